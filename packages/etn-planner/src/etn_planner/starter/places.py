"""Where vehicles could connect, and where they could wait."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import networkx as nx
from etn_contracts import ConnectionPoint, Feeder, RoadNetwork, StagingSite

from etn_planner.starter.access import NEAR_M, BusAccess
from etn_planner.starter.site_names import site_names
from etn_planner.starter.tree import Tree

_POINTS, _SITES = 6, 3
# What a further point behind a line is worth, and a point behind a line that a tie can stand in for.
_SECOND_POINT_WORTH, _TIED_WORTH = 0.3, 0.25


def propose_connection_points(
    feeder: Feeder,
    tree: Tree,
    streets: RoadNetwork,
    access: tuple[BusAccess, ...],
    capacity_kw: float,
    assumptions: list[str],
) -> tuple[ConnectionPoint, ...]:
    """Buses near a road node, behind the lines whose failure cuts off the most load."""
    loads = {bus.id for bus in feeder.buses if bus.p_mw and bus.id in tree.parent}
    snaps = sorted((snap for snap in access if snap.bus in loads), key=lambda snap: snap.node_distance_m)
    if snaps:
        nearest = {snap.node: snap for snap in reversed(snaps)}
        ranked = sorted(nearest.values(), key=lambda snap: snap.node_distance_m)
        usable = {s.bus: s for rank, s in enumerate(ranked) if rank < _POINTS or s.node_distance_m <= NEAR_M}
        chosen = [usable[bus] for bus in islice(_best_buses(feeder, tree, set(usable)), _POINTS)]
        pairs = [(snap.bus, snap.node) for snap in chosen]
        where = f"Each is within {math.ceil(max(snap.node_distance_m for snap in chosen)):,} m of its road node."
    else:
        pairs = list(islice(zip(_best_buses(feeder, tree, loads), _spread_nodes(streets), strict=False), _POINTS))
        where = (
            "THEIR ROAD NODES ARE INVENTED, since nothing places the buses among the streets: travel times mean "
            "nothing until you enter the true ones."
        )
    assumptions.append(
        f"Connection points (connection_points.csv): {len(pairs)} of {capacity_kw:g} kW, at the buses "
        f"({', '.join(bus for bus, _ in pairs)}) behind the lines whose failure cuts off most load. {where}"
    )
    return tuple(ConnectionPoint(node=node, bus=bus, capacity_kw=capacity_kw) for bus, node in pairs)


def propose_staging_sites(
    streets: RoadNetwork, points: tuple[ConnectionPoint, ...], vehicles: int, assumptions: list[str]
) -> tuple[StagingSite, ...]:
    """Junctions that make the drives to the connection points short. The first is the most central."""
    graph = _graph(streets)
    minutes = [nx.single_source_dijkstra_path_length(graph, point.node) for point in points]
    free = [node for node in graph if node not in {point.node for point in points}]
    options = [node for node in free if graph.degree[node] > 2]
    options = next((nodes for nodes in (options, free) if len(nodes) >= _SITES), list(graph))
    chosen: list[str] = []
    for _ in range(min(_SITES, len(options))):
        cost = {node: sum(min(row[site] for site in (*chosen, node)) ** 2 for row in minutes) for node in options}
        chosen.append(min(cost, key=cost.__getitem__))
        options.remove(chosen[-1])
    capacity = math.ceil(vehicles / len(chosen)) + 1
    assumptions.append(
        f"Staging sites (staging_sites.csv): nodes {', '.join(chosen)}, for {capacity} vehicles each, chosen only for "
        "short drives to the connection points. Check that they have room and stay dry."
    )
    names = site_names(streets, chosen)
    return tuple(StagingSite(node=node, capacity=capacity, name=names.get(node, "")) for node in chosen)


def _best_buses(feeder: Feeder, tree: Tree, options: set[str]) -> Iterator[str]:
    """Greedily: a bus is worth the load behind each line above it, less where a tie or earlier point also helps."""
    load_mw = tree.sum_below({bus.id: bus.p_mw for bus in feeder.buses})
    tied = {bus for tie in tree.ties for side in tree.loop_sides(tie) for bus in side}
    points_below: Counter[str] = Counter()
    left = sorted(options)
    while left:
        worth = dict.fromkeys(tree.roots, 0.0)
        for bus, parent in tree.parent.items():
            discount = _SECOND_POINT_WORTH ** points_below[bus] * (_TIED_WORTH if bus in tied else 1)
            worth[bus] = worth[parent] + discount * load_mw[bus]
        best = max(left, key=worth.__getitem__)
        left.remove(best)
        points_below.update(tree.upstream(best))
        yield best


def _spread_nodes(streets: RoadNetwork) -> Iterator[str]:
    """Each node is the furthest drive from those before it."""
    graph, chosen = _graph(streets), [streets.nodes[0].id]
    yield chosen[0]
    while len(chosen) < len(graph):
        minutes = nx.multi_source_dijkstra_path_length(graph, chosen)
        chosen.append(max(minutes, key=minutes.__getitem__))
        yield chosen[-1]


def _graph(streets: RoadNetwork) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from((road.from_node, road.to_node, road.free_min) for road in streets.roads)
    return graph
