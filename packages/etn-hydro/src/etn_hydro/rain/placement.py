"""Which cell of a forecast lies over each cell of the terrain."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from etn_hydro.gis.grid import convert, on_earth
from etn_hydro.inputs.terrain import Terrain

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

DEGREES = "EPSG:4326"
_MOST_POINTS = 250_000
_NEIGHBOURS = 4


class NotCoveredError(ValueError):
    """The forecast cannot be laid over the terrain. The reader adds the file's name."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The flat indices of the forecast's cells over the town, and which of those each point of the town has."""

    cells: Indices
    cell_of_point: Indices


class Town:
    """The terrain as points: its cells, or on a large one blocks of them, which are far smaller than any rain cell."""

    def __init__(self, terrain: Terrain) -> None:
        self.crs, self.file_crs = terrain.grid.crs, terrain.source_crs or terrain.grid.crs
        self.placements: dict[Hashable, Placement] = {}
        """By forecast grid, since a folder has the same one in every file."""
        ground = np.isfinite(terrain.elevation_m)
        self._shape, self._block = ground.shape, math.ceil(math.sqrt(ground.size / _MOST_POINTS))
        rows, columns = (np.arange(0, size, self._block) for size in ground.shape)
        self._ground = np.logical_or.reduceat(np.logical_or.reduceat(ground, rows, 0), columns, 1)
        middles = (
            axis[(first + self._block // 2).clip(max=len(axis) - 1)]
            for axis, first in zip(terrain.grid.centres, (columns, rows), strict=True)
        )
        self._x, self._y = (values[self._ground] for values in np.meshgrid(*middles, copy=False))

    def on_cells(self, of_point: Indices) -> NDArray[np.int32]:
        """A number for each point, as one for each cell of the terrain."""
        blocks = np.zeros(self._ground.shape, np.int32)
        blocks[self._ground] = of_point
        return blocks[np.ix_(*(np.arange(size) // self._block for size in self._shape))]

    def place_on_axes(self, xs: Floats, ys: Floats, crs: str | None) -> Placement:
        """On a grid with a row for each of `ys` and a column for each of `xs`."""
        east, north = self._points(crs)
        if crs and CRS(crs).is_geographic:
            xs = np.unwrap(xs, period=360)
            middle = (xs.min() + xs.max()) / 2
            east = (east - middle + 180) % 360 - 180 + middle
        row, column = _nearest_on_axis(ys, north), _nearest_on_axis(xs, east)
        return _placement(np.where((row < 0) | (column < 0), -1, row * len(xs) + column), xs, ys)

    def place_among(self, xs: Floats, ys: Floats, crs: str | None) -> Placement:
        """On cells that each have their own coordinates."""
        from scipy.spatial import KDTree

        east, north = self._points(crs)
        dx, dy, east_dx = xs - east[0], ys - north[0], east - east[0]
        if crs and CRS(crs).is_geographic:
            dx, east_dx = (((x + 180) % 360 - 180) * math.cos(math.radians(north[0])) for x in (dx, east_dx))
        points = np.column_stack([east_dx, north - north[0]])
        distance = np.nan_to_num(np.hypot(dx, dy), nan=np.inf)
        if not (np.isfinite(distance).any() and np.isfinite(points).all()):
            return _placement(np.full(len(east), -1), xs, ys)
        spacing = _spacing(dx, dy, int(distance.argmin()))
        near = np.flatnonzero(distance <= distance.min() + 2 * np.hypot(*points.T).max() + spacing)
        offset, nearest = KDTree(np.column_stack([dx[near], dy[near]])).query(points)
        return _placement(np.where(offset <= spacing, near[nearest], -1), xs, ys)

    def _points(self, crs: str | None) -> tuple[Floats, Floats]:
        if crs and CRS(crs).is_geographic and not (self.crs and on_earth(self.crs)):
            raise NotCoveredError("it is in degrees, so the terrain needs a coordinate system")
        return convert(self._x, self._y, self.crs, crs)


def _nearest_on_axis(axis: Floats, points: Floats) -> Indices:
    """-1 for a point more than one spacing from any value."""
    order = np.argsort(axis)
    rank = np.searchsorted((axis[order][1:] + axis[order][:-1]) / 2, points)
    spacing = np.gradient(axis[order])[rank] if len(axis) > 1 else np.inf
    return np.where(np.abs(axis[order][rank] - points) <= spacing, order[rank], -1)


def _spacing(xs: Floats, ys: Floats, cell: int) -> float:
    """How far a cell is from its neighbours."""
    apart = np.hypot(xs - xs[cell], ys - ys[cell])
    apart = apart[apart > 0]
    rank = min(_NEIGHBOURS, len(apart)) - 1
    return float(np.partition(apart, rank)[rank]) if len(apart) else math.inf


def _placement(cell_of_point: Indices, xs: Floats, ys: Floats) -> Placement:
    if (outside := (cell_of_point < 0).mean()) > 0:
        span = f"x {np.nanmin(xs):.7g} to {np.nanmax(xs):.7g}, y {np.nanmin(ys):.7g} to {np.nanmax(ys):.7g}"
        raise NotCoveredError(
            f"it misses {100 * outside:.3g} % of the terrain: it spans {span}; check its coordinate system, or clip "
            "the terrain"
        )
    return Placement(*np.unique(cell_of_point, return_inverse=True))
