"""The rules on which lines may conduct together: no loop, and no load beyond a line that lacks its phase."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import combinations
from operator import xor

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Term, is_number
from etn_grid.linear.network import Mask, Network
from etn_grid.linear.reach import Link

# Listing every loop is tightest, but there can be 2^n of them for n ties.
MAX_TIES_FOR_LOOP_ROWS = 9

Edges = tuple[tuple[int, int], ...]


class Topology:
    """Lines that surely conduct join buses into blocks, with the substations in block 0. The others are links."""

    def __init__(self, network: Network, conducting: Sequence[Term]) -> None:
        self._network = network
        self._joined = np.array([is_number(on) and on > 0 for on in conducting], dtype=bool)
        self.block = network.blocks(self._joined)
        ends = self.block[network.ends].tolist()
        self.links = [
            Link(line, ends[line][0], ends[line][1], on) for line, on in enumerate(conducting) if not is_number(on)
        ]

    def add_radial(self, model: Model) -> None:
        """The `radial` rule."""
        self._forbid_fixed_loops(model)
        edges = tuple((link.start, link.end) for link in self.links)
        if (loops := _all_loops(edges, MAX_TIES_FOR_LOOP_ROWS)) is not None:
            for loop in loops:
                model.addCons(quicksum(self.links[index].on for index in loop) <= len(loop) - 1, "radial")
            return
        # Lines hold no loop exactly if a spanning forest covers them.
        covering = [model.addVar(f"in_tree[{model.getNVars()}]", vtype="B") for _ in edges]
        for link, in_tree in zip(self.links, covering, strict=True):
            model.addCons(link.on <= in_tree, "radial")
        roots = {min(part) for part in nx.connected_components(nx.MultiGraph(edges))}
        _add_tree(model, edges, covering, {end for edge in edges for end in edge} - roots)

    def add_spanning(self, model: Model) -> dict[int, tuple[Term, Term]]:
        """Give each bus one path to one substation. For each link, return whether it feeds forwards and backwards."""
        self._forbid_fixed_loops(model)
        edges = tuple((link.start, link.end) for link in self.links)
        ways = _add_tree(model, edges, [link.on for link in self.links], set(self.block.tolist()) - {0})
        return {link.line: pair for link, pair in zip(self.links, ways, strict=True)}

    def add_phases(self, model: Model) -> None:
        """The `phases` rule."""
        for has, lacks, needs in self._network.phases.values():
            block = self._network.blocks(self._joined & has, np.zeros_like(needs))
            terms = dict.fromkeys(np.flatnonzero(self._joined & lacks).tolist(), 1)
            terms |= {link.line: link.on for link in self.links if has[link.line] or lacks[link.line]}
            edges = {line: block[self._network.ends[line]].tolist() for line in terms}
            for path in _paths_lacking(edges, set(block[needs].tolist()), lacks):
                model.addCons(quicksum(terms[line] for line in path) <= len(path) - 1, "phases")

    def _forbid_fixed_loops(self, model: Model) -> None:
        in_a_forest = np.count_nonzero(~self._network.substation) - len(set(self.block.tolist()) - {0})
        if np.count_nonzero(self._joined) > in_a_forest:
            model.addCons(quicksum([]) >= 1, "radial")


def _add_tree(model: Model, edges: Edges, chosen: Sequence[Term], fed: set[int]) -> list[tuple[Term, Term]]:
    """Each fed block has one parent. A unit flow to each of them from the roots rules out loops of parents."""
    parents, inflow, ways = defaultdict(list), defaultdict(list), []
    for (start, end), on in zip(edges, chosen, strict=True):
        pair = [model.addVar(f"feeds[{model.getNVars()}]", ub=int(x in fed and start != end)) for x in (end, start)]
        flow = model.addVar(f"tree_flow[{model.getNVars()}]", lb=-len(fed), ub=len(fed))
        for row in (pair[0] + pair[1] == on, flow <= len(fed) * pair[0], flow >= -len(fed) * pair[1]):
            model.addCons(row, "radial")
        for block, parent, sign in ((end, pair[0], 1), (start, pair[1], -1)):
            parents[block].append(parent)
            inflow[block].append(sign * flow)
        ways.append((pair[0], pair[1]))
    for block in sorted(fed):
        model.addCons(quicksum(parents[block]) == 1, "radial")
        model.addCons(quicksum(inflow[block]) == 1, "radial")
    return ways


@lru_cache(maxsize=64)
def _all_loops(edges: Edges, most_ties: int) -> list[list[int]] | None:
    tree, joined, ties = nx.Graph(), nx.utils.UnionFind(), []
    for index, (start, end) in enumerate(edges):
        tree.add_nodes_from((start, end))
        if joined[start] == joined[end]:
            ties.append(index)
        else:
            joined.union(start, end)
            tree.add_edge(start, end, index=index)
    if len(ties) > most_ties:
        return None
    paths = (nx.utils.pairwise(nx.shortest_path(tree, *edges[tie])) for tie in ties)
    basis = [{tie, *(tree.edges[step]["index"] for step in path)} for tie, path in zip(ties, paths, strict=True)]
    sums = (reduce(xor, chosen) for size in range(1, len(basis) + 1) for chosen in combinations(basis, size))
    return [sorted(loop) for loop in sums if max(Counter(end for x in loop for end in edges[x]).values()) == 2]


def _paths_lacking(edges: dict[int, list[int]], needy: set[int], lacks: Mask) -> Iterator[list[int]]:
    """The paths from one needy block to another, through none, on which some line lacks the phase."""
    exits = defaultdict(list)
    for line, (start, end) in edges.items():
        exits[start].append((end, line))
        exits[end].append((start, line))
    pending: list[tuple[list[int], list[int]]] = [([block], []) for block in sorted(needy & exits.keys())]
    while pending:
        blocks, lines = pending.pop()
        for block, line in exits[blocks[-1]]:
            if block not in needy and block not in blocks:
                pending.append(([*blocks, block], [*lines, line]))
            elif block in needy and block > blocks[0] and lacks[[*lines, line]].any():
                yield [*lines, line]
