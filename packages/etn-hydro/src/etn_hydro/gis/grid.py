"""Where the cells of a raster lie, and coordinate systems."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

LOCAL = "local"
"""What a user types for metres from any origin. Inside the package that is a `crs` of None."""


@dataclass(frozen=True)
class Grid:
    """The cells of a north-up raster, in the units of `crs` (WKT or a code; None for local metres)."""

    shape: tuple[int, int]
    west: float
    north: float
    cell: tuple[float, float]
    """Width and height."""
    crs: str | None = None

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        rows, columns = self.shape
        return self.west, self.north - rows * self.cell[1], self.west + columns * self.cell[0], self.north

    @property
    def centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The x of each column and the y of each row."""
        rows, columns = self.shape
        return (
            self.west + (np.arange(columns) + 0.5) * self.cell[0],
            self.north - (np.arange(rows) + 0.5) * self.cell[1],
        )

    @cached_property
    def cell_m(self) -> tuple[float, float]:
        """Width and height in metres: nominal, unless the coordinate system distorts them."""
        if self.true_to_scale:
            return self.cell[0] * self.unit_m, self.cell[1] * self.unit_m
        return self._cell_on_ground_m

    @cached_property
    def unit_m(self) -> float:
        """The length of one unit of a projected system."""
        return 1.0 if self.crs is None else float(CRS(self.crs).axis_info[0].unit_conversion_factor)

    @cached_property
    def true_to_scale(self) -> bool:
        """Whether lengths are right to 1 %, as they are not in degrees or Web Mercator."""
        if self.crs is None or not on_earth(self.crs):
            return True
        if CRS(self.crs).is_geographic:
            return False
        scales = np.divide(self._cell_on_ground_m, self.cell) / self.unit_m
        return not (np.isfinite(scales).all() and np.abs(scales - 1).max() > 0.01)

    @cached_property
    def _cell_on_ground_m(self) -> tuple[float, float]:
        west, south, east, north = self.bounds
        x, y, crs = (west + east) / 2, (south + north) / 2, CRS(self.crs)
        assert crs.geodetic_crs is not None
        to_degrees = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        lon, lat = to_degrees.transform([x + self.cell[0], x, x], [y, y, y + self.cell[1]])
        degrees = math.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
        geod = crs.get_geod()
        assert geod is not None
        width, height = geod.line_lengths(np.multiply(lon, degrees), np.multiply(lat, degrees))
        return float(width), float(height)

    def locate(self, x: ArrayLike, y: ArrayLike, crs: str | None = None) -> NDArray[np.int64]:
        """The flat index of the cell under each point, or -1. Points without a `crs` are in the grid's."""
        x, y = convert(x, y, crs, self.crs)
        column, row = (x - self.west) / self.cell[0], (self.north - y) / self.cell[1]
        rows, columns = self.shape
        inside = (column >= 0) & (column <= columns) & (row >= 0) & (row <= rows)
        with np.errstate(invalid="ignore"):
            index = np.floor(row).clip(0, rows - 1) * columns + np.floor(column).clip(0, columns - 1)
        return np.where(inside, index, -1).astype(np.int64)

    def describe_extent(self) -> str:
        """For a message about layers that do not overlap."""
        west, south, east, north = self.bounds
        return f"x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g}"


def parse_crs(typed: str, file: str = "") -> str | None:
    """Check a coordinate system that a user names; `local` gives None."""
    if typed.strip().casefold() == LOCAL:
        return None
    try:
        return CRS(typed.strip()).to_wkt()
    except CRSError:
        message = f'"{typed}" is no coordinate system; give a code such as EPSG:25832, or "{LOCAL}" for plain metres'
        raise InputError(Fault(message, file)) from None


def on_earth(crs: str) -> bool:
    """Whether a system can be converted to others, as a site's own cannot."""
    return CRS(crs).geodetic_crs is not None


def same_crs(one: str | None, other: str | None) -> bool:
    """Whether coordinates carry over unchanged. Local coordinates are taken to be in the other system."""
    if one is None or other is None or one == other or not (on_earth(one) and on_earth(other)):
        return True
    return CRS(one).to_2d().equals(CRS(other).to_2d(), ignore_axis_order=True)


def convert(
    x: ArrayLike, y: ArrayLike, source: str | None, target: str | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points from one system to another; infinite where that cannot be done."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if same_crs(source, target):
        return x, y
    new_x, new_y = Transformer.from_crs(source, target, always_xy=True).transform(
        x.ravel().tolist(), y.ravel().tolist()
    )
    return np.reshape(new_x, x.shape), np.reshape(new_y, y.shape)


def utm_zone(grid: Grid) -> str:
    """The UTM zone of a grid's centre."""
    west, south, east, north = grid.bounds
    lon, lat = convert((west + east) / 2, (south + north) / 2, grid.crs, "EPSG:4326")
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"
