"""Laying each basin's volume back on its cells.

What cannot drain lies level. The water above that is running, and its surface slopes as the levels around it do. So a
steep street shows an even depth, not a wedge in each block, and the depths still add up to the volume.
"""

import math
from typing import NamedTuple

from etn_hydro.subgrid.basins import Indices
from etn_hydro.subgrid.state import Records, Storage
from etn_hydro.surface.jit import inlined, kernel, loop
from etn_hydro.surface.state import Doubles

_PLAY = 0.2
"""A plane never quite fits a hillside. Relief within this share of its fall over the basin gathers no running water."""


class Layout(NamedTuple):
    """Where the cells of the basins are, and their neighbours."""

    cells: Indices
    joints: Records
    columns: int
    cell_m: tuple[float, float]


@inlined
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@loop
def _slope(basins: Records, joints: Records, number: int, bottom_m: float, east: float, south: float) -> float:
    """The surface's rise along an axis: the harmonic mean of those on its two sides, or none at a crest or trough."""
    ahead = ahead_weight = behind = behind_weight = 0.0
    level_m = basins[number].level_m
    for joint in joints:
        other_m, facing = basins[joint.other].level_m, east * joint.east_per_m + south * joint.south_per_m
        wet_m = _larger(_larger(level_m, other_m) - bottom_m - joint.sill_over_m, 0.0)
        rise = wet_m * (other_m - level_m) * facing
        weight = wet_m * facing**2 / (joint.east_per_m**2 + joint.south_per_m**2)
        if facing > 0:
            ahead, ahead_weight = ahead + rise, ahead_weight + weight
        else:
            behind, behind_weight = behind + rise, behind_weight + weight
    ahead, behind = ahead / (ahead_weight + 1e-6), behind / (behind_weight + 1e-6)
    return 0.0 if ahead * behind <= 0 else 2 * ahead * behind / (ahead + behind)


@loop
def _standing_level(basins: Records, joints: Records, number: int, bottom_m: float) -> float:
    """The level to which a basin would drain."""
    level_m: float = basins[number].level_m
    for joint in joints:
        held_m = _larger(bottom_m + joint.sill_over_m, basins[joint.other].level_m)
        level_m = held_m if held_m < level_m else level_m
    return level_m


@loop
def _fill_level(floor_m: Doubles, cells: Indices, water_m: float) -> float:
    """The level at which the depths over `floor_m` add up to `water_m`. Each round drops the cells that stay dry."""
    level_m, wet = 1e30, len(cells) + 1
    while True:
        count, total_m = 0, 0.0
        for cell in cells:
            if floor_m[cell] <= level_m:
                count, total_m = count + 1, total_m + floor_m[cell]
        if count >= wet or count == 0:
            return level_m
        level_m, wet = (water_m + total_m) / count, count


@loop
def _relief(layout: Layout, cells: Indices, bed_m: Doubles, rises_m: tuple[float, float], relief_m: Doubles) -> None:
    """Write how far each cell stands above a plane that rises so much with each column and row."""
    per_column, per_row = rises_m
    row, column = divmod(cells[0], layout.columns)
    lowest_m = 0.0
    for k in range(len(cells)):
        tilt_m = per_row * (cells[k] // layout.columns - row) + per_column * (cells[k] % layout.columns - column)
        relief_m[cells[k]] = height_m = bed_m[k] - bed_m[0] - tilt_m
        lowest_m = height_m if height_m < lowest_m else lowest_m
    even_m = lowest_m + _PLAY * math.sqrt((per_row**2 + per_column**2) * len(cells))
    for cell in cells:
        relief_m[cell] = _larger(relief_m[cell] - even_m, 0.0)


@kernel(parallel=False)
def lay_out(basins: Records, storage: Storage, layout: Layout, wanted: Indices, depth_m: Doubles) -> None:
    """Write the depths of the wanted basins into a flat raster, which first holds the floor of the running water."""
    for number in wanted:
        rows = slice(storage.first[number], storage.first[number + 1])
        cells, bed_m = layout.cells[rows], storage.bed_m[rows]
        joints = layout.joints[storage.first_joint[number] : storage.first_joint[number + 1]]
        per_column = _slope(basins, joints, number, bed_m[0], 1.0, 0.0) * layout.cell_m[0]
        per_row = _slope(basins, joints, number, bed_m[0], 0.0, 1.0) * layout.cell_m[1]
        _relief(layout, cells, bed_m, (per_column, per_row), depth_m)
        standing_m = _standing_level(basins, joints, number, bed_m[0])
        running_m = basins[number].volume_m3 / storage.cell_area_m2
        for k in range(len(cells)):
            depth_m[cells[k]] += _larger(standing_m - bed_m[k], 0.0)
            running_m -= _larger(standing_m - bed_m[k], 0.0)
        top_m = _fill_level(depth_m, cells, running_m) if running_m > 0 else -1e30
        for k in range(len(cells)):
            depth_m[cells[k]] = _larger(standing_m - bed_m[k], 0.0) + _larger(top_m - depth_m[cells[k]], 0.0)
