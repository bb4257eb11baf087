"""The Saint-Venant equations on one reach, by Preissmann's four-point scheme with time weight 1.

With ends a and b, length L, mean flow Q = (Qa + Qb) / 2, mean area A, and Δ for the change over a step:

    continuity   Qa - Qb = L ΔA / Δt
    momentum   s L ΔQ / (g A Δt) + (L / K² + k / (2 g A²)) Q |Q| = Ha - Hb + s v (2 L ΔA / Δt + v (Ab - Aa)) / (g A)

Both end flows thus follow from the two levels. Three weights, fixed for a step, keep the scheme sound where the plain
one fails: `box` for dry pipes, `weight` for steep ones, and s (in `inertia` and `velocity_term`) for critical flow.
"""

import math

from etn_hydro.sewer.compiling import compiled, inlined
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import (
    AREA,
    CRITICAL_BRINK,
    CRITICAL_FLOW,
    DEPTH,
    FACTOR,
    GRAVITY,
    INTERVALS,
    JOINED,
    NORMAL_BRINK,
    Row,
    interpolate,
)

_DRY_M2 = 1e-10
_NUDGE_M = 1e-7


@inlined
def wetted(sections: Floats, reach: Row, depth: float) -> tuple[float, float, float, float]:
    """Return the area and the section factor, each followed by its derivative. The slot is no part of them."""
    row, barrels = reach.section, reach.barrels
    height = sections[row + DEPTH, INTERVALS]
    if not depth > 0:
        return 0.0, 0.0, 0.0, 0.0
    if depth >= height:
        return barrels * sections[row + AREA, INTERVALS], 0.0, barrels * sections[row + FACTOR, INTERVALS], 0.0
    i = min(int(INTERVALS * math.sqrt(depth / height)), INTERVALS - 1)
    per_depth = barrels / (sections[row + DEPTH, i + 1] - sections[row + DEPTH, i])
    width = (sections[row + AREA, i + 1] - sections[row + AREA, i]) * per_depth
    growth = (sections[row + FACTOR, i + 1] - sections[row + FACTOR, i]) * per_depth
    above = depth - sections[row + DEPTH, i]
    area = barrels * sections[row + AREA, i] + width * above
    return area, width, barrels * sections[row + FACTOR, i] + growth * above, growth


@compiled
def begin_reach(sections: Floats, reach: Row, level_a: float, level_b: float, dt: float) -> None:
    """Fix what stays constant during a step, from the state at its start."""
    depth_a, depth_b = max(level_a - reach.bed_a, 0.0), max(level_b - reach.bed_b, 0.0)
    area_a, width_a, _, _ = wetted(sections, reach, depth_a)
    area_b, width_b, _, _ = wetted(sections, reach, depth_b)
    forward = reach.old_flow >= 0
    upstream_depth = depth_a if forward else depth_b
    climb = max(reach.bed_b - reach.bed_a if forward else reach.bed_a - reach.bed_b, 0.0)
    set_brink(sections, reach, reach.end_b if forward else reach.end_a, max(upstream_depth - climb, 0.0))
    reach.old_area_a = area_a if forward else max(area_a, reach.brink_area)
    reach.old_area_b = max(area_b, reach.brink_area) if forward else area_b

    # Friction is centred unless a higher level downstream would then draw more flow, as in a steep, shallow pipe.
    fall = abs(reach.bed_a + depth_a - reach.bed_b - depth_b)
    reach.weight = min(0.5, 0.25 * upstream_depth / (fall + 1e-12))

    # The box shares each end's storage with the other end. Too much of that drives a shallow end below its bed.
    reach.box = 0.0
    if reach.end_a == JOINED and reach.end_b == JOINED and not (reach.closed or reach.inlet_last):
        reach.box = max(0.0, min(1.0, 4 * dt * min(reach.by_a, -reach.by_b) / (reach.length * reach.widest)))

    reach.velocity_term, reach.inertia = 0.0, reach.length / (GRAVITY * dt)
    area = (reach.old_area_a + reach.old_area_b) / 2
    upstream_area = area_a if forward else area_b
    if upstream_area > _DRY_M2:
        by_cube = max((width_a + width_b) / (2 * area**3), (width_a if forward else width_b) / upstream_area**3)
        froude_squared = reach.old_flow**2 * by_cube / GRAVITY
        kept = max(0.0, 1 - froude_squared**2)
        reach.velocity_term = kept * reach.old_flow / (GRAVITY * area**2)
        # Local inertia must fade too: alone, it grows false roll waves above a Froude number of 0.6.
        reach.inertia *= kept + (1 - kept) * 0.1 / max(froude_squared, 1.0)


@compiled
def set_brink(sections: Floats, reach: Row, end: int, deepest: float) -> None:
    """Find the least depth at the downstream end, where water can fall from it, and how that grows with the flow."""
    reach.brink = reach.brink_rise = reach.brink_area = reach.brink_factor = 0.0
    flow = abs(reach.old_flow) / reach.barrels
    if end == JOINED or flow < 1e-7:
        return
    reach.brink, row = deepest, reach.section
    if end != NORMAL_BRINK:
        reach.brink = min(reach.brink, interpolate(sections, row + CRITICAL_FLOW, row + DEPTH, 0, INTERVALS, flow))
    if end != CRITICAL_BRINK:
        factor = flow / (reach.per_manning * reach.root_slope)
        reach.brink = min(reach.brink, interpolate(sections, row + FACTOR, row + DEPTH, 0, INTERVALS, factor))
    reach.brink_rise = 0.6 * reach.brink / abs(reach.old_flow)
    reach.brink_area, _, reach.brink_factor, _ = wetted(sections, reach, reach.brink)


