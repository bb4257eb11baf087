"""Hand each source's power to loads, most important first.

A delivery is some MW of one load, with one source for that P and one for the Q that goes with it.
"""

from typing import NamedTuple

import numpy as np

from etn_planner.proof.compiled import kernel
from etn_planner.proof.forest import Forests
from etn_planner.proof.tables import NOTHING_MW, Floats, Grid, Ints, Patterns


class Deliveries(NamedTuple):
    """Indexed by [period, delivery], [period, bus] or [period, source]."""

    size: Ints
    bus: Ints
    p_source: Ints
    q_source: Ints
    mw: Floats
    unserved_mw: Floats
    p_used: Floats
    q_used: Floats
    """[period, source, 0 for given or 1 for taken]. The two never offset each other."""
    battery_used: Floats
    battery_left: Floats


def new_deliveries(grid: Grid) -> Deliveries:
    (periods, buses), sources, batteries = grid.load_mw.shape, len(grid.source_bus), len(grid.battery_mw)
    shape = periods, 2 * buses + 8 * sources + 2 * batteries
    bus, p_source, q_source = np.zeros((3, *shape), np.int64)
    return Deliveries(
        *(np.zeros(periods, np.int64), bus, p_source, q_source, np.zeros(shape), np.zeros((periods, buses))),
        *(np.zeros((periods, sources)), np.zeros((periods, sources, 2))),
        *(np.zeros((periods, batteries)), np.zeros(batteries)),
    )


@kernel
def deliver(grid: Grid, forests: Forests, patterns: Patterns, pattern: int, out: Deliveries) -> None:
    """Fill `out` within every source's limits. Voltages and ratings are left to `limits.enforce`."""
    periods = len(out.size)
    for period in range(periods):
        out.size[period] = 0
        for source in range(len(grid.source_bus)):
            out.p_used[period, source] = out.q_used[period, source, 0] = out.q_used[period, source, 1] = 0.0
        for battery in range(len(grid.battery_mw)):
            out.battery_used[period, battery] = 0.0
        for bus in grid.by_priority:
            out.unserved_mw[period, bus] = grid.load_mw[period, bus]
            _serve_from_generators(grid, forests, patterns, pattern, out, period, bus)
    for battery in range(len(grid.battery_mw)):
        out.battery_left[battery] = (
            grid.battery_supply[battery] if patterns.battery_source[pattern, battery] >= 0 else 0.0
        )
    # Charge is scarce over the whole horizon, so it goes by priority first and by period second.
    for bus in grid.by_priority:
        left = 0.0
        for battery in range(len(grid.battery_mw)):
            left += out.battery_left[battery]
        if left <= NOTHING_MW:
            break
        for period in range(periods):
            if out.unserved_mw[period, bus] > NOTHING_MW:
                _serve_from_batteries(grid, forests, patterns, pattern, out, period, bus)


@kernel
def _serve_from_generators(
    grid: Grid, forests: Forests, patterns: Patterns, pattern: int, out: Deliveries, period: int, bus: int
) -> None:
    at, rank = forests.of_period[period], 0
    while out.unserved_mw[period, bus] > NOTHING_MW:
        source = forests.nearest[at, bus, rank]
        if source < 0:
            return
        before = out.p_used[period - 1, source] if period else grid.start_mw[source]
        room = min(patterns.p_max[pattern, period, source], before + grid.ramp_mw[source]) - out.p_used[period, source]
        if room > NOTHING_MW and grid.source_mva[source] < np.inf:
            q = max(out.q_used[period, source, 0], out.q_used[period, source, 1])
            if q > patterns.q_out[pattern, period, source]:
                room = min(room, _polygon_room(grid, out, period, source, 1.0, 0.0))
        if room <= NOTHING_MW:
            rank += 1
            continue
        mw = _add(grid, forests, patterns, pattern, out, period, bus, source, room)
        if mw <= 0:
            return
        out.p_used[period, source] += mw


@kernel
def _serve_from_batteries(
    grid: Grid, forests: Forests, patterns: Patterns, pattern: int, out: Deliveries, period: int, bus: int
) -> None:
    at = forests.of_period[period]
    while out.unserved_mw[period, bus] > NOTHING_MW:
        best, best_room = -1, 0.0
        for battery in range(len(grid.battery_mw)):
            room = min(out.battery_left[battery], grid.battery_mw[battery] - out.battery_used[period, battery])
            if room <= NOTHING_MW or period < patterns.battery_from[pattern, battery]:
                continue
            reaches = forests.fork[at, patterns.battery_source[pattern, battery], bus] >= 0
            if reaches and (best < 0 or out.battery_left[battery] > out.battery_left[best]):
                best, best_room = battery, room
        if best < 0:
            return
        mw = _add(grid, forests, patterns, pattern, out, period, bus, patterns.battery_source[pattern, best], best_room)
        if mw <= 0:
            return
        out.battery_used[period, best] += mw
        out.battery_left[best] -= mw


@kernel
def _add(
    grid: Grid,
    forests: Forests,
    patterns: Patterns,
    pattern: int,
    out: Deliveries,
    period: int,
    bus: int,
    p_source: int,
    room_mw: float,
) -> float:
    """Find the Q for as much of `room_mw` as the load needs, record the delivery, and return its MW."""
    at, slot, mw = forests.of_period[period], out.size[period], min(room_mw, out.unserved_mw[period, bus])
    ratio, side = abs(grid.mvar_per_mw[bus]), int(grid.mvar_per_mw[bus] < 0)
    q_source = p_source if ratio == 0 else -1
    rank = 0
    while q_source < 0 and forests.nearest[at, bus, rank] >= 0:  # First the Q that costs no source any P.
        source = forests.nearest[at, bus, rank]
        limit = patterns.q_in[pattern, period, source] if side else patterns.q_out[pattern, period, source]
        if limit - out.q_used[period, source, side] > NOTHING_MW * max(ratio, 1.0):
            q_source, mw = source, min(mw, (limit - out.q_used[period, source, side]) / ratio)
        rank += 1
    rank = 0
    while q_source < 0 and forests.nearest[at, bus, rank] >= 0:
        source = forests.nearest[at, bus, rank]
        if grid.source_mva[source] < np.inf:
            room = _polygon_room(grid, out, period, source, 1.0 if source == p_source else 0.0, ratio)
            if room > NOTHING_MW:
                q_source, mw = source, min(mw, room)
        rank += 1
    if q_source < 0 or slot == out.bus.shape[1]:
        return 0.0
    out.bus[period, slot], out.p_source[period, slot], out.q_source[period, slot] = bus, p_source, q_source
    out.mw[period, slot], out.size[period] = mw, slot + 1
    out.unserved_mw[period, bus] -= mw
    out.q_used[period, q_source, side] += mw * ratio
    return mw


@kernel
def _polygon_room(grid: Grid, out: Deliveries, period: int, source: int, p_step: float, q_step: float) -> float:
    """How many such steps a generator can take before it leaves its polygon."""
    p, q = out.p_used[period, source], max(out.q_used[period, source, 0], out.q_used[period, source, 1])
    room = np.inf
    for side in range(len(grid.sides)):
        a, b = grid.sides[side, 0], grid.sides[side, 1]
        room = min(room, (grid.source_mva[source] - a * p - b * q) / (a * p_step + b * q_step))
    return room
