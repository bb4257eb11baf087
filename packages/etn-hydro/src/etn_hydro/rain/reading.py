"""Rain from a file: a table or a gridded forecast."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from etn_contracts import Fault, InputError, Rainfall

from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.forecast import forecast_maps, read_forecast
from etn_hydro.rain.formats.files import is_forecast
from etn_hydro.rain.intensity import Rain, design_storm
from etn_hydro.rain.selection import members_of
from etn_hydro.rain.table import read_rain_table


def read_rain(
    path: Path | str,
    *,
    terrain: Terrain | None = None,
    variable: str | None = None,
    member: int | None = None,
    start: datetime | None = None,
    kind: Literal["rates", "amounts", "totals"] | None = None,
    unit: str | None = None,
    duration_s: float | None = None,
) -> Rain:
    """Read a rain table, or a forecast, which needs the `terrain` that it falls on.

    A forecast is a GRIB or NetCDF file, a folder or a wildcard. The choices are those of `Rainfall`. With `duration_s`,
    the rain is only sure to be complete for that long.
    """
    choice = Rainfall(file=Path(path), variable=variable, member=member, start=start, kind=kind, unit=unit)
    if rain := read_rainfall(choice, terrain, duration_s):
        return rain
    raise InputError(Fault("is a gridded forecast, so read_rain needs the terrain", str(path)))


def read_rainfall(rainfall: Rainfall, terrain: Terrain | None, duration_s: float | None) -> Rain | None:
    """The rain of a storm; None if it has none, or if it is gridded and there is no terrain to put it on."""
    if rainfall.file and is_forecast(rainfall.file):
        return read_forecast(rainfall.file, rainfall, terrain, duration_s) if terrain else None
    if rainfall.file:
        return read_rain_table(rainfall.file, rainfall)
    if (rainfall.depth_mm is None) != (rainfall.duration_min is None):
        raise InputError(Fault("a design storm needs both its depth and its duration", place="rain"))
    if rainfall.depth_mm and rainfall.duration_min:
        return design_storm(depth_mm=rainfall.depth_mm, duration_min=rainfall.duration_min)
    return None


def rain_members(path: Path | str, *, variable: str | None = None) -> tuple[int, ...]:
    """The numbers of a forecast's members: one unless it is an ensemble, and none for a table."""
    return tuple(members_of(forecast_maps(Path(path), variable))) if is_forecast(Path(path)) else ()
