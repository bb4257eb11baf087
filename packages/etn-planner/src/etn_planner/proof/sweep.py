"""A search of the uncertainty set that runs on several threads, and can stop and go on at any time."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from etn_contracts import Plan

from etn_planner.model.study import Problem
from etn_planner.proof import search
from etn_planner.proof.pool import Pool
from etn_planner.proof.search import Desk, Stack, States, Tables

THREADS = min(os.cpu_count() or 1, 8)
# Rounds are counted in nodes, not seconds, so that a run repeats exactly. This many bus-periods take about 50 ms.
WORK_PER_ROUND = 500_000
SUSPECTS_PER_ROUND = 32


@dataclass(frozen=True)
class Frontier:
    """What is left to search, and a bound on all the rest."""

    open: Stack
    closed_bound: float = 0.0
    suspects: tuple[States, ...] = ()
    """Scenarios that the search gave up on. They belong to neither side yet."""
    nodes: int = 0

    @property
    def done(self) -> bool:
        return not len(self.open.bound) and not self.suspects


def whole_set(pool: Pool) -> Frontier:
    state = np.zeros((1, len(pool.threats.line)), np.int8)
    return Frontier(Stack(state, np.array([math.inf]), np.zeros(1, np.int64)))


class Sweep:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._desks = [pool.new_desk() for _ in range(THREADS)]
        self._budget = max(1, WORK_PER_ROUND // pool.grid.load_mw.size)

    def advance(self, frontier: Frontier, limit: float) -> Frontier:
        """One round. Nodes are dealt out afresh each time, which keeps the threads equally busy."""
        shares = [Stack(*(part[thread::THREADS] for part in frontier.open)) for thread in range(THREADS)]
        with ThreadPoolExecutor(THREADS) as threads:
            results = list(threads.map(self._explore, self._desks, shares, [limit] * THREADS))
        # Merged by position, the deepest nodes stay on top and the frontier stays small.
        position = np.argsort(np.concatenate([np.arange(len(x.open.bound)) for x in results]), kind="stable")
        merged = Stack(*(np.concatenate(parts)[position] for parts in zip(*(x.open for x in results), strict=True)))
        return Frontier(
            merged,
            max(frontier.closed_bound, *(x.closed_bound for x in results)),
            frontier.suspects + tuple(state for x in results for state in x.suspects),
            frontier.nodes + sum(x.nodes for x in results),
        )

    def _explore(self, desk: Desk, share: Stack, limit: float) -> Frontier:
        pool, size = self._pool, len(share.bound)
        room = (pool.threats.max_lines + 1) * (len(pool.threats.line) + 1)
        stack = Stack(*(np.concatenate([part, np.empty((room, *part.shape[1:]), part.dtype)]) for part in share))
        suspects = np.zeros((SUSPECTS_PER_ROUND, len(pool.threats.line)), np.int8)
        size, found, nodes, highest = search.explore(
            Tables(pool.grid, pool.threats, pool.patterns, desk), stack, size, limit, self._budget, suspects
        )
        return Frontier(Stack(*(part[:size] for part in stack)), highest, tuple(suspects[:found]), nodes)


def compile_search(problem: Problem, plan: Plan) -> None:
    """Compile or load the kernels, so that this does not count against a time limit."""
    pool = Pool(problem, plan)
    pool.bound(whole_set(pool).open.state[0], 0.0)
    Sweep(pool).advance(whole_set(pool), math.inf)
