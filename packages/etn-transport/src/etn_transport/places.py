"""Roads on the map: finding a node by its position, and drawing a network for a GIS."""

import math
from typing import Any

from etn_contracts import FORMAT_VERSION, Fault, InputError, RoadNetwork

from etn_transport.network import connected_parts

_FURTHEST_M = 5000


def find_node(network: RoadNetwork, place: str) -> tuple[str, float]:
    """The node that an id or `x,y` means, and its distance in metres. Degrees are longitude, then latitude."""
    try:
        x, y = map(float, place.split(","))
    except ValueError:
        return place, 0.0
    if any(node.id == place for node in network.nodes):
        return place, 0.0
    if network.crs and abs(x) <= 180 and abs(y) <= 90:
        from pyproj import Transformer

        x, y = Transformer.from_crs("EPSG:4326", network.crs, always_xy=True).transform(x, y)
    gaps = [(math.hypot(n.x - x, n.y - y), n.id) for n in network.nodes if n.x is not None and n.y is not None]
    distance_m, node = min(gaps, default=(math.inf, ""))
    if not distance_m <= _FURTHEST_M:
        forms = f"longitude,latitude in that order, or x,y in {network.crs}" if network.crs else "x,y as in the file"
        raise InputError(Fault(f"no road node is within {_FURTHEST_M / 1000:g} km of {place}; give an id, or {forms}"))
    return node, distance_m


def as_geojson(network: RoadNetwork) -> dict[str, Any]:
    """Every road with its attributes and the number of its part, in the network's own CRS."""
    place = {node.id: (node.x, node.y) for node in network.nodes}
    if any(x is None for x, _ in place.values()):
        raise InputError(Fault("some road nodes have no coordinates, so there is no map to write"))
    part_of = {road.id: number for number, part in enumerate(connected_parts(network), 1) for road in part.roads}
    features = [
        {
            "type": "Feature",
            "properties": road.model_dump(exclude={"geometry"}) | {"part": part_of[road.id]},
            "geometry": {
                "type": "LineString",
                "coordinates": road.geometry or (place[road.from_node], place[road.to_node]),
            },
        }
        for road in network.roads
    ]
    crs = {"crs": {"type": "name", "properties": {"name": network.crs}}} if network.crs else {}
    return {"type": "FeatureCollection", "format_version": FORMAT_VERSION, **crs, "features": features}
