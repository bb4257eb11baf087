"""Reading and writing CF NetCDF."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from etn_contracts import FORMAT_VERSION, Fault, InputError, atomic_path
from numpy.typing import NDArray
from pyproj import CRS

from etn_hydro.gis.grid import Grid

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}


def is_netcdf(path: Path) -> bool:
    """Go by the content, or by the name if the file cannot be opened."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES or path.suffix.lower() == ".nc"
    except OSError:
        return False


@contextmanager
def open_netcdf(path: Path) -> Iterator[Any]:
    """Open a file; what the library cannot read becomes an InputError."""
    import netCDF4

    try:
        with netCDF4.Dataset(path.resolve()) as dataset:
            _require_complete(dataset, path)
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(Fault(f"cannot be read as NetCDF ({error}); is it complete?", str(path))) from error


def _require_complete(dataset: Any, path: Path) -> None:
    """Of the classic format, the library reads what a broken download lacks as zeros."""
    if dataset.data_model.startswith("NETCDF3"):
        stored = sum(variable.size * variable.dtype.itemsize for variable in dataset.variables.values())
        if path.stat().st_size < stored:
            raise OSError("it is shorter than its variables")


def attribute(variable: Any, name: str) -> str:
    """An attribute as text; empty if it is missing."""
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def seconds_per_unit(unit: str) -> float | None:
    """The length of a unit of time, however it is abbreviated."""
    return _SECONDS.get(unit.casefold())


def pick_variable(dataset: Any, pattern: str, meaning: str) -> Any:
    """The only variable with three or more dimensions, or the only one of those with a fitting name."""
    cubes = [variable for variable in dataset.variables.values() if variable.ndim >= 3]
    fitting = [
        variable
        for variable in cubes
        if any(re.search(pattern, label, re.I) for label in (variable.name, attribute(variable, "standard_name")))
    ]
    for candidates in (cubes, fitting):
        if len(candidates) == 1:
            return candidates[0]
    found = ", ".join(variable.name for variable in fitting or cubes) or "none"
    message = f"needs exactly one variable of {meaning} over time, y and x (found: {found}); save that one on its own"
    raise InputError(Fault(message, dataset.filepath()))


def time_axis(dataset: Any, variable: Any) -> NDArray[np.float64]:
    """The time coordinate of a variable, in seconds from the file's own origin."""
    for name in variable.dimensions:
        time = dataset.variables.get(name)
        unit_s = seconds_per_unit(attribute(time, "units").split(" ")[0]) if time is not None else None
        if unit_s:
            times_s = np.ma.filled(time[:].astype(float), np.nan) * unit_s
            if not (len(times_s) and np.isfinite(times_s).all() and (np.diff(times_s) > 0).all()):
                raise InputError(Fault("must hold times that rise", dataset.filepath(), name))
            return np.asarray(times_s, dtype=float)
    message = 'has no time coordinate with units like "minutes since 2025-07-14 18:00"'
    raise InputError(Fault(message, dataset.filepath(), variable.name))


@contextmanager
def depth_writer(
    path: Path, grid: Grid, start: datetime | None
) -> Iterator[Callable[[float, NDArray[np.floating]], None]]:
    """Yield a function that appends the depth at a time. The file appears when the block ends."""
    import netCDF4

    with atomic_path(path) as scratch, netCDF4.Dataset(scratch, "w") as dataset:
        dataset.setncatts({"Conventions": "CF-1.8", "title": "Simulated flood depth", "source": "etn-hydro"})
        dataset.format_version = np.int32(FORMAT_VERSION)
        time = _add_time(dataset, start)
        _add_plane(dataset, grid)
        chunks = (1, min(grid.shape[0], 512), min(grid.shape[1], 512))
        depth = dataset.createVariable(
            "depth", "f4", ("time", "y", "x"), zlib=True, complevel=1, chunksizes=chunks, fill_value=np.nan
        )
        depth.set_var_chunk_cache(size=1 << 20)
        depth.setncatts({"standard_name": "flood_water_thickness", "long_name": "water depth", "units": "m"})
        if grid.crs:
            dataset.createVariable("crs", "i4").setncatts(CRS(grid.crs).to_cf())
            depth.grid_mapping = "crs"

        def append(time_s: float, depth_m: NDArray[np.floating]) -> None:
            frame = len(time)
            time[frame], depth[frame] = time_s, depth_m.astype(np.float32)

        yield append


def _add_time(dataset: Any, start: datetime | None) -> Any:
    dataset.createDimension("time", None)
    time = dataset.createVariable("time", "f8", ("time",))
    origin = (start.astimezone(UTC) if start.tzinfo else start) if start else datetime(1970, 1, 1)
    time.setncatts({"standard_name": "time", "axis": "T", "calendar": "standard"})
    time.units = f"seconds since {origin:%Y-%m-%d %H:%M:%S}"
    if start is None:
        time.comment = "The date is arbitrary: times count from the start of the simulation."
    return time


def _add_plane(dataset: Any, grid: Grid) -> None:
    for name, centres in zip("xy", grid.centres, strict=True):
        dataset.createDimension(name, len(centres))
        axis = dataset.createVariable(name, "f8", (name,))
        axis.setncatts({"standard_name": f"projection_{name}_coordinate", "axis": name.upper()})
        axis.units = "m" if grid.unit_m == 1 else f"{grid.unit_m:.12g} m"
        axis[:] = centres
