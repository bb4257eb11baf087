"""The cross-sections of conduits: [XSECTIONS], [TRANSECTS] and [STREETS]."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.network import Section
from etn_hydro.sewer.sections import circle_width, ellipse, from_widths, oval, rectangle, surveyed, trapezoid
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import INCH_M, Options
from etn_hydro.sewer.swmm.standard_sizes import STANDARD_SIZES_IN
from etn_hydro.sewer.swmm.tables import Tables

# Over the height: the width, the level of the widest part, the full area (over its square) and hydraulic radius.
_OVALS = {
    "EGG": (0.667, 0.64, 0.5105, 0.1931),
    "HORSESHOE": (1.0, 0.42, 0.8293, 0.2538),
    "GOTHIC": (0.84, 0.45, 0.6554, 0.2269),
    "CATENARY": (0.9, 0.25, 0.7028, 0.2317),
    "SEMIELLIPTICAL": (1.0, 0.15, 0.785, 0.242),
    "BASKETHANDLE": (0.944, 0.32, 0.7862, 0.2464),
    "SEMICIRCULAR": (1.64, 0.15, 1.2697, 0.2946),
}
_ROUND = ("CIRCULAR", "FORCE_MAIN", "FILLED_CIRCULAR")
_WITH_WIDTH = ("RECT_CLOSED", "RECT_OPEN", "TRIANGULAR", "PARABOLIC", "POWER", "RECT_TRIANGULAR", "RECT_ROUND")
SHAPES = (
    *_ROUND,
    *_WITH_WIDTH,
    "MODBASKETHANDLE",
    "TRAPEZOIDAL",
    *STANDARD_SIZES_IN,
    *_OVALS,
    "CUSTOM",
    "IRREGULAR",
    "STREET",
)
_TALLEST = 1e5


@dataclass(frozen=True)
class Shape:
    section: Section
    manning: float | None = None
    """Replaces the conduit's own."""
    meander: float = 1.0
    silt_m: float = 0.0
    """Raises the bed above the invert."""


@dataclass
class _Transect:
    line: Line
    roughness: list[float]
    """Left overbank, right overbank and channel."""
    points: list[tuple[float, float]] = field(default_factory=list)


