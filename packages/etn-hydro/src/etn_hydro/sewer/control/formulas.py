"""Working out the formulas of rules from the state of the network."""

import math

from etn_hydro.sewer.compiling import compiled, inlined
from etn_hydro.sewer.layout import Dials, Row, interpolate

READINGS = (
    *("number", "time", "level", "node_depth", "inflow"),
    *("flow", "link_depth", "velocity", "setting", "time_open", "time_closed"),
)
OPERATORS = ("+", "-", "*", "/", "^")
FUNCTIONS = (
    "abs",
    "sgn",
    "step",
    "sqrt",
    "log",
    "exp",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
)
CODES = (*READINGS, *OPERATORS, *FUNCTIONS)

_NUMBER, _TIME, _LEVEL, _NODE_DEPTH, _INFLOW, _FLOW, _LINK_DEPTH, _VELOCITY, _SETTING, _OPEN, _CLOSED = range(11)
_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _POWER = range(11, 16)
_ABS, _SGN, _STEP, _SQRT, _LOG, _EXP, _SIN, _COS, _TAN, _ASIN, _ACOS, _ATAN, _SINH, _COSH, _TANH = range(16, len(CODES))
# A pipe drains for ever, so these count as nothing in a test such as "depth > 0".
_DRY_M, _STILL_M3_S = 1e-4, 1e-6


@compiled
def work_out(dials: Dials, first: int, end: int, time: float, ahead: float) -> float:
    """The value of terms[first:end] at `time`, with the state carried on along its trend for `ahead` seconds.

    A reading that does not exist, such as the time open of a closed gate, is NaN.
    """
    stack, top = dials.stack, -1
    for index in range(first, end):
        term = dials.terms[index]
        if term.code < _ADD:
            top += 1
            value = _read(dials, term, time, ahead)
            if term.last:
                value = interpolate(dials.curves, 0, 1, term.first, term.last, value)
            stack[top] = term.number * value
        elif term.code < _ABS:
            top -= 1
            stack[top] = _combine(term.code, stack[top], stack[top + 1])
        else:
            stack[top] = _apply(term.code, stack[top])
    return float(stack[0])


@inlined
def _read(dials: Dials, term: Row, time: float, ahead: float) -> float:
    if term.code == _NUMBER:
        return 1.0
    if term.code == _TIME:
        return time
    if term.code <= _INFLOW:
        point = dials.points[term.index]
        if term.code == _INFLOW:
            return float(point.inflow + point.inflow_trend * ahead)
        highest = dials.curves[0, point.last - 1] if point.spill_volume < math.inf else math.inf
        depth = min(point.level, highest) - point.invert
        depth = depth + point.rise * ahead if max(depth, depth + point.rise * ahead) > _DRY_M else 0.0
        return float(depth + (point.invert if term.code == _LEVEL else 0.0))
    actuator = dials.actuators[term.index]
    if term.code == _SETTING:
        return float(actuator.setting)
    if term.code >= _OPEN:
        return float(time - actuator.switched_at if (actuator.setting > 0) == (term.code == _OPEN) else math.nan)
    return _read_link(dials, actuator, term.code, ahead)


@inlined
def _read_link(dials: Dials, actuator: Row, code: int, ahead: float) -> float:
    if actuator.is_structure:
        link = dials.structures[actuator.link]
        flow, area = link.flow + link.trend * ahead, math.nan
        depth = min(max(dials.points[link.a].level, dials.points[link.b].level) - link.sill, link.height)
    else:
        reach = dials.reaches[actuator.link]
        a, b, height = dials.points[reach.a], dials.points[reach.b], actuator.height
        flow, area = reach.flow + reach.trend * ahead, (reach.old_area_a + reach.old_area_b) / 2
        depth = min(max(a.level + a.rise * ahead - reach.bed_a, 0.0), height) / 2
        depth += min(max(b.level + b.rise * ahead - reach.bed_b, reach.brink), height) / 2
    if code == _LINK_DEPTH:
        return float(depth if depth > _DRY_M else 0.0)
    if abs(flow) < _STILL_M3_S:
        return 0.0
    return float(flow if code == _FLOW else flow / area)


@compiled
def _combine(code: int, left: float, right: float) -> float:
    if code == _ADD:
        return left + right
    if code == _SUBTRACT:
        return left - right
    if code == _MULTIPLY:
        return left * right
    if code == _DIVIDE:
        return left / right
    return math.pow(left, right) if left > 0 else 0.0


@compiled
def _apply(code: int, x: float) -> float:
    """As in SWMM, a root, a logarithm or a power of less than nothing is 0."""
    if code == _ABS:
        return abs(x)
    if code <= _STEP:
        return 1.0 if x > 0 else -1.0 if x < 0 and code == _SGN else 0.0
    if code <= _LOG:
        return 0.0 if x <= 0 else math.sqrt(x) if code == _SQRT else math.log(x)
    if code == _EXP:
        return math.exp(x)
    if code <= _TAN:
        return math.sin(x) if code == _SIN else math.cos(x) if code == _COS else math.tan(x)
    if code <= _ATAN:
        return math.asin(x) if code == _ASIN else math.acos(x) if code == _ACOS else math.atan(x)
    return math.sinh(x) if code == _SINH else math.cosh(x) if code == _COSH else math.tanh(x)
