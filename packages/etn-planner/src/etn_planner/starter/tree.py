"""A feeder as a tree that hangs from its substations."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx
from etn_contracts import Feeder, Line


@dataclass(frozen=True)
class Tree:
    """The radial state nearest to the normal one. Buses come after their parents."""

    roots: tuple[str, ...]
    parent: dict[str, str]
    supply: dict[str, Line]
    """The line from each bus's parent."""
    ties: tuple[Line, ...]

    def sum_below(self, at_bus: Mapping[str, float]) -> dict[str, float]:
        """For each bus, its own value and those of all that it supplies."""
        total = {bus: at_bus.get(bus, 0.0) for bus in (*self.roots, *self.parent)}
        for bus, parent in reversed(self.parent.items()):
            total[parent] += total[bus]
        return total

    def upstream(self, bus: str) -> list[str]:
        """The bus and those above it, short of the substation."""
        path = []
        while bus in self.parent:
            path.append(bus)
            bus = self.parent[bus]
        return path

    def loop_sides(self, tie: Line) -> tuple[list[str], list[str]]:
        """The buses whose supply lines make a loop with a tie, upwards from each of its ends."""
        one, other = self.upstream(tie.from_bus), self.upstream(tie.to_bus)
        shared = set(one) & set(other)
        return [bus for bus in one if bus not in shared], [bus for bus in other if bus not in shared]


def radial_tree(feeder: Feeder) -> Tree:
    """Where closed lines make a loop, one with a switch becomes the tie, or else the one of highest impedance."""
    roots = tuple(bus.id for bus in feeder.buses if bus.substation_pu)
    joined = nx.utils.UnionFind()
    joined.union(*roots)
    links, ties = defaultdict(list), []
    for line in sorted(feeder.lines, key=lambda x: (not x.closed, x.remote_switch, math.hypot(x.r_ohm, x.x_ohm))):
        if joined[line.from_bus] == joined[line.to_bus]:
            ties.append(line)
        else:
            joined.union(line.from_bus, line.to_bus)
            links[line.from_bus].append((line.to_bus, line))
            links[line.to_bus].append((line.from_bus, line))
    parent: dict[str, str] = {}
    supply: dict[str, Line] = {}
    queue = list(roots)
    for bus in queue:
        for child, line in links[bus]:
            if child != parent.get(bus):
                parent[child], supply[child] = bus, line
                queue.append(child)
    supplied = set(queue)
    return Tree(roots, parent, supply, tuple(tie for tie in ties if tie.from_bus in supplied))
