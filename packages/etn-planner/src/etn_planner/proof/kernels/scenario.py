"""Bounding one set of struck threats under every flood set."""

import numpy as np

from etn_planner.proof.kernels.arrays import STRUCK, Floats, States
from etn_planner.proof.kernels.compiled import NO, inlined, kernel
from etn_planner.proof.kernels.horizon import respond
from etn_planner.proof.kernels.workspace import Branching, Tables

DRY, FLOODED, UNDECIDED = 0, 1, 2


@kernel
def set_scenario(tables: Tables, state: States) -> None:
    """Take up a node's struck threats."""
    struck, branching = tables.workspace.forests.struck, tables.workspace.branching
    struck[0], branching.tries[0] = 0, branching.tries[1]
    for threat in range(len(state)):
        if state[threat] == STRUCK:
            struck[0] += 1
            struck[struck[0]] = threat
    for pattern in range(len(tables.patterns.all_weather)):
        branching.cost[pattern] = -1.0


@kernel
def cover_floods(tables: Tables, limit: float) -> tuple[bool, float]:
    """Whether every flood set leaves a pattern that costs at most `limit`.

    If so, the dearest of the patterns needed. If not, `road_state` shows a flood set that leaves none, and the value
    is the cheapest pattern that it leaves. Flooding a road only matters if the pattern in hand needs it dry.
    """
    state, trail = tables.workspace.branching.road_state, tables.workspace.branching.road_trail
    decided, flooded, dearest = 0, 0, 0.0
    for road in range(len(state)):
        state[road] = UNDECIDED
    while True:
        pattern, cost = _find_pattern(tables, limit)
        if pattern < 0:
            return False, cost
        dearest, road = max(dearest, cost), 0
        while road < len(state) and not (tables.patterns.needs_dry[pattern, road] and state[road] == UNDECIDED):
            road += 1
        if road < len(state) and flooded < tables.threats.max_roads:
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
def _find_pattern(tables: Tables, limit: float) -> tuple[int, float]:
    """A pattern within the limit that the flooded roads leave; else -1 and the cost of the cheapest one tried."""
    patterns, branching, cheapest = tables.patterns, tables.workspace.branching, np.inf
    for position in range(len(patterns.all_weather)):
        pattern, blocked = branching.recent[position], False
        for road in range(0 if patterns.all_weather[pattern] else len(branching.road_state)):
            blocked |= patterns.needs_dry[pattern, road] & (branching.road_state[road] == FLOODED)
        cost = branching.cost[pattern]
        if blocked or (cost < 0 and branching.tries[0] <= 0 and cheapest < np.inf):
            continue
        if cost < 0:
            cost = branching.cost[pattern] = respond(tables, pattern, NO, NO)
            branching.tries[0] -= 1
        if cost <= limit:
            promote(branching, pattern)
            return pattern, cost
        cheapest = min(cheapest, cost)
    return -1, cheapest


@inlined
def all_weather_cost(tables: Tables) -> float:
    """A bound under every flood set, from the patterns that have been costed."""
    costs, cheapest = tables.workspace.branching.cost, np.inf
    for pattern in range(len(tables.patterns.all_weather)):
        if tables.patterns.all_weather[pattern] and costs[pattern] >= 0:
            cheapest = min(cheapest, costs[pattern])
    return cheapest


@kernel
def promote(branching: Branching, pattern: int) -> None:
    position, carried = 0, pattern
    while True:
        branching.recent[position], carried = carried, branching.recent[position]
        if carried == pattern:
            return
        position += 1


@inlined
def bound_one(tables: Tables, state: States, limit: float, known: Floats) -> float:
    """A bound on these threats under any flood set. If it is above `limit`, `worst_flood` attains it.

    `known` has a row (pattern, cost) for each pattern that a solver has costed.
    """
    branching = tables.workspace.branching
    set_scenario(tables, state)
    for row in range(len(known)):
        branching.cost[int(known[row, 0])] = known[row, 1]
    for road in range(len(branching.road_state)):
        branching.worst_flood[road] = False
    while True:
        covered, limit = cover_floods(tables, limit)
        if covered:
            return limit
        for road in range(len(branching.road_state)):
            branching.worst_flood[road] = branching.road_state[road] == FLOODED
