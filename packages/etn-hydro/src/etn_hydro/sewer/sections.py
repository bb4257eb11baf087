"""Cross-sections as tables of area and section factor over depth."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.layout import INTERVALS
from etn_hydro.sewer.network import Section

_FINE = 16


def from_widths(width_at: Callable[[Floats], Floats], height_m: float, *, closed: bool) -> Section:
    """Tabulate a symmetric shape given its width at each depth."""
    depth = height_m * np.linspace(0, 1, INTERVALS * _FINE + 1) ** 2
    width = np.maximum(width_at(depth), 1e-9 * height_m)
    area = np.append(0, np.cumsum(np.diff(depth) * (width[1:] + width[:-1]) / 2))
    perimeter = width[0] + np.append(0, np.cumsum(np.hypot(2 * np.diff(depth), np.diff(width))))
    if closed:
        perimeter[-1] += width[-1]
    factor = free = area * (area / perimeter) ** (2 / 3)
    if closed:
        # Just under its crown a pipe would carry more than when full, so that one flow had two depths.
        factor = np.minimum(factor, factor[-1])
    return Section(depth[::_FINE], area[::_FINE], np.maximum.accumulate(factor[::_FINE]), closed, free[::_FINE])


def circle_width(depth_m: Floats, diameter_m: float) -> Floats:
    return 2 * np.sqrt(np.maximum(depth_m * (diameter_m - depth_m), 0))


def ellipse(height_m: float, width_m: float) -> Section:
    return from_widths(lambda depth: circle_width(depth, height_m) * width_m / height_m, height_m, closed=True)


def rectangle(height_m: float, width_m: float, *, closed: bool) -> Section:
    return from_widths(lambda depth: np.full_like(depth, width_m), height_m, closed=closed)


def trapezoid(height_m: float, bottom_m: float, left_slope: float, right_slope: float) -> Section:
    """An open channel whose side slopes are run over rise."""
    depth = _depths(height_m)
    area = depth * (bottom_m + depth * (left_slope + right_slope) / 2)
    perimeter = bottom_m + depth * (np.hypot(1, left_slope) + np.hypot(1, right_slope))
    return Section(depth, area, _factor(area, perimeter), closed=False)


def oval(height_m: float, width_m: float, widest_at: float, fill: float, radius_m: float) -> Section:
    """A closed shape known only by its bounding box, the share of it that it fills, and its full hydraulic radius.

    The outline is two half superellipses that meet at the share `widest_at` of the height.
    """
    power = _power_that_fills(fill)

    def width_at(depth: Floats) -> Floats:
        away = np.interp(depth / height_m, [0, widest_at, 1], [1, 0, 1])
        return np.asarray(width_m * (1 - away**power) ** (1 / power))

    shape = from_widths(width_at, height_m, closed=True)
    scale = shape.area_m2[-1] * radius_m ** (2 / 3) / shape.factor[-1]
    return replace(shape, factor=scale * shape.factor, free_factor=scale * np.asarray(shape.free_factor))


@cache
def _power_that_fills(fill: float) -> float:
    powers = np.linspace(1.1, 4, 59)
    fills = ((1 - np.linspace(0.0005, 0.9995, 1000) ** powers[:, None]) ** (1 / powers[:, None])).mean(axis=1)
    return float(np.interp(fill, fills, powers))


def surveyed(bed: Curve, banks_m: tuple[float, float], overbank_roughness: tuple[float, float]) -> Section:
    """An open channel from its bed level over station, with walls at both ends.

    The main channel and each overbank convey on their own; `overbank_roughness` is relative to the main channel's.
    """
    level = bed.y - bed.y.min()
    depth = _depths(float(level.max()))
    low, high = np.minimum(level[:-1], level[1:]), np.maximum(level[:-1], level[1:])
    water = np.maximum(depth[:, None] - low, 0)
    wet = np.minimum(water / np.maximum(high - low, 1e-9), 1)
    areas = wet * np.diff(bed.x) * (water - wet * (high - low) / 2)
    perimeters = wet * np.hypot(np.diff(bed.x), high - low)
    perimeters[:, 0] += np.maximum(depth - level[0], 0)
    perimeters[:, -1] += np.maximum(depth - level[-1], 0)
    middle = (bed.x[:-1] + bed.x[1:]) / 2
    left, right = middle < banks_m[0], middle > banks_m[1]
    parts = ((left, overbank_roughness[0]), (~left & ~right, 1.0), (right & ~left, overbank_roughness[1]))
    factor = sum(_factor(areas[:, part].sum(axis=1), perimeters[:, part].sum(axis=1)) / n for part, n in parts)
    return Section(depth, areas.sum(axis=1), np.maximum.accumulate(np.asarray(factor)), closed=False)


def widths(section: Section) -> Floats:
    """The width of the water's surface at each depth of the table."""
    between = np.diff(section.area_m2) / np.diff(section.depth_m)
    return np.concatenate((between[:1], (between[:-1] + between[1:]) / 2, between[-1:]))


def _depths(height_m: float) -> Floats:
    return height_m * np.linspace(0, 1, INTERVALS + 1) ** 2


def _factor(area: Floats, perimeter: Floats) -> Floats:
    return np.asarray(area * (area / np.maximum(perimeter, 1e-12)) ** (2 / 3))
