"""The links between basins, and from a basin over the border: each is all the cell faces that the two sides share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_hydro.subgrid.basins import Basins, Indices, adjoining
from etn_hydro.surface.border import SIDES, find_border
from etn_hydro.surface.ground import Ground
from etn_hydro.surface.state import EAST, SOUTH, WALL_M, Doubles, padded_bed, padded_shape

_SMOOTHEST = 1e-4
"""Stands in for a roughness of 0, whose conveyance has no bound."""
_LOW_M = 0.3


class Faces(NamedTuple):
    """Faces of terrain cells. Beyond the border, `right` is the number of basins plus that of the side."""

    left: NDArray[np.integer]
    right: NDArray[np.integer]
    crest_m: Doubles
    east_m: Doubles
    south_m: Doubles
    """The width times the normal, which points from left to right."""
    manning: Doubles
    fall: Doubles
    """The slope beyond an open border."""
    hillside_m: Doubles
    """The rise from one face to the next beside it, as far as the ground bears it out for a block either way."""


@dataclass(frozen=True)
class Links:
    """The faces of link k are those from `first[k]` to `first[k + 1]`, from the lowest up.

    Each link over the border has an outside of its own as its `right`, numbered after the basins.
    """

    left: Indices
    right: Indices
    normal: Doubles
    reach_m: Doubles
    """The extent along the normal of the left and of the right basin."""
    first: Indices
    crest_m: Doubles
    width_m: Doubles
    manning: Doubles
    sheet: Doubles
    """The share of a link's relief that is the slope of a hillside. Water covers that as a sheet."""
    outlets: Indices
    """The links over the border, with the slope beyond each, and the fixed level there or NaN."""
    outlet_slope: Doubles
    outlet_level_m: Doubles

    def __len__(self) -> int:
        return len(self.left)

    @property
    def sill_m(self) -> Doubles:
        """The lowest crest."""
        return self.crest_m[self.first[:-1]]

    @property
    def length_m(self) -> Doubles:
        """From the middle of one basin to that of the other."""
        return np.asarray(self.reach_m.mean(axis=0))


