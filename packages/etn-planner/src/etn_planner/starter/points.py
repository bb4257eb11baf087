"""Where generators and batteries could connect."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, takewhile

import networkx as nx
from etn_contracts import ConnectionPoint, Feeder, RoadNetwork
from etn_grid import fault_zones

from etn_planner.starter.access import NEAR_M, BusAccess, street_graph
from etn_planner.starter.exposure import Exposure
from etn_planner.starter.levels import Levels
from etn_planner.starter.tree import upstream

_POINTS = 6
# What a further point behind a line is worth, and a point behind a line that a tie can stand in for.
_SECOND_POINT_WORTH, _TIED_WORTH = 0.3, 0.25
# How likely a line is taken to fail, beside the stations, and the most that the station of a point may be.
_LINE_CHANCE, _SAFE_CHANCE = 0.002, 0.05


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
    exposure: Exposure,
    access: tuple[BusAccess, ...],
    capacity_kw: Mapping[str, float],
    assumptions: list[str],
) -> tuple[ConnectionPoint, ...]:
    """Among the buses of `capacity_kw`: those near a safe road node, behind what cuts off most load when it fails."""
    snaps = [snap for snap in access if snap.bus in capacity_kw]
    safe = [x for x in snaps if x.node in exposure.for_points and exposure.failing.get(x.bus, 0) < _SAFE_CHANCE]
    if snaps:
        usable = _nearest_to_nodes(safe or snaps)
        chosen = [usable[bus] for bus in islice(_best_buses(feeder, levels, exposure.failing, set(usable)), _POINTS)]
        pairs = [(snap.bus, snap.node) for snap in chosen]
        furthest_m = math.ceil(max(snap.node_distance_m for snap in chosen))
        where = f" Each is within {furthest_m:,} m of its road node." if furthest_m else ""
        where += f" They are {exposure.basis}." if safe else " THE FLOOD MAY CUT THEM OFF." * bool(exposure.basis)
    else:
        buses = _best_buses(feeder, levels, {}, set(capacity_kw))
        pairs = list(islice(zip(buses, _spread_nodes(exposure.passable), strict=False), _POINTS))
        where = (
            " THEIR ROAD NODES ARE INVENTED, since nothing places the buses among the streets: travel times mean "
            "nothing until you enter the true ones."
        )
    sizes = sorted({capacity_kw[bus] for bus, _ in pairs})
    size = f"{sizes[0]:g} to {sizes[-1]:g}" if len(sizes) > 1 else f"{sizes[0]:g}"
    assumptions.append(
        f"Connection points (connection_points.csv): {len(pairs)} of {size} kW, at the primary buses "
        f"({', '.join(bus for bus, _ in pairs)}) behind the {'stations and ' * bool(exposure.failing)}lines whose "
        f"failure cuts off most load.{where}"
    )
    return tuple(ConnectionPoint(node=node, bus=bus, capacity_kw=capacity_kw[bus]) for bus, node in pairs)


def _nearest_to_nodes(snaps: list[BusAccess]) -> dict[str, BusAccess]:
    """One bus for each node. Those that are far from it count only if there are too few others."""
    nearest = {snap.node: snap for snap in sorted(snaps, key=lambda snap: -snap.node_distance_m)}
    ranked = sorted(nearest.values(), key=lambda snap: snap.node_distance_m)
    return {snap.bus: snap for rank, snap in enumerate(ranked) if rank < _POINTS or snap.node_distance_m <= NEAR_M}


def _best_buses(feeder: Feeder, levels: Levels, failing: Mapping[str, float], options: set[str]) -> Iterator[str]:
    """Greedily: a bus is worth the load that each failure above it strands, less where an earlier point also helps.

    A line's fault takes out a whole zone. So unless stations fail, a zone gets a second point only after all others.
    """
    tree, stranded_mw = levels.tree, _stranded_mw(feeder, levels, failing)
    kinds = () if failing else (False, True)
    zones = [{bus: zone for zone in set(fault_zones(feeder, manual=x).values()) for bus in zone} for x in kinds]
    points_below: Counter[str] = Counter()
    points_in: Counter[frozenset[str] | None] = Counter()
    left = sorted(options)
    while left:
        worth = dict.fromkeys(tree.roots, 0.0)
        for bus, parent in tree.parent.items():
            inherited = (1 - failing.get(parent, 0)) * worth[parent]
            worth[bus] = inherited + _SECOND_POINT_WORTH ** points_below[bus] * stranded_mw[bus]
        best = min(left, key=lambda bus: (sum(points_in[zone.get(bus)] for zone in zones), -worth[bus]))
        left.remove(best)
        points_below.update(takewhile(lambda bus: failing.get(bus, 0) < 0.5, upstream(tree.parent, best)))
        points_in.update({zone[best] for zone in zones if best in zone})
        yield best


def _stranded_mw(feeder: Feeder, levels: Levels, failing: Mapping[str, float]) -> dict[str, float]:
    """The expected load at and below each bus that outlives a failure just above it, less where a tie can feed it."""
    tree, alive_mw = levels.tree, {bus.id: bus.p_mw for bus in feeder.buses}
    tied = defaultdict(float, {end: 1.0 for tie in tree.ties for end in (tie.from_bus, tie.to_bus)})
    stranded_mw = {}
    for bus, parent in reversed(tree.parent.items()):
        holds = 1 - failing.get(bus, 0)
        alive_mw[parent] += holds * alive_mw[bus]
        tied[parent] = max(tied[parent], holds * tied[bus])
        untied = 1 - (1 - _TIED_WORTH) * tied[bus] * (bus in tree.on_loops)
        stranded_mw[bus] = (_LINE_CHANCE + failing.get(parent, 0)) * untied * holds * alive_mw[bus]
    return stranded_mw


def _spread_nodes(streets: RoadNetwork) -> Iterator[str]:
    """Each node is the furthest drive from those before it."""
    graph = street_graph(streets)
    chosen = [next(node.id for node in streets.nodes if node.id in graph)]
    yield chosen[0]
    for _ in range(len(nx.node_connected_component(graph, chosen[0])) - 1):
        minutes = nx.multi_source_dijkstra_path_length(graph, chosen)
        chosen.append(max(minutes, key=minutes.__getitem__))
        yield chosen[-1]
