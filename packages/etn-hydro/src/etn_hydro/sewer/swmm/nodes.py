"""Junctions, dividers, storage units and outfalls."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.land import Soil
from etn_hydro.sewer.network import Node
from etn_hydro.sewer.swmm.lines import InpFile, Line, is_number
from etn_hydro.sewer.swmm.options import Options
from etn_hydro.sewer.swmm.tables import Tables

NODE_SECTIONS = ("JUNCTIONS", "DIVIDERS", "STORAGE", "OUTFALLS")
_HIGHEST = 1e7
_DIVIDER_FIELDS = {"OVERFLOW": 0, "CUTOFF": 1, "TABULAR": 1, "WEIR": 3}
_TANK_DEPTHS = np.linspace(0, 1, 200) ** 2
_TANK_SHAPES = ("TABULAR", "FUNCTIONAL", "CYLINDRICAL", "CONICAL", "PARABOLIC", "PARABOLOID", "PYRAMIDAL")


def read_nodes(file: InpFile, options: Options, tables: Tables) -> list[Node]:
    places = {line.key: _place(line) for line in file.lines("COORDINATES")}
    nodes, lands = [], {key: index for index, key in enumerate(file.grouped("SUBCATCHMENTS"))}
    for key, line in file.by_id(*NODE_SECTIONS).items():
        invert = line.real(1, "the invert elevation")
        if abs(invert) > _HIGHEST:
            line.fault(f"the invert elevation is {invert:g}, which is not on this earth; check its unit")
        node = Node(line.id, "junction", invert * options.length, xy=places.get(key))
        if line.section == "OUTFALLS":
            nodes.append(_outfall(node, line, options, tables, lands))
        elif line.section == "STORAGE":
            nodes.append(_tank(node, line, options, tables))
        else:
            nodes.append(_junction(node, line, options))
    return nodes


def _place(line: Line) -> tuple[float, float] | None:
    if is_number(line.word(1)) and is_number(line.word(2)):
        return line.real(1, "x"), line.real(2, "y")
    line.note("Nodes whose coordinates are not two numbers have no position")
    return None


def _length_m(line: Line, index: int, name: str, options: Options) -> float:
    """SWMM lets a divider's depths be negative, and takes them as nothing."""
    read = line.real if line.section == "DIVIDERS" else line.amount
    return min(max(read(index, name, 0), 0), _HIGHEST) * options.length


def _junction(node: Node, line: Line, options: Options) -> Node:
    first = 2
    if line.section == "DIVIDERS":
        first = 4 + _DIVIDER_FIELDS.get(line.choice(3, "the type", _DIVIDER_FIELDS), 0)
        if options.scheme.routing == "dynamic":
            line.note("Dividers act as junctions, as in SWMM's dynamic wave routing")
        else:
            line.warn(
                "Dividers act as junctions: the levels and sizes of their pipes split the flow, not their own rule"
            )
    return Node(
        node.id,
        node.kind,
        node.invert_level_m,
        xy=node.xy,
        rim_depth_m=_length_m(line, first, "the maximum depth", options),
        initial_depth_m=_length_m(line, first + 1, "the initial depth", options),
        surcharge_m=_length_m(line, first + 2, "the surcharge depth", options),
        ponded_area_m2=line.amount(first + 3, "the ponded area", 0) * options.length**2 * options.ponding,
    )


def _outfall(node: Node, line: Line, options: Options, tables: Tables, lands: Mapping[str, int]) -> Node:
    kind = line.choice(2, "the type", ("FREE", "NORMAL", "FIXED", "TIDAL", "TIMESERIES"))
    stage = None
    if kind == "FIXED":
        stage = Curve.through([0], [line.real(3, "the stage")])
    elif kind == "TIMESERIES":
        stage = tables.series(line, 3)
    elif kind == "TIDAL":
        tide = tables.curve(line, 3)[1]
        hours = 24 * np.arange(tables.days)[:, None] + np.clip(tide.x - tide.x[0], 0, 24)
        stage = Curve(3600 * hours.ravel(), np.tile(tide.y, tables.days))
    # Some editors leave a placeholder where a free outfall has no stage.
    gate = 4 if stage or line.word(3) in ("*", "0") or not kind else 3
    return replace(
        node,
        kind="outfall",
        tailwater=stage and Curve(stage.x, stage.y * options.length),
        drains_onto=line.refer(gate + 1, "subcatchment", lands) if line.word(gate + 1) else None,
        normal_depth=kind == "NORMAL",
        gated=line.yes(gate, "the flap gate"),
    )


def _tank(node: Node, line: Line, options: Options, tables: Tables) -> Node:
    full = min(line.amount(2, "the maximum depth"), _HIGHEST)
    surcharge_at = 6 if line.word(4).startswith("TABULAR") else 8
    surcharge = min(max(line.real(surcharge_at, "the surcharge depth", 0), 0), _HIGHEST)
    shape = line.choice(4, "the shape", _TANK_SHAPES)
    if shape == "TABULAR":
        area = _extended(tables.sizes(line, 5)[1], full)
    else:
        depth = (full or surcharge) * _TANK_DEPTHS
        area = Curve(depth, _tank_area(line, shape, depth) if shape else depth)
    return replace(
        node,
        kind="storage",
        rim_depth_m=full * options.length,
        initial_depth_m=max(line.real(3, "the initial depth"), 0) * options.length,
        surcharge_m=surcharge * options.length,
        plan_area=Curve(area.x * options.length, area.y.clip(min=0) * options.length**2),
        evaporation_share=max(line.real(surcharge_at + 1, "the evaporation factor", 0), 0),
        seepage=_ground(line, surcharge_at + 2, options),
    )


def _ground(line: Line, first: int, options: Options) -> Soil | None:
    """A conductivity alone, or Green and Ampt's suction head, conductivity and moisture deficit."""
    alone = not line.word(first + 1)
    conductivity = line.amount(first if alone else first + 1, "the conductivity", 0)
    if not conductivity:
        return None
    return Soil(
        "modified_green_ampt",
        min_rate_m_s=conductivity * options.rain / 3600,
        suction_m=0.0 if alone else line.amount(first, "the suction head") * options.rain,
        moisture_deficit=0.0 if alone else line.amount(first + 2, "the initial deficit", most=1),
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
        coefficient = line.real(5, "the coefficient")
        power = line.amount(6, "the exponent", most=30) if coefficient else 0.0
        return coefficient * depth**power + line.amount(7, "the constant")
    length, width = line.positive(5, "the length"), line.positive(6, "the width")
    if shape.startswith("PARABOL"):
        return math.pi / 4 * length * width * depth / line.positive(7, "the height")
    spread = 2 * depth * (0 if shape == "CYLINDRICAL" else line.amount(7, "the side slope"))
    if shape == "PYRAMIDAL":
        return (length + spread) * (width + spread)
    return math.pi / 4 * (length + spread) ** 2 * width / length
