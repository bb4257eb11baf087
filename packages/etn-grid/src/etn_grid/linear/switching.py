"""Which lines conduct, and that they hold no loop."""

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from operator import xor

import networkx as nx
from etn_contracts import Feeder, Line
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, Term, is_number, is_zero

# Listing every loop is tightest, but there can be 2^n of them for n ties.
MAX_TIES_FOR_LOOP_ROWS = 9
_ROOT = ""


def add_conducting(model: Model, feeder: Feeder, conditions: Conditions, period: int) -> dict[str, Term]:
    """For each line, 1 if it is closed and has not failed."""
    conducting = {}
    for index, line in enumerate(feeder.lines):
        name = f"conducting[{index},{period}]"
        whole = 1 - conditions.failed.get((line.id, period), 0)
        closed = conditions.switches.get((line.id, period)) if line.remote_switch else int(line.closed)
        if is_zero(whole) or is_zero(closed):
            conducting[line.id] = 0
        elif closed is None:
            conducting[line.id] = model.addVar(name, vtype="B")
            if not is_number(whole):
                model.addCons(conducting[line.id] <= whole, name)
        elif is_number(closed) or is_number(whole):
            conducting[line.id] = closed * whole
        else:
            both = conducting[line.id] = model.addVar(name, ub=1)
            for row in (both <= closed, both <= whole, both >= closed + whole - 1):
                model.addCons(row, name)
    return conducting


class Radiality:
    """The `radial` rule of a feeder, with its substations counted as one bus."""

    def __init__(self, feeder: Feeder) -> None:
        node = {bus.id: _ROOT if bus.substation_pu else bus.id for bus in feeder.buses}
        usable: list[Line] = [line for line in feeder.lines if line.closed or line.remote_switch]
        self._ends = {line.id: (node[line.from_bus], node[line.to_bus]) for line in usable}
        self._tree = nx.Graph()
        self._tree.add_nodes_from(node.values())
        joined, ties = nx.utils.UnionFind(), []
        for line, (start, end) in self._ends.items():
            if joined[start] == joined[end]:
                ties.append(line)
            else:
                joined.union(start, end)
                self._tree.add_edge(start, end, line=line)
        self._loops = self._all_loops(ties) if len(ties) <= MAX_TIES_FOR_LOOP_ROWS else None

    def add(self, model: Model, conducting: Mapping[str, Term], period: int) -> None:
        if self._loops is None:
            self._add_covering_tree(model, conducting, period)
            return
        for index, loop in enumerate(self._loops):
            if not any(is_zero(conducting[line]) for line in loop):
                row = quicksum(conducting[line] for line in loop) <= len(loop) - 1
                model.addCons(row, f"radial[{index},{period}]")

    def _all_loops(self, ties: list[str]) -> list[list[str]]:
        basis = []
        for tie in ties:
            path = nx.shortest_path(self._tree, *self._ends[tie])
            basis.append({tie, *(self._tree.edges[step]["line"] for step in nx.utils.pairwise(path))})
        sums = (reduce(xor, chosen) for size in range(1, len(basis) + 1) for chosen in combinations(basis, size))
        return [
            sorted(lines)
            for lines in sums
            if max(Counter(end for line in lines for end in self._ends[line]).values()) == 2
        ]

    def _add_covering_tree(self, model: Model, conducting: Mapping[str, Term], period: int) -> None:
        """Lines hold no loop exactly if a spanning forest covers them; a unit flow to each bus proves it spans."""
        size = len(self._tree)
        inflow: dict[str, list[Term]] = {node: [] for node in self._tree}
        chosen = []
        for index, (line, (start, end)) in enumerate(self._ends.items()):
            name = f"radial[{index},{period}]"
            in_tree = model.addVar(f"{name}.in_tree", vtype="B")
            flow = model.addVar(f"{name}.flow", lb=-size, ub=size)
            for row in (in_tree >= conducting[line], flow <= size * in_tree, flow >= -size * in_tree):
                model.addCons(row, name)
            chosen.append(in_tree)
            inflow[end].append(flow)
            inflow[start].append(-flow)
        model.addCons(quicksum(chosen) == self._tree.number_of_edges(), f"radial[{period}]")
        for part in nx.connected_components(self._tree):
            for node in sorted(part)[1:]:
                model.addCons(quicksum(inflow[node]) == 1, f"radial[{period}]")
