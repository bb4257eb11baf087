"""One implicit step of the whole network: Newton's method on the volume balance of every point.

Volumes are booked from the flows, so water is conserved whatever Newton's method leaves; what it leaves is the
difference between the books and the volume under the level, and is made good in the next step.
"""

import numpy as np

from etn_hydro.sewer.compiling import compiled, kernel
from etn_hydro.sewer.elimination import solve_in_place
from etn_hydro.sewer.layout import WEIR, Mesh, Records, Row, interpolate
from etn_hydro.sewer.network import Floats
from etn_hydro.sewer.preissmann import begin_reach, reach_transfer
from etn_hydro.sewer.structures import manhole_flow, structure_flow, switch_pump

_TOLERANCE_M3_S = 1e-5
_RELATIVE_TOLERANCE = 1e-4
_BOLD_TRIALS, _MAX_TRIALS = 4, 30
_SHORTEST_STEP_S = 0.02
_NUDGE_M = 1e-7


@kernel
def advance(mesh: Mesh, time: float, span: float, longest_step: float) -> None:
    """Move the network on by `span`, halving any step that does not converge."""
    points, reaches, structures, sources, sections, curves, elimination, matrix, correction, all_books = mesh
    books = all_books[0]
    left = span
    while left > 1e-9 * span:
        dt = left / np.ceil(left / min(books.step, longest_step) - 1e-9)
        now = time + span - left
        _begin_step(points, reaches, structures, sections, curves, now, dt)
        _set_inflows(points, sources, curves, now, dt)
        worst, best_size, retreats = np.inf, np.inf, 0
        for trial in range(_MAX_TRIALS):
            _balance_points(points, curves, matrix, dt)
            _balance_reaches(points, reaches, sections, matrix, dt)
            _balance_structures(points, structures, curves, matrix, trial > _BOLD_TRIALS)
            worst, size = _residuals(points, matrix, correction, dt)
            if worst < (1e-3 if trial == 0 else 1.0) or trial == _MAX_TRIALS - 1:
                break
            if trial > 1 and not size < best_size and retreats < 3:
                retreats += 1
                _retreat(points)
            else:
                best_size, retreats = size, 0
                solve_in_place(elimination, matrix, correction)
                _correct_levels(points, curves, correction)
        if not worst < 1 and dt > _SHORTEST_STEP_S:
            books.step = dt / 2
            _abandon_step(points, reaches)
            continue
        _book_step(points, reaches, structures, books, dt)
        books.unconverged_steps += not worst < 1
        books.step = min(1.5 * books.step, longest_step)
        left -= dt


@compiled
def _begin_step(
    points: Records, reaches: Records, structures: Records, sections: Floats, curves: Floats, time: float, dt: float
) -> None:
    for point in points:
        point.old_level = point.level
        if point.is_outfall:
            point.level = interpolate(curves, 0, 1, point.first, point.last, time + dt)
    for reach in reaches:
        reach.old_flow = reach.flow
        begin_reach(sections, reach, points[reach.a].old_level, points[reach.b].old_level, dt)
    for link in structures:
        switch_pump(link, points[link.a].level)


@compiled
def _set_inflows(points: Records, sources: Records, curves: Floats, time: float, dt: float) -> None:
    """A withdrawal takes no more than is there."""
    for source in sources:
        points[source.point].inflow = 0.0
    for source in sources:
        rate = interpolate(curves, 0, 1, source.first, source.last, time + dt / 2)
        points[source.point].inflow += source.scale * rate
    for source in sources:
        point = points[source.point]
        point.inflow = max(point.inflow, -max(point.volume, 0.0) / dt)


@compiled
def _balance_points(points: Records, curves: Floats, matrix: Floats, dt: float) -> None:
    """Start each point's balance, and its row of the Jacobian, with its storage, inflow and manhole."""
    for slot in range(len(points), len(matrix)):
        matrix[slot] = 0.0
    for index in range(len(points)):
        point = points[index]
        point.net_flow, point.throughput = point.inflow, 0.0
        if point.is_outfall:
            continue
        i = point.segment
        while i < point.last - 1 and point.level >= curves[0, i + 1]:
            i += 1
        while i > point.first and point.level < curves[0, i]:
            i -= 1
        point.segment = i
        point.area = (curves[1, i + 1] - curves[1, i]) / (curves[0, i + 1] - curves[0, i])
        point.held = curves[1, i] + point.area * (point.level - curves[0, i])
        matrix[index] = point.area / dt
        if point.opening > 0:
            point.exchange = manhole_flow(point, point.level)
            point.net_flow += point.exchange
            matrix[index] += max(point.exchange - manhole_flow(point, point.level + _NUDGE_M), 0.0) / _NUDGE_M


