"""Rain from a file: a table or a gridded forecast."""

from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.gis.netcdf import is_netcdf
from etn_hydro.inputs.series import read_series
from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.forecast import read_forecast
from etn_hydro.rain.intensity import MAX_INTENSITY_MM_H, Rain

_MM = {"intensity_mm_h": 1.0, "intensity_in_h": 25.4, "depth_mm": 1.0, "depth_in": 25.4}


def read_rain(path: Path | str, *, terrain: Terrain | None = None) -> Rain:
    """Read a rain table, or a NetCDF forecast, which needs the `terrain` that it falls on."""
    path = Path(path)
    if not is_netcdf(path):
        return _read_rain_table(path)
    if terrain is None:
        raise InputError(Fault("is a gridded forecast, so read_rain needs the terrain", str(path)))
    return read_forecast(path, terrain)


def _read_rain_table(path: Path) -> Rain:
    series = read_series(path, _MM)
    times_s, intensity_mm_h = series.times_s, series.values * _MM[series.column]
    notes = []
    if series.column.startswith("depth"):
        if len(times_s) == 1:
            raise InputError(
                Fault("one row does not say how long its rain takes; add a row with 0 at the end", str(path))
            )
        times_s = np.append(times_s, 2 * times_s[-1] - times_s[-2])
        intensity_mm_h = np.append(intensity_mm_h * 3600 / np.diff(times_s), 0)
        notes.append(f"Each depth in {path.name} falls from its row's time until the next row's.")
    elif intensity_mm_h[-1] > 0:
        notes.append(f"The last intensity in {path.name} holds to the end; a last row with 0 would stop the rain.")
    series.refuse(intensity_mm_h > MAX_INTENSITY_MM_H, f"is over {MAX_INTENSITY_MM_H:g} mm/h; check the units")
    return Rain(times_s, intensity_mm_h, notes=tuple(notes))
