"""Flow through orifices, weirs, outlets, pumps and manhole openings, as functions of the levels on both sides."""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.layout import (
    GRAVITY,
    ORIFICE,
    OUTLET_BY_DEPTH,
    PUMP_BY_DEPTH,
    PUMP_BY_LIFT,
    WEIR,
    Row,
    interpolate,
)
from etn_hydro.sewer.network import Floats

_LINEAR_BELOW_M = 1e-4
"""A square-root law has no derivative at zero head, so below this it turns linear."""
_FADE_M = 0.01
"""A pump or an outlet fades out over the last of its water."""
_INLET_COEFFICIENT = 0.6


@compiled
def structure_flow(curves: Floats, link: Row, level_a: float, level_b: float) -> float:
    """Return the flow from a to b."""
    if link.kind >= PUMP_BY_DEPTH:
        return _pump_flow(curves, link, level_a, level_b)
    forward = level_a >= level_b
    high, low = max(level_a, level_b) - link.sill, max(min(level_a, level_b) - link.sill, 0.0)
    if high <= 0 or (link.no_forward if forward else link.no_reverse):
        return 0.0
    if link.kind == ORIFICE:
        covered = min(high, link.height)
        flow = link.coefficient * covered / link.height * _root(high - max(low, link.centre * covered))
    elif link.kind == WEIR:
        flow = _weir_flow(link, high, low, forward)
    else:
        head = high if link.kind == OUTLET_BY_DEPTH else high - low
        flow = interpolate(curves, 0, 1, link.first, link.last, head) * min((high - low) / _FADE_M, 1.0)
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
        clear = 1 - (low / high) ** (2.5 if weir.width == 0 else 1.5)
        share = clear / (clear + _LINEAR_BELOW_M / high) ** 0.615
    if high > weir.height and weir.can_surcharge:
        centre = weir.height / 2
        as_orifice = _root(high - max(low, centre)) / math.sqrt(centre)
        share += (as_orifice - share) * min(10 * (high / weir.height - 1), 1.0)
    return float(free * share)


@compiled
def _pump_flow(curves: Floats, pump: Row, level_a: float, level_b: float) -> float:
    depth = level_a - pump.sill
    if depth <= 0 or not pump.running:
        return 0.0
    head = level_b - level_a if pump.kind == PUMP_BY_LIFT else depth
    return float(interpolate(curves, 0, 1, pump.first, pump.last, head) * min(depth / _FADE_M, 1.0))


@compiled
def switch_pump(pump: Row, level: float) -> None:
    if pump.stop_depth > 0 and level - pump.sill < pump.stop_depth:
        pump.running = 0
    elif pump.start_depth > 0 and level - pump.sill > pump.start_depth:
        pump.running = 1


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