@inlined
def reach_transfer(
    sections: Floats, curves: Floats, reach: Row, level_a: float, level_b: float, dt: float
) -> tuple[float, float, float]:
    """Solve the reach for trial levels.

    Return the flow from the half of it that point a stores to the half that b stores, and its derivatives by level.
    """
    depth_a, depth_b = max(level_a - reach.bed_a, 0.0), max(level_b - reach.bed_b, 0.0)
    area_a, width_a, factor_a, growth_a = wetted(sections, reach, depth_a)
    area_b, width_b, factor_b, growth_b = wetted(sections, reach, depth_b)
    if reach.old_flow >= 0 and area_b < reach.brink_area:
        area_b, width_b = reach.brink_area, 0.0
    if reach.old_flow < 0 and area_a < reach.brink_area:
        area_a, width_a = reach.brink_area, 0.0
    reach.flow = reach.by_a = reach.by_b = 0.0
    gain_a, gain_b = area_a - reach.old_area_a, area_b - reach.old_area_b
    area = (area_a + area_b) / 2
    if area > _DRY_M2 and not reach.closed:
        inertia = reach.inertia / area
        filling = reach.velocity_term * reach.length / dt
        widening = 2 * reach.velocity_term * reach.old_flow / (reach.old_area_a + reach.old_area_b + _DRY_M2)
        drive = reach.bed_a + depth_a - reach.bed_b - depth_b + inertia * reach.old_flow
        drive += filling * (gain_a + gain_b) + widening * (area_b - area_a)
        end_a = (depth_a, width_a, factor_a, growth_a, (filling - widening) * width_a + (depth_a > 0))
        end_b = (depth_b, width_b, factor_b, growth_b, (filling + widening) * width_b - (depth_b > 0))
        if drive > 0 and not reach.no_forward:
            reach.flow, reach.by_a, reach.by_b = _momentum(reach, 1.0, drive, inertia, area, end_a, end_b)
            if reach.inlet_last:
                _limit_by_inlet(curves, reach, depth_a)
        elif drive < 0 and not reach.no_reverse:
            reach.flow, reach.by_b, reach.by_a = _momentum(reach, -1.0, -drive, inertia, area, end_b, end_a)
    shared = reach.box * reach.length / (4 * dt)
    return reach.flow - shared * (gain_a - gain_b), reach.by_a - shared * width_a, reach.by_b + shared * width_b


@compiled
def _limit_by_inlet(curves: Floats, reach: Row, depth: float) -> None:
    """A culvert carries the lesser of what its inlet and its barrel allow."""
    most = reach.barrels * interpolate(curves, 0, 1, reach.inlet_first, reach.inlet_last, depth)
    if reach.flow > most:
        deeper = reach.barrels * interpolate(curves, 0, 1, reach.inlet_first, reach.inlet_last, depth + _NUDGE_M)
        reach.flow, reach.by_a, reach.by_b = most, (deeper - most) / _NUDGE_M, 0.0


_End = tuple[float, float, float, float, float]
"""Depth, width, section factor, its derivative, and the derivative of the head that drives flow from a to b."""


@compiled
def _momentum(
    reach: Row, sign: float, drive: float, inertia: float, area: float, upstream: _End, downstream: _End
) -> tuple[float, float, float]:
    """Solve inertia · q + resistance · q² = drive for the flow, with its derivatives by the level up and downstream."""
    _, width_up, factor_up, growth_up, drive_up = upstream
    depth_down, width_down, factor_down, growth_down, drive_down = downstream
    if factor_up < 1e-14:
        return 0.0, 0.0, 0.0
    old_flow = sign * reach.old_flow
    if old_flow > 0 and factor_down < reach.brink_factor:
        factor_down, growth_down = reach.brink_factor, 0.0
    factor, by_up, by_down = _mean_factor(factor_up, factor_down, reach.weight)
    friction = reach.length / (factor * reach.per_manning) ** 2
    minor = reach.loss / (2 * GRAVITY * area**2)
    resistance = friction + minor
    stiffness = math.sqrt(inertia**2 + 4 * resistance * drive)
    flow = 2 * drive / (inertia + stiffness)
    if old_flow > 0 and reach.brink + reach.brink_rise * (flow - old_flow) > depth_down:
        # The brink, not the level beyond it, holds the flow back. Its rise is implicit, or short pipes would ring.
        drive = max(drive + depth_down - reach.brink + reach.brink_rise * old_flow, 0.0)
        stiffness = math.sqrt((inertia + reach.brink_rise) ** 2 + 4 * resistance * drive)
        flow = 2 * drive / (inertia + reach.brink_rise + stiffness)
        drive_down += sign * (depth_down > 0)
    if flow > reach.max_flow:
        return sign * reach.max_flow, 0.0, 0.0
    by_area = sign * (inertia * (flow - old_flow) + 2 * minor * flow**2) / (2 * area)
    by_factor = sign * 2 * friction * flow**2 / factor
    return (
        sign * flow,
        (drive_up + by_area * width_up + by_factor * by_up * growth_up) / stiffness,
        (drive_down + by_area * width_down + by_factor * by_down * growth_down) / stiffness,
    )


@compiled
def _mean_factor(up: float, down: float, weight: float) -> tuple[float, float, float]:
    """A smooth weighted mean that vanishes with `up`, so that nothing leaves a dry end; and its two derivatives."""
    if down <= up:
        return up + weight * (down - up), 1 - weight, weight
    ratio = up / down
    return up * (1 + weight * (1 - ratio)), 1 + weight * (1 - 2 * ratio), weight * ratio**2
