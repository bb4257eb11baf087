"""Branch and bound over the line outages of the uncertainty set.

A node gives each threat a state: FREE, SPARED or STRUCK. It stands for its struck threats alone, and for every way to
strike more of its free ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_planner.proof.compiled import by_reference, entry, inlined, kernel
from etn_planner.proof.deliveries import Deliveries, deliver, new_deliveries
from etn_planner.proof.forest import Forests, grow_forests, new_forests
from etn_planner.proof.limits import Loading, enforce, new_loading
from etn_planner.proof.losses import Losses, new_losses, price_threats
from etn_planner.proof.tables import Floats, Grid, Ints, Patterns, Threats

FREE, SPARED, STRUCK = 0, 1, 2
DRY, FLOODED, UNDECIDED = 0, 1, 2
MAX_PATTERNS = 20_000

States = NDArray[np.int8]


class Desk(NamedTuple):
    """One thread's scratch space."""

    forests: Forests
    deliveries: Deliveries
    loading: Loading
    losses: Losses
    cost: Floats
    """[pattern]: its cost in the scenario in hand, or -1 if not yet worked out."""
    recent: Ints
    """The patterns, those that helped last first."""
    road_state: Ints
    road_trail: Ints
    worst_flood: NDArray[np.bool_]
    ranked: Ints
    """[0] the threats in the order being tried, [1] in the best order so far."""
    bound: Floats
    """As `ranked`: a bound on all that is left once the earlier threats are spared."""
    seen: Ints


class Tables(NamedTuple):
    grid: Grid
    threats: Threats
    patterns: Patterns
    desk: Desk


class Stack(NamedTuple):
    """Open nodes, each with a bound on its scenarios and the pattern to try first."""

    state: States
    bound: Floats
    hint: Ints


def new_desk(grid: Grid, threats: Threats, roads: int) -> Desk:
    deliveries, count = new_deliveries(grid), len(threats.line)
    return Desk(
        *(new_forests(grid), deliveries, new_loading(grid, deliveries), new_losses(grid, threats)),
        *(np.zeros(MAX_PATTERNS), np.arange(MAX_PATTERNS), np.zeros(roads, np.int64), np.zeros(roads, np.int64)),
        np.zeros(roads, np.bool_),
        *(np.zeros((2, count), np.int64), np.zeros((2, count + 1))),
        np.zeros(len(grid.control), np.int64),
    )


@inlined
def _set_scenario(grid: Grid, threats: Threats, patterns: Patterns, desk: Desk, state: States) -> int:
    """Take up a node's struck threats, and return their number."""
    struck = 0
    for line in range(len(grid.control)):
        desk.forests.onset[line] = -1
    for threat in range(len(state)):
        if state[threat] == STRUCK:
            desk.forests.onset[threats.line[threat]] = threats.onset[threat]
            struck += 1
    grow_forests(grid, desk.forests)
    for pattern in range(len(patterns.all_weather)):
        desk.cost[pattern] = -1.0
    return struck


@kernel
def _respond(grid: Grid, patterns: Patterns, desk: Desk, pattern: int, gross: bool) -> float:
    """Build a feasible response with one pattern, and return its cost."""
    deliver(grid, desk.forests, patterns, pattern, desk.deliveries)
    cost = enforce(grid, desk.forests, desk.deliveries, desk.loading, gross)
    if not gross or desk.cost[pattern] < 0:
        desk.cost[pattern] = cost
    return cost


@inlined
def _cover_floods(grid: Grid, patterns: Patterns, desk: Desk, max_roads: int, limit: float) -> tuple[bool, float]:
    """Whether every flood set leaves a pattern that costs at most `limit`.

    If so, the dearest of the patterns needed. If not, `road_state` shows a flood set that leaves none, and the value
    is the cheapest pattern that it leaves. Flooding a road only matters if the pattern in hand needs it dry.
    """
    state, trail, decided, flooded, dearest = desk.road_state, desk.road_trail, 0, 0, 0.0
    for road in range(len(state)):
        state[road] = UNDECIDED
    while True:
        pattern, cost = _find_pattern(grid, patterns, desk, limit)
        if pattern < 0:
            return False, cost
        dearest, road = max(dearest, cost), 0
        while road < len(state) and not (patterns.needs_dry[pattern, road] and state[road] == UNDECIDED):
            road += 1
        if road < len(state) and flooded < max_roads:
            state[road], trail[decided] = FLOODED, road
            decided, flooded = decided + 1, flooded + 1
            continue
        while decided and state[trail[decided - 1]] == DRY:
            decided -= 1
            state[trail[decided]] = UNDECIDED
        if not decided:
            return True, dearest
        state[trail[decided - 1]] = DRY
        flooded -= 1


@inlined
def _find_pattern(grid: Grid, patterns: Patterns, desk: Desk, limit: float) -> tuple[int, float]:
    """A pattern within the limit that the flooded roads leave; else -1 and the cost of the cheapest one."""
    cheapest = np.inf
    for position in range(len(patterns.all_weather)):
        pattern, blocked = desk.recent[position], False
        for road in range(0 if patterns.all_weather[pattern] else len(desk.road_state)):
            blocked |= patterns.needs_dry[pattern, road] & (desk.road_state[road] == FLOODED)
        if blocked:
            continue
        cost = (
            desk.cost[pattern] if desk.cost[pattern] >= 0 else _respond(grid, patterns, desk, pattern, np.bool_(False))
        )
        if cost <= limit:
            _promote(desk, pattern)
            return pattern, cost
        cheapest = min(cheapest, cost)
    return -1, cheapest


@kernel
def _promote(desk: Desk, pattern: int) -> None:
    position, carried = 0, pattern
    while True:
        desk.recent[position], carried = carried, desk.recent[position]
        if carried == pattern:
            return
        position += 1


