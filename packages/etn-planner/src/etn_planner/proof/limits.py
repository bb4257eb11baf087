"""Cut deliveries until ramps, voltages and ratings hold.

With `gross` set, flows in opposite directions do not offset each other. The limits then also hold for every subset of
the deliveries, which is what a bound on a whole family of scenarios needs.
"""

from typing import NamedTuple

import numpy as np

from etn_planner.proof.compiled import NONE, kernel
from etn_planner.proof.deliveries import Deliveries
from etn_planner.proof.forest import Forests, mark_forks
from etn_planner.proof.tables import NOTHING_MW, Floats, Grid, Ints

# After this many aimed cuts, an island that still breaks a limit is scaled down as a whole.
AIMED_CUTS = 6
P_DOWN, P_UP, Q_DOWN, Q_UP = 0, 1, 2, 3


class Loading(NamedTuple):
    """One period's network state, by bus. Flows are those on the line to the bus's parent."""

    flow: Floats
    most_drop: Floats
    least_drop: Floats
    island: Floats
    """[root]: the largest drop, the least drop, and the highest use of any limit (1 is at the limit)."""
    fork: Ints
    relief: Floats
    """[delivery]: how much one MW less would ease the limit in hand."""


def new_loading(grid: Grid, deliveries: Deliveries) -> Loading:
    buses = len(grid.price)
    empty = np.zeros((buses, 4)), np.zeros(buses), np.zeros(buses), np.zeros((buses, 3))
    return Loading(*empty, np.zeros(buses, np.int64), np.zeros(deliveries.mw.shape[1]))


@kernel
def enforce(grid: Grid, forests: Forests, out: Deliveries, loading: Loading, gross: bool) -> float:
    """Make the deliveries feasible, period by period, and return the cost of all that is not served."""
    cost = 0.0
    for period in range(len(out.size)):
        if period:
            _enforce_ramps(grid, out, loading, period)
        for attempt in range(AIMED_CUTS + 1):
            _add_up_flows(grid, forests, out, loading, period)
            bus, excess, is_rating, broken = _find_breach(grid, forests, loading, forests.of_period[period], gross)
            if not broken:
                break
            if bus < 0 or attempt == AIMED_CUTS:
                _scale_islands(grid, forests, out, loading, period)
                break
            _find_relief(grid, forests, out, loading, period, bus, is_rating)
            _cut(grid, out, loading, period, excess * (1 + 1e-6))
        for bus in grid.by_priority:
            cost += grid.price[bus] * out.unserved_mw[period, bus]
    return cost


@kernel
def _enforce_ramps(grid: Grid, out: Deliveries, loading: Loading, period: int) -> None:
    """A cut in the previous period may have left a generator too low to reach its output."""
    for source in range(len(grid.ramp_mw)):
        excess = out.p_used[period, source] - out.p_used[period - 1, source] - grid.ramp_mw[source]
        if excess > NOTHING_MW:
            for slot in range(out.size[period]):
                loading.relief[slot] = 1.0 if out.p_source[period, slot] == source else 0.0
            _cut(grid, out, loading, period, excess)


@kernel
def _cut(grid: Grid, out: Deliveries, loading: Loading, period: int, excess: float) -> None:
    """Cut the deliveries that give the most relief for their price, until the excess is gone."""
    while excess > NOTHING_MW:
        best, most = NONE, 0.0
        for slot in range(out.size[period]):
            if out.mw[period, slot] > 0 and loading.relief[slot] > most * grid.price[out.bus[period, slot]]:
                best, most = slot, loading.relief[slot] / grid.price[out.bus[period, slot]]
        if best < 0:
            return
        mw = min(out.mw[period, best], excess / loading.relief[best])
        _withdraw(out, period, best, mw)
        excess -= mw * loading.relief[best]


@kernel
def _withdraw(out: Deliveries, period: int, slot: int, mw: float) -> None:
    out.mw[period, slot] -= mw
    out.unserved_mw[period, out.bus[period, slot]] += mw
    out.p_used[period, out.p_source[period, slot]] -= mw


@kernel
def _scale_islands(grid: Grid, forests: Forests, out: Deliveries, loading: Loading, period: int) -> None:
    """Flows and drops are linear in the deliveries, so this always works."""
    for slot in range(out.size[period]):
        use = loading.island[forests.root[forests.of_period[period], out.bus[period, slot]], 2]
        if use > 1:
            _withdraw(out, period, slot, out.mw[period, slot] * (1 - 1 / use))


