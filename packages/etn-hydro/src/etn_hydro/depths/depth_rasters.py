"""Depth rasters from another flood model."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.depths.depth_series import DepthSeries, Recorder
from etn_hydro.depths.sampling import Sampler
from etn_hydro.gis.grid import Grid, parse_crs
from etn_hydro.gis.netcdf import attribute, is_netcdf, open_netcdf, pick_variable, time_axis
from etn_hydro.gis.rasters import RASTER_SUFFIXES, matching_files, open_raster, refuse_if_too_large, require_crs
from etn_hydro.inputs.faults import Faults
from etn_hydro.inputs.places import read_points, read_roads

_MAX_DEPTH_M = 50.0
_LONGEST_INTERVAL_MIN = 20_160
_DEPTH_WORDS = r"depth|thickness|^h$"


@dataclass(frozen=True)
class Frame:
    """One map in a file."""

    path: Path
    band: int
    variable: str | None = None


@dataclass(frozen=True)
class DepthRasters:
    """Maps in order of time, read on the cells of the first. `times_s` count from the first, if they are known."""

    source: Path
    frames: tuple[Frame, ...]
    grid: Grid
    times_s: NDArray[np.float64] | None
    linear: bool
    """Whether depths change linearly between maps; else each holds until the next."""

    def read(self, frame: Frame) -> NDArray[np.float64]:
        """A map in metres. Nodata is dry, as flood models write it."""
        with open_raster(frame.path, crs=self.grid.crs, variable=frame.variable) as raster:
            depth_m = np.nan_to_num(raster.read(self.grid, band=frame.band), copy=False) * (raster.unit_m or 1.0)
        if depth_m.max() > _MAX_DEPTH_M:
            message = f"holds {depth_m.max():.6g} m; give depths in metres, not water levels, and declare its nodata"
            raise InputError(Fault(message, str(frame.path)))
        return np.asarray(depth_m.clip(0))


def raster_files(path: Path) -> list[Path]:
    """A file, the rasters in a folder, or the files that match a wildcard, with numbers in their natural order."""
    if path.is_file():
        return [path]
    if path.is_dir():
        files = [file for file in path.iterdir() if file.suffix.lower() in RASTER_SUFFIXES and file.name[0] != "."]
    else:
        files = matching_files(path)
    if not files:
        raise InputError(Fault("there is no such file, nor a folder or wildcard with rasters", str(path)))
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.casefold()))


def open_depth_rasters(path: Path, crs: str | None, interval_min: float | None = None) -> DepthRasters:
    """List the maps without reading them. `crs` is for rasters that state none."""
    files = raster_files(path)
    variable, times_s = _netcdf_cube(files[0]) if len(files) == 1 and is_netcdf(files[0]) else (None, None)
    frames, grids = [], []
    for file in files:
        with open_raster(file, crs=parse_crs(crs, str(file)) if crs else None, variable=variable) as raster:
            require_crs(raster, crs)
            if raster.unit and not raster.unit_m:
                raise InputError(Fault(f'its unit is "{raster.unit}"; give depths in m, cm, mm, ft or in', str(file)))
            frames += [Frame(file, band, variable) for band in raster.dataset.indexes]
            grids.append(raster.grid)
    refuse_if_too_large(grids[0], files[0], "resample it to {size} m, or clip it")
    if times_s is not None and len(times_s) != len(frames):
        raise InputError(Fault("varies along more than time, y and x; save one member or level", str(path)))
    if interval_min is not None:
        times_s = _spaced_s(path, len(frames), interval_min, times_s)
    return DepthRasters(path, tuple(frames), grids[0], times_s, linear=interval_min is not None)


def _spaced_s(path: Path, count: int, interval_min: float, own_s: NDArray[np.float64] | None) -> NDArray[np.float64]:
    if not 0 < interval_min <= _LONGEST_INTERVAL_MIN:
        message = f"must be above 0 and at most {_LONGEST_INTERVAL_MIN} minutes, got {interval_min:g}"
        raise InputError(Fault(message, place="map_interval_min"))
    times_s = 60.0 * interval_min * np.arange(count, dtype=float)
    if own_s is not None and not np.allclose(own_s, times_s, rtol=0, atol=1):
        message = f"has times of its own, which are not {interval_min:g} min apart; leave the interval out"
        raise InputError(Fault(message, str(path), "map_interval_min"))
    return times_s


def _netcdf_cube(path: Path) -> tuple[str | None, NDArray[np.float64] | None]:
    with open_netcdf(path) as dataset:
        if all(variable.ndim < 3 for variable in dataset.variables.values()):
            return None, None
        variable = pick_variable(dataset, _DEPTH_WORDS, "depth")
        if not attribute(variable, "units"):
            raise InputError(Fault('has no units; state them, such as "m"', str(path), variable.name))
        times_s = time_axis(dataset, variable)
        return variable.name, times_s - times_s[0]


def sample_depths(
    depths: Path | str,
    *,
    roads: Path | str | None = None,
    points: Path | str | None = None,
    crs: str | None = None,
    map_interval_min: float | None = None,
) -> DepthSeries:
    """The depth on roads and at points in every map of a raster, a NetCDF file, a folder or a wildcard.

    `crs` is for rasters that state none. `map_interval_min` is the time between maps, for files that state none.
    """
    faults, rasters, samplers = Faults(), None, []
    with faults.collect():
        rasters = open_depth_rasters(Path(depths), crs, map_interval_min)
    for read, path in ((read_roads, roads), (read_points, points)):
        with faults.collect():
            places = read(Path(path) if path else None)
            if rasters:
                samplers.append(Sampler(places, rasters.grid))
                samplers[-1].require_overlap()
    faults.raise_any()
    assert rasters is not None
    recorder = Recorder(*samplers)
    for index, frame in enumerate(rasters.frames):
        recorder.add(None if rasters.times_s is None else float(rasters.times_s[index]), rasters.read(frame))
    if rasters.times_s is None or len(rasters.frames) == 1:
        return recorder.series(())
    span = f"The {len(rasters.frames)} maps span {rasters.times_s[-1] / 60:g} min"
    return recorder.series((f"{span}. In the tables each is one period, and period 1 is the map at 0 min.",))


def count_depth_maps(depths: Path | str, *, crs: str | None = None) -> int:
    """How many maps a raster, a NetCDF file, a folder or a wildcard holds."""
    return len(open_depth_rasters(Path(depths), crs).frames)
