"""Where vehicles could wait."""

import math

import networkx as nx
from etn_contracts import ConnectionPoint, RoadNetwork, StagingSite

from etn_planner.starter.access import street_graph
from etn_planner.starter.site_names import site_names

_SITES = 3


def propose_staging_sites(
    streets: RoadNetwork, points: tuple[ConnectionPoint, ...], vehicles: int, assumptions: list[str]
) -> tuple[StagingSite, ...]:
    """Junctions that make the drives to the connection points short. The first is the most central."""
    graph = street_graph(streets)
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
