"""Which places are likely to stay out of the water, by depth maps or else by the lie of the land."""

import math
from dataclasses import dataclass, field

import numpy as np
from etn_contracts import Case, RoadNetwork
from etn_hydro import Terrain, storm_flooding
from etn_transport import connected_parts
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

from etn_planner.model.damage import failure_chance
from etn_planner.starter.alignment import positions
from etn_planner.starter.damage import CONFIDENCE, STORM

SITES = 3
_PUDDLE_M = 0.1
# A part of the streets that the flood cuts off is worth a site if it has this share of the nodes of the largest.
_PART_SHARE = 0.1
_SURROUNDINGS_M = (100, 500)
_HIGH_FOR_POINTS, _HIGH_FOR_SITES = 0.6, 0.25


@dataclass(frozen=True)
class Exposure:
    """Where to put points and sites. If a set holds no suitable node, any is taken."""

    passable: RoadNetwork
    for_points: set[str] = field(default_factory=set)
    for_sites: set[str] = field(default_factory=set)
    failing: dict[str, float] = field(default_factory=dict)
    """The chance that water puts a station out."""
    basis: str = ""
    """How the nodes of the sets stand out, for a sentence."""


def exposure_by_maps(draft: Case, streets: RoadNetwork) -> Exposure:
    """Dry nodes, in the few largest parts of the streets that never close. Each such part can get a site."""
    storm = draft.storms[STORM]
    flooding = storm_flooding(
        draft.model_copy(update={"storms": {STORM: storm.model_copy(update={"confidence": CONFIDENCE})}}), STORM
    )
    closed = {road for road, depths in flooding.road_depth_m.items() if max(depths) > draft.speed_curve.closure_depth_m}
    passable = streets.model_copy(update={"roads": tuple(road for road in streets.roads if road.id not in closed)})
    parts = connected_parts(passable, both_ways=True)[:SITES]
    parts = tuple(part for part in parts if part.roads and len(part.nodes) >= _PART_SHARE * len(parts[0].nodes))
    wet = {node for node, depths in (flooding.node_depth_m or {}).items() if max(depths) > _PUDDLE_M}
    dry = {node.id for part in parts for node in part.nodes} - wet
    passable = passable.model_copy(update={"roads": tuple(road for part in parts for road in part.roads)})
    failing = {
        bus.id: chance
        for bus in (draft.feeder.buses if storm.confidence else ())
        if (chance := failure_chance(draft, bus, max(flooding.bus_depth_m.get(bus.id, [0]))))
    }
    return Exposure(passable if dry else streets, dry, dry, failing, "dry on the maps, and on streets that stay open")


def exposure_by_terrain(terrain: Terrain, streets: RoadNetwork) -> Exposure:
    """The nodes that rank highest above their surroundings, both near and far. Those off the terrain count as low."""
    x, y = positions(streets.nodes).T
    cells = terrain.locate(x, y, streets.crs)
    nodes = np.array([node.id for node in streets.nodes if node.x is not None], dtype=object)[cells >= 0]
    rises_m = (_rise_m(terrain, width_m).flat[cells[cells >= 0]] for width_m in _SURROUNDINGS_M)
    rank = np.min([rise_m.argsort(kind="stable").argsort() for rise_m in rises_m], axis=0)
    ranked = nodes[np.argsort(-rank, kind="stable")].tolist()
    points, sites = (set(ranked[: math.ceil(share * len(ranked))]) for share in (_HIGH_FOR_POINTS, _HIGH_FOR_SITES))
    return Exposure(streets, points, sites, basis="on high ground, which need not be dry" if ranked else "")


def _rise_m(terrain: Terrain, width_m: float) -> NDArray[np.float64]:
    """The height of each cell over the mean of a square around it."""
    size = [2 * max(round(width_m / cell_m / 2), 1) + 1 for cell_m in terrain.grid.cell_m[::-1]]
    known = np.isfinite(terrain.elevation_m)
    total_m, share = (uniform_filter(x, size) for x in (np.nan_to_num(terrain.elevation_m), known.astype(float)))
    return np.asarray(terrain.elevation_m - total_m / np.where(known, share, 1))
