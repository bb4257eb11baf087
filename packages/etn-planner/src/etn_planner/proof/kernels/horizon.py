"""A feasible response over all periods, with one pattern."""

import numpy as np

from etn_planner.proof.kernels.arrays import NOTHING_MW, TIERS, Grid, Patterns, Threats
from etn_planner.proof.kernels.columns import LEAST, MOST, WANTED
from etn_planner.proof.kernels.compiled import NO, NONE, inlined, kernel
from etn_planner.proof.kernels.forest import grow_forests
from etn_planner.proof.kernels.island import GROSS, NET, connect_sources, operate_island
from etn_planner.proof.kernels.limits import holds_when_joined
from etn_planner.proof.kernels.workspace import Tables, Workspace

LEFT, SPARE = 0, 1


@kernel
def respond(tables: Tables, pattern: int, gross: bool, thrifty: bool) -> float:
    """Return its cost. A `thrifty` response runs no vehicle where the substation can do the work.

    Batteries never charge. Unless the pattern has a schedule for them, a first pass without them shows where they help.
    """
    grid, threats, patterns, space = tables.grid, tables.threats, tables.patterns, tables.workspace
    grow_forests(grid, threats, space, patterns.switching[pattern])
    cost, unscheduled = 0.0, NO
    for period in range(len(grid.hours)):
        for battery in range(len(grid.batteries)):
            space.operations.battery_mw[period, battery] = max(patterns.battery_mw[pattern, period, battery], 0.0)
            unscheduled |= patterns.battery_mw[pattern, period, battery] < 0
    for attempt in range(2):
        cost = _operate(grid, threats, patterns, space, pattern, gross, thrifty, attempt > 0)
        if attempt or not unscheduled or cost == np.inf or not _allot_charge(grid, patterns, space, pattern):
            break
    return cost


@kernel
def set_supply(grid: Grid, patterns: Patterns, space: Workspace, pattern: int, period: int) -> None:
    """What each source can give in a period by itself, before ramps and charges."""
    supply, vehicles = space.supply, patterns.vehicle_bus[pattern, period]
    for source in range(len(supply.bus)):
        vehicle = source - grid.first_vehicle
        supply.bus[source] = (
            grid.source_bus[source] if vehicle < 0 else vehicles[vehicle] if vehicle < len(vehicles) else NONE
        )
        supply.p_mw[source, LEAST], supply.p_mw[source, MOST] = 0.0, grid.p_max[period, source]
        supply.p_mw[source, WANTED] = np.nan
        for part in range(2):
            supply.q_mvar[source, part], supply.price[source, part] = grid.q_max[source, part], 0.0


@inlined
def _operate(
    grid: Grid,
    threats: Threats,
    patterns: Patterns,
    space: Workspace,
    pattern: int,
    gross: bool,
    thrifty: bool,
    again: bool,
) -> float:
    """A period like the one before is not solved, and nor is an island whose sources are as in the first pass."""
    forests, supply, out, total = space.forests, space.supply, space.operations, 0.0
    for battery in range(len(grid.batteries)):
        out.left_mwh[battery, LEFT], out.left_mwh[battery, SPARE] = grid.energy_mwh[battery], 0.0
    for period in range(len(grid.hours)):
        at, mode = forests.of_period[period], GROSS if gross and threats.exposed[period] else NET
        set_supply(grid, patterns, space, pattern, period)
        _limit_supply(grid, space, period, mode == GROSS, thrifty)
        same = at < period and grid.alike[period] and threats.exposed[period] == threats.exposed[period - 1]
        for source in range(len(supply.bus) if same else 0):
            same &= not _differs(space, period - 1, source)
        if same:
            out.same_as[period], out.cost[period] = out.same_as[period - 1], out.cost[period - 1]
            for source in range(len(supply.bus)):
                for part in range(3):
                    out.output[period, source, part] = out.output[period - 1, source, part]
        else:
            _operate_period(grid, space, period, at, mode, again and out.same_as[period] == period)
        for source in range(len(supply.bus)):
            out.asked[period, source, 0], out.asked[period, source, 1] = supply.bus[source], supply.p_mw[source, MOST]
            out.asked[period, source, 2] = supply.p_mw[source, WANTED] > 0
        for battery in range(len(grid.batteries)):
            used_mwh = grid.hours[period] * out.output[period, grid.batteries[battery], 0]
            out.left_mwh[battery, LEFT] -= used_mwh
            out.left_mwh[battery, SPARE] += grid.hours[period] * out.battery_mw[period, battery] - used_mwh
        total += grid.hours[period] * out.cost[period]
    return total


