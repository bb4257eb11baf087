"""Opening, resampling and writing rasters through GDAL."""

import glob
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from etn_contracts import Fault, InputError, atomic_path
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError, RasterioIOError
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.warp import calculate_default_transform

from etn_hydro.gis.grid import LOCAL, Grid, on_earth, same_crs

MAX_CELLS = 20_000_000
RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".img", ".flt", ".vrt", ".nc")
_STRIP_CELLS = 1_000_000
_PLACEHOLDER_CRS = "EPSG:3857"
"""GDAL resamples only between named systems; local grids borrow this one on both sides."""
_METRES_PER_UNIT = {
    **dict.fromkeys(("m", "metre", "meter", "metres", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("us survey foot", "ftus", "us-ft", "foot_us"), 1200 / 3937),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    "cm": 0.01,
    "mm": 0.001,
}


@dataclass(frozen=True)
class Raster:
    """An open raster. `crs` is its own, or else the one that it was opened with."""

    path: Path
    dataset: Any
    crs: str | None

    @property
    def grid(self) -> Grid:
        """Its own cells, or north-up ones of that size if it is rotated or upside down."""
        a, b, west, d, e, north = self.dataset.transform[:6]
        if b == d == 0 and a > 0 > e:
            return Grid(self.dataset.shape, west, north, (a, -e), self.crs)
        rows, columns = self.dataset.shape
        xs = [west + a * column + b * row for column in (0, columns) for row in (0, rows)]
        ys = [north + d * column + e * row for column in (0, columns) for row in (0, rows)]
        return covering((min(xs), min(ys), max(xs), max(ys)), (math.hypot(a, d), math.hypot(b, e)), self.crs)

    @property
    def unit(self) -> str:
        """The unit that it states for its values, if any."""
        return str(self.dataset.units[0] or "").strip()

    @property
    def unit_m(self) -> float | None:
        """The length of that unit, if it is a known one."""
        return _METRES_PER_UNIT.get(self.unit.casefold())

    def read(self, grid: Grid, *, band: int = 1, method: str = "nearest") -> NDArray[np.float64]:
        """One band on the cells of `grid`, with NaN for nodata."""
        native = grid.shape == self.dataset.shape and _affine(grid).almost_equals(self.dataset.transform, 1e-12)
        if native and same_crs(self.crs, grid.crs):
            values = self.dataset.read(band, masked=True, out_dtype="float64").filled(np.nan)
        else:
            values = self._warp(grid, band, method)
        values[~(np.abs(values) < 1e30)] = np.nan
        values *= self.dataset.scales[band - 1]
        values += self.dataset.offsets[band - 1]
        return np.asarray(values)

    def extremes(self) -> NDArray[np.float64]:
        """The lowest and highest value of the first band, read in strips; NaN if it has none."""
        rows, columns = self.dataset.shape
        block = self.dataset.block_shapes[0][0]
        strip, found = block * math.ceil(_STRIP_CELLS / columns / block), np.full(2, np.nan)
        for top in range(0, rows, strip):
            values = self.dataset.read(
                1, window=((top, min(top + strip, rows)), (0, columns)), masked=True
            ).compressed()
            values = values[np.abs(values.astype(float)) < 1e30]
            if values.size:
                found = np.array([np.fmin(found[0], values.min()), np.fmax(found[1], values.max())])
        return np.asarray(found * self.dataset.scales[0] + self.dataset.offsets[0])

    def _warp(self, grid: Grid, band: int, method: str) -> NDArray[np.float64]:
        source, target = (_PLACEHOLDER_CRS,) * 2 if same_crs(self.crs, grid.crs) else (self.crs, grid.crs)
        undeclared = {"src_nodata": np.nan} if self.dataset.nodata is None and "float" in self.dataset.dtypes[0] else {}
        with WarpedVRT(
            self.dataset,
            src_crs=source,
            crs=target,
            transform=_affine(grid),
            height=grid.shape[0],
            width=grid.shape[1],
            resampling=Resampling[method],
            dtype="float64",
            nodata=np.nan,
            tolerance=0.01,
            **undeclared,
        ) as warped:
            return np.asarray(warped.read(band))


@contextmanager
def open_raster(path: Path, *, crs: str | None = None, variable: str | None = None) -> Iterator[Raster]:
    """Open a raster, or one variable of a NetCDF file. Whatever GDAL cannot read becomes an InputError."""
    if not path.exists():
        raise InputError(Fault("there is no such file", str(path)))
    name = f'NETCDF:"{path.resolve()}":{variable}' if variable else path.resolve()
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            dataset = rasterio.open(name)
        with dataset:
            if dataset.count == 0:
                raise InputError(Fault("holds several rasters; save the one to use as a GeoTIFF", str(path)))
            if dataset.transform.is_identity:
                raise InputError(Fault("has no cell size or position; georeference it in a GIS", str(path)))
            yield Raster(path, dataset, dataset.crs.to_wkt() if dataset.crs else crs)
    except (RasterioError, RasterioIOError) as error:
        message = f"cannot be read as a raster; save it as a GeoTIFF (GDAL says: {error.__cause__ or error})"
        raise InputError(Fault(message, str(path))) from error


def matching_files(path: Path) -> list[Path]:
    """The file at a path, or those that a wildcard in its name matches."""
    if path.is_file():
        return [path]
    return sorted(map(Path, glob.glob(str(Path(glob.escape(str(path.parent))) / path.name))))


def require_crs(raster: Raster, typed_crs: str | None) -> None:
    """Raise if neither the raster nor the user says where it is."""
    if raster.crs is None and not typed_crs:
        message = (
            "has no coordinate system (CRS); give it with --crs EPSG:CODE, or as terrain_crs in the case's "
            f'[catchment]. Give "{LOCAL}" if its coordinates are metres from some origin'
        )
        raise InputError(Fault(message, str(raster.path)))


def covering(bounds: tuple[float, float, float, float], cell: tuple[float, float], crs: str | None) -> Grid:
    """The grid of given cells that comes nearest to filling the bounds."""
    west, south, east, north = bounds
    shape = max(1, round((north - south) / cell[1])), max(1, round((east - west) / cell[0]))
    return Grid(shape, west, north, cell, crs)


def reprojected(grid: Grid, crs: str | None) -> Grid:
    """A grid of about the same extent and resolution in another system."""
    if same_crs(grid.crs, crs):
        return grid
    transform, columns, rows = calculate_default_transform(grid.crs, crs, *grid.shape[::-1], *grid.bounds)
    return Grid((rows, columns), transform.c, transform.f, (transform.a, -transform.e), crs)


def refuse_if_too_large(grid: Grid, path: Path, remedy: str) -> None:
    """Raise before anything is read. `remedy` has a place `{size}` for the cell size that would fit."""
    rows, columns = grid.shape
    if rows * columns > MAX_CELLS:
        exact_m = 1.01 * math.sqrt(rows * columns * math.prod(grid.cell_m) / MAX_CELLS)
        digit = 10.0 ** (math.floor(math.log10(exact_m)) - 1)
        size = f"{math.ceil(exact_m / digit) * digit:g}"
        message = f"{columns:,} x {rows:,} cells are over the limit of {MAX_CELLS:,}; cells of {size} m would fit"
        raise InputError(Fault(f"{message}: {remedy.format(size=size)}", str(path)))


@contextmanager
def geotiff_writer(path: Path, grid: Grid, bands: int) -> Iterator[Callable[[int, NDArray[np.floating]], None]]:
    """Yield a function that writes a band (counted from 1) of metres. The file appears when the block ends."""
    profile = {"driver": "GTiff", "dtype": "float32", "compress": "deflate", "zlevel": 1, "interleave": "band"}
    crs = grid.crs if grid.crs and on_earth(grid.crs) else None
    size = {"count": bands, "height": grid.shape[0], "width": grid.shape[1], "bigtiff": "if_safer"}
    with (
        atomic_path(path) as scratch,
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.open(scratch, "w", crs=crs, transform=_affine(grid), nodata=np.nan, **size, **profile) as dataset,
    ):
        dataset.units = ("m",) * bands
        yield lambda band, values: dataset.write(values.astype(np.float32, copy=False), band)


def write_geotiff(path: Path, grid: Grid, values_m: NDArray[np.floating]) -> None:
    """Write one band of metres, with NaN for nodata."""
    with geotiff_writer(path, grid, 1) as write:
        write(1, values_m)


def burn_polygons(polygons: list[list[NDArray[np.float64]]], grid: Grid) -> NDArray[np.bool_]:
    """The cells whose centres lie in a polygon, each given as its outline and then its holes."""
    from rasterio.features import geometry_mask

    valid = [rings for rings in polygons if len(rings[0]) >= 4 and np.isfinite(rings[0]).all()]
    shapes = [{"type": "Polygon", "coordinates": [ring.tolist() for ring in rings]} for rings in valid]
    if not shapes:
        return np.zeros(grid.shape, bool)
    return np.asarray(geometry_mask(shapes, grid.shape, _affine(grid), invert=True))


def _affine(grid: Grid) -> Any:
    return Affine(grid.cell[0], 0, grid.west, 0, -grid.cell[1], grid.north)
