"""Invented streets that follow a feeder's main lines, for a case that has no road file."""

import math
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
from etn_contracts import Feeder, Line, Road, RoadNetwork, RoadNode

from etn_planner.starter.levels import Levels

Point = tuple[float, float]

_SPEED_KMH = 30
_OHM_PER_KM = 0.5
_SHORTEST_M, _LONGEST_M = 10, 20_000
_MOST_NODES, _FEWEST_NODES, _SPACING_M = 400, 10, 20


@dataclass(frozen=True)
class _Reach:
    """The way to a bus from the last node above it."""

    node: str
    length_m: float = 0.0
    buses: tuple[str, ...] = ()


def streets_along(feeder: Feeder, levels: Levels) -> RoadNetwork:
    """A node has the id of its bus, and a road that of its last line. The feeder's coordinates must be in metres."""
    lines = _Lines(feeder, levels)
    spacing_m = max(_SPACING_M, sum(lines.length_m.values()) / _MOST_NODES * (len(lines.length_m) > _MOST_NODES))
    roads = lines.roads(spacing_m)
    if len(roads) < _FEWEST_NODES:
        roads = lines.roads(0)
    ends = dict.fromkeys(end for road in roads for end in (road.from_node, road.to_node))
    nodes = (
        RoadNode.model_validate({"id": bus, **dict(zip("xy", lines.place.get(bus, ()), strict=False))}) for bus in ends
    )
    lengths = "" if lines.place else f", with 1 km for each {_OHM_PER_KM} ohm"
    warning = (
        f"The streets are invented: they follow the main power lines{lengths}, at {_SPEED_KMH} km/h. Travel times and "
        "flooded roads are only a sketch until etn init is given --roads."
    )
    return RoadNetwork(nodes=tuple(nodes), roads=tuple(roads), crs=feeder.crs, warnings=(warning,))


class _Lines:
    """The main lines, each with a length."""

    def __init__(self, feeder: Feeder, levels: Levels) -> None:
        self._tree = tree = levels.tree
        self._buses = [bus for bus in tree.parent if bus in levels.mains] or list(tree.parent)
        self._ties = [tie for tie in tree.ties if {tie.from_bus, tie.to_bus} <= levels.mains]
        self.place = _places(feeder, levels)
        self._transformers = {tree.supply[bus].id for bus in levels.transformed}
        self.length_m = {x.id: self._length_m(x) for x in (*(tree.supply[bus] for bus in self._buses), *self._ties)}

    def roads(self, spacing_m: float) -> list[Road]:
        """With a node wherever a line has led this far from the last one."""
        tree, roads = self._tree, []
        reach = {root: _Reach(root) for root in tree.roots}
        for bus in self._buses:
            above, line = reach[tree.parent[bus]], tree.supply[bus]
            way = reach[bus] = _Reach(above.node, above.length_m + self.length_m[line.id], (*above.buses, bus))
            if way.length_m >= spacing_m:
                roads.append(self._road(line.id, (way.node, *way.buses), way.length_m))
                reach[bus] = _Reach(bus)
        for tie in self._ties:
            one, other = reach[tie.from_bus], reach[tie.to_bus]
            if one.node != other.node:
                buses = (one.node, *one.buses, *reversed(other.buses), other.node)
                roads.append(self._road(tie.id, buses, one.length_m + self.length_m[tie.id] + other.length_m))
        return roads + self._between_substations(roads)

    def _between_substations(self, roads: list[Road]) -> list[Road]:
        """Straight roads that join the feeders which no tie joins."""
        joined, links = nx.utils.UnionFind(), []
        for road in roads:
            joined.union(road.from_node, road.to_node)
        for one, other in pairwise(self._tree.roots):
            if joined[one] != joined[other]:
                joined.union(one, other)
                length_m = math.dist(self.place[one], self.place[other]) if self.place else 1000
                links.append(self._road(f"from {one} to {other}", (one, other), length_m))
        return links

    def _length_m(self, line: Line) -> float:
        if self.place:
            return math.dist(self.place[line.from_bus], self.place[line.to_bus])
        ohm = 0.0 if line.id in self._transformers else math.hypot(line.r_ohm, line.x_ohm)
        return min(1000 * ohm / _OHM_PER_KM, _LONGEST_M)

    def _road(self, name: str, buses: tuple[str, ...], length_m: float) -> Road:
        points = [self.place[bus] for bus in buses] if self.place else []
        corners = [point for point, before in zip(points, [None, *points], strict=False) if point != before]
        return Road(
            id=name,
            from_node=buses[0],
            to_node=buses[-1],
            length_m=round(max(length_m, _SHORTEST_M), 1),
            speed_kmh=_SPEED_KMH,
            speed_guessed=True,
            geometry=tuple(corners) if len(corners) > 2 else (),
        )


def _places(feeder: Feeder, levels: Levels) -> dict[str, Point]:
    """Of every bus or of none. One without a position takes that of a bus below it, or else above it."""
    place = {bus.id: (bus.x, bus.y) for bus in feeder.buses if bus.x is not None and bus.y is not None}
    if not place:
        return {}
    parents = levels.tree.parent
    for bus, parent in reversed(parents.items()):
        if bus in place:
            place.setdefault(parent, place[bus])
    for bus in (*levels.tree.roots, *parents):
        place.setdefault(bus, place.get(parents.get(bus, ""), next(iter(place.values()))))
    return place
