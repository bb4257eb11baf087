"""Bringing the feeder into the coordinates of the streets, and finding the CRS of a layer that states none."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from etn_contracts import Bus, Fault, Feeder, InputError, RoadNetwork, RoadNode
from etn_hydro import Terrain
from etn_transport import Streets
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from etn_planner.starter.layers import LOCAL, Layers, Sources
from etn_planner.starter.levels import Levels
from etn_planner.starter.line_streets import streets_along

Points = NDArray[np.float64]

_MARGIN_M = 1000
# Coordinates that span less than this are not metres, and those that reach beyond the other are no sketch.
_SMALLEST_SPAN = 50
_LARGEST_SKETCH = 100_000
_LARGEST_SPAN_DEG = 2


def align(layers: Layers, sources: Sources, levels: Levels, assumptions: list[str]) -> Layers:
    """A CRS is only ever borrowed from another layer if the two then overlap."""
    if sources.roads is None:
        feeder = _feeder_in_metres(layers, sources, assumptions)
        layers = replace(layers, feeder=feeder, streets=Streets(streets_along(feeder, levels), {}))
    elif layers.roads.crs is None and len(positions(layers.roads.nodes)):
        layers = replace(layers, streets=_streets_on_a_map(layers, sources, assumptions))
    if layers.terrain is not None:
        layers = _terrain_under_roads(layers, layers.terrain, sources, assumptions)
    if sources.roads is None:
        return layers
    return replace(layers, feeder=_feeder_on_roads(layers.feeder, layers.roads, sources, assumptions))


def positions(points: Iterable[Bus | RoadNode]) -> Points:
    """Of those that have one."""
    return np.array([(point.x, point.y) for point in points if point.x is not None], dtype=float).reshape(-1, 2)


def _feeder_in_metres(layers: Layers, sources: Sources, assumptions: list[str]) -> Feeder:
    """For streets that follow the lines."""
    feeder, terrain, buses = layers.feeder, layers.terrain, positions(layers.feeder.buses)
    span = np.ptp(buses, axis=0).max() if len(buses) else 0
    crs = feeder.crs or sources.map_crs
    if span and not crs:
        ground = terrain and (terrain.source_crs or terrain.grid.crs)
        if terrain and ground and (terrain.locate(buses[:, 0], buses[:, 1], ground) >= 0).any():
            crs, taken = ground, f"the terrain's ({CRS(ground).name})"
        elif span < _LARGEST_SPAN_DEG and (np.abs(buses) <= (180, 90)).all() and np.abs(buses[0]).max() > 3 * span:
            crs, taken = "EPSG:4326", "longitude and latitude"
        else:
            taken = "metres" if span > _SMALLEST_SPAN else "a mere sketch, which was dropped"
        assumptions.append(f"Map: the feeder states no CRS, and its coordinates were taken to be {taken}. See --crs.")
    if not span or (not crs and span <= _SMALLEST_SPAN):
        if sources.terrain or sources.depths:
            message = "has no coordinates to lay streets under the water by; add them, or give --roads"
            raise InputError(Fault(message, str(sources.feeder)))
        return _with_positions(feeder, None, None)
    metric = crs and _metric_crs(np.median(buses, axis=0), crs, str(sources.feeder))
    return _with_positions(feeder, _moved(buses, crs, metric) if metric != crs else buses, metric)


def _metric_crs(middle: Points, crs: str, file: str) -> str:
    """The same if its unit is a metre on the ground, and else the UTM zone."""
    (lon, lat), step = _moved(np.array([middle, middle + np.array([1, 0])]), crs, "EPSG:4326")
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError(Fault(f"its coordinates cannot be in {CRS(crs).name}; give the right CRS with --crs", file))
    if abs(Geod(ellps="WGS84").inv(lon, lat, *step)[2] - 1) < 0.01:
        return crs
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def _streets_on_a_map(layers: Layers, sources: Sources, assumptions: list[str]) -> Streets:
    terrain = layers.terrain
    if sources.map_crs:
        return sources.read_streets(sources.map_crs)
    crs = terrain and (terrain.source_crs or terrain.grid.crs)
    if terrain and crs and _share_on(terrain, layers.roads, crs):
        assumptions.append(f"Map: the streets state no CRS, and were taken to have the terrain's ({CRS(crs).name}).")
        return sources.read_streets(crs)
    return layers.streets


def _share_on(terrain: Terrain, roads: RoadNetwork, crs: str | None) -> float:
    x, y = positions(roads.nodes).T
    return float((terrain.locate(x, y, crs) >= 0).mean())


def _terrain_under_roads(layers: Layers, terrain: Terrain, sources: Sources, assumptions: list[str]) -> Layers:
    roads, crs = layers.roads, layers.terrain_crs
    if not len(positions(roads.nodes)):
        message = "has no coordinates, so the streets cannot be laid on the terrain; add them, or leave out --terrain"
        raise InputError(Fault(message, str(sources.roads)))
    unstated = terrain.grid.crs is None
    if unstated:
        crs = roads.crs or LOCAL
        terrain = sources.read_terrain(crs) or terrain
    share = _share_on(terrain, roads, roads.crs)
    if not share:
        remedy = "one of them states no CRS, so give it with --crs" if unstated or not roads.crs else "check the files"
        layer = f"the streets of {sources.roads.name}" if sources.roads else "the feeder"
        raise InputError(Fault(f"does not overlap {layer}; {remedy}", str(sources.terrain)))
    if unstated:
        assumptions.append(f"Map: the terrain states no CRS, and was taken to have that of the streets ({crs}).")
    if share < 0.95:
        assumptions.append(f"Map: the terrain covers only {share:.0%} of the road nodes; other streets never flood.")
    return replace(layers, terrain=terrain, terrain_crs=crs)


def _feeder_on_roads(feeder: Feeder, roads: RoadNetwork, sources: Sources, assumptions: list[str]) -> Feeder:
    buses, nodes = positions(feeder.buses), positions(roads.nodes)
    if not len(buses) or not len(nodes):
        return _with_positions(feeder, None, None)
    stated = feeder.crs or sources.map_crs
    for crs in [stated] if stated else [roads.crs, "EPSG:4326"]:
        moved = _moved(buses, crs, roads.crs)
        if _overlap(moved, nodes) and ((stated and roads.crs) or np.ptp(moved, axis=0).max() > _SMALLEST_SPAN):
            if not stated:
                taken = "the coordinates of the streets" if crs == roads.crs else "longitude and latitude"
                assumptions.append(f"Map: the feeder states no CRS, and was taken to be in {taken}.")
            return _with_positions(feeder, moved, roads.crs)
    if not feeder.crs and np.abs(buses).max() < _LARGEST_SKETCH:
        assumptions.append("Map: the feeder's coordinates do not fit the streets, and were dropped as a mere sketch.")
        return _with_positions(feeder, None, None)
    remedy = "check that both are of one place" if feeder.crs and roads.crs else "give the missing CRS with --crs"
    message = f"the buses ({_extent(buses, stated)}) do not overlap the streets ({_extent(nodes, roads.crs)}); {remedy}"
    raise InputError(Fault(message, str(sources.feeder)))


def _moved(points: Points, source: str | None, target: str | None) -> Points:
    if source is None or target is None:
        return points
    try:
        return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*points.T.tolist()))
    except ProjError:
        return np.full_like(points, np.nan)


def _overlap(buses: Points, nodes: Points) -> bool:
    among = ((buses > nodes.min(axis=0) - _MARGIN_M) & (buses < nodes.max(axis=0) + _MARGIN_M)).all(axis=1)
    return bool(np.isfinite(buses).all() and among.any())


def _with_positions(feeder: Feeder, points: Points | None, crs: str | None) -> Feeder:
    placed = [bus.id for bus in feeder.buses if bus.x is not None]
    place = {} if points is None else dict(zip(placed, points.round(2).tolist(), strict=True))
    buses = (
        bus.model_copy(update=dict(zip("xy", place.get(bus.id, (None, None)), strict=True))) for bus in feeder.buses
    )
    return feeder.model_copy(update={"buses": tuple(buses), "crs": crs})


def _extent(points: Points, crs: str | None) -> str:
    x, y = np.median(points, axis=0)
    return f"around {x:.7g}, {y:.7g}, {f'in {crs}' if crs else 'with no CRS'}"
