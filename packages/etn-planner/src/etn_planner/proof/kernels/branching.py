"""Branch and bound over the threats of the uncertainty set."""

import numpy as np

from etn_planner.proof.kernels.arrays import FREE, LINES, SPARED, STRUCK, Stack, States, Threats
from etn_planner.proof.kernels.compiled import NO, NONE, YES, inlined, kernel
from etn_planner.proof.kernels.horizon import respond
from etn_planner.proof.kernels.losses import price_threats
from etn_planner.proof.kernels.scenario import all_weather_cost, cover_floods, promote, set_scenario
from etn_planner.proof.kernels.spans import loosest_span, push_halves
from etn_planner.proof.kernels.workspace import MAX_BRANCHES, Branching, Tables

# Another pattern is tried for every so many branches that it might save, and more of them near the root.
BRANCHES_PER_TRY, MOST_EXTRA_TRIES = 4, 16
# In place of so many branches, a span is halved if that may save this share of the node's excess over the limit.
MANY_BRANCHES, WORTH_HALVING = 6, 0.9
OWN_COST, SPARED_BOUND = 0, 1


@inlined
def explore(
    tables: Tables, stack: Stack, size: int, limit: float, budget: int, suspects: Stack
) -> tuple[int, int, int, float]:
    """Work off up to `budget` nodes, depth first. A node whose own scenario no pattern holds goes to `suspects`.

    Returns the size of the stack, the number of suspects and of nodes, and the highest bound among all that it closed.
    """
    threats, branching = tables.threats, tables.workspace.branching
    found, nodes, highest = 0, 0, 0.0
    while size and nodes < budget and found < len(suspects.bound):
        size -= 1
        state, hint, inherited = stack.state[size], stack.hint[size], stack.bound[size]
        if inherited <= limit:
            highest = max(highest, inherited)
            continue
        nodes += 1
        set_scenario(tables, state)
        more, lines = _count_room(tables)
        branches, rest = 0, 0.0
        if more:
            hint, branches = _choose_branches(tables, state, hint, more, limit)
            rest, highest = branching.bound[1, branches], max(highest, branching.noted[SPARED_BOUND])
            inherited = min(inherited, max(branching.bound[1, 0], branching.noted[OWN_COST]))
        if branches > MANY_BRANCHES:
            (span, cost), own = loosest_span(tables, hint, YES), branching.noted[OWN_COST]
            if span >= 0 and (own > limit or own - cost > WORTH_HALVING * (branching.bound[1, 0] - limit)):
                size = push_halves(threats, stack, size, span, hint, inherited)
                continue
        if lines >= threats.min_lines and not stack.settled[size]:
            promote(branching, hint)
            covered, cost = cover_floods(tables, limit)
            if not covered and not more:  # `cost` is that of one flood set, and another may be dearer.
                inherited = min(inherited, all_weather_cost(tables))
            span = NONE if covered else loosest_span(tables, hint, NO)[0]
            if span >= 0:
                size = push_halves(threats, stack, size, span, hint, inherited)
                continue
            if not covered:  # Its branches wait, since solving it will raise the limit or bring a better pattern.
                for threat in range(len(state)):
                    suspects.state[found, threat] = state[threat]
                suspects.bound[found], suspects.hint[found] = inherited, hint
                suspects.settled[found], found = not more, found + 1
                continue
            highest = max(highest, cost)
        highest = max(highest, rest if rest <= limit else 0.0)
        size = _push_branches(branching, stack, size, branches, hint, inherited, rest > limit)
    return size, found, nodes, highest


@inlined
def _count_room(tables: Tables) -> tuple[int, int]:
    """Work out what each budget and group has left. Return the sum over the budgets, and the most lines struck."""
    threats, branching, struck, lines = tables.threats, tables.workspace.branching, tables.workspace.forests.struck, 0
    for group in range(len(threats.room)):
        branching.room[0, group] = branching.room[1, group] = threats.room[group]
    branching.budget[0, 0], branching.budget[0, 1] = threats.budget[0], threats.budget[1]
    for slot in range(1, struck[0] + 1):
        group, kind = threats.group[struck[slot]], threats.kind[struck[slot]]
        lines += threats.room[group] if kind == LINES and branching.room[0, group] == threats.room[group] else 0
        branching.budget[0, kind] -= 1
        branching.room[0, group] = branching.room[1, group] = branching.room[0, group] - 1
    return branching.budget[0, 0] + branching.budget[0, 1], lines