class Shapes:
    def __init__(self, file: InpFile, options: Options, tables: Tables) -> None:
        self._unit, self._tables = options.length, tables
        self._transects = _read_transects(file)
        self._streets = file.by_id("STREETS")
        self._built: dict[tuple[str, ...], Shape] = {}

    def read(self, line: Line) -> Shape:
        key = tuple(line.words[1:6])
        if key not in self._built:
            faults = len(line.file.faults)
            shape = self._build(line)
            if len(line.file.faults) > faults:
                return shape
            self._built[key] = shape
        if line.word(1).startswith((*_OVALS, "ARCH")):
            line.note("Arched and egg-shaped conduits have SWMM's full area and radius, with a fitted outline")
        return self._built[key]

    def _build(self, line: Line) -> Shape:
        name = line.choice(1, "the shape", SHAPES)
        if name == "IRREGULAR" and (transect := line.refer(2, "transect", self._transects)):
            return self._natural(transect)
        if name == "STREET" and (street := line.refer(2, "street", self._streets)):
            return self._street(street)
        if name in ("", "IRREGULAR", "STREET"):
            return Shape(ellipse(1, 1))
        if name in STANDARD_SIZES_IN:
            height, width = self._rise_and_span(line, name)
            return Shape(
                oval(height, width, 0.28, 0.7879, 0.2991 * height) if name == "ARCH" else ellipse(height, width)
            )
        height = self._size_m(line, 2, "the height")
        if name == "FILLED_CIRCULAR":
            silt = line.amount(3, "the filled depth", most=0.99 * height / self._unit) * self._unit
            clear = from_widths(lambda depth: circle_width(depth + silt, height), max(height - silt, 1e-3), closed=True)
            return Shape(clear, silt_m=silt)
        return Shape(self._geometric(line, name, height))

    def _size_m(self, line: Line, index: int, name: str) -> float:
        return line.positive(index, name, most=_TALLEST * (1 if index == 2 else 100)) * self._unit

    def _rise_and_span(self, line: Line, name: str) -> tuple[float, float]:
        code = line.amount(4, "the size code", 0)
        if not code and line.amount(3, "the width", 0):
            return self._size_m(line, 2, "the height"), self._size_m(line, 3, "the width")
        code, sizes = code or line.real(2, "the size code"), STANDARD_SIZES_IN[name]
        if code % 1:
            line.warn("Elliptical and arch pipes with no width take their height as a size code, as in SWMM")
        if int(code) not in range(1, len(sizes) + 1):
            line.fault(f"the size code must be 1 to {len(sizes)}, got {code:g}; or give a height and a width")
            code = 1
        rise, span = sizes[int(code) - 1]
        return rise * INCH_M, span * INCH_M

    def _geometric(self, line: Line, name: str, height: float) -> Section:
        if name in _OVALS:
            width, widest_at, area, radius = _OVALS[name]
            return oval(height, width * height, widest_at, area / width, radius * height)
        if name in _ROUND:
            return ellipse(height, height)
        if name == "CUSTOM":
            outline = self._tables.sizes(line, 3, "SHAPE")[1]
            if outline.x[0] > 0:
                outline = Curve(np.append(0, outline.x), np.append(0, outline.y))
            if outline.x[-1] < 1:
                outline = Curve(np.append(outline.x, 1), np.append(outline.y, 0))
            return from_widths(lambda depth: height * outline.at(depth / height), height, closed=True)
        if name == "TRAPEZOIDAL":
            sizes = (
                line.amount(3, "the bottom width") * self._unit,
                line.amount(4, "a side slope"),
                line.amount(5, "a side slope"),
            )
            if not any(sizes):
                line.fault("the channel has no width; give a bottom width or side slopes")
            return trapezoid(height, *sizes)
        width = self._size_m(line, 3, "the width")
        if name in ("RECT_CLOSED", "RECT_OPEN"):
            if name == "RECT_OPEN" and line.real(4, "the walls removed", 0):
                line.note("Open rectangles keep the friction of both walls")
            return rectangle(height, width, closed=name == "RECT_CLOSED")
        closed = name not in ("TRIANGULAR", "PARABOLIC", "POWER")
        return from_widths(self._outline(line, name, height, width), height, closed=closed)

    def _outline(self, line: Line, name: str, height: float, width: float) -> Callable[[Floats], Floats]:
        if name == "RECT_TRIANGULAR":
            vee = self._size_m(line, 4, "the triangle's height")
            return lambda depth: width * np.minimum(depth / vee, 1)
        if name in ("RECT_ROUND", "MODBASKETHANDLE"):
            radius = max(line.amount(4, "the radius", 0) * self._unit, width / 2)
            arc_at = 0 if name == "RECT_ROUND" else height
            return lambda depth: np.minimum(circle_width(np.minimum(abs(depth - arc_at), radius), 2 * radius), width)
        exponent = {"TRIANGULAR": 1, "PARABOLIC": 2}.get(name) or line.positive(4, "the exponent")
        return lambda depth: width * (depth / height) ** (1 / exponent)

    def _natural(self, transect: _Transect) -> Shape:
        line, (left, right, channel) = transect.line, transect.roughness
        levels, stations = np.array(transect.points).reshape(-1, 2).T
        if len(levels) < 2 or np.ptp(levels) == 0 or np.ptp(stations) == 0 or (np.diff(stations) < 0).any():
            line.fault(f"transect {line.word(1)} needs GR stations from left to right, at more than one elevation")
            return Shape(ellipse(1, 1))
        if not channel:
            line.fault(f"transect {line.word(1)} has no channel roughness; put an NC line before it")
            return Shape(ellipse(1, 1))
        meander = line.amount(7, "the meander modifier", 0) or 1.0
        across = (line.amount(8, "the station modifier", 0) or 1.0) * self._unit
        banks = line.real(3, "the left bank") * across, line.real(4, "the right bank") * across
        manning = channel * math.sqrt(meander)
        overbanks = (left or channel) / manning, (right or channel) / manning
        return Shape(surveyed(Curve(stations * across, levels * self._unit), banks, overbanks), manning, meander)

    def _street(self, line: Line) -> Shape:
        crown, curb = self._size_m(line, 1, "the crown width"), self._size_m(line, 2, "the curb height")
        slope, manning = line.positive(3, "the cross slope") / 100, line.positive(4, "the roughness")
        dip, gutter, back = (line.amount(i, "a gutter or backing size", 0) * self._unit for i in (5, 6, 8))
        gutter = min(gutter, crown)
        x = np.array([-back, 0, 0, gutter, crown])
        y = np.array(
            [
                dip + curb + back * line.amount(9, "the backing slope", 0) / 100,
                dip + curb,
                0,
                dip + gutter * slope,
                dip + crown * slope,
            ]
        )
        if line.amount(7, "the number of sides", 2) == 2:
            x, y = np.append(x, 2 * crown - x[::-1]), np.append(y, y[::-1])
        backing = (line.amount(10, "the backing roughness", 0) or manning) / manning
        return Shape(surveyed(Curve(x, y), (0, 2 * crown), (backing, backing)), manning)


def _read_transects(file: InpFile) -> dict[str, _Transect]:
    transects, roughness, points = {}, [0.0, 0.0, 0.0], []
    for line in file.lines("TRANSECTS"):
        kind = line.choice(0, "the kind of line", ("NC", "X1", "GR"))
        if kind == "NC":
            roughness = [line.amount(i + 1, "the roughness") or before for i, before in enumerate(roughness)]
        elif kind == "X1":
            transects[line.word(1)] = _Transect(line, roughness)
            points = transects[line.word(1)].points
        elif kind == "GR":
            points += [
                (line.real(i, "the elevation"), line.real(i + 1, "the station")) for i in range(1, len(line.words), 2)
            ]
    return transects
