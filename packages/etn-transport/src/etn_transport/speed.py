"""How water slows a road: the true curves, and straight lines above them for the optimisation."""

import math
from collections.abc import Callable
from functools import lru_cache

from etn_contracts import Road, SpeedCurve

Secant = tuple[float, float]

_TOLERANCE = 0.02

# Pregnolato's fit, v = 0.0009 w² - 0.5529 w + 86.9448 km/h with w in mm, in metres and about its vertex.
_CURVATURE = 900.0
_SLOWEST_DEPTH_M = 552.9 / (2 * _CURVATURE)
_SLOWEST_KMH = 86.9448 - _CURVATURE * _SLOWEST_DEPTH_M**2
_INFLECTION_M = _SLOWEST_DEPTH_M - math.sqrt(_SLOWEST_KMH / (3 * _CURVATURE))


def travel_min(road: Road, depth_m: float | None, curve: SpeedCurve) -> float:
    """Minutes to drive a road under water: infinite if it is closed, and its free time for a depth of None."""
    if depth_m is None:
        return road.free_min
    if depth_m > curve.closure_depth_m:
        return math.inf
    return road.free_min * _slowdown(max(depth_m, 0.0), road.speed_kmh, curve)


def travel_secants(road: Road, curve: SpeedCurve, *, up_to_min: float = math.inf) -> tuple[Secant, ...]:
    """Lines (minutes per metre of depth, minutes) whose maximum is never below `travel_min` on an open road.

    The maximum is at most 2 % too high, with two exceptions. Pregnolato's time is concave beyond 0.28 m, where its
    tangent stands in (5 % too high at 0.30 m). Times beyond `up_to_min`, such as the horizon, share a single line.
    """
    lines = []
    for slope, intercept, start_m in _slowdown_secants(road.speed_kmh, curve):
        if curve.kind == "tanh" and travel_min(road, start_m, curve) > up_to_min:
            lines.append(_chord(lambda depth_m: _slowdown(depth_m, 0.0, curve), start_m, curve.closure_depth_m))
            break
        lines.append((slope, intercept))
    return tuple((slope * road.free_min, intercept * road.free_min) for slope, intercept in lines)


def _slowdown(depth_m: float, free_kmh: float, curve: SpeedCurve) -> float:
    """Travel time over free travel time."""
    if curve.kind == "tanh":
        # 2 / (1 + tanh(-x)) = 1 + exp(2x), which does not cancel in deep water. The cap only prevents overflow.
        return 1 + math.exp(min(2 * (depth_m - curve.half_speed_depth_m) / curve.spread_m, 600.0))
    # The parabola rises again past its vertex, but deeper water is never faster.
    below_vertex_m = max(_SLOWEST_DEPTH_M - depth_m, 0.0)
    return max(1.0, free_kmh / (_SLOWEST_KMH + _CURVATURE * below_vertex_m**2))


@lru_cache(maxsize=1024)
def _slowdown_secants(free_kmh: float, curve: SpeedCurve) -> tuple[tuple[float, float, float], ...]:
    """Slope, intercept and the depth at which each line takes over."""

    def slowdown(depth_m: float) -> float:
        return _slowdown(depth_m, free_kmh, curve)

    if curve.kind == "tanh":
        return _chords(slowdown, 0.0, curve.closure_depth_m)
    slows_from_m = _SLOWEST_DEPTH_M - math.sqrt(max(free_kmh - _SLOWEST_KMH, 0.0) / _CURVATURE)
    lines = [(0.0, 1.0, 0.0)] if slows_from_m > 0 else []
    lines += _chords(slowdown, max(slows_from_m, 0.0), min(curve.closure_depth_m, _INFLECTION_M))
    if curve.closure_depth_m > _INFLECTION_M:
        speed_kmh = 4 / 3 * _SLOWEST_KMH
        slope = free_kmh * 2 * _CURVATURE * (_SLOWEST_DEPTH_M - _INFLECTION_M) / speed_kmh**2
        lines.append((slope, free_kmh / speed_kmh - slope * _INFLECTION_M, _INFLECTION_M))
    return tuple(lines)


def _chords(convex: Callable[[float], float], start: float, stop: float) -> tuple[tuple[float, float, float], ...]:
    """The fewest chords that stay within the tolerance: each is made as long as it can be."""
    chords = []
    while start < stop:
        end = _furthest_end(convex, start, stop)
        chords.append((*_chord(convex, start, end), start))
        start = end
    return tuple(chords)


def _furthest_end(convex: Callable[[float], float], start: float, stop: float) -> float:
    def fits(end: float) -> bool:
        slope, intercept = _chord(convex, start, end)
        samples = (start + (end - start) * step / 32 for step in range(1, 32))
        return all(slope * x + intercept <= (1 + 0.99 * _TOLERANCE) * convex(x) for x in samples)

    if fits(stop):
        return stop
    good, bad = start, stop
    while bad - good > 1e-3 * (bad - start):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good


def _chord(function: Callable[[float], float], start: float, end: float) -> Secant:
    slope = (function(end) - function(start)) / (end - start)
    return slope, function(start) - slope * start