@inlined
def _choose_branches(tables: Tables, state: States, hint: int, more: int, limit: float) -> tuple[int, int]:
    """Among a few all-weather patterns, the one that leaves the fewest branches, and their number."""
    patterns, branching = tables.patterns, tables.workspace.branching
    best, fewest, least, tries = hint, MAX_BRANCHES + 1, np.inf, 1 + min((more - 1) ** 2, MOST_EXTRA_TRIES)
    branching.noted[SPARED_BOUND] = 0.0
    for position in range(-1, len(patterns.all_weather)):
        pattern = branching.recent[position] if position >= 0 else hint
        if not patterns.all_weather[pattern] or (position >= 0 and pattern == hint):
            continue
        cost = respond(tables, pattern, YES, NO)
        if cost < np.inf:
            price_threats(tables.grid, tables.threats, tables.workspace)
        branches = _rank_threats(tables.threats, branching, tables.workspace.losses.of_threat, state, cost, limit)
        if cost <= limit:
            branching.cost[pattern] = cost
        if branches < fewest or (branches == fewest and branching.bound[0, 0] < least):
            best, fewest, least, branching.noted[OWN_COST] = pattern, branches, branching.bound[0, 0], cost
            for rank in range(branches + 1):
                branching.ranked[1, rank], branching.bound[1, rank] = (
                    branching.ranked[0, rank],
                    branching.bound[0, rank],
                )
        if branches and cost <= limit:
            _spare_harmless(branching, tables.workspace.losses.of_threat, state, cost, more, limit)
        tries -= 1
        if fewest <= 1 or tries <= -fewest // BRANCHES_PER_TRY:
            break
    promote(branching, best)
    return best, fewest


@kernel
def _spare_harmless(
    branching: Branching, loss: np.ndarray, state: States, cost: float, more: int, limit: float
) -> None:
    """Close all scenarios with a threat that stays within the limit even beside the dearest others.

    What one pattern spares, the next need not hold.
    """
    others = cost
    for rank in range(min(more - 1, branching.listed[0])):
        others += loss[branching.ranked[0, rank]]
    for threat in range(len(state) if others <= limit else 0):
        if state[threat] == FREE and others + loss[threat] <= limit:
            state[threat] = SPARED
            branching.noted[SPARED_BOUND] = max(branching.noted[SPARED_BOUND], others + loss[threat])


@kernel
def _rank_threats(
    threats: Threats, branching: Branching, loss: np.ndarray, state: States, cost: float, limit: float
) -> int:
    """Order the dearest free threats by loss. Return how many must be tried before the rest stay within the limit."""
    ranked, bound, count, unlisted = branching.ranked[0], branching.bound[0], 0, 0.0
    for threat in range(len(state)):
        if (
            state[threat] != FREE
            or not branching.room[0, threats.group[threat]]
            or not branching.budget[0, threats.kind[threat]]
        ):
            continue
        if count == len(ranked):
            unlisted = max(unlisted, min(loss[threat], loss[ranked[count - 1]]))
            if loss[threat] <= loss[ranked[count - 1]]:
                continue
            count -= 1
        rank, count = count, count + 1
        while rank > 0 and loss[ranked[rank - 1]] < loss[threat]:
            ranked[rank], rank = ranked[rank - 1], rank - 1
        ranked[rank] = threat
    branching.listed[0] = count
    for first in range(min(count, MAX_BRANCHES + 1)):
        bound[first] = cost + _largest_sum(threats, branching, loss, first, count, unlisted)
        if bound[first] <= limit or first == MAX_BRANCHES:
            return first
    bound[count] = 0.0
    return count


@inlined
def _largest_sum(
    threats: Threats, branching: Branching, loss: np.ndarray, first: int, count: int, unlisted: float
) -> float:
    """Of the losses from a rank on, within the budgets and the room of each group."""
    ranked, room, budget, total, rank = branching.ranked[0], branching.room[1], branching.budget[1], 0.0, first
    budget[0], budget[1] = branching.budget[0, 0], branching.budget[0, 1]
    while rank < count and budget[0] + budget[1]:
        group, kind = threats.group[ranked[rank]], threats.kind[ranked[rank]]
        if room[group] and budget[kind]:
            total, room[group], budget[kind] = total + loss[ranked[rank]], room[group] - 1, budget[kind] - 1
        rank += 1
    for seen in range(first, rank):
        room[threats.group[ranked[seen]]] = branching.room[0, threats.group[ranked[seen]]]
    return float(total + unlisted * (budget[0] + budget[1]))


@kernel
def _push_branches(
    branching: Branching, stack: Stack, at: int, branches: int, hint: int, inherited: float, rest: bool
) -> int:
    """Branch i strikes the i-th threat and spares those before it. If a `rest` is left, the parent stays for that."""
    parent, top = stack.state[at], at + branches + rest
    for rank in range(branches):
        row, struck = top - 1 - rank, branching.ranked[1, rank]
        for threat in range(len(parent)):
            stack.state[row, threat] = parent[threat]
        stack.state[row, struck] = STRUCK
        stack.bound[row], stack.hint[row], stack.settled[row] = min(inherited, branching.bound[1, rank]), hint, False
        if row > at:
            parent[struck] = SPARED
    if rest:
        stack.bound[at], stack.hint[at], stack.settled[at] = min(inherited, branching.bound[1, branches]), hint, True
    return top
