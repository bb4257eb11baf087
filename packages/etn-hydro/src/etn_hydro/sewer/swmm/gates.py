"""Orifices and weirs."""

import math

import numpy as np

from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.network import Link, Orifice, Weir
from etn_hydro.sewer.swmm.lines import Line
from etn_hydro.sewer.swmm.options import FOOT_M
from etn_hydro.sewer.swmm.tables import Tables

_WEIR_TYPES = ("TRANSVERSE", "SIDEFLOW", "V-NOTCH", "TRAPEZOIDAL", "ROADWAY")
# The FHWA's coefficient for flow over a road, in feet and seconds: by head, and above 0.15 by head over road width.
_ROADS = {
    "PAVED": (Curve.through([0, 0.2, 0.7, 4], [2.85, 2.95, 3.03, 3.05]), Curve.through([0.15, 0.25], [3.05, 3.1])),
    "GRAVEL": (Curve.through([0, 0.5, 2, 4], [2.5, 2.7, 2.98, 3.05]), Curve.through([0.15, 0.3], [2.95, 3.1])),
}
_ROAD_DROWNING = 14.0
"""Fits the FHWA's chart, on which a road passes its full flow until the tailwater is at 80 % of the head."""


def read_orifice(link: Link, line: Line, size: Line, sill_level_m: float, unit_m: float) -> Orifice:
    height_m = size.positive(2, "the height") * unit_m
    area_m2, perimeter_m = math.pi / 4 * height_m**2, math.pi * height_m
    circular = size.choice(1, "an orifice's shape", ("CIRCULAR", "RECT_CLOSED")) != "RECT_CLOSED"
    if not circular:
        width_m = size.positive(3, "the width") * unit_m
        area_m2, perimeter_m = height_m * width_m, 2 * (height_m + width_m)
    coefficient = line.amount(5, "the discharge coefficient")
    return Orifice(
        **vars(link),
        sill_level_m=sill_level_m,
        height_m=height_m,
        area_m2=area_m2,
        perimeter_m=perimeter_m,
        coefficient=coefficient * _head_left(link, coefficient * math.sqrt(2 * GRAVITY)) ** 0.5,
        in_floor=line.choice(3, "the type", ("SIDE", "BOTTOM")) == "BOTTOM",
        circular=circular,
        travel_s=line.amount(7, "the time to open", 0) * 3600,
    )


def _head_left(link: Link, speed: float) -> float:
    """The share of the head that a flap leaves, by Armco's formula. `speed` is the velocity over the head's root."""
    return 1 - link.gated * 4 / GRAVITY * speed**2 * math.exp(-1.15 * speed / math.sqrt(FOOT_M))


def read_weir(link: Link, line: Line, size: Line, sill_level_m: float, unit_m: float, tables: Tables) -> Weir:
    kind = line.choice(3, "the type", _WEIR_TYPES)
    height_m = size.positive(2, "the height") * unit_m
    width_m = (size.amount if kind == "TRAPEZOIDAL" else size.positive)(3, "the width") * unit_m
    # A weir's coefficient is in the root of the file's length unit per second, whatever its flow unit.
    to_si, by_head = math.sqrt(unit_m), _coefficient_by_head(line, kind, unit_m, tables)
    coefficient = line.amount(5, "the discharge coefficient") * to_si
    if by_head:
        coefficient = max(float(by_head.y.max()), 1e-9)
    coefficient *= _head_left(link, coefficient) ** (2.5 if kind == "V-NOTCH" else 1.5)
    widening = 0.0
    if kind == "V-NOTCH":
        widening, width_m = width_m / height_m, 0.0
    elif kind == "TRAPEZOIDAL":
        widening = size.amount(4, "a side slope", 0) + size.amount(5, "a side slope", 0)
    end_notch = line.amount(8, "the end coefficient", 0) * to_si * widening / 2
    return Weir(
        **vars(link),
        sill_level_m=sill_level_m,
        height_m=height_m,
        width_m=width_m,
        coefficient=coefficient,
        notch=coefficient * widening / 2 if kind == "V-NOTCH" else end_notch,
        raised_notch=end_notch,
        widening=widening,
        contractions=line.amount(7, "the end contractions", 0) if kind in ("TRANSVERSE", "SIDEFLOW") else 0,
        side_flow=coefficient * width_m**0.83 if kind == "SIDEFLOW" else 0,
        can_surcharge=line.word(9) == "*" or line.yes(9, "surcharge", "YES"),
        coefficient_by_head=by_head and by_head.scaled(1, 1 / max(float(by_head.y.max()), 1e-9)),
        drowning=_ROAD_DROWNING if kind == "ROADWAY" else 0.0,
        topless=kind == "ROADWAY",
    )


def _coefficient_by_head(line: Line, kind: str, unit_m: float, tables: Tables) -> Curve | None:
    if kind != "ROADWAY":
        return None if line.word(12) in ("", "*") else tables.sizes(line, 12)[1].scaled(unit_m, math.sqrt(unit_m))
    road_ft = line.amount(10, "the road width", 0) * unit_m / FOOT_M
    if not road_ft or line.word(11) not in _ROADS:
        return None
    shallow, deep = _ROADS[line.word(11)]
    head_ft = max(0.3 * road_ft, 4) * np.linspace(0, 1, 60) ** 2
    coefficient = np.where(head_ft > 0.15 * road_ft, deep.at(head_ft / road_ft), shallow.at(head_ft))
    return Curve(head_ft, coefficient).scaled(FOOT_M, math.sqrt(FOOT_M))
