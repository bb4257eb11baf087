"""A search of the uncertainty set that runs on several threads, and can stop and go on at any time."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from etn_contracts import Plan

from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.proof.kernels.arrays import Stack, States
from etn_planner.proof.kernels.entry import explore, new_stack
from etn_planner.proof.kernels.workspace import MAX_BRANCHES
from etn_planner.proof.patterns import THREADS, PatternPool

# Rounds are counted in nodes, not seconds, so that a run repeats exactly. This many bus-periods take about 0.2 s.
WORK_PER_ROUND = 700_000
SUSPECTS_PER_ROUND = 16


def rows(stack: Stack, chosen: Any) -> Stack:
    return Stack._make(table[chosen] for table in stack)


def joined(stacks: Iterable[Stack]) -> Stack:
    return Stack._make(np.concatenate(tables) for tables in zip(*stacks, strict=True))


@dataclass(frozen=True)
class Frontier:
    """What is left to search, and a bound on all the rest."""

    open: Stack
    suspects: Stack
    """Nodes whose own scenario the search gave up on. Those that are `settled` have nothing else to do."""
    closed_bound: float = 0.0
    nodes: int = 0

    @property
    def done(self) -> bool:
        return not len(self.open.bound) and not len(self.suspects.bound)

    @property
    def bound(self) -> float:
        """On all that it began with."""
        return max(
            self.closed_bound, float(self.open.bound.max(initial=0.0)), float(self.suspects.bound.max(initial=0.0))
        )

    def after_settling(self, bound: float) -> "Frontier":
        """The first suspect's own scenario costs at most this. Its branches go on top of the open nodes."""
        first = rows(self.suspects, [] if self.suspects.settled[0] else [0])
        opened = joined([self.open, first._replace(settled=~first.settled)]) if len(first.bound) else self.open
        return Frontier(opened, rows(self.suspects, slice(1, None)), max(self.closed_bound, bound), self.nodes)

    def after_splitting(self, states: States) -> "Frontier":
        """These nodes take the place of the first suspect."""
        parts = rows(self.suspects, [0] * len(states))._replace(state=states, settled=np.zeros(len(states), bool))
        return Frontier(joined([self.open, parts]), rows(self.suspects, slice(1, None)), self.closed_bound, self.nodes)


def start_from(state: States) -> Frontier:
    return Frontier(new_stack(1, len(state))._replace(state=state[np.newaxis].copy()), new_stack(0, len(state)))


def advance(pool: PatternPool, frontier: Frontier, limit: float) -> Frontier:
    """One round. Nodes are dealt out afresh each time, which keeps the threads equally busy."""
    shares = [rows(frontier.open, slice(thread, None, THREADS)) for thread in range(THREADS)]
    pool.wake()
    with ThreadPoolExecutor(THREADS) as threads:
        results = list(threads.map(_explore, [pool] * THREADS, range(THREADS), shares, [limit] * THREADS))
    # Merged by position, the deepest nodes stay on top and the frontier stays small.
    position = np.argsort(np.concatenate([np.arange(len(x.open.bound)) for x in results]), kind="stable")
    suspects = joined([frontier.suspects, *(x.suspects for x in results)])
    return Frontier(
        rows(joined(x.open for x in results), position),
        rows(suspects, np.argsort(-suspects.bound, kind="stable")),
        max(frontier.closed_bound, *(x.closed_bound for x in results)),
        frontier.nodes + sum(x.nodes for x in results),
    )


def _explore(pool: PatternPool, thread: int, share: Stack, limit: float) -> Frontier:
    # The more lines may fail, the more patterns a node tries.
    work = pool.grid.load_mw.size * max(pool.problem.max_lines // 3, 1)
    threats, budget = len(pool.threats.kind), max(1, WORK_PER_ROUND // work)
    rows_per_strike = MAX_BRANCHES + 1 + len(pool.problem.onsets)
    stack = joined([share, new_stack((int(pool.threats.budget.sum()) + 1) * rows_per_strike, threats)])
    suspects = new_stack(SUSPECTS_PER_ROUND, threats)
    size, found, nodes, highest = explore(pool.tables(thread), stack, len(share.bound), limit, budget, suspects)
    return Frontier(rows(stack, slice(size)), rows(suspects, slice(found)), highest, nodes)


def compile_search(problem: Problem) -> None:
    """Compile or load the kernels, so that this does not count against a time limit."""
    pool = PatternPool(problem, Plan(staging={}, switches=normal_switches(problem.feeder)))
    pool.bound(pool.whole_set(), 0.0)
