"""The columns of one island's programme: each load that is served, and five for each source.

A source has P up to what it should give and beyond, the same for the Q that it gives, and the Q that it takes.
"""

import numpy as np

from etn_planner.proof.kernels.arrays import FOLLOWS, FORMS, Grid, R
from etn_planner.proof.kernels.compiled import NONE, inlined, kernel
from etn_planner.proof.kernels.limits import LAGGING, LEADING, P
from etn_planner.proof.kernels.simplex import COLUMNS, ROWS
from etn_planner.proof.kernels.workspace import Programme, Workspace

LEAST, MOST, WANTED = 0, 1, 2
# With more generators than this, each gets a box inside its polygon, since each polygon could take a row.
MOST_POLYGONS = 8


@kernel
def find_formers(grid: Grid, space: Workspace, period: int, at: int, root: int, fed: bool) -> bool:
    """For each place, the nearest source that forms a grid. False if the island has none."""
    forests, supply, nearest, distance = space.forests, space.supply, space.loading.nearest, space.loading.distance
    stop = forests.end[at, root]
    for place in range(root, stop):
        forms, source = fed and place == root, supply.first_at[place]
        while source >= 0:
            forms, source = forms or grid.role[period, source] == FORMS, supply.following[source]
        nearest[place], distance[place] = place if forms else NONE, 0.0 if forms else np.inf
    for step in range(2 * (stop - root - 1)):
        upwards = step < stop - root - 1
        child = stop - 1 - step if upwards else step - (stop - root - 1) + root + 1
        here, there = (child, forests.parent[at, child]) if upwards else (forests.parent[at, child], child)
        length = distance[here] + grid.edge[forests.edge[at, child], R] + 1e-9
        if length < distance[there]:
            nearest[there], distance[there] = nearest[here], length
    return bool(nearest[root] >= 0)


@kernel
def build_columns(
    grid: Grid, space: Workspace, period: int, at: int, root: int, fed: bool, gross: bool, may_box: bool
) -> None:
    """Start with every load served, and each source giving what is used below it."""
    forests, supply, lp, need = space.forests, space.supply, space.programme, space.loading.flow
    stop, other_side = forests.end[at, root], LEADING if gross else LAGGING
    formed = fed or find_formers(grid, space, period, at, root, fed)
    p_share = _box_share(grid, space, period, at, root) if may_box else np.inf
    lp.size[COLUMNS] = lp.size[ROWS] = 0
    for source in range(len(supply.column)):
        supply.column[source] = NONE
    for place in range(root, stop):
        need[place, P] = need[place, LAGGING] = 0.0
    for place in range(stop - 1, root - 1, -1):
        bus, source = forests.bus[at, place], supply.first_at[place]
        p, q = grid.load_mw[period, bus], grid.load_mvar[period, bus]
        if p or q:
            # Among equals, keep the loads that are nearest to a source.
            far = (
                (place - root) / (stop - root)
                if fed or not formed
                else 1 - 1 / (1 + 100 * space.loading.distance[place])
            )
            size, worth = p or abs(q), grid.weight[bus] if p else 0.0
            side = LAGGING if q >= 0 else other_side
            _add(lp, place, -p / size, -q / size, side, -worth, -grid.nudge * (6 - far), 0.0, size)
            need[place, P] += p
            need[place, LAGGING] += max(q, 0.0)
        while source >= 0:
            if formed or grid.role[period, source] != FOLLOWS:
                _add_source(grid, space, source, place, p_share, other_side)
            source = supply.following[source]
        for part in range(2 if place > root else 0):
            need[forests.parent[at, place], part] += need[place, part]


@inlined
def _add_source(grid: Grid, space: Workspace, source: int, place: int, p_share: float, other_side: int) -> None:
    supply, lp, need, mva = space.supply, space.programme, space.loading.flow[place], grid.source_mva[source]
    least, most, wanted = supply.p_mw[source, LEAST], supply.p_mw[source, MOST], supply.p_mw[source, WANTED]
    give, take, follows_load = supply.q_mvar[source, 0], supply.q_mvar[source, 1], np.isnan(wanted)
    if p_share <= 1 and follows_load and mva < np.inf:
        most = max(min(most, p_share * mva), least)
        give = take = _q_room(grid, mva, most)
    p = min(max(need[P] if follows_load else wanted, least), most)
    q = min(need[LAGGING], give, _q_room(grid, mva, p)) if follows_load or wanted > 0 else 0.0
    need[P], need[LAGGING] = max(need[P] - p, 0.0), need[LAGGING] - q
    # Later sources are vehicles, and last among them batteries, whose charge is the dearest.
    order = source / len(supply.column)
    eager, reluctant = -grid.nudge * ((1 if follows_load else 3) - order / 2), grid.nudge * (1 + order)
    p_price, q_price, supply.column[source] = supply.price[source, 0], supply.price[source, 1], lp.size[COLUMNS]
    _add(lp, place, 1.0, 0.0, LAGGING, p_price, eager, least, p)
    _add(lp, place, 1.0, 0.0, LAGGING, p_price, reluctant, 0.0, most - p)
    _add(lp, place, 0.0, 1.0, LAGGING, q_price, eager / 8, 0.0, q)
    _add(lp, place, 0.0, 1.0, LAGGING, q_price, reluctant / 4, 0.0, give - q)
    _add(lp, place, 0.0, -1.0, other_side, -q_price, reluctant / 2, 0.0, take)


@inlined
def _add(
    lp: Programme, place: int, p: float, q: float, side: int, cost: float, nudge: float, low: float, high: float
) -> None:
    column = lp.size[COLUMNS]
    lp.place[column], lp.p[column], lp.q[column], lp.side[column] = place, p, q, side
    lp.cost[column], lp.reduced[column], lp.low[column], lp.high[column] = cost, cost + nudge, low, high
    lp.x[column], lp.is_basic[column], lp.size[COLUMNS] = high if cost + nudge < 0 else low, False, column + 1


@kernel
def _q_room(grid: Grid, mva: float, p: float) -> float:
    room = np.inf
    for side in range(len(grid.sides)):
        room = min(room, (mva - grid.sides[side, 0] * p) / grid.sides[side, 1])
    return max(room, 0.0)


@inlined
def _box_share(grid: Grid, space: Workspace, period: int, at: int, root: int) -> float:
    """The largest share of their rating that the generators can give as P, with the Q to match. Infinite if few."""
    forests, supply, stop, count = space.forests, space.supply, space.forests.end[at, root], 0
    for source in range(grid.first_vehicle):
        count += (
            supply.bus[source] >= 0
            and grid.source_mva[source] < np.inf
            and root <= forests.place[at, supply.bus[source]] < stop
        )
    if count <= MOST_POLYGONS:
        return np.inf
    load_mw, load_mvar, low, high = 1e-12, 0.0, 0.0, 1.0
    for place in range(root, stop):
        load_mw += grid.load_mw[period, forests.bus[at, place]]
        load_mvar += abs(grid.load_mvar[period, forests.bus[at, place]])
    for _ in range(10):
        share, p, q = (low + high) / 2, 0.0, 0.0
        for source in range(len(supply.bus)):
            if supply.bus[source] >= 0 and root <= forests.place[at, supply.bus[source]] < stop:
                own = min(supply.p_mw[source, MOST], share * grid.source_mva[source])
                p, q = p + own, q + min(supply.q_mvar[source, 0], _q_room(grid, grid.source_mva[source], own))
        low, high = (share, high) if q >= load_mvar * min(p / load_mw, 1.0) else (low, share)
    return low