def find_links(ground: Ground, basins: Basins, size: int) -> Links:
    """Group the faces by the basins that they part."""
    parts = [*(_inner_faces(ground, basins, size, axis) for axis in (EAST, SOUTH)), _border_faces(ground, basins, size)]
    faces = Faces(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    pair = faces.left.astype(np.int64) * (len(basins) + len(SIDES)) + faces.right
    order = np.lexsort((faces.crest_m, pair))
    faces = Faces._make(column[order] for column in faces)
    starts = np.flatnonzero(np.diff(pair[order], prepend=-1))
    first = np.append(starts, len(order))
    left, right = faces.left[starts].astype(np.int64), faces.right[starts].astype(np.int64)
    normal, width_m = _straightened(faces, first)
    outlets = np.flatnonzero(right >= len(basins))
    levels_m = np.array([np.nan if isinstance(ground.sides[side], str) else ground.sides[side] for side in SIDES])
    outlet_level_m = levels_m[right[outlets] - len(basins)]
    right[outlets] = left[outlets]
    reach_m = np.array([(normal**2 * basins.extent_m[:, side]).sum(axis=0) for side in (left, right)])
    right[outlets] = len(basins) + np.arange(len(outlets))
    # Water leaves by the low faces, so the slope beyond them counts, and not the drop from a roof.
    weight = np.exp((np.repeat(faces.crest_m[starts], np.diff(first)) - faces.crest_m) / _LOW_M)
    slope = (np.add.reduceat(weight * faces.fall, starts) / np.add.reduceat(weight, starts))[outlets]
    section = first, faces.crest_m, width_m, faces.manning.clip(_SMOOTHEST), _sheet_share(faces, first)
    return Links(left, right, normal, reach_m, *section, outlets, slope, outlet_level_m)


def _sheet_share(faces: Faces, first: Indices) -> Doubles:
    counts, relief_m = np.diff(first), faces.crest_m[first[1:] - 1] - faces.crest_m[first[:-1]]
    rise_m = np.abs(np.add.reduceat(faces.hillside_m, first[:-1])) * (counts - 1) / counts
    return np.asarray((rise_m / relief_m.clip(1e-9)).clip(0, 1))


def _hillside_m(ground: Ground, cell: Indices, axis: int | Indices, size: int) -> Doubles:
    rows, columns = ground.elevation_m.shape
    row, column = np.divmod(cell, columns)
    here_m, rises_m = ground.elevation_m[row, column], []
    for way in (size, -size):
        beside = (row + way * (axis == EAST)).clip(0, rows - 1), (column + way * (axis == SOUTH)).clip(0, columns - 1)
        rises_m.append(np.nan_to_num(ground.elevation_m[beside] - here_m) / way)
    return np.asarray(np.minimum(*rises_m).clip(0) + np.maximum(*rises_m).clip(max=0))


def _straightened(faces: Faces, first: Indices) -> tuple[Doubles, Doubles]:
    """Each link's normal, and the widths of its faces. A staircase of faces is as wide as its diagonal."""
    width_m = np.abs(faces.east_m + faces.south_m)
    east_m, south_m, total_m = (np.add.reduceat(part, first[:-1]) for part in (faces.east_m, faces.south_m, width_m))
    angle = np.arctan2(south_m, east_m)
    straightness = np.maximum(np.hypot(east_m, south_m) / total_m, 0.5**0.5)
    return np.array([np.cos(angle), np.sin(angle)]), width_m * np.repeat(straightness, np.diff(first))


def _inner_faces(ground: Ground, basins: Basins, size: int, axis: int) -> Faces:
    before, after = adjoining(basins.of_cell, axis)
    one, other = basins.of_cell.take(before), basins.of_cell.take(after)
    across_m = np.where(one < other, 1.0, -1.0) * ground.cell_m[1 - axis]
    crest_m = np.maximum(basins.pass_m[before], basins.pass_m[after])
    squares = [_squared_roughness(ground, basins, cell, axis, way, size) for cell, way in ((before, -1), (after, 1))]
    return Faces(
        left=np.minimum(one, other),
        right=np.maximum(one, other),
        crest_m=crest_m,
        east_m=across_m * (axis == EAST),
        south_m=across_m * (axis == SOUTH),
        manning=np.sqrt(np.mean(squares, axis=0)),
        fall=np.zeros(len(one)),
        hillside_m=_hillside_m(ground, before, axis, size),
    )


def _squared_roughness(ground: Ground, basins: Basins, cell: Indices, axis: int, way: int, size: int) -> Doubles:
    """The mean of n² from a face to the middle of its block, since friction adds up along the flow."""
    if not ground.manning.ndim:
        return np.full(len(cell), ground.manning**2)
    shape = basins.of_cell.shape
    manning, basin = np.broadcast_to(ground.manning, shape).ravel(), basins.of_cell.take(cell)
    position = np.divmod(cell, shape[1])[1 - axis]
    total, count = np.zeros(len(cell)), np.zeros(len(cell))
    for steps in range((size + 1) // 2):
        moved = (position + way * steps).clip(0, shape[1 - axis] - 1) - position
        other = cell + moved * (shape[1] if axis == SOUTH else 1)
        weight = (basins.of_cell.take(other) == basin) * min(1, size / 2 - steps)
        total += np.where(weight > 0, manning[other], 0) ** 2 * weight
        count += weight
    return total / count


def _border_faces(ground: Ground, basins: Basins, size: int) -> Faces:
    shape = basins.of_cell.shape
    border = find_border(padded_bed(ground.elevation_m, WALL_M).ravel(), shape, ground.cell_m, ground.sides)
    row, column = np.divmod(border.cell, padded_shape(shape)[1])
    cell = row - 1, column - 1
    outward_m = border.outward * np.take(ground.cell_m, 1 - border.axis)
    return Faces(
        basins.of_cell[cell],
        len(basins) + border.side,
        ground.elevation_m[cell],
        outward_m * (border.axis == EAST),
        outward_m * (border.axis == SOUTH),
        np.broadcast_to(ground.manning, shape)[cell],
        border.fall_m / np.take(ground.cell_m, border.axis),
        _hillside_m(ground, np.ravel_multi_index(cell, shape), border.axis, size),
    )
