"""Orifices, weirs, outlets and pumps as the kernels hold them, fully open."""

import math
from collections.abc import Sequence

from etn_hydro.sewer.layout import (
    GRAVITY,
    ORIFICE,
    OUTLET_BY_DEPTH,
    OUTLET_BY_DROP,
    PUMP_BY_DEPTH,
    PUMP_BY_INFLOW,
    PUMP_BY_LIFT,
    WEIR,
)
from etn_hydro.sewer.network import Link, Node, Orifice, RatedLink, Weir
from etn_hydro.sewer.packing import CurveTable, Fields

_TOPLESS_M = 1000.0
_FREEBOARD_M = 0.02
"""An ideal pump holds its well at least this far below the rim."""


def structure_fields(link: Link, nodes: Sequence[Node], curves: CurveTable) -> Fields:
    fields: Fields = {}
    if isinstance(link, Orifice):
        fields = _orifice_fields(link)
    elif isinstance(link, Weir):
        fields = _weir_fields(link) | (curves.span(link.coefficient_by_head) if link.coefficient_by_head else {})
    elif isinstance(link, RatedLink):
        fields = _rated_fields(link, nodes[link.from_node]) | curves.span(link.rating)
    if not (isinstance(link, RatedLink) and link.is_pump):
        # A dry node's level is its invert, which must not stand above the sill as if it were water.
        fields["sill"] = max(fields["sill"], nodes[link.from_node].invert_level_m, nodes[link.to_node].invert_level_m)
    changing = ("sill", "height", "coefficient", "width", "notch")
    return fields | {f"open_{name}": fields.get(name, 0.0) for name in changing} | {"setting": 1.0}


def _orifice_fields(orifice: Orifice) -> Fields:
    """A hole in the floor runs full at the head where its rim, as a sharp weir, would pass the same flow."""
    full_at_m = orifice.coefficient * orifice.area_m2 / (0.414 * orifice.perimeter_m)
    return {
        "kind": ORIFICE,
        "sill": orifice.sill_level_m,
        "height": max(full_at_m, 1e-6) if orifice.in_floor else orifice.height_m,
        "gate_height": orifice.height_m,
        "width": orifice.area_m2 / orifice.height_m,
        "circular": orifice.circular,
        "centre": 0.0 if orifice.in_floor else 0.5,
        "coefficient": orifice.coefficient * orifice.area_m2 * math.sqrt(2 * GRAVITY),
    }


def _weir_fields(weir: Weir) -> Fields:
    same = ("coefficient", "notch", "contractions", "side_flow", "can_surcharge", "widening", "raised_notch")
    return {name: getattr(weir, name) for name in same} | {
        "kind": WEIR,
        "sill": weir.sill_level_m,
        "height": _TOPLESS_M if weir.topless else weir.height_m,
        "width": weir.width_m,
        "drowning": weir.drowning or (1.5 if weir.width_m else 2.5),
    }


def _rated_fields(link: RatedLink, well: Node) -> Fields:
    if link.rated_by == "inflow":
        return {
            "kind": PUMP_BY_INFLOW,
            "sill": link.sill_level_m,
            "height": max(well.rim_depth_m + well.surcharge_m - _FREEBOARD_M, 0.0),
            "width": well.plan_area.y.max() if well.plan_area else 0.0,
            "held_level": math.inf,
        }
    by_depth = PUMP_BY_DEPTH if link.is_pump else OUTLET_BY_DEPTH
    return {
        "kind": {"depth": by_depth, "drop": OUTLET_BY_DROP, "lift": PUMP_BY_LIFT}[link.rated_by],
        "sill": link.sill_level_m,
        "height": math.inf,
        "variable_speed": link.variable_speed,
    }
