"""A search of the uncertainty set that runs on several threads, and can stop and go on at any time."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numba
import numpy as np
from etn_contracts import Plan

from etn_planner.model.study import Problem
from etn_planner.proof.branching import Stack, explore, joined, new_stack
from etn_planner.proof.patterns import PatternPool
from etn_planner.proof.scenario import States, Tables, Workspace

THREADS = min(numba.config.NUMBA_NUM_THREADS, 8)
# Rounds are counted in nodes, not seconds, so that a run repeats exactly. This many bus-periods take about 0.2 s.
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


def whole_set(pool: PatternPool) -> Frontier:
    return Frontier(new_stack(1, len(pool.threats.line)))


class Sweep:
    def __init__(self, pool: PatternPool) -> None:
        self._pool = pool
        self._workspaces = [pool.new_workspace() for _ in range(THREADS)]
        self._budget = max(1, WORK_PER_ROUND // pool.grid.load_mw.size)

    def advance(self, frontier: Frontier, limit: float) -> Frontier:
        """One round. Nodes are dealt out afresh each time, which keeps the threads equally busy."""
        shares = [frontier.open.rows(slice(thread, None, THREADS)) for thread in range(THREADS)]
        with ThreadPoolExecutor(THREADS) as threads:
            results = list(threads.map(self._explore, self._workspaces, shares, [limit] * THREADS))
        # Merged by position, the deepest nodes stay on top and the frontier stays small.
        position = np.argsort(np.concatenate([np.arange(len(x.open.bound)) for x in results]), kind="stable")
        merged = joined(x.open for x in results).rows(position)
        return Frontier(
            merged,
            max(frontier.closed_bound, *(x.closed_bound for x in results)),
            frontier.suspects + tuple(state for x in results for state in x.suspects),
            frontier.nodes + sum(x.nodes for x in results),
        )

    def _explore(self, workspace: Workspace, share: Stack, limit: float) -> Frontier:
        pool, size = self._pool, len(share.bound)
        room = (pool.threats.max_lines + 1) * (len(pool.threats.line) + 1)
        stack = joined([share, new_stack(room, len(pool.threats.line))])
        suspects = np.zeros((SUSPECTS_PER_ROUND, len(pool.threats.line)), np.int8)
        size, found, nodes, highest = explore(
            Tables(pool.grid, pool.threats, pool.patterns, workspace), stack, size, limit, self._budget, suspects
        )
        return Frontier(stack.rows(slice(size)), highest, tuple(suspects[:found]), nodes)


def compile_search(problem: Problem, plan: Plan) -> None:
    """Compile or load the kernels, so that this does not count against a time limit."""
    pool = PatternPool(problem, plan)
    pool.bound(whole_set(pool).open.state[0], 0.0)
