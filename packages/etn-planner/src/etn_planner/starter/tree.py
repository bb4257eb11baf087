"""A feeder as a tree that hangs from its substations."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
from etn_contracts import Feeder, Line


@dataclass(frozen=True)
class Tree:
    """A radial state. Buses come after their parents."""

    roots: tuple[str, ...]
    parent: dict[str, str]
    supply: dict[str, Line]
    """The line from each bus's parent."""
    ties: tuple[Line, ...]

    @cached_property
    def children(self) -> dict[str, list[str]]:
        children: dict[str, list[str]] = {bus: [] for bus in (*self.roots, *self.parent)}
        for bus, parent in self.parent.items():
            children[parent].append(bus)
        return children

    @cached_property
    def on_loops(self) -> set[str]:
        """The buses whose supply line a tie can stand in for."""
        return {bus for tie in self.ties if not tie.locked for side in loop_sides(self.parent, tie) for bus in side}

    def sum_below(self, at_bus: Mapping[str, float]) -> dict[str, float]:
        """For each bus, its own value and those of all that it supplies."""
        total = {bus: at_bus.get(bus, 0.0) for bus in (*self.roots, *self.parent)}
        for bus, parent in reversed(self.parent.items()):
            total[parent] += total[bus]
        return total


def upstream(parent: Mapping[str, str], bus: str) -> list[str]:
    """The bus and those above it, short of the substation."""
    path = []
    while bus in parent:
        path.append(bus)
        bus = parent[bus]
    return path


def loop_sides(parent: Mapping[str, str], tie: Line) -> tuple[list[str], list[str]]:
    """The buses whose supply lines make a loop with a tie, upwards from each of its ends."""
    one, other = upstream(parent, tie.from_bus), upstream(parent, tie.to_bus)
    shared = set(one) & set(other)
    return [bus for bus in one if bus not in shared], [bus for bus in other if bus not in shared]


def radial_tree(feeder: Feeder) -> Tree:
    """The radial state nearest to the normal one. A loop is opened at its fewest phases, and there at a switch."""

    def reluctance(x: Line) -> tuple[bool, bool, int, bool, float]:
        return not x.closed, not x.locked, -len(x.phases), has_switch(x), math.hypot(x.r_ohm, x.x_ohm)

    joined = nx.utils.UnionFind()
    joined.union(*(bus.id for bus in feeder.buses if bus.substation_pu))
    ties = set()
    for line in sorted(feeder.lines, key=reluctance):
        if joined[line.from_bus] == joined[line.to_bus] or (line.locked and not line.closed):
            ties.add(line.id)
        else:
            joined.union(line.from_bus, line.to_bus)
    return tree_without(feeder, ties)


def tree_without(feeder: Feeder, ties: Collection[str]) -> Tree:
    """What the substations reach while these lines are open, which must leave no loop."""
    roots = tuple(bus.id for bus in feeder.buses if bus.substation_pu)
    links = defaultdict(list)
    for line in (line for line in feeder.lines if line.id not in ties):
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
    within = (x for x in feeder.lines if x.id in ties and x.from_bus in supplied and x.to_bus in supplied)
    return Tree(roots, parent, supply, tuple(within))


def has_switch(line: Line) -> bool:
    return line.switch in ("manual", "remote")
