"""What one more outage can add to the cost of a response, at most.

The response is kept, less the deliveries that cross the failed line. A generator that loses a delivery may then be
unable to ramp to its next output; that shortfall is charged too. Losses of several lines add up to a bound.
"""

from typing import NamedTuple

import numpy as np

from etn_planner.proof.compiled import kernel
from etn_planner.proof.deliveries import Deliveries
from etn_planner.proof.forest import Forests
from etn_planner.proof.tables import NOTHING_MW, Floats, Grid, Ints, Threats

GOES_ON, ENDS = 0, 1


class Losses(NamedTuple):
    of_threat: Floats
    of_line: Floats
    """[period, line, whether the outage GOES_ON in the next period or ENDS]."""
    marks: Floats
    shortfall_price: Floats
    """[source]: the cost of one MW less in the next period, with all that follows from it."""
    passed_on: Floats
    """[source]: the share of a loss now that is still missing in the next period."""
    dearest: Floats
    next_slot: Ints
    """[bus]: its first delivery in the next period, or -1."""


def new_losses(grid: Grid, threats: Threats) -> Losses:
    (periods, buses), sources = grid.load_mw.shape, len(grid.source_bus)
    return Losses(
        of_threat=np.zeros(len(threats.line)),
        of_line=np.zeros((periods, len(grid.control), 2)),
        marks=np.zeros((buses, 2)),
        shortfall_price=np.zeros(sources),
        passed_on=np.zeros(sources),
        dearest=np.zeros(sources),
        next_slot=np.zeros(buses, np.int64),
    )


@kernel
def price_threats(grid: Grid, forests: Forests, out: Deliveries, threats: Threats, losses: Losses) -> None:
    """Fill `losses.of_threat` for deliveries that hold with gross flows."""
    periods = len(out.size)
    for source in range(len(grid.source_bus)):
        losses.shortfall_price[source] = losses.passed_on[source] = 0.0
    for period in range(periods - 1, -1, -1):
        _price_lines(grid, forests, out, losses, period)
        _price_shortfalls(grid, out, losses, period)
    for threat in range(len(threats.line)):
        line, onset = threats.line[threat], threats.onset[threat]
        last = min(onset + grid.repair_periods[line], periods) - 1
        total = losses.of_line[last, line, ENDS]
        for period in range(onset, last):
            total += losses.of_line[period, line, GOES_ON]
        losses.of_threat[threat] = max(total, 0.0)


@kernel
def _price_lines(grid: Grid, forests: Forests, out: Deliveries, losses: Losses, period: int) -> None:
    at, marks, buses = forests.of_period[period], losses.marks, len(grid.price)
    same_paths = period + 1 < len(out.size) and forests.of_period[period + 1] == at
    for bus in range(buses):
        marks[bus, GOES_ON] = marks[bus, ENDS] = 0.0
    for line in range(len(grid.control)):
        losses.of_line[period, line, GOES_ON] = losses.of_line[period, line, ENDS] = 0.0
    for slot in range(out.size[period]):
        bus, mw = out.bus[period, slot], out.mw[period, slot]
        p_source, q_source = out.p_source[period, slot], out.q_source[period, slot]
        goes_on = ends = grid.price[bus] * mw
        if losses.passed_on[p_source] > 0:
            short = losses.passed_on[p_source] * mw
            lost_anyway = _take_twin(out, losses, period + 1, bus, p_source, q_source) if same_paths else 0.0
            goes_on += losses.shortfall_price[p_source] * max(short - lost_anyway, 0.0)
            ends += losses.shortfall_price[p_source] * short
        # The lines that join three buses are half of the three paths between them.
        p_bus, q_bus = grid.source_bus[p_source], grid.source_bus[q_source]
        for part, value in enumerate((goes_on, ends)):
            marks[bus, part] += value
            marks[p_bus, part] += value
            marks[q_bus, part] += value
            marks[forests.fork[at, p_source, bus], part] -= value
            marks[forests.fork[at, q_source, bus], part] -= value
            marks[forests.fork[at, p_source, q_bus], part] -= value
    for position in range(buses - 1, -1, -1):
        bus = forests.order[at, position]
        parent = forests.parent[at, bus]
        if parent >= 0:
            for part in range(2):
                losses.of_line[period, forests.via[at, bus], part] = marks[bus, part]
                marks[parent, part] += marks[bus, part]


@kernel
def _take_twin(out: Deliveries, losses: Losses, period: int, bus: int, p_source: int, q_source: int) -> float:
    """The MW of the same delivery in another period. The search only moves on, so no twin is used twice."""
    slot = losses.next_slot[bus]
    while 0 <= slot < out.size[period] and out.bus[period, slot] == bus:
        if out.p_source[period, slot] == p_source and out.q_source[period, slot] == q_source:
            losses.next_slot[bus] = slot + 1
            return float(out.mw[period, slot])
        slot += 1
    return 0.0


@kernel
def _price_shortfalls(grid: Grid, out: Deliveries, losses: Losses, period: int) -> None:
    """Step back one period: prepare what `_price_lines` needs for the period before this one."""
    for source in range(len(grid.source_bus)):
        losses.dearest[source] = 0.0
    for bus in range(len(grid.price)):
        losses.next_slot[bus] = -1
    for slot in range(out.size[period] - 1, -1, -1):
        bus, source = out.bus[period, slot], out.p_source[period, slot]
        losses.next_slot[bus] = slot
        losses.dearest[source] = max(losses.dearest[source], grid.price[bus])
    for source in range(len(grid.source_bus)):
        losses.shortfall_price[source] = (
            losses.dearest[source] + losses.passed_on[source] * losses.shortfall_price[source]
        )
        beyond_ramp = out.p_used[period, source] - grid.ramp_mw[source]
        before = out.p_used[period - 1, source] if period else 0.0
        losses.passed_on[source] = min(beyond_ramp / before, 1.0) if beyond_ramp > 0 and before > NOTHING_MW else 0.0
