"""The terrain in metres, from a raster in any format, unit and coordinate system."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray
from pyproj import CRS

from etn_hydro.gis.grid import Grid, parse_crs, same_crs, utm_zone
from etn_hydro.gis.rasters import Raster, covering, open_raster, refuse_if_too_large, reprojected, require_crs

_ELEVATION_RANGE_M = (-500.0, 9000.0)
_SMALLEST_CELL_M = 0.01


@dataclass(frozen=True)
class Terrain:
    """Ground levels in metres, the northernmost row first, with NaN where there is no ground."""

    elevation_m: NDArray[np.float64]
    grid: Grid
    source_crs: str | None = None
    """That of the file, if the terrain had to be reprojected."""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.elevation_m.shape != self.grid.shape:
            raise ValueError(f"the elevations have shape {self.elevation_m.shape}, but the grid {self.grid.shape}")

    def locate(self, x: NDArray[np.float64], y: NDArray[np.float64], crs: str | None = None) -> NDArray[np.int64]:
        """The flat index of the cell under each point, or -1 where there is no ground."""
        cells = self.grid.locate(x, y, crs)
        return np.where((cells >= 0) & np.isfinite(self.elevation_m.flat[cells]), cells, -1)


def read_terrain(
    path: Path | str,
    *,
    crs: str | None = None,
    elevation_unit: Literal["m", "ft"] | None = None,
    cell_m: float | None = None,
) -> Terrain:
    """Read a terrain. Its cells are kept unless `cell_m` is given or they are not true to scale, as in degrees.

    `crs` is for a raster that states none or a wrong one: a code like "EPSG:3763", or "local" for plain metres.
    """
    path = Path(path)
    given_crs = parse_crs(crs, str(path)) if crs else None
    with open_raster(path, crs=given_crs) as raster:
        require_crs(raster, crs)
        overridden = not same_crs(raster.crs, given_crs)
        raster = replace(raster, crs=given_crs) if overridden else raster
        _check_position(raster)
        _check_cell_size(raster, cell_m)
        grid, notes = _simulation_grid(raster.grid, cell_m)
        refuse_if_too_large(grid, path, "set cell_m = {size} (--cell-m {size}), or clip the terrain")
        coarser = math.prod(grid.cell_m) > 2 * math.prod(raster.grid.cell_m)
        elevation_m = raster.read(grid, method="average" if coarser else "bilinear")
        unit_m, unit_notes = _elevation_unit(raster, elevation_unit)
        if grid != raster.grid:  # Resampling would blend an undeclared gap into a level that land can have.
            _check_elevations(raster.extremes() * unit_m, path)
        if raster.dataset.count > 1:
            notes.append(f"{path.name} has {raster.dataset.count} bands; the first was taken for the elevation.")
    elevation_m *= unit_m
    if overridden:
        notes.insert(0, f"{path.name} states another coordinate system, but was read as {crs}.")
    _check_elevations(elevation_m, path)
    return Terrain(elevation_m, grid, raster.crs if raster.crs != grid.crs else None, (*notes, *unit_notes))


def _check_position(raster: Raster) -> None:
    _, south, _, north = raster.grid.bounds
    if raster.crs and CRS(raster.crs).is_geographic and max(abs(south), abs(north)) > 90:
        message = (
            f"its coordinate system is in degrees, but it spans {raster.grid.describe_extent()}; give its true CRS"
        )
        raise InputError(Fault(message, str(raster.path)))
    if min(raster.grid.cell_m) < _SMALLEST_CELL_M:
        message = f"its cells measure {min(raster.grid.cell_m):.2g} m; if they are in degrees, give its true CRS"
        raise InputError(Fault(message, str(raster.path)))


def _check_cell_size(raster: Raster, cell_m: float | None) -> None:
    extent_m = min(np.multiply(raster.grid.shape[::-1], raster.grid.cell_m))
    if cell_m is not None and not 0 < cell_m <= extent_m:
        message = f"must be above 0 and within the terrain's {extent_m:.6g} m, got {cell_m:g}"
        raise InputError(Fault(message, str(raster.path), "cell_m"))


def _simulation_grid(source: Grid, cell_m: float | None) -> tuple[Grid, list[str]]:
    grid, notes = source, []
    if not source.true_to_scale:
        grid = reprojected(source, utm_zone(source))
        cell_m = cell_m or float(f"{math.sqrt(math.prod(source.cell_m)):.2g}")
        notes.append(f"The terrain was reprojected to metres ({grid.crs}).")
    if cell_m:
        grid = covering(grid.bounds, (cell_m / grid.unit_m,) * 2, grid.crs)
        width_m, height_m = source.cell_m
        notes.append(f"The terrain's cells of {width_m:.3g} x {height_m:.3g} m were resampled to {cell_m:g} m.")
    return grid, notes


def _elevation_unit(raster: Raster, typed: str | None) -> tuple[float, list[str]]:
    if typed:
        return {"m": 1.0, "ft": 0.3048}[typed], []
    if raster.unit_m:
        return raster.unit_m, []
    axes = CRS(raster.crs).axis_info if raster.crs else []
    if len(axes) == 3:
        return axes[2].unit_conversion_factor, []
    if axes and math.isclose(axes[0].unit_conversion_factor, 0.3048, rel_tol=1e-3):
        note = "Elevations were taken to be in feet, like the terrain's coordinates; if not, set elevation_unit."
        return axes[0].unit_conversion_factor, [note]
    return 1.0, [f'The terrain states the unit "{raster.unit}", which was taken for metres.'] if raster.unit else []


def _check_elevations(elevation_m: NDArray[np.float64], path: Path) -> None:
    if np.isnan(elevation_m).all():
        raise InputError(Fault("holds nothing but nodata", str(path)))
    lowest, highest = np.nanmin(elevation_m), np.nanmax(elevation_m)
    if lowest < _ELEVATION_RANGE_M[0] or highest > _ELEVATION_RANGE_M[1]:
        message = (
            f"elevations run from {lowest:.6g} to {highest:.6g} m, which no land does; if a value such as -9999 marks "
            "gaps, declare it as the raster's nodata, and otherwise check the unit"
        )
        raise InputError(Fault(message, str(path)))


def read_layer(path: Path, terrain: Terrain, *, method: str = "average") -> NDArray[np.float64]:
    """Another raster on the terrain's cells, with NaN where it has no value. Without a CRS it has the terrain's."""
    with open_raster(path, crs=terrain.source_crs or terrain.grid.crs) as raster:
        return raster.read(terrain.grid, method=method)
