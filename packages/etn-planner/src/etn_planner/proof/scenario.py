"""Bounding one set of outages under every flood set."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_planner.proof.compiled import NO, inlined, kernel
from etn_planner.proof.deliveries import Deliveries, deliver, new_deliveries
from etn_planner.proof.forest import Forests, grow_forests, new_forests
from etn_planner.proof.limits import Loading, enforce, new_loading
from etn_planner.proof.losses import Losses, new_losses
from etn_planner.proof.tables import Floats, Grid, Ints, Patterns, Threats

FREE, SPARED, STRUCK = 0, 1, 2
"""The states of a threat."""
DRY, FLOODED, UNDECIDED = 0, 1, 2
MAX_PATTERNS = 20_000

States = NDArray[np.int8]


class Workspace(NamedTuple):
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
    workspace: Workspace


def new_workspace(grid: Grid, threats: Threats, roads: int) -> Workspace:
    deliveries, count = new_deliveries(grid), len(threats.line)
    return Workspace(
        *(new_forests(grid), deliveries, new_loading(grid, deliveries), new_losses(grid, threats)),
        *(np.zeros(MAX_PATTERNS), np.arange(MAX_PATTERNS), np.zeros(roads, np.int64), np.zeros(roads, np.int64)),
        np.zeros(roads, np.bool_),
        *(np.zeros((2, count), np.int64), np.zeros((2, count + 1))),
        np.zeros(len(grid.control), np.int64),
    )


@inlined
def set_scenario(grid: Grid, threats: Threats, patterns: Patterns, workspace: Workspace, state: States) -> int:
    """Take up a node's struck threats, and return their number."""
    struck = 0
    for line in range(len(grid.control)):
        workspace.forests.onset[line] = -1
    for threat in range(len(state)):
        if state[threat] == STRUCK:
            workspace.forests.onset[threats.line[threat]] = threats.onset[threat]
            struck += 1
    grow_forests(grid, workspace.forests)
    for pattern in range(len(patterns.all_weather)):
        workspace.cost[pattern] = -1.0
    return struck


@kernel
def respond(grid: Grid, patterns: Patterns, workspace: Workspace, pattern: int, gross: bool) -> float:
    """Build a feasible response with one pattern, and return its cost."""
    deliver(grid, workspace.forests, patterns, pattern, workspace.deliveries)
    cost = enforce(grid, workspace.forests, workspace.deliveries, workspace.loading, gross)
    if not gross or workspace.cost[pattern] < 0:
        workspace.cost[pattern] = cost
    return cost


@inlined
def cover_floods(
    grid: Grid, patterns: Patterns, workspace: Workspace, max_roads: int, limit: float
) -> tuple[bool, float]:
    """Whether every flood set leaves a pattern that costs at most `limit`.

    If so, the dearest of the patterns needed. If not, `road_state` shows a flood set that leaves none, and the value
    is the cheapest pattern that it leaves. Flooding a road only matters if the pattern in hand needs it dry.
    """
    state, trail, decided, flooded, dearest = workspace.road_state, workspace.road_trail, 0, 0, 0.0
    for road in range(len(state)):
        state[road] = UNDECIDED
    while True:
        pattern, cost = _find_pattern(grid, patterns, workspace, limit)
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
def _find_pattern(grid: Grid, patterns: Patterns, workspace: Workspace, limit: float) -> tuple[int, float]:
    """A pattern within the limit that the flooded roads leave; else -1 and the cost of the cheapest one."""
    cheapest = np.inf
    for position in range(len(patterns.all_weather)):
        pattern, blocked = workspace.recent[position], False
        for road in range(0 if patterns.all_weather[pattern] else len(workspace.road_state)):
            blocked |= patterns.needs_dry[pattern, road] & (workspace.road_state[road] == FLOODED)
        if blocked:
            continue
        cost = (
            workspace.cost[pattern] if workspace.cost[pattern] >= 0 else respond(grid, patterns, workspace, pattern, NO)
        )
        if cost <= limit:
            promote(workspace, pattern)
            return pattern, cost
        cheapest = min(cheapest, cost)
    return -1, cheapest


@kernel
def promote(workspace: Workspace, pattern: int) -> None:
    position, carried = 0, pattern
    while True:
        workspace.recent[position], carried = carried, workspace.recent[position]
        if carried == pattern:
            return
        position += 1


@inlined
def bound_one(tables: Tables, state: States, limit: float, known: Floats) -> float:
    """A bound on these outages under any flood set. If it is above `limit`, `workspace.worst_flood` attains it.

    `known` has a row (pattern, cost) for each pattern that a solver has costed.
    """
    grid, threats, patterns, workspace = tables.grid, tables.threats, tables.patterns, tables.workspace
    set_scenario(grid, threats, patterns, workspace, state)
    for row in range(len(known)):
        workspace.cost[int(known[row, 0])] = known[row, 1]
    for road in range(len(workspace.road_state)):
        workspace.worst_flood[road] = False
    while True:
        covered, limit = cover_floods(grid, patterns, workspace, threats.max_roads, limit)
        if covered:
            return limit
        for road in range(len(workspace.road_state)):
            workspace.worst_flood[road] = workspace.road_state[road] == FLOODED
