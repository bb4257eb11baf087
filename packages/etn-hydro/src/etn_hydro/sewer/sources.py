"""Water that enters a point from outside, or seeps and evaporates from it, during a step."""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import Mesh, Row, interpolate

LEAK_FADE_M = 1e-3
"""A leak fades out over the last of its water."""


@compiled
def set_inflows(mesh: Mesh, time: float, dt: float) -> None:
    """Each source gives its mean over the step. A withdrawal takes no more than is there."""
    points, signals = mesh.points, mesh.signals
    for signal in signals:
        signal.mean = _mean(mesh.curves, signal, time, time + dt)
    for source in mesh.sources:
        points[source.point].inflow = 0.0
    for source in mesh.sources:
        points[source.point].inflow += source.scale * signals[source.signal].mean
    for source in mesh.sources:
        point = points[source.point]
        if point.inflow < 0:
            point.inflow = max(point.inflow, -max(point.volume + point.arrived * dt, 0.0) / dt)


@compiled
def _mean(curves: Floats, signal: Row, start: float, end: float) -> float:
    first, last, i = signal.first, signal.last, signal.segment
    while i > first and curves[0, i] > start:
        i -= 1
    while i < last and curves[0, i + 1] <= start:
        i += 1
    signal.segment = i
    total = curves[1, first] * max(min(end, curves[0, first]) - start, 0.0)
    total += curves[1, last] * max(end - max(start, curves[0, last]), 0.0)
    while i < last and curves[0, i] < end:
        low, high = max(curves[0, i], start), min(curves[0, i + 1], end)
        if high > low:
            share = ((low + high) / 2 - curves[0, i]) / (curves[0, i + 1] - curves[0, i])
            total += (high - low) * (curves[1, i] + share * (curves[1, i + 1] - curves[1, i]))
        i += 1
    return float(total / (end - start))


@compiled
def set_leaks(mesh: Mesh, dt: float) -> None:
    """Find what each point would lose if it did not run dry, from the wetted areas at the start of the step."""
    evaporation = max(mesh.signals[0].mean, 0.0)
    for leak in mesh.leaks:
        mesh.points[leak.point].leak = 0.0
    for leak in mesh.leaks:
        point = mesh.points[leak.point]
        depth = point.level - leak.bed
        leak.soaking = 0.0
        if depth > -LEAK_FADE_M:
            suction = (leak.suction + leak.head_share * max(depth, 0.0)) * leak.deficit
            leak.soaking = green_ampt(leak.soaked, leak.conductivity * dt, suction)
            area = leak.scale * interpolate(mesh.curves, 0, 1, leak.first, leak.last, depth)
            leak.soaking *= area > 0
            point.leak += area * (leak.soaking / dt + leak.evaporation_share * evaporation)


@compiled
def green_ampt(soaked: float, by_gravity: float, suction: float) -> float:
    """The depth that ponded soil takes in a step: F' = K (1 + suction / F) by the midpoint rule, finite at F = 0."""
    half = soaked + by_gravity / 2
    return math.sqrt(half * half + 2 * by_gravity * suction) + by_gravity - half
