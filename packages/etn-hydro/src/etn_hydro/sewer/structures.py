"""Flow through orifices, weirs, outlets, pumps and manhole openings, as functions of the levels on both sides."""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import (
    GRAVITY,
    ORIFICE,
    OUTLET_BY_DEPTH,
    PUMP_BY_DEPTH,
    PUMP_BY_INFLOW,
    PUMP_BY_LIFT,
    WEIR,
    Row,
    interpolate,
)

_LINEAR_BELOW_M = 1e-4
"""A square-root law has no derivative at zero head, so below this it turns linear."""
_FADE_M = 0.01
"""A pump or an outlet fades out over the last of its water."""
_INLET_COEFFICIENT = 0.6
_IDEAL_RATE_M2_S = 1000.0
"""An ideal pump passes this much for each metre that its well rises, and so holds it within millimetres."""


@compiled
def structure_flow(curves: Floats, link: Row, level_a: float, level_b: float) -> float:
    """Return the flow from a to b."""
    if link.setting <= 0:
        return 0.0
    if link.kind >= PUMP_BY_DEPTH:
        return _pump_flow(curves, link, level_a, level_b)
    if link.falls_freely:
        level_b = min(level_b, link.sill)
    forward = level_a >= level_b
    high, low = max(level_a, level_b) - link.sill, max(min(level_a, level_b) - link.sill, 0.0)
    if high <= 0 or (link.no_forward if forward else link.no_reverse):
        return 0.0
    if link.kind == ORIFICE:
        covered = min(high, link.height)
        flow = link.coefficient * covered / link.height * _root(high - max(low, link.centre * covered))
    elif link.kind == WEIR:
        flow = _weir_flow(link, high, low, forward)
        if link.last:
            flow *= interpolate(curves, 0, 1, link.first, link.last, high)
    else:
        head = high if link.kind == OUTLET_BY_DEPTH else high - low
        flow = link.setting * interpolate(curves, 0, 1, link.first, link.last, head) * min((high - low) / _FADE_M, 1.0)
    return float(flow if forward else -flow)


@compiled
def _root(head: float) -> float:
    return head / math.sqrt(head + _LINEAR_BELOW_M)


@compiled
def _weir_flow(weir: Row, high: float, low: float, forward: bool) -> float:
    """Free flow, reduced by Villemonte's factor when drowned; above its opening the weir turns into an orifice."""
    head = min(high, weir.height)
    if forward and weir.side_flow > 0:
        free = weir.side_flow * head**1.67
    else:
        width = max(weir.width - 0.1 * weir.contractions * head, 0.0)
        free = (weir.coefficient * width + weir.notch * head) * head * math.sqrt(head)
    share = 1.0
    if low > 0:
        clear = 1 - (low / high) ** weir.drowning
        share = clear / (clear + _LINEAR_BELOW_M / high) ** 0.615
    if high > weir.height and weir.can_surcharge:
        centre = weir.height / 2
        as_orifice = _root(high - max(low, centre)) / math.sqrt(centre)
        share += (as_orifice - share) * min(10 * (high / weir.height - 1), 1.0)
    return float(free * share)


@compiled
def _pump_flow(curves: Floats, pump: Row, level_a: float, level_b: float) -> float:
    if pump.kind == PUMP_BY_INFLOW:
        return float(pump.coefficient * max(level_a - pump.held_level, 0.0))
    depth = level_a - pump.sill
    if depth <= 0:
        return 0.0
    head = max(level_b - level_a, 0.0) if pump.kind == PUMP_BY_LIFT else depth
    if pump.variable_speed:
        head /= pump.setting * pump.setting
    return float(pump.setting * interpolate(curves, 0, 1, pump.first, pump.last, head) * min(depth / _FADE_M, 1.0))


@compiled
def begin_ideal_pump(pump: Row, well: Row, dt: float) -> None:
    """At full speed it holds its well at the level at which it started. Slower, it takes that share of any rise."""
    level = max(min(well.level, pump.sill + pump.height), pump.sill)
    if pump.setting < 1:
        pump.held_level, pump.coefficient = level, pump.setting / (1 - pump.setting) * well.area / dt
    else:
        pump.held_level, pump.coefficient = min(pump.held_level, level), max(_IDEAL_RATE_M2_S, pump.width)


@compiled
def apply_setting(link: Row, setting: float) -> None:
    """An orifice's gate comes down from its top, and a weir's crest rises."""
    link.setting = setting
    share = min(setting, 1.0)
    if link.kind == WEIR:
        raised = (1 - share) * link.open_height
        link.sill, link.height = link.open_sill + raised, link.open_height - raised
        link.width = link.open_width + link.widening * raised
        link.notch = link.raised_notch if raised > 0 else link.open_notch
    elif link.kind == ORIFICE:
        link.height, link.coefficient = share * link.open_height, share * link.open_coefficient
        if link.circular:
            angle = 2 * math.acos(1 - 2 * share)
            link.coefficient = link.open_coefficient * (angle - math.sin(angle)) / (2 * math.pi)
        elif link.centre == 0:
            link.height *= (link.gate_height + link.width) / (share * link.gate_height + link.width)


@compiled
def manhole_flow(point: Row, level: float) -> float:
    """Return the flow from the surface into a manhole at a trial level; negative when it surcharges.

    The rim is a weir until the opening runs full, and then an orifice. `surface_rate` is the cell's area over the
    coupling step: no more is moved than would level the cell with the manhole, so the exchange cannot overshoot.
    """
    outside, inside = max(point.surface_level - point.crest, 0.0), max(level - point.crest, 0.0)
    head = abs(outside - inside)
    if head == 0:
        return 0.0
    perimeter = 2 * math.sqrt(math.pi * point.opening)
    flow_area = min(2 / 3 * perimeter * max(outside, inside), point.opening)
    flow = min(_INLET_COEFFICIENT * flow_area * math.sqrt(2 * GRAVITY * head), point.surface_rate * head)
    return float(min(flow, point.surface_rate * point.surface_depth) if outside > inside else -flow)
