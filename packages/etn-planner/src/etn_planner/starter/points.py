"""Where generators and batteries could connect."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import islice

import networkx as nx
from etn_contracts import ConnectionPoint, Feeder, RoadNetwork
from etn_grid import fault_zones

from etn_planner.starter.access import NEAR_M, BusAccess, street_graph
from etn_planner.starter.levels import Levels
from etn_planner.starter.tree import upstream

_POINTS = 6
# What a further point behind a line is worth, and a point behind a line that a tie can stand in for.
_SECOND_POINT_WORTH, _TIED_WORTH = 0.3, 0.25


def intakes_kw(feeder: Feeder, levels: Levels, polygon_sides: int) -> dict[str, float]:
    """The primary buses with all phases that supply some load, and what the strongest line at each can take."""
    tree, inside = levels.tree, math.cos(math.pi / polygon_sides)
    loaded = [bus for bus in tree.parent if bus in levels.mains and levels.load_mw[bus]]
    buses = [bus for bus in loaded if bus not in levels.yard] or loaded or list(tree.roots)

    def intake_kw(bus: str) -> float:
        lines = (tree.supply[x] for x in (bus, *tree.children[bus]) if x in levels.mains and x in tree.supply)
        return max((1000 * inside * (line.rating_mva or math.inf) for line in lines), default=math.inf)

    return {bus: intake_kw(bus) for bus in buses}


def propose_connection_points(
    feeder: Feeder,
    levels: Levels,
    streets: RoadNetwork,
    access: tuple[BusAccess, ...],
    capacity_kw: Mapping[str, float],
    assumptions: list[str],
) -> tuple[ConnectionPoint, ...]:
    """Among the buses of `capacity_kw`: those near a road node, behind the lines whose failure cuts off most load."""
    snaps = sorted((snap for snap in access if snap.bus in capacity_kw), key=lambda snap: snap.node_distance_m)
    if snaps:
        nearest = {snap.node: snap for snap in reversed(snaps)}
        ranked = sorted(nearest.values(), key=lambda snap: snap.node_distance_m)
        usable = {s.bus: s for rank, s in enumerate(ranked) if rank < _POINTS or s.node_distance_m <= NEAR_M}
        chosen = [usable[bus] for bus in islice(_best_buses(feeder, levels, set(usable)), _POINTS)]
        pairs = [(snap.bus, snap.node) for snap in chosen]
        furthest_m = math.ceil(max(snap.node_distance_m for snap in chosen))
        where = f" Each is within {furthest_m:,} m of its road node." if furthest_m else ""
    else:
        buses = _best_buses(feeder, levels, set(capacity_kw))
        pairs = list(islice(zip(buses, _spread_nodes(streets), strict=False), _POINTS))
        where = (
            " THEIR ROAD NODES ARE INVENTED, since nothing places the buses among the streets: travel times mean "
            "nothing until you enter the true ones."
        )
    sizes = sorted({capacity_kw[bus] for bus, _ in pairs})
    size = f"{sizes[0]:g} to {sizes[-1]:g}" if len(sizes) > 1 else f"{sizes[0]:g}"
    assumptions.append(
        f"Connection points (connection_points.csv): {len(pairs)} of {size} kW, at the primary buses "
        f"({', '.join(bus for bus, _ in pairs)}) behind the lines whose failure cuts off most load.{where}"
    )
    return tuple(ConnectionPoint(node=node, bus=bus, capacity_kw=capacity_kw[bus]) for bus, node in pairs)


def _best_buses(feeder: Feeder, levels: Levels, options: set[str]) -> Iterator[str]:
    """Greedily: a bus is worth the load behind each line above it, less where a tie or earlier point also helps.

    One fault takes out a whole zone, so a zone gets a second point only when all others have one.
    """
    tree = levels.tree
    zones = [{bus: zone for zone in set(fault_zones(feeder, manual=x).values()) for bus in zone} for x in (False, True)]
    points_below: Counter[str] = Counter()
    points_in: Counter[frozenset[str] | None] = Counter()
    left = sorted(options)
    while left:
        worth = dict.fromkeys(tree.roots, 0.0)
        for bus, parent in tree.parent.items():
            discount = _SECOND_POINT_WORTH ** points_below[bus] * (_TIED_WORTH if bus in tree.on_loops else 1)
            worth[bus] = worth[parent] + discount * levels.load_mw[bus]
        best = min(left, key=lambda bus: (sum(points_in[zone.get(bus)] for zone in zones), -worth[bus]))
        left.remove(best)
        points_below.update(upstream(tree.parent, best))
        points_in.update({zone[best] for zone in zones if best in zone})
        yield best


def _spread_nodes(streets: RoadNetwork) -> Iterator[str]:
    """Each node is the furthest drive from those before it."""
    graph, chosen = street_graph(streets), [streets.nodes[0].id]
    yield chosen[0]
    while len(chosen) < len(graph):
        minutes = nx.multi_source_dijkstra_path_length(graph, chosen)
        chosen.append(max(minutes, key=minutes.__getitem__))
        yield chosen[-1]
