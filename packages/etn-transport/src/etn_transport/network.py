"""The parts of a road network, and the part that a plan needs."""

from collections.abc import Iterable

from etn_contracts import Road, RoadNetwork, RoadNode

from etn_transport.graph import RoadGraph
from etn_transport.routes import Route


def connected_parts(network: RoadNetwork, *, both_ways: bool = False) -> tuple[RoadNetwork, ...]:
    """The parts that no road joins, most nodes first.

    With `both_ways`, one-way streets count too: within a part, every node can be driven to from every other.
    """
    groups = RoadGraph(network).parts(both_ways=both_ways)
    part_of = {node: part for part, group in enumerate(groups) for node in group}
    nodes: list[list[RoadNode]] = [[] for _ in groups]
    roads: list[list[Road]] = [[] for _ in groups]
    for node in network.nodes:
        nodes[part_of[node.id]].append(node)
    for road in network.roads:
        if part_of[road.from_node] == part_of[road.to_node]:
            roads[part_of[road.from_node]].append(road)
    return tuple(_part(network, *members) for members in zip(nodes, roads, strict=True))


def reduce_network(network: RoadNetwork, routes: Iterable[Route]) -> RoadNetwork:
    """Only the roads that these routes use, with their nodes. Ids and travel times are unchanged."""
    routes = list(routes)
    used = {road for route in routes for road in route.roads}
    roads = [road for road in network.roads if road.id in used]
    ends = {end for road in roads for end in (road.from_node, road.to_node)} | {route.origin for route in routes}
    return _part(network, [node for node in network.nodes if node.id in ends], roads)


def _part(network: RoadNetwork, nodes: list[RoadNode], roads: list[Road]) -> RoadNetwork:
    return network.model_copy(update={"nodes": tuple(nodes), "roads": tuple(roads)})