@kernel
def _add_up_flows(grid: Grid, forests: Forests, out: Deliveries, loading: Loading, period: int) -> None:
    """Mark each path at its ends and its fork; sums over subtrees then give the flow on every line."""
    at, flow, buses = forests.of_period[period], loading.flow, len(grid.price)
    for bus in range(buses):
        flow[bus, P_DOWN] = flow[bus, P_UP] = flow[bus, Q_DOWN] = flow[bus, Q_UP] = 0.0
    for slot in range(out.size[period]):
        bus, mw = out.bus[period, slot], out.mw[period, slot]
        source = out.p_source[period, slot]
        fork = forests.fork[at, source, bus]
        flow[bus, P_DOWN] += mw
        flow[fork, P_DOWN] -= mw
        flow[grid.source_bus[source], P_UP] += mw
        flow[fork, P_UP] -= mw
        source, mvar = out.q_source[period, slot], mw * grid.mvar_per_mw[bus]
        fork, start, end = forests.fork[at, source, bus], grid.source_bus[source], bus
        if mvar < 0:
            mvar, start, end = -mvar, end, start
        flow[end, Q_DOWN] += mvar
        flow[fork, Q_DOWN] -= mvar
        flow[start, Q_UP] += mvar
        flow[fork, Q_UP] -= mvar
    for position in range(buses - 1, -1, -1):
        bus = forests.order[at, position]
        parent = forests.parent[at, bus]
        if parent >= 0:
            for part in range(4):
                flow[parent, part] += flow[bus, part]


@kernel
def _find_breach(grid: Grid, forests: Forests, loading: Loading, at: int, gross: bool) -> tuple[int, float, bool, bool]:
    """The bus with the worst rating or low voltage (or -1), by how much, which of the two, and if anything breaks."""
    flow, island = loading.flow, loading.island
    worst, worst_use, excess, is_rating = -1, 1.0, 0.0, False
    for bus in forests.order[at]:
        parent, line, root = forests.parent[at, bus], forests.via[at, bus], forests.root[at, bus]
        if parent < 0:
            loading.most_drop[bus] = loading.least_drop[bus] = island[bus, 0] = island[bus, 1] = island[bus, 2] = 0.0
            continue
        p_high, p_low, q_high, q_low = flow[bus, P_DOWN], -flow[bus, P_UP], flow[bus, Q_DOWN], -flow[bus, Q_UP]
        if not gross:
            p_high = p_low = p_high + p_low
            q_high = q_low = q_high + q_low
        r, x = grid.drop_per_mw[line], grid.drop_per_mvar[line]
        most = loading.most_drop[bus] = loading.most_drop[parent] + r * p_high + max(x * q_high, x * q_low)
        least = loading.least_drop[bus] = loading.least_drop[parent] + r * p_low + min(x * q_high, x * q_low)
        island[root, 0], island[root, 1] = max(island[root, 0], most), min(island[root, 1], least)
        p, q, rating = max(p_high, -p_low), max(q_high, -q_low), grid.rating_mva[line]
        if p + q > rating:  # Inside this square the polygon holds for sure.
            for side in range(len(grid.sides)):
                size = grid.sides[side, 0] * p + grid.sides[side, 1] * q
                island[root, 2] = max(island[root, 2], size / rating)
                if size > worst_use * rating:
                    worst, worst_use, excess, is_rating = bus, size / rating, size - rating, True
        allowed = grid.set_voltage[root] - grid.lowest_voltage
        if allowed > 0 and most > worst_use * allowed:
            worst, worst_use, excess, is_rating = bus, most / allowed, most - allowed, False
    return worst, excess, is_rating, _rate_islands(grid, forests, island, at)


@kernel
def _rate_islands(grid: Grid, forests: Forests, island: Floats, at: int) -> bool:
    broken = False
    for root in range(len(grid.price)):
        if forests.parent[at, root] >= 0:
            continue
        # Differences of sums leave specks of flow on idle lines.
        drop, rise, level = island[root, 0] - 1e-13, -island[root, 1] - 1e-13, grid.set_voltage[root]
        if level == 0:
            use = (drop + rise) / (grid.highest_voltage - grid.lowest_voltage)
        else:
            use = drop / (level - grid.lowest_voltage) if drop > 0 else 0.0
            use = max(use, rise / (grid.highest_voltage - level) if rise > 0 else 0.0)
        island[root, 2] = max(island[root, 2], use)
        broken |= island[root, 2] > 1
    return broken


@kernel
def _find_relief(
    grid: Grid, forests: Forests, out: Deliveries, loading: Loading, period: int, at_bus: int, is_rating: bool
) -> None:
    """Only an aim: the limits are checked again after the cut."""
    at, fork = forests.of_period[period], loading.fork
    mark_forks(forests, at, at_bus, fork)
    p = loading.flow[at_bus, P_DOWN] - loading.flow[at_bus, P_UP]
    q = loading.flow[at_bus, Q_DOWN] - loading.flow[at_bus, Q_UP]
    size = max(np.hypot(p, q), NOTHING_MW)
    for slot in range(out.size[period]):
        bus = out.bus[period, slot]
        load, ratio = fork[bus], grid.mvar_per_mw[bus]
        p_from, q_from = (
            fork[grid.source_bus[out.p_source[period, slot]]],
            fork[grid.source_bus[out.q_source[period, slot]]],
        )
        if load < 0:
            loading.relief[slot] = 0.0
        elif is_rating:
            p_crosses, q_crosses = (
                int(load == at_bus) - int(p_from == at_bus),
                int(load == at_bus) - int(q_from == at_bus),
            )
            loading.relief[slot] = (p * p_crosses + q * ratio * q_crosses) / size
        else:
            by_q = ratio * (forests.q_drop[at, load] - forests.q_drop[at, q_from])
            loading.relief[slot] = forests.p_drop[at, load] - forests.p_drop[at, p_from] + by_q
