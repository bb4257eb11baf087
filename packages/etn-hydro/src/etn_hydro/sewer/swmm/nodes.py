"""Junctions, dividers, storage units and outfalls."""

import math
from dataclasses import replace

import numpy as np

from etn_hydro.sewer.network import Curve, Floats, Node
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import Options
from etn_hydro.sewer.swmm.tables import Tables

_HIGHEST = 1e5
_DIVIDER_FIELDS = {"OVERFLOW": 0, "CUTOFF": 1, "TABULAR": 1, "WEIR": 3}
_TANK_SHAPES = ("TABULAR", "FUNCTIONAL", "CYLINDRICAL", "CONICAL", "PARABOLIC", "PARABOLOID", "PYRAMIDAL")


def read_nodes(file: InpFile, options: Options, tables: Tables) -> list[Node]:
    places = {line.key: (line.real(1, "x"), line.real(2, "y")) for line in file.lines("COORDINATES")}
    nodes = []
    for key, line in file.by_id("JUNCTIONS", "DIVIDERS", "STORAGE", "OUTFALLS").items():
        invert = line.real(1, "the invert elevation")
        if abs(invert) > _HIGHEST:
            line.fault(f"the invert elevation is {invert:g}, which is not on this earth; check its unit")
        node = Node(line.id, "junction", invert * options.length, xy=places.get(key))
        if line.section == "OUTFALLS":
            nodes.append(_outfall(node, line, options, tables))
        elif line.section == "STORAGE":
            nodes.append(_tank(node, line, options, tables))
        else:
            nodes.append(_junction(node, line, options))
    return nodes


def _length_m(line: Line, index: int, name: str, options: Options) -> float:
    return line.amount(index, name, 0, most=_HIGHEST) * options.length


def _junction(node: Node, line: Line, options: Options) -> Node:
    first = 2
    if line.section == "DIVIDERS":
        first = 4 + _DIVIDER_FIELDS.get(line.choice(3, "the type", _DIVIDER_FIELDS), 0)
        line.note("Dividers act as junctions, as in SWMM's dynamic wave routing")
    return replace(
        node,
        rim_depth_m=_length_m(line, first, "the maximum depth", options),
        initial_depth_m=_length_m(line, first + 1, "the initial depth", options),
        surcharge_m=_length_m(line, first + 2, "the surcharge depth", options),
        ponded_area_m2=line.amount(first + 3, "the ponded area", 0) * options.length**2 * options.ponding,
    )


def _outfall(node: Node, line: Line, options: Options, tables: Tables) -> Node:
    kind = line.choice(2, "the type", ("FREE", "NORMAL", "FIXED", "TIDAL", "TIMESERIES"))
    stage = None
    if kind == "FIXED":
        stage = Curve.through([0], [line.real(3, "the stage")])
    elif kind == "TIMESERIES":
        stage = tables.series(line, 3)
    elif kind == "TIDAL":
        tide = tables.curve(line, 3, "TIDAL")[1]
        hours = 24 * np.arange(tables.days)[:, None] + np.clip(tide.x - tide.x[0], 0, 24)
        stage = Curve(3600 * hours.ravel(), np.tile(tide.y, tables.days))
    # Some editors leave a placeholder where a free outfall has no stage.
    gate = 4 if stage or line.word(3) in ("*", "0") or not kind else 3
    if line.word(gate + 1):
        line.note("Outfalls that drain onto a subcatchment discharge out of the model instead")
    return replace(
        node,
        kind="outfall",
        tailwater=stage and Curve(stage.x, stage.y * options.length),
        normal_depth=kind == "NORMAL",
        gated=line.yes(gate, "the flap gate"),
    )


def _tank(node: Node, line: Line, options: Options, tables: Tables) -> Node:
    full = line.positive(2, "the maximum depth", most=_HIGHEST)
    shape = line.choice(4, "the shape", _TANK_SHAPES)
    if shape == "TABULAR":
        area, rest = _extended(tables.curve(line, 5, "STORAGE")[1], full), 6
    else:
        depth = full * np.linspace(0, 1, 200) ** 2
        area, rest = Curve(depth, _tank_area(line, shape, depth) if shape else depth), 8
    if line.real(rest + 1, "the evaporation factor", 0) > 0:
        line.note("Evaporation from storage units is left out")
    if line.real(rest + (3 if line.word(rest + 3) else 2), "the seepage rate", 0) > 0:
        line.note("Seepage from storage units is left out")
    return replace(
        node,
        kind="storage",
        rim_depth_m=full * options.length,
        initial_depth_m=_length_m(line, 3, "the initial depth", options),
        surcharge_m=_length_m(line, rest, "the surcharge depth", options),
        plan_area=Curve(area.x * options.length, area.y * options.length**2),
    )


def _extended(area: Curve, full: float) -> Curve:
    """As in SWMM, the area grows from nothing to the first point, and on along the last segment if that widens."""
    x, y = (np.append(0, area.x), np.append(0, area.y)) if area.x[0] > 0 else (area.x, area.y)
    if len(x) > 1 and x[-2] < x[-1] < full:
        growth = max((y[-1] - y[-2]) / (x[-1] - x[-2]), 0)
        x, y = np.append(x, full), np.append(y, y[-1] + growth * (full - x[-1]))
    return Curve(x, y)


def _tank_area(line: Line, shape: str, depth: Floats) -> Floats:
    if shape == "FUNCTIONAL":
        power = line.amount(6, "the exponent", most=10)
        return line.real(5, "the coefficient") * depth**power + line.amount(7, "the constant")
    length, width = line.positive(5, "the length"), line.positive(6, "the width")
    if shape.startswith("PARABOL"):
        return math.pi / 4 * length * width * depth / line.positive(7, "the height")
    spread = 2 * depth * (0 if shape == "CYLINDRICAL" else line.amount(7, "the side slope"))
    if shape == "PYRAMIDAL":
        return (length + spread) * (width + spread)
    return math.pi / 4 * (length + spread) ** 2 * width / length
