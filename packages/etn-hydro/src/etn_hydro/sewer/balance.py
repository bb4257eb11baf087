"""One implicit step of the whole network: Newton's method on the volume balance of every point."""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.elimination import solve_in_place
from etn_hydro.sewer.layout import PREISSMANN, PUMP_BY_INFLOW, WEIR, Mesh, Records, Row, interpolate
from etn_hydro.sewer.link_node import link_transfer
from etn_hydro.sewer.preissmann import reach_transfer
from etn_hydro.sewer.sources import LEAK_FADE_M
from etn_hydro.sewer.structures import manhole_flow, structure_flow

_TOLERANCE_M3_S = 1e-5
_RELATIVE_TOLERANCE = 1e-4
_LONG_STEP_S = 60.0
"""Beyond this the tolerance tightens, since what a long step leaves may have to be made good in a short one."""
_BOLD_TRIALS = 4
_NUDGE_M = 1e-7
_LINEAR_WITHIN_M = 1e-4


@compiled
def solve_levels(mesh: Mesh, dt: float, most_trials: int) -> bool:
    """Find the levels and flows at the end of the step. Return whether they converged."""
    points, curves, matrix, correction = mesh.points, mesh.curves, mesh.matrix, mesh.correction
    worst, best_size, retreats = math.inf, math.inf, 0
    for trial in range(most_trials):
        _balance_points(points, curves, matrix, dt)
        _balance_reaches(points, mesh.reaches, mesh.sections, curves, matrix, dt)
        _balance_structures(points, mesh.structures, curves, matrix, trial > _BOLD_TRIALS)
        worst, size = _residuals(points, matrix, correction, dt)
        if worst < (1e-3 if trial == 0 else 1.0) or trial == most_trials - 1:
            break
        if trial > 1 and not size < best_size and retreats < 3:
            retreats += 1
            for point in points:
                point.level = (point.level + point.last_trial) / 2
        else:
            best_size, retreats = size, 0
            solve_in_place(mesh.elimination, matrix, correction)
            _correct_levels(points, curves, correction)
    return worst < 1


@compiled
def _balance_points(points: Records, curves: Floats, matrix: Floats, dt: float) -> None:
    """Start each point's balance, and its row of the Jacobian, with its storage, inflow, leak and manhole."""
    for slot in range(len(points), len(matrix)):
        matrix[slot] = 0.0
    per_dt = 1 / dt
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
        matrix[index] = point.area * per_dt
        if point.leak > 0:
            wet = (point.level - point.invert) / LEAK_FADE_M
            point.leak_share = min(max(wet, 0.0), 1.0)
            point.net_flow -= point.leak * point.leak_share
            matrix[index] += point.leak / LEAK_FADE_M * (0 <= wet < 1)
        if point.opening > 0:
            point.exchange = manhole_flow(point, point.level)
            point.net_flow += point.exchange
            matrix[index] += max(point.exchange - manhole_flow(point, point.level + _NUDGE_M), 0.0) / _NUDGE_M


@compiled
def _balance_reaches(
    points: Records, reaches: Records, sections: Floats, curves: Floats, matrix: Floats, dt: float
) -> None:
    """Most reaches settle long before the last one does. They follow their tangent, and are not solved again."""
    for reach in reaches:
        a, b = points[reach.a], points[reach.b]
        moved_a, moved_b = a.level - reach.solved_a, b.level - reach.solved_b
        change = reach.by_a * moved_a + reach.by_b * moved_b
        if abs(moved_a) + abs(moved_b) < _LINEAR_WITHIN_M and abs(change) <= 0.01 * abs(reach.solved_flow):
            reach.flow = reach.solved_flow + change
            flow = reach.transfer + reach.transfer_by_a * moved_a + reach.transfer_by_b * moved_b
        else:
            if reach.method == PREISSMANN:
                solved = reach_transfer(sections, curves, reach, a.level, b.level, dt)
            else:
                solved = link_transfer(sections, curves, reach, a.level, b.level)
            flow, reach.transfer_by_a, reach.transfer_by_b = solved
            reach.solved_a, reach.solved_b, reach.solved_flow, reach.transfer = a.level, b.level, reach.flow, flow
        _add_flow(a, b, matrix, reach, flow, reach.transfer_by_a, reach.transfer_by_b)


@compiled
def _balance_structures(points: Records, structures: Records, curves: Floats, matrix: Floats, wary: bool) -> None:
    for link in structures:
        level_a, level_b = points[link.a].level, points[link.b].level
        link.flow = structure_flow(curves, link, level_a, level_b)
        by_a = max(structure_flow(curves, link, level_a + _NUDGE_M, level_b) - link.flow, 0.0) / _NUDGE_M
        by_b = 0.0
        if link.flow != 0 and link.kind != PUMP_BY_INFLOW:
            by_b = min(structure_flow(curves, link, level_a, level_b + _NUDGE_M) - link.flow, 0.0) / _NUDGE_M
        if wary and link.kind <= WEIR and level_a != level_b:
            # The tangent of a square-root law overshoots zero head, and can hop across a flap for ever.
            shortfall = max(link.flow / (level_a - level_b) + by_b, 0.0) * (by_a > 0 > by_b)
            by_a, by_b = by_a + shortfall, by_b - shortfall
        _add_flow(points[link.a], points[link.b], matrix, link, link.flow, by_a, by_b)


@compiled
def _add_flow(a: Row, b: Row, matrix: Floats, link: Row, flow: float, by_a: float, by_b: float) -> None:
    a.net_flow -= flow
    b.net_flow += flow
    a.throughput += abs(flow)
    b.throughput += abs(flow)
    matrix[link.a] += by_a
    matrix[link.b] -= by_b
    if not (a.is_outfall | b.is_outfall):
        matrix[link.slot_ab] += by_b
        matrix[link.slot_ba] -= by_a


@compiled
def _residuals(points: Records, matrix: Floats, correction: Floats, dt: float) -> tuple[float, float]:
    """Fill the right-hand side. Return the worst residual over its tolerance, and the sum of squares."""
    worst = size = 0.0
    per_dt = 1 / dt
    for index in range(len(points)):
        point = points[index]
        if point.is_outfall:
            matrix[index], correction[index] = 1.0, 0.0
            continue
        residual = point.net_flow - (point.held - point.volume) * per_dt
        matrix[index] = max(matrix[index], 0.1 * point.area * per_dt)
        correction[index] = residual
        worst = max(worst, abs(residual) / (_TOLERANCE_M3_S + _RELATIVE_TOLERANCE * point.throughput))
        size += residual * residual
    return (worst * max(dt / _LONG_STEP_S, 1.0) if size < math.inf else math.inf), size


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
        if point.leak > 0 and level < point.invert < point.level - LEAK_FADE_M:
            level = point.invert + LEAK_FADE_M / 2  # or it would hop across the depths at which its leak fades
        point.level = level
