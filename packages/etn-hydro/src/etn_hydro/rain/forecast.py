"""Rain that varies in space and time, from a CF NetCDF file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError

from etn_hydro.gis.grid import convert
from etn_hydro.gis.netcdf import attribute, open_netcdf, pick_variable, seconds_per_unit, time_axis
from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.intensity import MAX_INTENSITY_MM_H, Rain

Floats = NDArray[np.float64]

_MM = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
_AXIS_M = {"m": 1.0, "metre": 1.0, "meter": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0}
_RAIN_WORDS = r"rain|precip|^tp$|^pr$"
_MAX_VALUES = 200_000_000
_DEGREES = "EPSG:4326"


def read_forecast(path: Path, terrain: Terrain) -> Rain:
    """Give each cell the rain of the nearest forecast cell. The simulation starts with the file's first interval."""
    with open_netcdf(path) as dataset:
        variable = pick_variable(dataset, _RAIN_WORDS, "rain")
        axis = time_axis(dataset, variable)
        mm, per_s = _unit(variable)
        values, column_of_cell = _values_on(terrain, dataset, variable, axis.dimension)
    notes = [f"The simulation starts with the first interval of {path.name}."]
    if gaps := int(np.isnan(values).sum()):
        notes.append(f"{gaps} of {values.size} forecast values over the terrain are missing, and count as no rain.")
    values = np.nan_to_num(values) * mm
    if per_s:
        starts_s, ends_s = axis.bounds_s or _following(axis.times_s)
        intensity_mm_h = values * 3600 / per_s
    else:
        starts_s, ends_s, values = _amounts(axis.times_s, axis.bounds_s, values, path)
        intensity_mm_h = values * 3600 / (ends_s - starts_s)[:, None]
    if not np.allclose(starts_s[1:], ends_s[:-1], rtol=0, atol=1):
        raise InputError(Fault("its time bounds leave gaps or overlap; give intervals that adjoin", str(path)))
    if intensity_mm_h.max() > MAX_INTENSITY_MM_H or intensity_mm_h.min() < -0.1:
        span = f"{intensity_mm_h.min():.4g} to {intensity_mm_h.max():.4g} mm/h"
        raise InputError(Fault(f"its rain runs from {span}; check its units and _FillValue", str(path)))
    times_s = np.append(starts_s, ends_s[-1]) - starts_s[0]
    intensity_mm_h = np.vstack([intensity_mm_h.clip(0), np.zeros(values.shape[1])])
    return Rain(times_s, intensity_mm_h, column_of_cell, tuple(notes))


def _fault(variable: Any, message: str) -> InputError:
    return InputError(Fault(message, variable.group().filepath(), variable.name))


def _unit(variable: Any) -> tuple[float, float | None]:
    """Millimetres per unit, and the seconds that a rate refers to, or None for an amount."""
    typed = attribute(variable, "units")
    unit = re.sub(r"[\s*^.]", "", typed.casefold())
    for length, mm in _MM.items():
        if unit == length:
            return mm, None
        rate = re.fullmatch(rf"{length}(?:/([a-z]+)|([a-z]+)-1)", unit)
        # Without a separator, "ms-1" is metres per second but "mms-1" is not metres per "ms".
        if rate and (per_s := seconds_per_unit(rate[1] or rate[2])):
            return mm, per_s
    raise _fault(variable, f'its units are "{typed}"; state them like "mm h-1", "kg m-2 s-1", or "mm" in each interval')


def _following(times_s: Floats) -> tuple[Floats, Floats]:
    """A rate holds until the next time, and the last as long as the one before."""
    return times_s, np.append(times_s[1:], 2 * times_s[-1] - times_s[-2] if len(times_s) > 1 else np.inf)


def _amounts(
    times_s: Floats, bounds_s: tuple[Floats, Floats] | None, values: Floats, path: Path
) -> tuple[Floats, Floats, Floats]:
    """The start, end and depth of each interval. Without bounds, an amount fell in the interval up to its time."""
    if bounds_s is None:
        rises = np.diff(values, axis=0)
        if len(times_s) < 2 or (len(times_s) > 2 and rises.min() >= 0 and rises.max() > 0):
            message = "its amounts may be per interval or running totals; give the time bounds, or the rain as a rate"
            raise InputError(Fault(message, str(path)))
        return np.append(2 * times_s[0] - times_s[1], times_s[:-1]), times_s, values
    starts_s, ends_s = bounds_s
    if (starts_s == starts_s[0]).all():
        starts_s, values = np.append(starts_s[0], ends_s[:-1]), np.diff(values, axis=0, prepend=0)
    lasting = ends_s > starts_s
    return starts_s[lasting], ends_s[lasting], values[lasting]


