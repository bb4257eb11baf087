"""A place on the map for every bus and road node, also those that the case gives no coordinates."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, pairwise

import networkx as nx
import numpy as np
from etn_contracts import Case
from numpy.typing import NDArray

from etn_planner.orders.geography import Geography, Point

# The spring layout takes quadratic time.
MOST_NODES_ON_SPRINGS = 200
METRES_PER_DEGREE = 111_195.0


class Sketch(Geography):
    """`invented` names the networks whose layout is partly or wholly made up."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.to_scale = bool(self.nodes or self.buses)
        self.invented = [
            name
            for name, places, known in (
                ("roads", case.roads.nodes, self.nodes),
                ("feeder", case.feeder.buses, self.buses),
            )
            if any(place.id not in known for place in places)
        ]
        for name in sorted(self.invented, key=lambda name: not (self.nodes if name == "roads" else self.buses)):
            if name == "roads":
                known, graph = (
                    self.nodes,
                    _graph((x.id for x in case.roads.nodes), ((x.from_node, x.to_node) for x in case.roads.roads)),
                )
            else:
                known, graph = (
                    self.buses,
                    _graph((x.id for x in case.feeder.buses), ((x.from_bus, x.to_bus) for x in case.feeder.lines)),
                )
            _complete(graph, known, box_around([*self.nodes.values(), *self.buses.values()]))
        self.across = math.cos(math.radians(next(iter(self.buses.values()))[1])) if self.in_degrees else 1.0
        """How much shorter a unit of x is than one of y."""
        self.metres_per_y = METRES_PER_DEGREE if self.in_degrees else self.metres_per_unit

    @cached_property
    def outline(self) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """Every vertex of every road, and where each road's first one is, with one more entry for the end."""
        courses = [self.course(road) for road in self.roads.values()]
        points = np.fromiter(chain.from_iterable(chain.from_iterable(courses)), float).reshape(-1, 2)
        return points, np.cumsum([0, *map(len, courses)])


def box_around(points: Sequence[Point]) -> tuple[float, float, float]:
    """West, south and the longer side."""
    if not points:
        return 0.0, 0.0, 1000.0
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    return float(low[0]), float(low[1]), float(max(high - low)) or 1.0


def along(points: Sequence[Point], share: float) -> Point:
    """The point at a share of a line's length."""
    reach = np.cumsum([0.0, *(math.dist(a, b) for a, b in pairwise(points))])
    x, y = (float(np.interp(share * reach[-1], reach, values)) for values in zip(*points, strict=True))
    return x, y


def _graph(nodes: Iterable[str], edges: Iterable[tuple[str, str]]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return graph


def _complete(graph: nx.Graph, known: dict[str, Point], box: tuple[float, float, float]) -> None:
    """Put each missing node beside a neighbour, and lay out the rest to the east of `box`."""
    west, south, side = box
    waiting = deque(known)
    while waiting:
        x, y = known[node := waiting.popleft()]
        for neighbour in (other for other in graph[node] if other not in known):
            turn = 2.4 * len(known)
            known[neighbour] = x + 0.04 * side * math.cos(turn), y + 0.04 * side * math.sin(turn)
            waiting.append(neighbour)
    rest = _graph((x for x in graph if x not in known), (edge for edge in graph.edges if edge[0] not in known))
    if layout := _schematic(rest) if rest else None:
        left, bottom, size = box_around(list(layout.values()))
        for node, (x, y) in layout.items():
            known[node] = west + side * (1.15 + (x - left) / size), south + side * (y - bottom) / size


def _schematic(graph: nx.Graph) -> Mapping[str, Point]:
    # Parts that are not joined would drift apart without limit.
    graph.add_edges_from(list(pairwise(min(part) for part in nx.connected_components(graph))))
    if len(graph) <= MOST_NODES_ON_SPRINGS:
        return {node: (x, y) for node, (x, y) in nx.kamada_kawai_layout(graph).items()}
    depth = nx.single_source_shortest_path_length(graph, next(iter(graph)))
    width, placed, layout = Counter(depth.values()), Counter[int](), {}
    for node, level in depth.items():
        placed[level] += 1
        layout[node] = level / len(width), placed[level] / (width[level] + 1)
    return layout
