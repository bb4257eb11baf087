"""An ensemble forecast of an evening cloudburst, as a weather service would send it."""

from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import numpy as np

from town.streets import Floats

START = datetime(2030, 7, 14, 18, tzinfo=UTC)
_STEP_MIN, _STEPS = 15, 20
_MEMBERS = ((120, 75), (85, 90), (105, 60), (130, 90), (150, 75))
"""The rain in mm, and the minute of its peak. The first is the main run."""
_SPREAD_MIN = 35
_LONGITUDES, _LATITUDES = np.linspace(2.66, 2.76, 5), np.linspace(55.02, 55.09, 5)


def write_forecast(path: Path) -> None:
    """Save as CF NetCDF, with the same rain all over the town."""
    axes = {
        "member": (np.arange(len(_MEMBERS)), {"standard_name": "realization"}),
        "time": (_STEP_MIN * np.arange(_STEPS), {"units": f"minutes since {START:%Y-%m-%d %H:%M}"}),
        "latitude": (_LATITUDES, {"units": "degrees_north"}),
        "longitude": (_LONGITUDES, {"units": "degrees_east"}),
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as dataset:
        dataset.title = "An invented forecast for an invented town"
        for name, (values, attributes) in axes.items():
            dataset.createDimension(name, len(values))
            axis = dataset.createVariable(name, "f8", (name,))
            axis[:] = values
            axis.setncatts(attributes)
        rain = dataset.createVariable("rain", "f4", tuple(axes))
        rain.setncatts({"standard_name": "rainfall_rate", "units": "mm h-1"})
        rain[:] = np.broadcast_to(np.array([_rates_mm_h(*x) for x in _MEMBERS])[..., None, None], rain.shape)


def _rates_mm_h(rain_mm: float, peak_min: float) -> Floats:
    shape = np.exp(-0.5 * ((_STEP_MIN * (np.arange(_STEPS) + 0.5) - peak_min) / _SPREAD_MIN) ** 2)
    return np.asarray(np.round(rain_mm * shape / shape.sum() * 60 / _STEP_MIN, 1))