@inlined
def _limit_supply(grid: Grid, space: Workspace, period: int, gross: bool, thrifty: bool) -> None:
    supply, out = space.supply, space.operations
    for source in grid.ramped:
        before = out.output[period - 1, source, 0] if period else grid.start_mw[source]
        most = supply.p_mw[source, MOST] = min(supply.p_mw[source, MOST], before + grid.ramp_mw[period, source])
        # A high output keeps the next one in reach. But sent far, it only adds to what further outages can cut.
        if not gross or _is_cut_off_later(grid, space, period, supply.bus[source]):
            supply.p_mw[source, WANTED] = most
    for battery in range(len(grid.batteries)):
        source, hours, spare = grid.batteries[battery], grid.hours[period], out.left_mwh[battery, SPARE]
        allotted = out.battery_mw[period, battery]
        allotted += spare / hours if allotted > 0 and spare > 1e-7 else 0.0
        supply.p_mw[source, MOST] = max(
            min(supply.p_mw[source, MOST], allotted, out.left_mwh[battery, LEFT] / hours), 0.0
        )
    for source in range(grid.first_vehicle, len(supply.bus) if thrifty else 0):
        supply.p_mw[source, WANTED] = 0.0


@inlined
def _is_cut_off_later(grid: Grid, space: Workspace, period: int, bus: int) -> bool:
    forests, cut_off = space.forests, False
    for later in range(period + 1, len(grid.hours)):
        at = forests.of_period[later]
        cut_off |= not grid.is_substation[forests.bus[at, forests.root[at, forests.place[at, bus]]]]
    return cut_off


@inlined
def _differs(space: Workspace, period: int, source: int) -> bool:
    supply, asked = space.supply, space.operations.asked[period, source]
    moved = asked[0] != supply.bus[source] or asked[2] != (supply.p_mw[source, WANTED] > 0)
    return bool(moved or not asked[1] <= supply.p_mw[source, MOST] + NOTHING_MW <= asked[1] + 2 * NOTHING_MW)


@inlined
def _operate_period(grid: Grid, space: Workspace, period: int, at: int, mode: int, solved: bool) -> None:
    forests, supply, out, root, cost = space.forests, space.supply, space.operations, 0, 0.0
    connect_sources(grid, space, at)
    for source in range(len(supply.bus)):
        if supply.bus[source] < 0:
            out.output[period, source, 0] = out.output[period, source, 1] = out.output[period, source, 2] = 0.0
        elif solved and _differs(space, period, source):
            out.island_cost[period, forests.root[at, forests.place[at, supply.bus[source]]]] = np.nan
    while root < len(grid.weight):
        if not solved or np.isnan(out.island_cost[period, root]):
            out.island_cost[period, root] = operate_island(grid, space, period, at, root, mode)
        root, cost = forests.end[at, root], cost + out.island_cost[period, root]
    if forests.has_idle[at] and cost < np.inf and not holds_when_joined(grid, space, period, at, mode == GROSS):
        cost = np.inf
    out.same_as[period], out.cost[period] = period, cost


@kernel
def _allot_charge(grid: Grid, patterns: Patterns, space: Workspace, pattern: int) -> bool:
    """Charge is scarce over the whole horizon, so it goes by priority, and evenly over the periods. False if none."""
    out, periods, allotted = space.operations, len(grid.hours), False
    _find_wants(grid, patterns, space, pattern)
    for battery in range(len(grid.batteries)):
        out.left_mwh[battery, LEFT] = grid.energy_mwh[battery]
    for tier in range(TIERS):
        for battery in range(len(grid.batteries)):
            wanted_mwh, share = 0.0, 0.0
            for giving in range(2):
                for period in range(periods):
                    leader = out.leader[period, battery]
                    if leader >= 0:
                        room = grid.p_max[period, grid.batteries[battery]] - out.battery_mw[period, battery]
                        mw = min(room, out.wanted_mw[period, leader, tier])
                        wanted_mwh += 0.0 if giving else grid.hours[period] * mw
                        out.battery_mw[period, battery] += share * mw
                        out.wanted_mw[period, leader, tier] -= share * mw
                if wanted_mwh <= 1e-9 or out.left_mwh[battery, LEFT] <= 1e-9:
                    break
                share, allotted = min(out.left_mwh[battery, LEFT] / wanted_mwh, 1.0), True
            out.left_mwh[battery, LEFT] -= share * wanted_mwh
    return allotted


@inlined
def _find_wants(grid: Grid, patterns: Patterns, space: Workspace, pattern: int) -> None:
    forests, out = space.forests, space.operations
    for period in range(len(grid.hours)):
        at, buses = forests.of_period[period], patterns.vehicle_bus[pattern, period]
        for battery in range(len(grid.batteries)):
            bus, wanted = buses[grid.batteries[battery] - grid.first_vehicle], out.wanted_mw[period, battery]
            out.leader[period, battery] = NONE
            if bus < 0 or forests.dead[at, forests.place[at, bus]]:
                continue
            root, leader = forests.root[at, forests.place[at, bus]], battery
            for other in range(battery - 1, -1, -1):
                there = buses[grid.batteries[other] - grid.first_vehicle]
                leader = other if there >= 0 and forests.root[at, forests.place[at, there]] == root else leader
            out.leader[period, battery], slot = leader, out.same_as[period]
            for tier in range(TIERS):
                wanted[tier] = out.wanted_mw[slot, battery, tier] if slot < period else 0.0
            for place in range(root, forests.end[at, root] if leader == battery and slot == period else root):
                load = forests.bus[at, place]
                wanted[grid.tier[load]] += max(grid.load_mw[period, load] - out.served[period, place], 0.0)
