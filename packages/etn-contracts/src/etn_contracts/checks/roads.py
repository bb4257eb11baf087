"""The rules of a road network's tables."""

import math
import statistics
from collections.abc import Iterator
from itertools import pairwise

from etn_contracts.checks.findings import Finding, column, dangling, half_positions, repeats, too_large, too_many
from etn_contracts.roads import RoadNetwork

_LIMITS = (
    ("length_m", 200_000, "give metres"),
    ("speed_kmh", 500, "give km/h"),
    ("width_m", 200, "give metres"),
    ("max_height_m", 100, "give metres"),
    ("max_weight_t", 1_000, "give tonnes, not kg or lb"),
)


def road_findings(network: RoadNetwork) -> Iterator[Finding]:
    """Repeated and dangling ids, and values out of scale."""
    for table, records in (("nodes", network.nodes), ("roads", network.roads)):
        yield from too_many(table, records)
        yield from repeats(table, records, "id")
    ends = column("roads", network.roads, "from_node", "to_node")
    yield from dangling(ends, (node.id for node in network.nodes), "road node", "nodes.id")
    yield from half_positions("nodes", network.nodes)
    for field, limit, advice in _LIMITS:
        for at, value in column("roads", network.roads, field):
            yield from too_large(at, value, limit, advice)
    yield from _lengths_off_the_map(network)


def _lengths_off_the_map(network: RoadNetwork) -> Iterator[Finding]:
    """Compare each road's scale with that of the others, which works in any coordinate system."""
    points = {node.id: (node.x, node.y) for node in network.nodes if node.x is not None and node.y is not None}
    scales = {}
    for index, road in enumerate(network.roads):
        vertices = road.geometry or [points[end] for end in (road.from_node, road.to_node) if end in points]
        if drawn := sum(math.dist(a, b) for a, b in pairwise(vertices)):
            scales[index] = road.length_m / drawn
    usual = statistics.median(scales.values()) if scales else 0.0
    for index, scale in scales.items():
        length_m = network.roads[index].length_m
        if scale > 300 * usual > 0 and 5_000 < length_m <= _LIMITS[0][1]:
            message = f"{length_m:g} is {scale / usual:,.0f} times the road's length on the map; give metres"
            yield Finding(("roads", index, "length_m"), message, ("nodes.x", "nodes.y"))