@compiled
def _balance_reaches(points: Records, reaches: Records, sections: Floats, matrix: Floats, dt: float) -> None:
    for reach in reaches:
        flow, by_a, by_b = reach_transfer(sections, reach, points[reach.a].level, points[reach.b].level, dt)
        _add_flow(points, matrix, (reach.a, reach.b, reach.slot_ab, reach.slot_ba), flow, by_a, by_b)


@compiled
def _balance_structures(points: Records, structures: Records, curves: Floats, matrix: Floats, wary: bool) -> None:
    for link in structures:
        level_a, level_b = points[link.a].level, points[link.b].level
        link.flow = structure_flow(curves, link, level_a, level_b)
        by_a = max(structure_flow(curves, link, level_a + _NUDGE_M, level_b) - link.flow, 0.0) / _NUDGE_M
        by_b = min(structure_flow(curves, link, level_a, level_b + _NUDGE_M) - link.flow, 0.0) / _NUDGE_M
        if wary and link.kind <= WEIR and level_a != level_b:
            # The tangent of a square-root law overshoots zero head, and can hop across a flap for ever.
            shortfall = max(link.flow / (level_a - level_b) + by_b, 0.0) * (by_a > 0 > by_b)
            by_a, by_b = by_a + shortfall, by_b - shortfall
        _add_flow(points, matrix, (link.a, link.b, link.slot_ab, link.slot_ba), link.flow, by_a, by_b)


@compiled
def _add_flow(
    points: Records, matrix: Floats, place: tuple[int, int, int, int], flow: float, by_a: float, by_b: float
) -> None:
    a, b, slot_ab, slot_ba = place
    point_a, point_b = points[a], points[b]
    point_a.net_flow -= flow
    point_b.net_flow += flow
    point_a.throughput += abs(flow)
    point_b.throughput += abs(flow)
    matrix[a] += by_a
    matrix[b] -= by_b
    both_unknown = 1 - (point_a.is_outfall | point_b.is_outfall)
    matrix[slot_ab] += by_b * both_unknown
    matrix[slot_ba] -= by_a * both_unknown


@compiled
def _residuals(points: Records, matrix: Floats, correction: Floats, dt: float) -> tuple[float, float]:
    """Fill the right-hand side. Return the worst residual over its tolerance, and the sum of squares."""
    worst = size = 0.0
    for index in range(len(points)):
        point = points[index]
        if point.is_outfall:
            matrix[index], correction[index] = 1.0, 0.0
            continue
        residual = point.net_flow - (point.held - point.volume) / dt
        matrix[index] = max(matrix[index], 0.1 * point.area / dt)
        correction[index] = residual
        worst = max(worst, abs(residual) / (_TOLERANCE_M3_S + _RELATIVE_TOLERANCE * point.throughput))
        size += residual**2
    return (worst if size < np.inf else np.inf), size


@compiled
def _correct_levels(points: Records, curves: Floats, correction: Floats) -> None:
    """Apply the correction as a level or as a volume, whichever moves the level less.

    Plain Newton steps overshoot wildly where a narrow part of a point meets a wide one: at the invert and the crown.
    """
    for index in range(len(points)):
        point = points[index]
        point.last_trial = point.level
        if point.is_outfall:
            continue
        level = point.level + correction[index]
        if not curves[0, point.segment] <= level <= curves[0, point.segment + 1]:
            volume = point.held + point.area * correction[index]
            if curves[1, point.first] < volume < curves[1, point.last]:
                by_volume = interpolate(curves, 1, 0, point.first, point.last, volume)
                if abs(by_volume - point.level) < abs(correction[index]):
                    level = by_volume
        point.level = level


@compiled
def _retreat(points: Records) -> None:
    for point in points:
        point.level = (point.level + point.last_trial) / 2


@compiled
def _abandon_step(points: Records, reaches: Records) -> None:
    for point in points:
        point.level = point.old_level
    for reach in reaches:
        reach.flow, reach.by_a, reach.by_b = reach.old_flow, 0.0, 0.0


@compiled
def _book_step(points: Records, reaches: Records, structures: Records, books: Row, dt: float) -> None:
    discharge = 0.0
    for point in points:
        books.inflow += point.inflow * dt
        point.peak_level = max(point.peak_level, point.level)
        if point.is_outfall:
            point.discharge = point.net_flow
            point.peak_discharge = max(point.peak_discharge, point.net_flow)
            point.discharged += max(point.net_flow, 0.0) * dt
            books.inflow += max(-point.net_flow, 0.0) * dt
            discharge += point.net_flow
            continue
        point.exchanged += point.exchange * dt
        point.volume += point.net_flow * dt
        overflow = max(point.volume - point.spill_volume, 0.0)
        point.spilled += overflow
        point.volume -= overflow
        point.held -= overflow
    for reach in reaches:
        reach.peak_flow = max(reach.peak_flow, abs(reach.flow))
    for link in structures:
        link.peak_flow = max(link.peak_flow, abs(link.flow))
    books.peak_discharge = max(books.peak_discharge, discharge)
    books.steps += 1
