"""Rainfall-dependent infiltration and inflow: rain that reaches the pipes through cracks and stray drains."""

import math

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.land import UnitHydrographs
from etn_hydro.sewer.network import Inflow, SewerNetwork

_SHORTEST_STEP_S, _LONGEST_STEP_S = 60.0, 900.0
_STEPS_TO_PEAK = 12


def rdii_inflows(network: SewerNetwork, until_s: float) -> list[Inflow]:
    groups = dict.fromkeys(inflow.hydrographs for inflow in network.rain_inflows)
    responses = {group: _response(group, network.gauges[group.gauge].rain, until_s) for group in groups}
    return [Inflow(inflow.node, responses[inflow.hydrographs], inflow.area_m2) for inflow in network.rain_inflows]


def _response(group: UnitHydrographs, rain: Curve, until_s: float) -> Curve:
    """The flow from each m²: the rain of every step, less what is held back, spread out by its month's triangles."""
    used = (group.share > 0) & (group.base_s > 0)
    if not used.any():
        return Curve.through([0], [0])
    step_s = float(np.clip(group.peak_s[used].min() / _STEPS_TO_PEAK, _SHORTEST_STEP_S, _LONGEST_STEP_S))
    end_s = min(until_s, max(rain.x[-1], 0) + group.base_s[used].max())
    edges_s = step_s * np.arange(math.ceil(end_s / step_s) + 3)
    fallen_m, months = np.diff(rain.at(edges_s)), group.month.at(edges_s[:-1] + step_s / 2).astype(int)
    flow = np.zeros(len(fallen_m))
    for kind in range(3):
        excess_m = _excess_m(group, kind, fallen_m, months, step_s)
        for month in np.unique(months[(excess_m > 0) & used[months, kind]]):
            shape = _triangle(group.peak_s[month, kind], group.base_s[month, kind], step_s, len(flow))
            wet = np.flatnonzero((months == month) & (excess_m > 0))
            spread = np.convolve((excess_m * (months == month))[wet[0] : wet[-1] + 1], shape)[: len(flow) - wet[0]]
            flow[wet[0] : wet[0] + len(spread)] += group.share[month, kind] / step_s * spread
    return Curve(edges_s, np.append(0, flow))


def _triangle(peak_s: float, base_s: float, step_s: float, most_steps: int) -> Floats:
    """The share of its volume that a triangle gives in each step."""
    time_s = np.minimum(step_s * np.arange(min(math.ceil(base_s / step_s), most_steps) + 1), base_s)
    rising = np.minimum(time_s, peak_s) ** 2 / max(peak_s, 1e-9)
    falling = (base_s - peak_s) - (base_s - np.maximum(time_s, peak_s)) ** 2 / max(base_s - peak_s, 1e-9)
    return np.asarray(np.diff(rising + falling) / base_s)


def _excess_m(group: UnitHydrographs, kind: int, fallen_m: Floats, months: Floats, step_s: float) -> Floats:
    """Rain first fills the initial abstraction, which empties again while it is dry."""
    if not group.abstraction_m[:, kind].any():
        return fallen_m
    excess_m, held_m, dry_since = np.zeros_like(fallen_m), group.used_m[int(months[0]), kind], 0
    for step in np.flatnonzero(fallen_m > 0).tolist():
        month = int(months[step])
        held_m = max(held_m - (step - dry_since) * step_s * group.recovery_m_s[month, kind], 0.0)
        excess_m[step] = max(fallen_m[step] - max(group.abstraction_m[month, kind] - held_m, 0.0), 0.0)
        held_m, dry_since = held_m + fallen_m[step] - excess_m[step], step + 1
    return excess_m
