"""The few routes between two nodes that a plan chooses from."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from etn_contracts import RoadNetwork
from numpy.typing import NDArray

from etn_transport.graph import Path, RoadGraph

_SMALL_NETWORK_ROADS = 200


@dataclass(frozen=True)
class Route:
    """A way from one node to another: its roads in driving order, and its time when dry."""

    origin: str
    destination: str
    roads: tuple[str, ...]
    free_min: float


def candidate_routes(
    network: RoadNetwork,
    origins: Iterable[str],
    destinations: Iterable[str],
    *,
    flood_prone: Collection[str] = (),
    count: int = 3,
    height_m: float | None = None,
    weight_t: float | None = None,
) -> dict[tuple[str, str], tuple[Route, ...]]:
    """Up to `count` loop-free routes for each pair, and the fastest that avoids flood-prone roads; fastest first.

    With up to 200 roads these are the `count` fastest when dry. In a larger network the runners-up would differ by
    one block and flood together. There each alternative shares as few flood-prone roads as it can with the routes
    before it, and the search ends at a route that cannot flood. A pair that no road joins has no routes.
    No route uses a road whose limits are below the vehicle's `height_m` or `weight_t`.
    """
    if count < 1:
        raise ValueError(f"count must be at least 1, got {count}")
    origins, destinations = list(dict.fromkeys(origins)), list(dict.fromkeys(destinations))
    graph = RoadGraph(network, height_m, weight_t)
    graph.require([*origins, *destinations])
    prone_ids = set(flood_prone)
    prone = np.array([road.id in prone_ids for road in network.roads], dtype=bool)
    routes: dict[tuple[str, str], tuple[Route, ...]] = {}
    for origin in origins:
        fastest = graph.fastest(origin, destinations, graph.free_min)
        safest = graph.fastest(origin, destinations, np.where(prone, np.inf, graph.free_min))
        for destination in destinations:
            paths = [fastest[destination]] if destination in fastest else []
            if paths and origin != destination and count > 1:
                if len(network.roads) <= _SMALL_NETWORK_ROADS:
                    paths = graph.several_fastest(origin, destination, count)
                else:
                    paths = _alternatives(graph, origin, destination, paths[0], prone, count)
            if destination in safest and all(prone[list(path)].any() for path in paths):
                paths.append(safest[destination])
            found = (_route(graph, origin, destination, path) for path in paths)
            routes[origin, destination] = tuple(sorted(found, key=lambda route: route.free_min))
    return routes


def _alternatives(
    graph: RoadGraph, origin: str, destination: str, fastest: Path, prone: NDArray[np.bool_], count: int
) -> list[Path]:
    """Search again and again, each time charging more than any detour for the flood-prone roads used so far."""
    paths, minutes, charge = [fastest], graph.free_min.copy(), graph.free_min.sum()
    while len(paths) < count and (exposed := [road for road in paths[-1] if prone[road]]):
        minutes[exposed] += charge
        path = graph.fastest(origin, [destination], minutes)[destination]
        if path in paths:
            break
        paths.append(path)
    return paths


def _route(graph: RoadGraph, origin: str, destination: str, path: Path) -> Route:
    roads = [graph.roads[position] for position in path]
    return Route(origin, destination, tuple(road.id for road in roads), sum((road.free_min for road in roads), 0.0))
