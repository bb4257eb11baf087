"""The best operation of one island in one period, with its switches set and its sources given."""

from typing import cast

import numpy as np

from etn_planner.proof.kernels.arrays import Grid
from etn_planner.proof.kernels.columns import build_columns
from etn_planner.proof.kernels.compiled import NONE, inlined, kernel
from etn_planner.proof.kernels.limits import NO_BREACH, OVERLOAD, find_breach, write_row
from etn_planner.proof.kernels.simplex import COLUMNS, INFEASIBLE, ROWS, SOLVED, add_row, free_row, lower_bound, solve
from etn_planner.proof.kernels.workspace import COLUMNS_PER_SOURCE, Programme, Workspace

NET, GROSS, BOUND = (cast(int, np.int64(mode)) for mode in range(3))
"""A feasible operation; one that stays so whichever deliveries are dropped; or a lower bound on the cost of any."""
# After this many rows, further ones ask for a growing margin, which ends the search soon.
EXACT_ROWS, EXACT_ROWS_IF_GROSS, MOST_ROWS = 60, 14, 300


@kernel
def connect_sources(grid: Grid, space: Workspace, at: int) -> None:
    """List the sources of each place."""
    supply = space.supply
    for place in range(len(supply.first_at)):
        supply.first_at[place] = NONE
    for source in range(len(supply.bus) - 1, -1, -1):
        if supply.bus[source] >= 0:
            place = space.forests.place[at, supply.bus[source]]
            supply.following[source], supply.first_at[place] = supply.first_at[place], source


@kernel
def operate_island(grid: Grid, space: Workspace, period: int, at: int, root: int, mode: int) -> float:
    """Fill in `operations`, and return the cost of one hour, with what the sources are paid. Infinite if it fails."""
    forests, supply, out, lp = space.forests, space.supply, space.operations, space.programme
    stop, dead, cost = forests.end[at, root], forests.dead[at, root], 0.0
    fed, has_sources = grid.is_substation[forests.bus[at, root]] and not dead, False
    for place in range(root, stop):
        bus, source = forests.bus[at, place], supply.first_at[place]
        out.served[period, place], cost = 0.0, cost + grid.weight[bus] * grid.load_mw[period, bus]
        while source >= 0:
            out.output[period, source, 0] = out.output[period, source, 1] = out.output[period, source, 2] = 0.0
            supply.worth[source, 0] = supply.worth[source, 1] = 0.0
            has_sources, source = True, supply.following[source]
    if dead or not (fed or has_sources or grid.has_taps):
        return cost
    build_columns(grid, space, period, at, root, fed, mode == GROSS, mode != BOUND)
    status = _meet_limits(grid, space, at, root, fed, mode)
    if status == INFEASIBLE or (status != SOLVED and mode != BOUND):
        return np.inf
    bound = cost + lower_bound(lp) if mode == BOUND else 0.0
    for source in range(len(supply.column)):
        column = supply.column[source]
        if column >= 0:
            out.output[period, source, 0] = lp.x[column] + lp.x[column + 1]
            out.output[period, source, 1], out.output[period, source, 2] = (
                lp.x[column + 2] + lp.x[column + 3],
                lp.x[column + 4],
            )
            supply.worth[source, 0], supply.worth[source, 1] = (
                lp.cost[column] - lp.ratio[column],
                lp.cost[column + 2] - lp.ratio[column + 2],
            )
    cost, column = 0.0, 0
    while column < lp.size[COLUMNS]:
        if lp.p[column] <= 0:
            place = lp.place[column]
            out.served[period, place] = lp.x[column]
            cost -= lp.cost[column] * (grid.load_mw[period, forests.bus[at, place]] - lp.x[column])
        column += COLUMNS_PER_SOURCE if lp.p[column] > 0 else 1
    return bound if mode == BOUND else cost


@inlined
def _meet_limits(grid: Grid, space: Workspace, at: int, root: int, fed: bool, mode: int) -> int:
    lp, gross, margin, status = space.programme, mode == GROSS, 0.002, SOLVED
    for count in range(MOST_ROWS + 2):
        for column in range(lp.size[COLUMNS] if count else 0):
            lp.x[column] = min(max(lp.x[column], lp.low[column]), lp.high[column])
        kind, where = find_breach(grid, space, at, root, fed, gross)
        if kind == NO_BREACH:
            return SOLVED
        slack = free_row(lp)
        if status != SOLVED or count > MOST_ROWS or (mode == BOUND and slack < 0):
            return int(INFEASIBLE if status == INFEASIBLE else NONE)
        if slack < 0:
            slack = _keep_shedding(grid, lp)
        write_row(grid, space, at, root, gross, kind, where, slack)
        if mode != BOUND and kind >= OVERLOAD and count >= (EXACT_ROWS_IF_GROSS if gross else EXACT_ROWS):
            lp.limit[slack] -= margin * abs(lp.limit[slack])
            margin = min(1.15 * margin, 0.3)
        add_row(lp, slack)
        status = solve(lp)
        if mode == BOUND and status != SOLVED:
            return status
        if status != SOLVED or (count == MOST_ROWS and mode != BOUND):
            status = INFEASIBLE  # Shedding everything is the last resort, and is checked like any other operation.
            for column in range(lp.size[COLUMNS]):
                lp.x[column] = 0.0
    return int(NONE)


@inlined
def _keep_shedding(grid: Grid, lp: Programme) -> int:
    """Every row binds. Start again without them, from what is served and given now. Return the first free slack."""
    for column in range(lp.size[COLUMNS]):
        lp.is_basic[column] = False
        lp.high[column], lp.reduced[column] = lp.x[column], min(lp.cost[column], 0.0) - grid.nudge
    lp.size[ROWS] = 0
    return 0
