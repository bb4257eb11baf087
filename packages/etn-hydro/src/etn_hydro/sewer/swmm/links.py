"""The links between nodes: conduits, outlets and pumps here, and orifices and weirs in `gates.py`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.layout import GRAVITY
from etn_hydro.sewer.network import Conduit, Link, Node, RatedLink
from etn_hydro.sewer.swmm.culverts import inlet_rating
from etn_hydro.sewer.swmm.gates import read_orifice, read_weir
from etn_hydro.sewer.swmm.keywords import fold
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import Options
from etn_hydro.sewer.swmm.shapes import Shapes
from etn_hydro.sewer.swmm.tables import Tables

_Ends = tuple[int, int]
LINK_SECTIONS = ("CONDUITS", "ORIFICES", "WEIRS", "OUTLETS", "PUMPS")
_UNRATED = Curve.through([0], [0])
_STEP_WIDTH_M = 0.01


class LinkReader:
    def __init__(self, file: InpFile, options: Options, tables: Tables, nodes: list[Node]) -> None:
        self._file, self._options, self._tables, self._nodes = file, options, tables, nodes
        self._unit = options.length
        self._index = {fold(node.id): index for index, node in enumerate(nodes)}
        self._shapes = Shapes(file, options, tables)
        self._sections = file.latest("XSECTIONS")
        self._losses = file.latest("LOSSES")

    def read(self) -> list[Link]:
        readers = dict(
            zip(LINK_SECTIONS, (self._conduit, self._gate, self._gate, self._outlet, self._pump), strict=True)
        )
        lines, links = self._file.by_id(*LINK_SECTIONS), []
        for line in self._file.lines("XSECTIONS", "LOSSES"):
            line.refer(0, "link", lines)
        for line in lines.values():
            a, b = line.refer(1, "node", self._index), line.refer(2, "node", self._index)
            if a is not None and a == b:
                line.note("Links that start and end at the same node carry nothing, and are left out")
            elif line.section not in ("OUTLETS", "PUMPS") and line.key not in self._sections:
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
        if size.word(1).startswith("DUMMY"):
            return self._ideal_pump(line, ends)
        shape = self._shapes.read(size)
        manning = shape.manning or line.positive(4, "the roughness", most=1000)
        friction_power = 2.0
        if size.word(1).startswith("FORCE_MAIN"):
            manning, friction_power = self._force_main_friction(size, shape.section.height_m)
        length_m = line.positive(3, "the length", most=1e7) * self._unit / shape.meander
        # Transects and streets have no fields for barrels or a culvert code.
        barrels, code = (
            (1, 0)
            if shape.manning
            else (size.amount(6, "the barrels", 1, most=1000), size.amount(7, "the culvert code", 0))
        )
        return Conduit(
            line.id,
            *ends,
            section=shape.section,
            length_m=length_m,
            manning=manning,
            from_level_m=from_level_m + shape.silt_m,
            to_level_m=to_level_m + shape.silt_m,
            barrels=max(int(barrels), 1),
            initial_flow_m3_s=line.real(7, "the initial flow", 0) * self._options.flow,
            max_flow_m3_s=max(line.real(8, "the maximum flow", 0), 0) * self._options.flow or math.inf,
            inlet_rating=inlet_rating(int(code), shape.section, (from_level_m - to_level_m) / length_m),
            friction_power=friction_power,
            **self._loss_fields(self._losses.get(line.key)),
        )

    def _loss_fields(self, losses: Line | None) -> dict[str, Any]:
        if losses is None:
            return {"gated": False}
        return {
            "gated": losses.yes(4, "the flap gate"),
            "entry_loss": losses.amount(1, "the entry loss", 0),
            "exit_loss": losses.amount(2, "the exit loss", 0),
            "other_loss": losses.amount(3, "the average loss", 0),
            "seepage_m_s": max(losses.real(5, "the seepage rate", 0), 0) * self._options.rain / 3600,
        }

    def _force_main_friction(self, size: Line, diameter_m: float) -> tuple[float, float]:
        """Manning's n at 1 m/s, and the power of the velocity with which the loss grows."""
        size.note(
            "Force mains use the Manning roughness that gives the same loss at 1 m/s, unless routed alone and full"
        )
        roughness, radius_m = size.positive(3, "the roughness"), diameter_m / 4
        if self._options.hazen_williams:
            slope, power = (0.849 * roughness * radius_m**0.63) ** (-1 / 0.54), 1 / 0.54
        else:
            slope, faster = (_darcy_slope(roughness * self._options.rain, diameter_m, speed) for speed in (1, 2))
            power = math.log2(faster / slope)
        return float(radius_m ** (2 / 3) * math.sqrt(slope)), power

    def _gate(self, line: Line, ends: _Ends) -> Link:
        link = Link(line.id, *ends, gated=line.word(6) != "*" and line.yes(6, "the flap gate"))
        size, sill_level_m = self._sections[line.key], self._level_m(line, 4, ends[0])
        if line.section == "ORIFICES":
            return read_orifice(link, line, size, sill_level_m, self._unit)
        return read_weir(link, line, size, sill_level_m, self._unit, self._tables)

    def _outlet(self, line: Line, ends: _Ends) -> Link:
        if line.choice(4, "the type", ("FUNCTIONAL", "TABULAR")) == "TABULAR":
            rating, gate = self._tables.sizes(line, 5)[1], 6
        else:
            head = 100 / self._unit * np.linspace(0, 1, 400) ** 3
            flow = line.amount(5, "the coefficient") * head ** line.amount(6, "the exponent", most=10)
            rating, gate = Curve(head, flow), 7
        return RatedLink(
            line.id,
            *ends,
            gated=line.yes(gate, "the flap gate"),
            rating=rating.scaled(self._unit, self._options.flow),
            rated_by="drop" if line.word(4).endswith("/HEAD") else "depth",
            sill_level_m=self._level_m(line, 3, ends[0]),
        )

    def _pump(self, line: Line, ends: _Ends) -> Link:
        start, stop = line.amount(5, "the startup depth", 0), line.amount(6, "the shutoff depth", 0)
        if 0 < start <= stop:
            line.fault(f"the startup depth ({start:g}) must be above the shutoff depth ({stop:g})")
        pump = replace(
            self._ideal_pump(line, ends),
            running=line.choice(4, "the status", ("ON", "OFF"), "ON") == "ON",
            start_depth_m=start * self._unit,
            stop_depth_m=stop * self._unit,
        )
        return pump if line.word(3) in ("", "*") else self._rated(pump, line)

    def _ideal_pump(self, line: Line, ends: _Ends) -> RatedLink:
        return RatedLink(line.id, *ends, True, _UNRATED, "inflow", self._nodes[ends[0]].invert_level_m, is_pump=True)

    def _rated(self, pump: RatedLink, line: Line) -> RatedLink:
        kind, curve = self._tables.sizes(line, 3, "PUMP1", "PUMP2", "PUMP3", "PUMP4", "PUMP5")
        head_m, flow = curve.x * self._unit, curve.y * self._options.flow
        if kind in ("PUMP3", "PUMP5"):
            return replace(pump, rating=Curve(head_m, flow), rated_by="lift", variable_speed=kind == "PUMP5")
        if kind == "PUMP1":
            head_m = _depth_holding(self._nodes[pump.from_node], curve.x * self._unit**3)
        if kind != "PUMP4":
            # Each flow holds up to its depth. The steps get a slight slope, on which the level can rest.
            head_m = np.maximum.accumulate(np.column_stack((head_m - _STEP_WIDTH_M, head_m)).ravel())
            flow = np.append(np.repeat(flow, 2)[1:], flow[-1])
        return replace(pump, rating=Curve(head_m, flow), rated_by="depth")


def _darcy_slope(roughness_m: float, diameter_m: float, speed_m_s: float) -> float:
    """With Swamee and Jain's friction factor."""
    relative = min(roughness_m / (3.7 * diameter_m) + 5.74 / (speed_m_s * diameter_m * 1e6) ** 0.9, 0.5)
    return 0.25 / math.log10(relative) ** 2 * speed_m_s**2 / (2 * GRAVITY * diameter_m)


def _depth_holding(well: Node, volumes_m3: Floats) -> Floats:
    """A junction that serves as a wet well holds the curve's last volume when it is full, as in SWMM."""
    if well.plan_area is None:
        return np.asarray(well.rim_depth_m * volumes_m3 / max(volumes_m3[-1], 1e-9))
    depth = np.linspace(0, well.rim_depth_m, 1000)
    held = np.append(0, np.cumsum(well.plan_area.at((depth[1:] + depth[:-1]) / 2) * np.diff(depth)))
    return np.asarray(np.interp(volumes_m3, held, depth))
