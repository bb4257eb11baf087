"""A conduit as SWMM's routing methods see it, for models that were calibrated with them.

Dynamic wave: the whole conduit has one flow Q, and the nodes at its ends store its water. With area A at mid-depth,
velocity v, and area A' and radius R' shifted towards the high end as the flow nears critical:

    L ΔQ / (g A' Δt) + (n² L / (A A' R'^(4/3)) + Σ k / (2 g A' Ak)) Q |Q|
        = Ha - Hb + s v (2 L ΔA / Δt + v (Ab - Aa)) / (g A')

Kinematic wave: a reach carries the normal flow of its upstream depth, whatever lies downstream.
"""

import math

from etn_hydro.sewer.compiling import compiled, inlined
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import (
    AREA,
    CRITICAL_FLOW,
    DEPTH,
    FACTOR,
    GRAVITY,
    INTERVALS,
    KINEMATIC,
    RADIUS,
    Row,
    interpolate,
)
from etn_hydro.sewer.preissmann import set_brink, wetted

_DRY_M2 = 1e-10
_NUDGE_M = 1e-7
_SLOWEST_M_S = 0.01
_FASTEST_M_S = 50.0
"""Binds only at an end that is running dry, from which the mid-depth area would go on drawing."""
_SWITCH_SHARE, _SWITCH_M = 0.02, 0.002
"""SWMM switches the normal flow limit at once. Here it fades over this share of the depth, or this much."""


@inlined
def _shape(sections: Floats, reach: Row, depth: float) -> tuple[float, float, float]:
    """The area, hydraulic radius and section factor."""
    row = reach.section
    height = sections[row + DEPTH, INTERVALS]
    depth = min(depth, height)
    i = min(int(INTERVALS * math.sqrt(depth / height)), INTERVALS - 1)
    up = (depth - sections[row + DEPTH, i]) / (sections[row + DEPTH, i + 1] - sections[row + DEPTH, i])
    return (
        reach.barrels * ((1 - up) * sections[row + AREA, i] + up * sections[row + AREA, i + 1]),
        (1 - up) * sections[row + RADIUS, i] + up * sections[row + RADIUS, i + 1],
        reach.barrels * ((1 - up) * sections[row + FACTOR, i] + up * sections[row + FACTOR, i + 1]),
    )


@inlined
def _end_depths(reach: Row, height: float, depth_a: float, depth_b: float) -> tuple[float, float]:
    """In the pipe: no less than the brink where the water leaves it, and no more than its height."""
    if reach.old_flow >= 0:
        return min(depth_a, height), min(max(depth_b, reach.brink), height)
    return min(max(depth_a, reach.brink), height), min(depth_b, height)


@compiled
def begin_link(sections: Floats, reach: Row, level_a: float, level_b: float, dt: float) -> None:
    """Fix what stays constant during a step, from the state at its start."""
    depth_a, depth_b = max(level_a - reach.bed_a, 0.0), max(level_b - reach.bed_b, 0.0)
    if reach.method == KINEMATIC:
        reach.old_area_a = reach.old_area_b = _shape(sections, reach, depth_a)[0]
        return
    forward, height = reach.old_flow >= 0, sections[reach.section + DEPTH, INTERVALS]
    climb = max(reach.bed_b - reach.bed_a if forward else reach.bed_a - reach.bed_b, 0.0)
    set_brink(
        sections, reach, reach.end_b if forward else reach.end_a, max((depth_a if forward else depth_b) - climb, 0.0)
    )
    reach.falling = reach.brink > (depth_b if forward else depth_a)
    in_a, in_b = _end_depths(reach, height, depth_a, depth_b)
    area, width, _, _ = wetted(sections, reach, (in_a + in_b) / 2)
    reach.old_area_a = reach.old_area_b = area
    reach.inertia, reach.weight, reach.velocity_term = reach.length / (GRAVITY * dt), 1.0, 0.0
    reach.friction = reach.length / reach.per_manning**2
    if min(in_a, in_b) >= height:
        if reach.friction_power != 2:
            reach.friction *= max(abs(reach.old_flow) / area, _SLOWEST_M_S) ** (reach.friction_power - 2)
    elif area > _DRY_M2:
        velocity = reach.old_flow / area
        subcritical = min(max(2 - 2 * abs(velocity) * math.sqrt(width / (GRAVITY * area)), 0.0), 1.0)
        fall = reach.bed_a + depth_a - reach.bed_b - depth_b
        if reach.downhill * velocity > 0 and reach.downhill * fall >= 0:
            reach.weight = subcritical
        reach.velocity_term = velocity * min(max(subcritical, reach.least_inertia), reach.most_inertia)


