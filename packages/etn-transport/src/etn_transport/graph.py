"""A road network as a sparse directed graph, for SciPy's path searches."""

from collections.abc import Iterable

import numpy as np
from etn_contracts import Fault, InputError, RoadNetwork, did_you_mean
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, yen

Path = tuple[int, ...]
"""Positions in `network.roads`, in driving order."""
Minutes = NDArray[np.float64]
"""One travel time for each road; infinite where it is closed."""


class RoadGraph:
    """One arc for each direction in which a road can be driven, by a vehicle of the given size."""

    def __init__(self, network: RoadNetwork, height_m: float | None = None, weight_t: float | None = None) -> None:
        for name, size in (("height_m", height_m), ("weight_t", weight_t)):
            if size is not None and not size > 0:
                raise InputError(Fault(f"a vehicle's {name} must be above 0, got {size:g}"))
        self.roads = network.roads
        self.free_min: Minutes = np.array([road.free_min for road in network.roads])
        self._index = {node.id: position for position, node in enumerate(network.nodes)}
        self._size = len(network.nodes)
        self._road_of_arc: dict[tuple[int, int], int] = {}
        self.require(end for road in network.roads for end in (road.from_node, road.to_node))
        for position, road in enumerate(network.roads):
            tail, head = self._index[road.from_node], self._index[road.to_node]
            if tail != head and road.admits(height_m, weight_t):
                self._add_arc(tail, head, position)
                if not road.one_way:
                    self._add_arc(head, tail, position)
        arcs = np.array(sorted((*arc, road) for arc, road in self._road_of_arc.items()), dtype=np.int32)
        self._tails, self._heads, self._arc_roads = arcs.reshape(-1, 3).T
        self._shares = np.where(np.maximum(self._tails, self._heads) < len(network.nodes), 1.0, 0.5)

    def require(self, nodes: Iterable[str]) -> None:
        """Refuse nodes that are not in the network."""
        unknown = list(dict.fromkeys(node for node in nodes if node not in self._index))[:20]
        if unknown:
            raise InputError(*(Fault(f'there is no road node "{n}"{did_you_mean(n, self._index)}') for n in unknown))

    def fastest(self, origin: str, destinations: Iterable[str], minutes: Minutes) -> dict[str, Path]:
        """The fastest path to each destination that can be reached."""
        start = self._index[origin]
        time, before = dijkstra(self._matrix(minutes), indices=start, return_predecessors=True)
        reached = (node for node in destinations if np.isfinite(time[self._index[node]]))
        return {node: self._trace(before, start, self._index[node]) for node in reached}

    def several_fastest(self, origin: str, destination: str, count: int) -> list[Path]:
        """The fastest loop-free paths on dry roads, by Yen's algorithm."""
        start, end = self._index[origin], self._index[destination]
        _, before = yen(self._matrix(self.free_min), start, end, count, return_predecessors=True)
        return [self._trace(row, start, end) for row in before]

    def parts(self, *, both_ways: bool) -> list[list[str]]:
        """Groups of connected nodes, largest first. With `both_ways`, each can be driven to from each other."""
        _, labels = connected_components(self._matrix(self.free_min), connection="strong" if both_ways else "weak")
        groups: dict[int, list[str]] = {}
        for node, position in self._index.items():
            groups.setdefault(labels[position], []).append(node)
        return sorted(groups.values(), key=len, reverse=True)

    def _add_arc(self, tail: int, head: int, road: int) -> None:
        if (tail, head) not in self._road_of_arc:
            self._road_of_arc[tail, head] = road
            return
        # A matrix holds one arc for each pair of nodes, so a parallel road gets a node halfway along.
        self._road_of_arc[tail, self._size] = self._road_of_arc[self._size, head] = road
        self._size += 1

    def _matrix(self, minutes: Minutes) -> csr_array:
        weights = minutes[self._arc_roads] * self._shares
        is_open = np.isfinite(weights)
        starts = np.zeros(self._size + 1, dtype=np.int32)
        np.cumsum(np.bincount(self._tails[is_open], minlength=self._size), out=starts[1:])
        return csr_array((weights[is_open], self._heads[is_open], starts), shape=(self._size, self._size))

    def _trace(self, before: NDArray[np.int32], start: int, node: int) -> Path:
        roads = []
        while node != start:
            previous = int(before[node])
            roads.append(self._road_of_arc[previous, node])
            node = previous
        return tuple(dict.fromkeys(reversed(roads)))