def _values_on(terrain: Terrain, dataset: Any, variable: Any, time: str) -> tuple[Floats, NDArray[np.int32]]:
    """Each time's values for the forecast cells over the terrain, and which of those each terrain cell gets."""
    x, y = _coordinates(dataset, variable)
    plane = list(dict.fromkeys((*y.dimensions, *x.dimensions)))
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if size > 1 and name not in (time, *plane):
            raise _fault(variable, f'it also varies along "{name}"; save one member or level on its own')
    ground = np.isfinite(terrain.elevation_m)
    row, column = _nearest(terrain, ground, variable, x, y)
    window = {plane[0]: slice(row.min(), row.max() + 1), plane[1]: slice(column.min(), column.max() + 1)}
    if len(dataset.dimensions[time]) * (np.ptp(row) + 1) * (np.ptp(column) + 1) > _MAX_VALUES:
        raise _fault(variable, f"it has over {_MAX_VALUES:,} values on the terrain; cut it to the time of the storm")
    window[time] = slice(None)
    kept = [name for name in variable.dimensions if name in window]
    block = _floats(variable[tuple(window.get(name, 0) for name in variable.dimensions)])
    block = block.transpose([kept.index(name) for name in (time, *plane)])
    used, columns = np.unique((row - row.min()) * block.shape[2] + column - column.min(), return_inverse=True)
    column_of_cell = np.zeros(ground.shape, np.int32)
    column_of_cell[ground] = columns
    return block.reshape(len(block), -1)[:, used], column_of_cell


def _floats(values: Any) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))


def _coordinates(dataset: Any, variable: Any) -> tuple[Any, Any]:
    """Projected axes if the file says which projection; else longitude and latitude; else plain x and y."""
    projected = ("x", "easting", "projection_x_coordinate"), ("y", "northing", "projection_y_coordinate")
    degrees = ("lon", "longitude", "degrees_east"), ("lat", "latitude", "degrees_north")
    for pair in (projected, degrees) if attribute(variable, "grid_mapping") else (degrees, projected):
        x, y = (_named(dataset, variable, names) for names in pair)
        if x is not None and y is not None and len({*x.dimensions, *y.dimensions}) == 2 and x.ndim == y.ndim:
            return x, y
    raise _fault(variable, "it has no coordinates x and y, or lon and lat")


def _named(dataset: Any, variable: Any, names: tuple[str, ...]) -> Any:
    for other in dataset.variables.values():
        labels = {other.name.casefold(), attribute(other, "standard_name"), attribute(other, "units")}
        if labels & set(names) and other.ndim and set(other.dimensions) < set(variable.dimensions):
            return other
    return None


def _forecast_crs(variable: Any, x: Any, terrain: Terrain) -> str | None:
    if x.name.casefold().startswith("lon") or attribute(x, "units") == "degrees_east":
        return _DEGREES
    mapping = variable.group().variables.get(attribute(variable, "grid_mapping"))
    if mapping is None:
        return terrain.source_crs or terrain.grid.crs
    try:
        return CRS.from_cf({name: mapping.getncattr(name) for name in mapping.ncattrs()}).to_wkt()
    except (CRSError, KeyError):
        raise _fault(mapping, "is no CF grid mapping; give it the attribute crs_wkt") from None


def _nearest(
    terrain: Terrain, ground: NDArray[np.bool_], variable: Any, x: Any, y: Any
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The forecast's row and column for each cell with ground."""
    crs = _forecast_crs(variable, x, terrain)
    if crs is not None and terrain.grid.crs is None and CRS(crs).is_geographic:
        raise _fault(variable, "it is in degrees, so the terrain needs a coordinate system")
    east, north = np.meshgrid(*terrain.grid.centres, copy=False)
    east, north = convert(east[ground], north[ground], terrain.grid.crs, crs)
    xs, ys = (_floats(axis[:]) * _AXIS_M.get(attribute(axis, "units"), 1.0) for axis in (x, y))
    if crs == _DEGREES:
        xs = (xs - east[0] + 180) % 360 - 180 + east[0]
    if xs.ndim == 2:
        row, column = _nearest_in_mesh(xs, ys, east, north, np.cos(np.radians(north[0])) if crs == _DEGREES else 1.0)
    else:
        row, column = _nearest_on_axis(ys, north), _nearest_on_axis(xs, east)
    if (outside := ((row < 0) | (column < 0)).mean()) > 0:
        span = f"x {np.nanmin(xs):.7g} to {np.nanmax(xs):.7g}, y {np.nanmin(ys):.7g} to {np.nanmax(ys):.7g}"
        message = f"it misses {100 * outside:.3g} % of the terrain: it spans {span}; check its coordinate system"
        raise _fault(variable, f"{message}, or clip the terrain")
    return row, column


def _nearest_on_axis(axis: Floats, points: Floats) -> NDArray[np.int64]:
    """-1 for a point more than one spacing from any value."""
    order = np.argsort(axis)
    nearest = order[np.searchsorted((axis[order][1:] + axis[order][:-1]) / 2, points)]
    spacing = np.abs(np.gradient(axis[order])).max() if len(axis) > 1 else np.inf
    return np.where(np.abs(axis[nearest] - points) <= spacing, nearest, -1)


def _nearest_in_mesh(
    xs: Floats, ys: Floats, east: Floats, north: Floats, x_scale: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    from scipy.spatial import KDTree

    tree = KDTree(np.nan_to_num(np.column_stack([xs.ravel() * x_scale, ys.ravel()]), nan=1e30))
    distance, nearest = tree.query(np.column_stack([east * x_scale, north]))
    spacing = tree.query(tree.data[nearest[0]], k=min(5, xs.size))[0].max()
    row, column = np.divmod(nearest, xs.shape[1])
    return np.where(distance <= spacing, row, -1), column