@kernel
def _rank_threats(threats: Threats, desk: Desk, state: States, cost: float, more: int, limit: float) -> tuple[int, int]:
    """Order the free threats by loss. Return how many must be tried before the rest stay within the limit, of all."""
    loss, ranked, bound, count = desk.losses.of_threat, desk.ranked[0], desk.bound[0], 0
    for threat in range(len(state)):
        if state[threat] == FREE:
            rank = count
            while rank > 0 and loss[ranked[rank - 1]] < loss[threat]:
                ranked[rank] = ranked[rank - 1]
                rank -= 1
            ranked[rank] = threat
            count += 1
    for line in range(len(desk.seen)):
        desk.seen[line] = -1
    for first in range(count):
        total, taken, rank = cost, 0, first
        while taken < more and rank < count:
            if desk.seen[threats.line[ranked[rank]]] != first:  # A line fails only once.
                desk.seen[threats.line[ranked[rank]]] = first
                total, taken = total + loss[ranked[rank]], taken + 1
            rank += 1
        bound[first] = total
        if total <= limit:
            return first, count
    bound[count] = 0.0
    return count, count


@inlined
def _choose_branches(
    grid: Grid, threats: Threats, patterns: Patterns, desk: Desk, state: States, hint: int, more: int, limit: float
) -> tuple[int, int]:
    """Among a few all-weather patterns, the one that leaves the fewest branches, and their number."""
    best, fewest, least, tries = -1, len(state) + 1, np.inf, 1 + TRIES_PER_LEVEL * (more - 1) ** 2
    for position in range(-1, len(patterns.all_weather)):
        pattern = desk.recent[position] if position >= 0 else hint
        if not patterns.all_weather[pattern] or (position >= 0 and pattern == hint):
            continue
        cost = _respond(grid, patterns, desk, pattern, np.bool_(True))
        price_threats(grid, desk.forests, desk.deliveries, threats, desk.losses)
        branches, _ = _rank_threats(threats, desk, state, cost, more, limit)
        if branches < fewest or (branches == fewest and cost < least):
            best, fewest, least = pattern, branches, cost
            for rank in range(branches):
                desk.ranked[1, rank], desk.bound[1, rank] = desk.ranked[0, rank], desk.bound[0, rank]
            desk.bound[1, branches] = desk.bound[0, branches]
        tries -= 1
        if fewest <= 1 or tries <= -fewest // BRANCHES_PER_TRY:
            break
    _promote(desk, best)
    return best, fewest


TRIES_PER_LEVEL = 1
BRANCHES_PER_TRY = 4


@entry
def bound_outages(tables: Tables, state: States, limit: float, known: Floats) -> float:
    """A bound on these outages under any flood set. If it is above `limit`, `desk.worst_flood` attains it.

    `known` has a row (pattern, cost) for each pattern that a solver has costed.
    """
    held = by_reference(tables)
    grid, threats, patterns, desk = held.grid, held.threats, held.patterns, held.desk
    _set_scenario(grid, threats, patterns, desk, state)
    for row in range(len(known)):
        desk.cost[int(known[row, 0])] = known[row, 1]
    for road in range(len(desk.road_state)):
        desk.worst_flood[road] = False
    while True:
        covered, limit = _cover_floods(grid, patterns, desk, threats.max_roads, limit)
        if covered:
            return limit
        for road in range(len(desk.road_state)):
            desk.worst_flood[road] = desk.road_state[road] == FLOODED


@entry
def explore(
    tables: Tables,
    stack: Stack,
    size: int,
    limit: float,
    budget: int,
    suspects: States,
) -> tuple[int, int, int, float]:
    """Work off up to `budget` nodes, depth first. Scenarios that no pattern holds within the limit go to `suspects`.

    Returns the size of the stack, the number of suspects and of nodes, and the highest bound among all that it closed.
    """
    held = by_reference(tables)
    grid, threats, patterns, desk = held.grid, held.threats, held.patterns, held.desk
    found, nodes, highest = 0, 0, 0.0
    while size and nodes < budget and found < len(suspects):
        size -= 1
        state, hint, inherited = stack.state[size], stack.hint[size], stack.bound[size]
        if inherited <= limit:
            highest = max(highest, inherited)
            continue
        nodes += 1
        struck, branches = _set_scenario(grid, threats, patterns, desk, state), np.int64(0)
        if struck < threats.max_lines:
            hint, branches = _choose_branches(
                grid, threats, patterns, desk, state, hint, threats.max_lines - struck, limit
            )
            highest = max(highest, desk.bound[1, branches])
        if struck >= threats.min_lines:
            _promote(desk, hint)
            covered, cost = _cover_floods(grid, patterns, desk, threats.max_roads, limit)
            if covered:
                highest = max(highest, cost)
            else:
                for threat in range(len(state)):
                    suspects[found, threat] = STRUCK if state[threat] == STRUCK else FREE
                found += 1
        _push_branches(threats, desk, stack, size, branches, hint, inherited)
        size += branches
    return size, found, nodes, highest


@kernel
def _push_branches(
    threats: Threats, desk: Desk, stack: Stack, at: int, branches: int, hint: int, inherited: float
) -> None:
    """Branch i strikes the i-th threat and spares those before it. The parent at `at` becomes the last branch."""
    parent = stack.state[at]
    for rank in range(branches):
        row, struck = at + branches - 1 - rank, desk.ranked[1, rank]
        for threat in range(len(parent)):
            stack.state[row, threat] = SPARED if threats.line[threat] == threats.line[struck] else parent[threat]
        stack.state[row, struck] = STRUCK
        stack.bound[row], stack.hint[row] = min(inherited, desk.bound[1, rank]), hint
        if row > at:
            parent[struck] = SPARED