@compiled
def link_transfer(
    sections: Floats, curves: Floats, reach: Row, level_a: float, level_b: float
) -> tuple[float, float, float]:
    """Return the flow at trial levels, and its derivatives by them."""
    depth_a, depth_b = max(level_a - reach.bed_a, 0.0), max(level_b - reach.bed_b, 0.0)
    reach.flow = reach.by_a = reach.by_b = 0.0
    if reach.closed or depth_a + depth_b == 0:
        return 0.0, 0.0, 0.0
    if reach.method == KINEMATIC:
        _, _, factor, growth = wetted(sections, reach, depth_a)
        per_factor = reach.per_manning * reach.root_slope
        reach.flow = min(per_factor * factor, reach.max_flow)
        reach.by_a = per_factor * growth * (reach.flow < reach.max_flow)
    else:
        reach.flow = _dynamic_flow(sections, curves, reach, depth_a, depth_b)
        if depth_a > 0:
            reach.by_a = (_dynamic_flow(sections, curves, reach, depth_a + _NUDGE_M, depth_b) - reach.flow) / _NUDGE_M
        if depth_b > 0:
            reach.by_b = (_dynamic_flow(sections, curves, reach, depth_a, depth_b + _NUDGE_M) - reach.flow) / _NUDGE_M
    return reach.flow, reach.by_a, reach.by_b


@compiled
def _dynamic_flow(sections: Floats, curves: Floats, reach: Row, depth_a: float, depth_b: float) -> float:
    height = sections[reach.section + DEPTH, INTERVALS]
    in_a, in_b = _end_depths(reach, height, depth_a, depth_b)
    end_a, end_b = _shape(sections, reach, in_a), _shape(sections, reach, in_b)
    area, radius, _ = _shape(sections, reach, (in_a + in_b) / 2)
    high_area, high_radius, high_factor = end_a if reach.downhill > 0 else end_b
    shifted_area = high_area + reach.weight * (area - high_area)
    if min(area, shifted_area) < _DRY_M2:
        return 0.0
    shifted_radius = high_radius + reach.weight * (radius - high_radius)
    resistance = reach.friction / (area * shifted_area * shifted_radius ** (4 / 3))
    losses = reach.loss / area + reach.loss_a / max(end_a[0], area / 10) + reach.loss_b / max(end_b[0], area / 10)
    resistance += losses / (2 * GRAVITY * shifted_area)
    widening = reach.old_flow * (end_b[0] - end_a[0]) / (GRAVITY * reach.old_area_a + _DRY_M2)
    carried = reach.velocity_term * (2 * reach.inertia * (area - reach.old_area_a) + widening)
    drive = reach.bed_a + depth_a - reach.bed_b - depth_b + (reach.inertia * reach.old_flow + carried) / shifted_area
    if reach.no_forward if drive > 0 else reach.no_reverse:
        return 0.0
    sign, source_area, depth_beyond = (1.0, end_a[0], depth_b) if drive > 0 else (-1.0, end_b[0], depth_a)
    flow = _solve_momentum(reach, sign, abs(drive), reach.inertia / shifted_area, resistance, depth_beyond)
    if sign > 0 and reach.inlet_last:
        flow = min(flow, reach.barrels * interpolate(curves, 0, 1, reach.inlet_first, reach.inlet_last, depth_a))
    elif sign == reach.downhill:
        high_depth, low_depth = (depth_a, in_b) if sign > 0 else (depth_b, in_a)
        flow = _limit_to_normal(sections, reach, flow, high_factor, high_depth, low_depth)
    return float(sign * min(flow, reach.max_flow, _FASTEST_M_S * source_area))


@inlined
def _solve_momentum(
    reach: Row, sign: float, drive: float, inertia: float, resistance: float, depth_beyond: float
) -> float:
    """Solve inertia · q + resistance · q² = drive. A brink that stands above the level beyond rises with the flow."""
    flow, old_flow = 2 * drive / (inertia + math.sqrt(inertia**2 + 4 * resistance * drive)), sign * reach.old_flow
    if old_flow > 0 and reach.brink + reach.brink_rise * (flow - old_flow) > depth_beyond:
        drive = max(drive + depth_beyond - reach.brink + reach.brink_rise * old_flow, 0.0)
        inertia += reach.brink_rise
        flow = 2 * drive / (inertia + math.sqrt(inertia**2 + 4 * resistance * drive))
    return flow


@inlined
def _limit_to_normal(sections: Floats, reach: Row, flow: float, factor: float, depth: float, low_depth: float) -> float:
    """A pipe that is not full at its high end carries at most normal flow, if it deepens or starts supercritical."""
    height = sections[reach.section + DEPTH, INTERVALS]
    normal = factor * reach.per_manning * reach.root_slope
    if flow <= normal or depth >= (1 + _SWITCH_SHARE) * height:
        return flow
    limited = flow
    if reach.limit_by_froude and not reach.falling:
        critical = interpolate(sections, reach.section + DEPTH, reach.section + CRITICAL_FLOW, 0, INTERVALS, depth)
        limited = min(flow, max(normal, reach.barrels * critical))
    if reach.limit_by_slope:
        shallowing = (min(depth, height) - low_depth) / min(_SWITCH_SHARE * depth + _NUDGE_M, _SWITCH_M)
        limited = normal + (limited - normal) * min(max(shallowing, 0.0), 1.0)
    return float(limited + (flow - limited) * max(depth / height - 1, 0.0) / _SWITCH_SHARE)
