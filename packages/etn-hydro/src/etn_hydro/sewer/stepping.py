"""Moving the network on in time, in steps that are short while flows change and long while they do not.

Volumes are booked from the flows, so water is conserved whatever Newton's method leaves; what it leaves is the
difference between the books and the volume under the level, and is made good in the next step.
"""

import math

from etn_hydro.sewer.balance import solve_levels
from etn_hydro.sewer.compiling import compiled, kernel
from etn_hydro.sewer.control.steering import steer, step_to_next_change
from etn_hydro.sewer.layout import PREISSMANN, PUMP_BY_INFLOW, Mesh, Row, interpolate
from etn_hydro.sewer.link_node import begin_link
from etn_hydro.sewer.preissmann import begin_reach
from etn_hydro.sewer.sources import set_inflows, set_leaks
from etn_hydro.sewer.structures import begin_ideal_pump

_MOST_TRIALS, _MOST_TRIALS_IF_LONG = 30, 12
_SHORTEST_STEP_S = 0.02
_RECOVERY = 1.2
"""After a step that did not converge, steps grow only by this factor."""
_WORST_BEND, _MEAN_BEND = 0.05, 0.005
"""How far a flow should leave its trend in one step, over its size: in any link, and as a root mean square of all."""
_MEAN_CHANGE = 0.012
"""How far flows should change in one step, over their peaks. An implicit step runs ahead by half of that."""
_SMALL_FLOW = 0.02
"""No flow counts as smaller than this share of the network's largest."""


@kernel
def advance(mesh: Mesh, time: float, span: float, longest_step: float) -> None:
    """Move the network on by `span`.

    A step is taken again in parts if it does not converge, or if it is longer than the fine step and bends the flows
    too much.
    """
    books, left, steered = mesh.books[0], span, False
    while left > 1e-9 * span:
        now = time + span - left
        if not steered:
            steer(mesh, now)
            steered = True
        dt = step_to_next_change(mesh, now, left / math.ceil(left / min(books.step, longest_step) - 1e-9))
        if left - dt < _SHORTEST_STEP_S / 2:
            dt = left
        is_long = dt > 1.01 * books.fine_step
        _begin_step(mesh, now, dt)
        converged = solve_levels(mesh, dt, _MOST_TRIALS_IF_LONG if is_long else _MOST_TRIALS)
        bend = _bend(mesh, dt) if converged and longest_step > books.fine_step else 0.0
        if (not converged and dt > _SHORTEST_STEP_S) or (is_long and bend > 4):
            books.step = max(dt * max(0.9 / math.sqrt(bend), 0.2), books.fine_step) if converged else dt / 2
            books.ceiling = books.ceiling if converged else books.step
            _abandon_step(mesh)
            continue
        _book_step(mesh, dt)
        _log_step(mesh, now, dt)
        books.unconverged_steps += not converged
        books.ceiling = min(_RECOVERY * books.ceiling, longest_step)
        books.step = min(2 * books.step, max(0.9 * dt / math.sqrt(bend), books.fine_step), books.ceiling, longest_step)
        left, steered = left - dt, False


@compiled
def _begin_step(mesh: Mesh, time: float, dt: float) -> None:
    points = mesh.points
    for reach in mesh.reaches:
        reach.old_flow, reach.solved_a = reach.flow, math.inf
        if reach.method == PREISSMANN:
            begin_reach(mesh.sections, reach, points[reach.a].level, points[reach.b].level, dt)
        else:
            begin_link(mesh.sections, reach, points[reach.a].level, points[reach.b].level, dt)
    for link in mesh.structures:
        link.old_flow = link.flow
        if link.kind == PUMP_BY_INFLOW:
            begin_ideal_pump(link, points[link.a], dt)
    set_inflows(mesh, time, dt)
    if len(mesh.leaks):
        set_leaks(mesh, dt)
    for point in points:
        point.old_level = point.level
        if point.is_outfall:
            point.level = interpolate(mesh.curves, 0, 1, point.first, point.last, time + dt)
        elif point.rise * point.old_rise > 0:
            # Newton's method starts from the trend, as far as the last two steps agree on it.
            rise = math.copysign(min(abs(point.rise), 1.2 * abs(point.old_rise)), point.rise)
            lowest, highest = (point.level + point.invert) / 2, mesh.curves[0, point.last - 1]
            point.level = max(min(point.level + rise * dt, max(highest, point.level)), min(lowest, point.level))


