"""A conduit's reaches as the kernels hold them: by the full equations, or by the scheme that its file names."""

import math

import numpy as np

from etn_hydro.sewer import layout
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.network import Conduit, Node, Scheme, Section
from etn_hydro.sewer.packing import Fields
from etn_hydro.sewer.sections import widths

LONGEST_REACH_M = 50.0
_MOST_IN_CONDUIT = 200
_KINEMATIC_REACHES = 5
"""So many spread a wave as much as SWMM's kinematic scheme does, with its weight of 0.6."""
_LEAST_FALL_M = 0.0003048
_STEADY_SHARE = 1e-3
"""Steady routing stores nothing. Here a conduit stores this share of its water."""
_INERTIA_KEPT = {"none": (1.0, 1.0), "partial": (0.0, 1.0), "full": (0.0, 0.0)}


def reach_count(conduit: Conduit, longest_reach_m: float, scheme: Scheme | None = None) -> int:
    count = math.ceil(conduit.length_m / longest_reach_m)
    if scheme:
        return min(count, _KINEMATIC_REACHES) if scheme.routing == "kinematic" else 1
    return min(count, _MOST_IN_CONDUIT)


def section_table(section: Section, scheme: Scheme | None) -> Floats:
    """The rows that `layout` names."""
    free = section.factor if section.free_factor is None else section.free_factor
    factor = np.maximum.accumulate(free) if scheme and scheme.routing == "dynamic" else section.factor
    critical_flow = np.maximum.accumulate(np.sqrt(GRAVITY * section.area_m2**3 / widths(section)))
    radius = (free / np.maximum(section.area_m2, 1e-300)) ** 1.5
    return np.array([section.depth_m, section.area_m2, factor, critical_flow, radius])


def reach_fields(conduit: Conduit, count: int, ends: tuple[Node, Node], scheme: Scheme | None) -> Fields:
    """What all the reaches of a conduit have in common."""
    fields = {
        "length": conduit.length_m / count,
        "barrels": conduit.barrels,
        "per_manning": 1 / conduit.manning,
        "loss": conduit.other_loss / count,
        "max_flow": conduit.max_flow_m3_s,
        "flow": conduit.initial_flow_m3_s,
    }
    fall_m = abs(conduit.from_level_m - conduit.to_level_m)
    if scheme is None:
        return fields | {"root_slope": math.sqrt(max(fall_m / conduit.length_m, 1e-6))}
    run_m = math.sqrt(conduit.length_m**2 - fall_m**2) if fall_m < conduit.length_m else conduit.length_m
    fields["root_slope"] = math.sqrt(max(max(fall_m, _LEAST_FALL_M) / run_m, scheme.least_slope))
    if scheme.routing == "dynamic":
        return fields | _dynamic_fields(conduit, fields["root_slope"], ends, scheme)
    full_m3_s = conduit.barrels * conduit.section.factor[-1] * fields["root_slope"] / conduit.manning
    fields["length"] *= _STEADY_SHARE if scheme.routing == "steady" else 1
    return fields | {"method": layout.KINEMATIC, "max_flow": min(conduit.max_flow_m3_s, full_m3_s)}


def _dynamic_fields(conduit: Conduit, root_slope: float, ends: tuple[Node, Node], scheme: Scheme) -> Fields:
    stretch = _stretch(conduit, root_slope, scheme.lengthening_s) if scheme.lengthening_s else 1.0
    at_outfall = ends[0].kind == "outfall" or ends[1].kind == "outfall"
    least_inertia, most_inertia = _INERTIA_KEPT[scheme.damping]
    return {
        "method": layout.LINK_NODE,
        "length": conduit.length_m * stretch,
        "per_manning": math.sqrt(stretch) / conduit.manning,
        "root_slope": root_slope / math.sqrt(stretch),
        "downhill": 1.0 if conduit.from_level_m >= conduit.to_level_m else -1.0,
        "friction_power": conduit.friction_power,
        "loss_a": conduit.entry_loss,
        "loss_b": conduit.exit_loss,
        "least_inertia": least_inertia,
        "most_inertia": most_inertia,
        "limit_by_slope": scheme.normal_flow_by in ("slope", "both")
        or (at_outfall and scheme.normal_flow_by != "none"),
        "limit_by_froude": scheme.normal_flow_by in ("froude", "both") and not at_outfall,
    }


def _stretch(conduit: Conduit, root_slope: float, crossing_s: float) -> float:
    """How much longer, and so smoother, the conduit must be for a wave in it, when full, to take this long."""
    section = conduit.section
    area_m2 = float(section.area_m2[-1])
    depth_m = section.height_m if section.closed else area_m2 / float(widths(section)[-1])
    speed_m_s = math.sqrt(GRAVITY * depth_m) + float(section.factor[-1]) * root_slope / (conduit.manning * area_m2)
    return max(speed_m_s * crossing_s / conduit.length_m, 1.0)


def end_kind(node: Node, bed_level_m: float, scheme: Scheme | None) -> int:
    if node.normal_depth:
        return layout.NORMAL_BRINK
    has_drop = bed_level_m > node.invert_level_m + 1e-3
    if scheme:
        return layout.LESSER_BRINK if has_drop or node.kind == "outfall" else layout.JOINED
    return layout.CRITICAL_BRINK if has_drop or node.kind != "junction" else layout.JOINED
