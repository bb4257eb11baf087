"""Where vehicles could wait."""

import math

import networkx as nx
from etn_contracts import ConnectionPoint, RoadNetwork, StagingSite

from etn_planner.starter.access import street_graph
from etn_planner.starter.exposure import SITES, Exposure
from etn_planner.starter.site_names import site_names

_UNREACHED_MIN = 10_000


def propose_staging_sites(
    streets: RoadNetwork, exposure: Exposure, points: tuple[ConnectionPoint, ...], vehicles: int, assumptions: list[str]
) -> tuple[StagingSite, ...]:
    """Junctions that make the drives to the connection points short. The first is the most central.

    Where there is water, each has room for the whole fleet, since another may turn out to be flooded.
    """
    graph, passable, taken = street_graph(streets), street_graph(exposure.passable), {point.node for point in points}
    minutes = [nx.single_source_dijkstra_path_length(passable, x.node) for x in points if x.node in passable]
    safe = [node for node in graph if node in exposure.for_sites] or list(graph)
    free = [node for node in safe if node not in taken]
    options = next((x for x in ([node for node in free if graph.degree[node] > 2], free) if len(x) >= SITES), safe)
    # A small part of the streets that the flood cuts off may hold no such junction.
    cut_off = [row for row in minutes if row.keys().isdisjoint(options)]
    options = [*options, *(node for node in safe if any(node in row for row in cut_off))]
    chosen: list[str] = []

    def cost(node: str) -> float:
        return float(sum(min(row.get(site, _UNREACHED_MIN) for site in (*chosen, node)) ** 2 for row in minutes))

    for _ in range(min(SITES, len(options))):
        chosen.append(min(options, key=cost))
        options.remove(chosen[-1])
    capacity = vehicles if exposure.basis else math.ceil(vehicles / len(chosen)) + 1
    where = f"They are {exposure.basis}. Check that they have room."
    if not exposure.for_sites:
        where = (
            "NONE IS DRY on the maps; enter your own." if exposure.basis else "Check that they have room and stay dry."
        )
    assumptions.append(
        f"Staging sites (staging_sites.csv): nodes {', '.join(chosen)}, for {capacity} vehicles each, with short "
        f"drives to the connection points. {where}"
    )
    names = site_names(streets, chosen)
    return tuple(StagingSite(node=node, capacity=capacity, name=names.get(node, "")) for node in chosen)