@compiled
def _bend(mesh: Mesh, dt: float) -> float:
    """How far the flows changed and left their trend, over what is allowed. It grows as the step squared."""
    floor = _SMALL_FLOW * mesh.books[0].peak_flow + 1e-4
    sums = (0.0, 0.0, 0.0)
    for reach in mesh.reaches:
        sums = _add_link(sums, reach, dt, floor)
    for link in mesh.structures:
        sums = _add_link(sums, link, dt, floor)
    worst, bends, changes = sums
    for source in mesh.sources:
        point = mesh.points[source.point]
        size = max(abs(point.inflow), point.peak_inflow / 4) + floor
        worst = max(worst, abs(point.inflow - point.old_inflow - point.inflow_trend * dt) / size)
    count = max(len(mesh.reaches) + len(mesh.structures), 1)
    return float(max(worst / _WORST_BEND, math.sqrt(bends / count) / _MEAN_BEND, changes / count / _MEAN_CHANGE**2))


@compiled
def _add_link(sums: tuple[float, float, float], link: Row, dt: float, floor: float) -> tuple[float, float, float]:
    """Keep the worst bend, and the sums of the squares of bends and of changes."""
    change = link.flow - link.old_flow
    bend = abs(change - link.trend * dt) / (max(abs(link.flow), link.peak_flow / 4) + floor)
    return max(sums[0], bend), sums[1] + bend * bend, sums[2] + (change / (link.peak_flow + floor)) ** 2


@compiled
def _abandon_step(mesh: Mesh) -> None:
    for point in mesh.points:
        point.level, point.old_rise = point.old_level, 0.0
    for reach in mesh.reaches:
        reach.flow, reach.by_a, reach.by_b = reach.old_flow, 0.0, 0.0
    for link in mesh.structures:
        link.flow = link.old_flow


@compiled
def _book_step(mesh: Mesh, dt: float) -> None:
    books, discharge, per_dt = mesh.books[0], 0.0, 1 / dt
    for point in mesh.points:
        books.inflow += point.inflow * dt
        point.rise, point.old_rise = (point.level - point.old_level) * per_dt, point.rise
        point.inflow_trend, point.old_inflow = (point.inflow - point.old_inflow) * per_dt, point.inflow
        point.peak_level, point.peak_inflow = max(point.peak_level, point.level), max(point.peak_inflow, point.inflow)
        if point.is_outfall:
            point.discharge, point.old_discharge = point.net_flow, point.discharge
            point.discharged += max(point.net_flow, 0.0) * dt
            books.inflow += max(-point.net_flow, 0.0) * dt
            discharge += point.net_flow
        else:
            _book_point(point, books, dt)
    for leak in mesh.leaks:
        leak.soaked += leak.soaking * mesh.points[leak.point].leak_share
    for reach in mesh.reaches:
        _book_flow(reach, books, per_dt)
    for link in mesh.structures:
        _book_flow(link, books, per_dt)
    books.peak_discharge = max(books.peak_discharge, discharge)
    books.steps += 1


@compiled
def _book_point(point: Row, books: Row, dt: float) -> None:
    books.leaked += point.leak * point.leak_share * dt
    point.exchanged += point.exchange * dt
    point.volume += point.net_flow * dt
    point.arrived = max(point.net_flow - point.inflow, 0.0)
    overflow = max(point.volume - point.spill_volume, 0.0)
    point.spilled += overflow
    point.volume -= overflow
    point.held -= overflow


@compiled
def _book_flow(link: Row, books: Row, per_dt: float) -> None:
    link.trend = (link.flow - link.old_flow) * per_dt
    link.peak_flow = max(link.peak_flow, abs(link.flow))
    books.peak_flow = max(books.peak_flow, link.peak_flow)


@compiled
def _log_step(mesh: Mesh, time: float, dt: float) -> None:
    """Fill the rows whose times fall in this step, along straight lines."""
    times, links, levels, flows, filled = mesh.log
    while filled[0] < len(times) and times[filled[0]] <= time + dt + 1e-6:
        row = filled[0]
        before = (time + dt - times[row]) / dt
        for index in range(levels.shape[1]):
            point = mesh.points[index]
            new, old = (point.discharge, point.old_discharge) if point.is_outfall else (point.level, point.old_level)
            levels[row, index] = new + before * (old - new)
        for index in range(len(links)):
            if links[index] < len(mesh.reaches):
                new, old = mesh.reaches[links[index]].flow, mesh.reaches[links[index]].old_flow
            else:
                link = mesh.structures[links[index] - len(mesh.reaches)]
                new, old = link.flow, link.old_flow
            flows[row, index] = new + before * (old - new)
        filled[0] += 1
