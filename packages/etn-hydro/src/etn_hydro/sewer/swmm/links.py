"""Conduits, orifices, weirs, outlets and pumps."""

import math
from typing import Literal

import numpy as np

from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.network import Conduit, Curve, Floats, Link, Node, Orifice, RatedLink, Weir
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import Options
from etn_hydro.sewer.swmm.shapes import Shapes
from etn_hydro.sewer.swmm.tables import Tables

_Ends = tuple[int, int]
_WEIR_TYPES = ("TRANSVERSE", "SIDEFLOW", "V-NOTCH", "TRAPEZOIDAL", "ROADWAY")
_OUTLET_TYPES = tuple(kind + by for kind in ("TABULAR", "FUNCTIONAL") for by in ("/DEPTH", "/HEAD", ""))
_PASSES_ALL = Curve.through([0, 1], [0, 1000])
"""The rating of an ideal pump or a dummy conduit: whatever arrives leaves within millimetres of depth."""
_STEP_WIDTH_M = 0.01


class LinkReader:
    def __init__(self, file: InpFile, options: Options, tables: Tables, nodes: list[Node]) -> None:
        self._file, self._options, self._tables, self._nodes = file, options, tables, nodes
        self._unit = options.length
        self._index = {node.id.upper(): index for index, node in enumerate(nodes)}
        self._shapes = Shapes(file, options, tables)
        self._sections = file.by_id("XSECTIONS")
        self._losses = file.by_id("LOSSES")

    def read(self) -> list[Link]:
        readers = {
            "CONDUITS": self._conduit,
            "ORIFICES": self._orifice,
            "WEIRS": self._weir,
            "OUTLETS": self._outlet,
            "PUMPS": self._pump,
        }
        lines, links = self._file.by_id(*readers), []
        for line in self._file.lines("XSECTIONS", "LOSSES"):
            line.refer(0, "link", lines)
        for line in lines.values():
            a, b = line.refer(1, "node", self._index), line.refer(2, "node", self._index)
            if a is not None and a == b:
                line.fault("starts and ends at the same node; join two different nodes")
            if line.section not in ("OUTLETS", "PUMPS") and line.key not in self._sections:
                line.fault("has no cross-section; add it to [XSECTIONS]")
            elif self._nodes:
                links.append(readers[line.section](line, (a or 0, b or 0)))
        return links

    def _level_m(self, line: Line, index: int, node: int) -> float:
        """The elevation that an offset stands for."""
        invert_m = self._nodes[node].invert_level_m
        if line.word(index) == "*":
            return invert_m
        level_m = line.real(index, "the offset") * self._unit + (0 if self._options.offsets_are_levels else invert_m)
        if level_m < invert_m - 1e-3:
            line.note("Links that start below their node's invert are raised to it, as in SWMM")
        return max(level_m, invert_m)

    def _conduit(self, line: Line, ends: _Ends) -> Link:
        size = self._sections[line.key]
        from_level_m, to_level_m = self._level_m(line, 5, ends[0]), self._level_m(line, 6, ends[1])
        if size.word(1) == "DUMMY":
            return RatedLink(line.id, *ends, True, _PASSES_ALL, "depth", self._nodes[ends[0]].invert_level_m, True)
        shape = self._shapes.read(size)
        manning = shape.manning or line.positive(4, "the roughness", most=10)
        if size.word(1) == "FORCE_MAIN":
            manning = self._force_main_manning(size, shape.section.height_m)
        losses = self._losses.get(line.key) or Line(self._file, "LOSSES", 0, [line.id])
        if losses.amount(5, "the seepage rate", 0):
            line.note("Seepage from conduits is left out")
        if size.amount(7, "the culvert code", 0):
            line.note("Inlet control of culverts is left out, so they may pass too much")
        return Conduit(
            line.id,
            *ends,
            gated=losses.yes(4, "the flap gate"),
            section=shape.section,
            length_m=line.positive(3, "the length", most=1e6) * self._unit / shape.meander,
            manning=manning,
            from_level_m=from_level_m + shape.silt_m,
            to_level_m=to_level_m + shape.silt_m,
            barrels=1 if shape.manning else max(round(size.amount(6, "the number of barrels", 1, most=1000)), 1),
            entry_loss=losses.amount(1, "the entry loss", 0),
            exit_loss=losses.amount(2, "the exit loss", 0),
            other_loss=losses.amount(3, "the average loss", 0),
            initial_flow_m3_s=line.real(7, "the initial flow", 0) * self._options.flow,
            max_flow_m3_s=line.amount(8, "the maximum flow", 0) * self._options.flow or math.inf,
        )

    def _force_main_manning(self, size: Line, diameter_m: float) -> float:
        size.note("Force mains use the Manning roughness that gives the same loss at 1 m/s")
        roughness, radius_m = size.positive(3, "the roughness"), diameter_m / 4
        if self._options.hazen_williams:
            slope = (0.849 * roughness * radius_m**0.63) ** (-1 / 0.54)
        else:
            # Swamee and Jain's friction factor.
            relative = min(roughness * self._options.rain / (3.7 * diameter_m) + 5.74 / (diameter_m * 1e6) ** 0.9, 0.5)
            slope = 0.25 / math.log10(relative) ** 2 / (2 * GRAVITY * diameter_m)
        return float(radius_m ** (2 / 3) * math.sqrt(slope))

    def _orifice(self, line: Line, ends: _Ends) -> Link:
        size = self._sections[line.key]
        height_m = size.positive(2, "the height") * self._unit
        area_m2, perimeter_m = math.pi / 4 * height_m**2, math.pi * height_m
        if size.choice(1, "an orifice's shape", ("CIRCULAR", "RECT_CLOSED")) == "RECT_CLOSED":
            width_m = size.positive(3, "the width") * self._unit
            area_m2, perimeter_m = height_m * width_m, 2 * (height_m + width_m)
        return Orifice(
            line.id,
            *ends,
            gated=self._flap(line, 6),
            sill_level_m=self._level_m(line, 4, ends[0]),
            height_m=height_m,
            area_m2=area_m2,
            perimeter_m=perimeter_m,
            coefficient=line.amount(5, "the discharge coefficient"),
            in_floor=line.choice(3, "the type", ("SIDE", "BOTTOM")) == "BOTTOM",
        )

    def _flap(self, line: Line, index: int) -> bool:
        gated = line.word(index) != "*" and line.yes(index, "the flap gate")
        if gated:
            line.note("Flap gates on orifices and weirs stop reverse flow, but their own head loss is left out")
        return gated

    def _weir(self, line: Line, ends: _Ends) -> Link:
        size, kind = self._sections[line.key], line.choice(3, "the type", _WEIR_TYPES)
        height, width = size.positive(2, "the height"), size.positive(3, "the width")
        coefficient, notch = line.amount(5, "the discharge coefficient"), 0.0
        if kind == "V-NOTCH":
            notch, width = coefficient * width / (2 * height), 0.0
        elif kind == "TRAPEZOIDAL":
            slopes = size.amount(4, "a side slope", 0) + size.amount(5, "a side slope", 0)
            notch = line.amount(8, "the end coefficient", 0) * slopes / 2
        if kind == "ROADWAY" or line.word(12) not in ("", "*"):
            line.note("Roadway weirs and weirs with a coefficient curve use their constant coefficient")
        # A weir's coefficient is in the root of the file's length unit per second, whatever its flow unit.
        to_si = math.sqrt(self._unit)
        return Weir(
            line.id,
            *ends,
            gated=self._flap(line, 6),
            sill_level_m=self._level_m(line, 4, ends[0]),
            height_m=height * self._unit,
            width_m=width * self._unit,
            coefficient=coefficient * to_si,
            notch=notch * to_si,
            contractions=line.amount(7, "the end contractions", 0) if kind in ("TRANSVERSE", "SIDEFLOW") else 0,
            side_flow=coefficient * to_si * (width * self._unit) ** 0.83 if kind == "SIDEFLOW" else 0,
            can_surcharge=line.word(9) == "*" or line.yes(9, "surcharge", "YES"),
        )

    def _outlet(self, line: Line, ends: _Ends) -> Link:
        kind = line.choice(4, "the type", _OUTLET_TYPES)
        if kind.startswith("TABULAR"):
            rating, gate = self._tables.curve(line, 5, "RATING")[1], 6
        else:
            head = 100 / self._unit * np.linspace(0, 1, 400) ** 3
            flow = line.amount(5, "the coefficient") * head ** line.amount(6, "the exponent", most=10)
            rating, gate = Curve(head, flow), 7
        return RatedLink(
            line.id,
            *ends,
            gated=line.yes(gate, "the flap gate"),
            rating=Curve(rating.x * self._unit, rating.y * self._options.flow),
            rated_by="drop" if kind.endswith("HEAD") else "depth",
            sill_level_m=self._level_m(line, 3, ends[0]),
        )

    def _pump(self, line: Line, ends: _Ends) -> Link:
        well = self._nodes[ends[0]]
        rating, rated_by = self._pump_rating(line, well)
        start, stop = line.amount(5, "the startup depth", 0), line.amount(6, "the shutoff depth", 0)
        if 0 < start <= stop:
            line.fault(f"the startup depth ({start:g}) must be above the shutoff depth ({stop:g})")
        return RatedLink(
            line.id,
            *ends,
            gated=True,
            rating=rating,
            rated_by=rated_by,
            sill_level_m=well.invert_level_m,
            is_pump=True,
            running=line.choice(4, "the status", ("ON", "OFF"), "ON") == "ON",
            start_depth_m=start * self._unit,
            stop_depth_m=stop * self._unit,
        )

    def _pump_rating(self, line: Line, well: Node) -> tuple[Curve, Literal["depth", "lift"]]:
        if line.word(3) in ("", "*"):
            return _PASSES_ALL, "depth"
        kind, curve = self._tables.curve(line, 3, "PUMP1", "PUMP2", "PUMP3", "PUMP4", "PUMP5")
        head_m, flow = curve.x * self._unit, curve.y * self._options.flow
        if kind == "PUMP1":
            head_m = _depth_holding(well, curve.x * self._unit**3)
        if kind in ("PUMP1", "PUMP2"):
            # Each flow holds up to its depth. The steps get a slight slope, on which the level can rest.
            edges = np.column_stack((head_m - _STEP_WIDTH_M, head_m)).ravel()
            return Curve(np.maximum.accumulate(edges), np.append(np.repeat(flow, 2)[1:], flow[-1])), "depth"
        return Curve(head_m, flow), "depth" if kind == "PUMP4" else "lift"


def _depth_holding(well: Node, volumes_m3: Floats) -> Floats:
    """A junction that serves as a wet well holds the curve's last volume when it is full, as in SWMM."""
    if well.plan_area is None:
        return np.asarray(well.rim_depth_m * volumes_m3 / max(volumes_m3[-1], 1e-9))
    depth = np.linspace(0, well.rim_depth_m, 1000)
    held = np.append(0, np.cumsum(well.plan_area.at((depth[1:] + depth[:-1]) / 2) * np.diff(depth)))
    return np.asarray(np.interp(volumes_m3, held, depth))
