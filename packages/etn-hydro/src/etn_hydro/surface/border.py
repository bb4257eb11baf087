"""Finding the border of the terrain, and what happens to water there."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_hydro.surface.state import EAST, OPEN, SOUTH, WALL_M, Doubles, Edges, padded_shape

Side = Literal["west", "east", "north", "south"]
Boundary = Literal["closed", "open"] | float
"""A wall, a free outlet, or a fixed water level in metres."""

SIDES: tuple[Side, ...] = ("west", "east", "north", "south")
LEAST_OUTLET_SLOPE = 0.001
"""Beyond an open edge the ground keeps its slope. Where it does not fall along the edge, it falls at least this."""


class Border(NamedTuple):
    """The faces between the terrain and the outside that are not closed, in order of axis and row."""

    axis: NDArray[np.int64]
    face: NDArray[np.int64]
    cell: NDArray[np.int64]
    outward: NDArray[np.int64]
    side: NDArray[np.int64]
    fall_m: Doubles
    level_m: Doubles
    """NaN where it is open."""


def find_border(
    bed_m: Doubles, shape: tuple[int, int], cell_m: tuple[float, float], sides: Mapping[Side, Boundary]
) -> Border:
    """`bed_m` is padded with walls."""
    rows, width = padded_shape(shape)
    closed = np.array([sides[side] == "closed" for side in SIDES])
    levels_m = np.array([np.nan if isinstance(sides[side], str) else sides[side] for side in SIDES])
    ground = bed_m < WALL_M
    outside = np.zeros_like(ground) if closed.all() else _outside(ground.reshape(rows, width), shape).ravel()
    found = []
    for axis, across in ((EAST, 1), (SOUTH, width)):
        face = np.flatnonzero((ground[:-across] & outside[across:]) | (outside[:-across] & ground[across:]))
        face = face[~closed[_nearest_side(face, axis, shape)]]
        side, outward = _nearest_side(face, axis, shape), np.where(ground[face], 1, -1)
        cell = np.where(ground[face], face, face + across)
        sideways = np.maximum(*(_fall_m(bed_m, cell, way * (width + 1 - across)) for way in (1, -1))) / cell_m[1 - axis]
        least_m = (LEAST_OUTLET_SLOPE - sideways.clip(0)).clip(0) * cell_m[axis]
        fall_m = np.maximum(_fall_m(bed_m, cell, outward * across), least_m)
        found.append((np.full_like(face, axis), face, cell, outward, side, fall_m, levels_m[side]))
    return Border(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


def find_edges(
    bed_m: Doubles, shape: tuple[int, int], cell_m: tuple[float, float], sides: Mapping[Side, Boundary]
) -> Edges:
    """The border as the sweep reads it."""
    border = find_border(bed_m, shape, cell_m, sides)
    rows, width = padded_shape(shape)
    row_starts = (np.array([[EAST], [SOUTH]]) * rows + np.arange(rows + 1)) * width
    first = np.searchsorted(border.axis * rows * width + border.face, row_starts)
    outside_m = np.nan_to_num((border.level_m - bed_m[border.cell]).clip(0), nan=OPEN)
    outward, fall_m, outside_m = (part.astype(np.float32) for part in (border.outward, border.fall_m, outside_m))
    return Edges(first, border.face, outward, fall_m, outside_m, np.zeros(len(outward)))


def _fall_m(bed_m: Doubles, cell: NDArray[np.int64], step: NDArray[np.int64] | int) -> Doubles:
    """How far the ground falls to the next cell; where there is none, as far as it did from the one before."""
    ahead, behind = bed_m[cell + step], bed_m[cell - step]
    return np.where(ahead < WALL_M, bed_m[cell] - ahead, np.where(behind < WALL_M, behind - bed_m[cell], 0))


def _outside(ground: NDArray[np.bool_], shape: tuple[int, int]) -> NDArray[np.bool_]:
    """Nodata that reaches the raster's edge. A hole within the terrain is an obstacle, and no drain."""
    if ground.sum() == shape[0] * shape[1]:
        return ~ground
    from scipy import ndimage

    regions, _ = ndimage.label(~ground)
    return np.asarray(regions == regions[0, 0])


def _nearest_side(face: NDArray[np.int64], axis: int, shape: tuple[int, int]) -> NDArray[np.int64]:
    """A ragged border belongs to the side of the raster that is nearest."""
    row, column = np.divmod(face, padded_shape(shape)[1])
    x, y = column - 0.5 * (axis == SOUTH), row - 0.5 * (axis == EAST)
    return np.asarray(np.argmin([x, shape[1] - x, y, shape[0] - y], axis=0))
