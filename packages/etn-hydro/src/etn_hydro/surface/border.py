"""Finding the border of the terrain, and what happens to water there."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from etn_hydro.surface.state import EAST, OPEN, SOUTH, WALL_M, Doubles, Edges, padded_shape

Side = Literal["west", "east", "north", "south"]
Boundary = Literal["closed", "open"] | float
"""A wall, a free outlet, or a fixed water level in metres."""

SIDES: tuple[Side, ...] = ("west", "east", "north", "south")
LEAST_OUTLET_SLOPE = 0.001
"""Beyond an open edge the ground keeps its slope. Where it does not fall along the edge, it falls at least this."""


def find_edges(
    bed_m: Doubles, shape: tuple[int, int], cell_m: tuple[float, float], sides: Mapping[Side, Boundary]
) -> Edges:
    """List the faces between the terrain and the outside, but for closed ones."""
    rows, width = padded_shape(shape)
    closed = np.array([sides[side] == "closed" for side in SIDES])
    levels_m = np.array([np.nan if isinstance(sides[side], str) else sides[side] for side in SIDES])
    ground = bed_m < WALL_M
    outside = np.zeros_like(ground) if closed.all() else _outside(ground.reshape(rows, width), shape).ravel()
    first = np.zeros((2, rows + 1), np.int64)
    found = []
    for axis, across in ((EAST, 1), (SOUTH, width)):
        face = np.flatnonzero((ground[:-across] & outside[across:]) | (outside[:-across] & ground[across:]))
        face = face[~closed[_nearest_side(face, axis, shape)]]
        outward = np.where(ground[face], 1, -1)
        cell = np.where(ground[face], face, face + across)
        sideways = np.maximum(*(_fall_m(bed_m, cell, way * (width + 1 - across)) for way in (1, -1))) / cell_m[1 - axis]
        least_m = (LEAST_OUTLET_SLOPE - sideways.clip(0)).clip(0) * cell_m[axis]
        fall_m = np.maximum(_fall_m(bed_m, cell, outward * across), least_m)
        outside_m = np.nan_to_num((levels_m[_nearest_side(face, axis, shape)] - bed_m[cell]).clip(0), nan=OPEN)
        first[axis] = first[EAST, -1] + np.searchsorted(face, np.arange(rows + 1) * width)
        found.append((face, outward, fall_m, outside_m))
    face, outward, fall_m, outside_m = (np.concatenate(parts) for parts in zip(*found, strict=True))
    single = np.float32
    return Edges(
        first, face, outward.astype(single), fall_m.astype(single), outside_m.astype(single), np.zeros(len(face))
    )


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
