"""Branch and bound over the line outages of the uncertainty set.

A node gives each threat a state: FREE, SPARED or STRUCK. It stands for its struck threats alone, and for every way to
strike more of its free ones.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from etn_planner.proof.compiled import YES, ZERO, by_reference, entry, inlined, kernel
from etn_planner.proof.losses import price_threats
from etn_planner.proof.scenario import (
    FREE,
    SPARED,
    STRUCK,
    States,
    Tables,
    Workspace,
    bound_one,
    cover_floods,
    promote,
    respond,
    set_scenario,
)
from etn_planner.proof.tables import Floats, Grid, Ints, Patterns, Threats

# Another pattern is tried for every so many branches that it might save, and more of them near the root.
BRANCHES_PER_TRY = 4


class Stack(NamedTuple):
    """Open nodes, each with a bound on its scenarios and the pattern to try first."""

    state: States
    bound: Floats
    hint: Ints

    def rows(self, chosen: Any) -> "Stack":
        return Stack(self.state[chosen], self.bound[chosen], self.hint[chosen])


def new_stack(size: int, threats: int) -> Stack:
    return Stack(np.zeros((size, threats), np.int8), np.full(size, np.inf), np.zeros(size, np.int64))


def joined(stacks: Iterable[Stack]) -> Stack:
    states, bounds, hints = zip(*stacks, strict=True)
    return Stack(np.concatenate(states), np.concatenate(bounds), np.concatenate(hints))


def explore(
    tables: Tables, stack: Stack, size: int, limit: float, budget: int, suspects: States
) -> tuple[int, int, int, float]:
    """Work off up to `budget` nodes, depth first. Scenarios that no pattern holds within the limit go to `suspects`.

    Returns the size of the stack, the number of suspects and of nodes, and the highest bound among all that it closed.
    """
    return _enter(tables, stack, size, float(limit), budget, suspects, np.zeros((0, 2)))


def bound_outages(tables: Tables, state: States, limit: float, known: Floats) -> float:
    """See `bound_one`."""
    return _enter(tables, _NO_NODES, 0, float(limit), 0, state[np.newaxis], known)[3]


_NO_NODES = new_stack(0, 0)


@entry
def _enter(
    tables: Tables, stack: Stack, size: int, limit: float, budget: int, states: States, known: Floats
) -> tuple[int, int, int, float]:
    """One way in for both jobs, since each entry point compiles all the code again."""
    held = by_reference(tables)
    if not budget:
        return 0, 0, 0, bound_one(held, states[0], limit, known)
    return _explore(held, stack, size, limit, budget, states)


@kernel
def _rank_threats(
    threats: Threats, workspace: Workspace, state: States, cost: float, more: int, limit: float
) -> tuple[int, int]:
    """Order the free threats by loss. Return how many must be tried before the rest stay within the limit, of all."""
    loss, ranked, bound, count = workspace.losses.of_threat, workspace.ranked[0], workspace.bound[0], 0
    for threat in range(len(state)):
        if state[threat] == FREE:
            rank = count
            while rank > 0 and loss[ranked[rank - 1]] < loss[threat]:
                ranked[rank] = ranked[rank - 1]
                rank -= 1
            ranked[rank] = threat
            count += 1
    for line in range(len(workspace.seen)):
        workspace.seen[line] = -1
    for first in range(count):
        total, taken, rank = cost, 0, first
        while taken < more and rank < count:
            if workspace.seen[threats.line[ranked[rank]]] != first:  # A line fails only once.
                workspace.seen[threats.line[ranked[rank]]] = first
                total, taken = total + loss[ranked[rank]], taken + 1
            rank += 1
        bound[first] = total
        if total <= limit:
            return first, count
    bound[count] = 0.0
    return count, count


@inlined
def _choose_branches(
    grid: Grid,
    threats: Threats,
    patterns: Patterns,
    workspace: Workspace,
    state: States,
    hint: int,
    more: int,
    limit: float,
) -> tuple[int, int]:
    """Among a few all-weather patterns, the one that leaves the fewest branches, and their number."""
    best, fewest, least, tries = -1, len(state) + 1, np.inf, 1 + (more - 1) ** 2
    for position in range(-1, len(patterns.all_weather)):
        pattern = workspace.recent[position] if position >= 0 else hint
        if not patterns.all_weather[pattern] or (position >= 0 and pattern == hint):
            continue
        cost = respond(grid, patterns, workspace, pattern, YES)
        price_threats(grid, workspace.forests, workspace.deliveries, threats, workspace.losses)
        branches, _ = _rank_threats(threats, workspace, state, cost, more, limit)
        if branches < fewest or (branches == fewest and cost < least):
            best, fewest, least = pattern, branches, cost
            for rank in range(branches):
                workspace.ranked[1, rank], workspace.bound[1, rank] = (
                    workspace.ranked[0, rank],
                    workspace.bound[0, rank],
                )
            workspace.bound[1, branches] = workspace.bound[0, branches]
        tries -= 1
        if fewest <= 1 or tries <= -fewest // BRANCHES_PER_TRY:
            break
    promote(workspace, best)
    return best, fewest


@inlined
def _explore(
    tables: Tables,
    stack: Stack,
    size: int,
    limit: float,
    budget: int,
    suspects: States,
) -> tuple[int, int, int, float]:
    grid, threats, patterns, workspace = tables.grid, tables.threats, tables.patterns, tables.workspace
    found, nodes, highest = 0, 0, 0.0
    while size and nodes < budget and found < len(suspects):
        size -= 1
        state, hint, inherited = stack.state[size], stack.hint[size], stack.bound[size]
        if inherited <= limit:
            highest = max(highest, inherited)
            continue
        nodes += 1
        struck, branches = set_scenario(grid, threats, patterns, workspace, state), ZERO
        if struck < threats.max_lines:
            hint, branches = _choose_branches(
                grid, threats, patterns, workspace, state, hint, threats.max_lines - struck, limit
            )
            highest = max(highest, workspace.bound[1, branches])
        if struck >= threats.min_lines:
            promote(workspace, hint)
            covered, cost = cover_floods(grid, patterns, workspace, threats.max_roads, limit)
            if covered:
                highest = max(highest, cost)
            else:
                for threat in range(len(state)):
                    suspects[found, threat] = STRUCK if state[threat] == STRUCK else FREE
                found += 1
        _push_branches(threats, workspace, stack, size, branches, hint, inherited)
        size += branches
    return size, found, nodes, highest


@kernel
def _push_branches(
    threats: Threats, workspace: Workspace, stack: Stack, at: int, branches: int, hint: int, inherited: float
) -> None:
    """Branch i strikes the i-th threat and spares those before it. The parent at `at` becomes the last branch."""
    parent = stack.state[at]
    for rank in range(branches):
        row, struck = at + branches - 1 - rank, workspace.ranked[1, rank]
        for threat in range(len(parent)):
            stack.state[row, threat] = SPARED if threats.line[threat] == threats.line[struck] else parent[threat]
        stack.state[row, struck] = STRUCK
        stack.bound[row], stack.hint[row] = min(inherited, workspace.bound[1, rank]), hint
        if row > at:
            parent[struck] = SPARED
