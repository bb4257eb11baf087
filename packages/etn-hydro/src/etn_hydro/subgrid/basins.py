"""Cutting the terrain into basins, each of which holds one volume of water.

A basin is a block of cells, or the part of a block on one side of a wall, bank or kerb. So no barrier is lost within
a block, wherever the blocks happen to fall.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etn_hydro.surface.jit import kernel, loop
from etn_hydro.surface.state import Doubles

Indices = NDArray[np.int64]

LOWEST_BARRIER_M = 0.05
"""A hollow within a block is a basin of its own if its water must rise this far to reach the next."""
_SLIVER_SHARE = 1 / 3


@dataclass(frozen=True)
class Basins:
    """The cells of basin b are `cells[first[b]:first[b + 1]]`, from the lowest up."""

    of_cell: NDArray[np.int32]
    """In the shape of the raster; -1 where there is no ground."""
    pass_m: Doubles
    """By flat index, the level at which a cell's water joins that at the bottom of its basin."""
    cells: Indices
    first: Indices
    bed_m: Doubles
    """Of each of `cells`."""
    extent_m: Doubles
    """Along each axis, of the part that water may reach."""

    def __len__(self) -> int:
        return len(self.first) - 1

    def sum(self, values: NDArray[np.floating]) -> Doubles:
        """The sum over each basin of a value for each of `cells`."""
        return np.asarray(np.add.reduceat(values, self.first[:-1], dtype=float))


def find_basins(elevation_m: NDArray[np.floating], cell_m: tuple[float, float], size: int) -> Basins:
    """The basins of blocks of `size` x `size` cells, numbered block by block."""
    bed_m, columns = np.ascontiguousarray(elevation_m, dtype=float).ravel(), elevation_m.shape[1]
    rising = np.flatnonzero(np.isfinite(bed_m))
    rising = rising[np.argsort(bed_m[rising], kind="stable")]
    bottom = np.full(bed_m.size, -1, np.int32)
    pass_m = bed_m.copy()
    _flood_blocks(bed_m, rising, columns, size, bottom, pass_m)
    _join_slivers(bottom.reshape(-1, columns), bed_m, _SLIVER_SHARE * size**2)
    bottoms = np.flatnonzero(bottom == np.arange(len(bottom)))
    bottoms = bottoms[np.lexsort((bottoms % columns // size, bottoms // columns // size))]
    number = np.full(len(bottom) + 1, -1, np.int32)
    number[bottoms] = np.arange(len(bottoms))
    of_cell = number[bottom]
    cells = rising[np.argsort(of_cell[rising], kind="stable")]
    first = np.append(0, np.cumsum(np.bincount(of_cell[cells])))
    # Roofs do not count: they stand higher above the ground than any slope within a block rises.
    low = bed_m[cells] < np.repeat(bed_m[cells[first[:-1]]], np.diff(first)) + max(2, size * max(cell_m) / 2)
    extent = [_span(position, low, first) for position in np.divmod(cells, columns)[::-1]]
    return Basins(of_cell.reshape(-1, columns), pass_m, cells, first, bed_m[cells], np.reshape(cell_m, (2, 1)) * extent)


@loop
def _bottom_of(bottom: NDArray[np.int32], cell: int) -> int:
    while bottom[cell] != cell:
        cell = bottom[cell]
    return cell


@kernel(parallel=False)
def _flood_blocks(
    bed_m: Doubles, rising: Indices, columns: int, size: int, bottom: NDArray[np.int32], pass_m: Doubles
) -> None:
    """Give each cell the lowest cell of its basin. From the lowest up, a cell joins its lowest neighbour in the block.

    Where it touches a second basin it is the pass between the two, and they become one if either is shallow.
    """
    for cell in rising:
        row, column = cell // columns, cell % columns
        around = (
            cell - 1 if column % size else cell,
            cell + 1 if (column + 1) % size and column + 1 < columns else cell,
            cell - columns if row % size else cell,
            cell + columns if (row + 1) % size and cell + columns < len(bed_m) else cell,
        )
        lowest = cell
        for other in around:
            if bottom[other] >= 0 and bed_m[other] <= bed_m[lowest]:
                lowest = other
        bottom[cell] = lowest
        for other in around:
            if bottom[other] >= 0:
                one, two = _bottom_of(bottom, cell), _bottom_of(bottom, other)
                deeper, shallower = (one, two) if bed_m[one] < bed_m[two] else (two, one)
                if one != two and bed_m[cell] - bed_m[shallower] < LOWEST_BARRIER_M:
                    bottom[shallower], pass_m[shallower] = deeper, bed_m[cell]
        bottom[cell] = _bottom_of(bottom, cell)
    for cell in rising:
        while bottom[bottom[cell]] != bottom[cell]:
            pass_m[cell] = pass_m[cell] if pass_m[cell] > pass_m[bottom[cell]] else pass_m[bottom[cell]]
            bottom[cell] = bottom[bottom[cell]]


def adjoining(of_cell: NDArray[np.int32], axis: int) -> tuple[Indices, Indices]:
    """The cells on the two sides of each eastern (axis 0) or southern face that parts two basins."""
    before, after = (np.s_[:-1], np.s_[1:]) if axis else (np.s_[:, :-1], np.s_[:, 1:])
    parting = np.zeros(of_cell.shape, bool)
    parting[before] = (of_cell[before] != of_cell[after]) & (of_cell[before] >= 0) & (of_cell[after] >= 0)
    cell = np.flatnonzero(parting)
    return cell, cell + (of_cell.shape[1] if axis else 1)


def _join_slivers(bottom: NDArray[np.int32], bed_m: Doubles, fewest_cells: float) -> None:
    """A scrap that a block's edge cut off a larger basin goes back to it. Alone it would only shorten the step."""
    flat = bottom.ravel()
    small = np.bincount(flat[flat >= 0], minlength=len(flat)) < fewest_cells
    found = []
    for axis in (0, 1):
        pair = adjoining(bottom, axis)
        for inside, outside in (pair, pair[::-1]):
            open_to = small[flat[inside]] & ~small[flat[outside]]
            inside, outside = inside[open_to], outside[open_to]
            found.append((flat[inside], flat[outside], np.maximum(bed_m[inside], bed_m[outside])))
    sliver, host, crest_m = (np.concatenate(parts) for parts in zip(*found, strict=True))
    ways = np.flatnonzero(crest_m - bed_m[sliver] < LOWEST_BARRIER_M)
    ways = ways[np.argsort(crest_m[ways], kind="stable")]
    joining, lowest = np.unique(sliver[ways], return_index=True)
    joined = np.append(np.arange(len(flat), dtype=np.int32), np.int32(-1))
    joined[joining] = host[ways[lowest]]
    flat[:] = joined[flat]


def _span(position: Indices, counted: NDArray[np.bool_], first: Indices) -> Indices:
    position = np.where(counted, position, np.repeat(position[first[:-1]], np.diff(first)))
    return np.asarray(np.maximum.reduceat(position, first[:-1]) - np.minimum.reduceat(position, first[:-1]) + 1)
