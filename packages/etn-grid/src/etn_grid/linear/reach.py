"""Which blocks of buses have a path to a source, where the links between blocks are variables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from networkx.utils import UnionFind
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Term, is_number


@dataclass(frozen=True)
class Link:
    """A line between two blocks, which conducts if `on` is 1."""

    line: int
    start: int
    end: int
    on: Term
    ways: tuple[Term, Term] | None = None
    """Whether `start` may feed `end`, and the reverse, if that is known to make no loop."""


def add_reach(
    model: Model, links: Sequence[Link], seeds: Mapping[int, Term], alive: Mapping[int, Term]
) -> dict[int, Term]:
    """For each block, a share that can be above 0 only if live blocks lead from it to a seed of 1 or more.

    A block that is not listed has no such path.
    """
    sure = {block for block, seed in seeds.items() if is_number(seed) and seed >= 1 and block not in alive}
    parts, looped = UnionFind(), False
    inner = [link for link in links if link.start not in sure and link.end not in sure and link.start != link.end]
    for link in inner:
        looped |= parts[link.start] == parts[link.end]
        parts.union(link.start, link.end)
    border = [link for link in links if (link.start in sure) != (link.end in sure)]
    entries = [*(x for x in seeds if x not in sure), *(x.end if x.start in sure else x.start for x in border)]
    seeded = {parts[block] for block in entries}
    inner = [link for link in inner if parts[link.start] in seeded]
    blocks = dict.fromkeys([*entries, *(end for link in inner for end in (link.start, link.end))])
    reached = {block: model.addVar(f"reached[{model.getNVars()}]", ub=1) for block in blocks}
    entering = {block: [seeds.get(block, 0)] for block in blocks}
    for link in border:
        block, way = (link.end, 0) if link.start in sure else (link.start, 1)
        entering[block].append(link.ways[way] if link.ways else link.on)
    passed_in = _add_passing(model, inner, reached)
    for block, share in reached.items():
        model.addCons(share <= quicksum(entering[block] + passed_in[block]), "reach")
        if block in alive:
            model.addCons(share <= alive[block], "reach")
    if looped and not any(link.ways for link in links):
        _add_paths(model, inner, reached, entering)
    return dict.fromkeys(sure, 1) | reached


def _add_passing(model: Model, links: Sequence[Link], reached: Mapping[int, Term]) -> dict[int, list[Term]]:
    """A link passes supply one way at most, and only between blocks that have it."""
    passed_in = defaultdict(list)
    for link in links:
        forth, back = (model.addVar(f"passes[{model.getNVars()}]", ub=1) for _ in range(2))
        for block in (link.start, link.end):
            model.addCons(forth + back <= reached[block], "reach")
        if link.ways:
            model.addCons(forth <= link.ways[0], "reach")
            model.addCons(back <= link.ways[1], "reach")
        elif not is_number(link.on):
            model.addCons(forth + back <= link.on, "reach")
        passed_in[link.end].append(forth)
        passed_in[link.start].append(back)
    return passed_in


def _add_paths(
    model: Model, links: Sequence[Link], reached: Mapping[int, Term], entering: Mapping[int, Sequence[Term]]
) -> None:
    """A loop could pass supply round and round, so each block also draws its share as a flow from the seeds."""
    size, inflow = len(reached), defaultdict(list)
    for link in links:
        flow = model.addVar(f"path[{model.getNVars()}]", lb=-size, ub=size)
        for limit in (reached[link.start], reached[link.end], *([] if is_number(link.on) else [link.on])):
            model.addCons(flow <= size * limit, "reach")
            model.addCons(flow >= -size * limit, "reach")
        inflow[link.end].append(flow)
        inflow[link.start].append(-flow)
    for block, share in reached.items():
        model.addCons(share <= size * quicksum(entering[block]) + quicksum(inflow[block]), "reach")
