"""The rain that a run uses, in figures and in words."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from etn_contracts import Record
from numpy.typing import NDArray

from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.intensity import Rain
from etn_hydro.rain.wording import clock, hours, option

_DRY_MM = 1.0
_WET_MM_H = 0.1
_DAY_S = 86400.0


class RainUsed(Record):
    """The rain within a simulation, as a mean over the terrain."""

    total_mm: float
    peak_mm_h: float
    wet_h: float
    """For how long it rains by at least 0.1 mm/h."""
    start: datetime | None = None
    """When the simulation begins, if the rain has dates."""


@dataclass(frozen=True)
class Hyetograph:
    """The mean intensity over the terrain. Each holds from its time until the next."""

    times_s: NDArray[np.float64]
    intensity_mm_h: NDArray[np.float64]

    def lengths_h(self, from_s: float, to_s: float) -> NDArray[np.float64]:
        """How much of each interval lies between two times."""
        return np.diff(np.append(self.times_s, np.inf).clip(from_s, to_s)) / 3600

    def depth_mm(self, from_s: float, to_s: float) -> float:
        return float(self.intensity_mm_h @ self.lengths_h(from_s, to_s))

    def wettest_start_s(self, length_s: float, until_s: float) -> float:
        """When the wettest stretch of some length begins; of equal ones, the last."""
        times_s = np.append(self.times_s[self.times_s < until_s], until_s)
        so_far_mm = np.append(0, np.cumsum(self.intensity_mm_h[: len(times_s) - 1] * np.diff(times_s) / 3600))
        depths_mm = (np.interp(times_s + length_s, times_s, so_far_mm) - so_far_mm).round(3)
        return float(times_s[depths_mm == depths_mm.max()][-1])


def rain_used(rain: Rain | None, terrain: Terrain, duration_s: float) -> tuple[RainUsed | None, str, list[str]]:
    """The figures, the line that says them, and the warnings."""
    if rain is None:
        return None, "Rain used: none was given.", []
    mean = mean_over(terrain, rain)
    lengths_h = mean.lengths_h(0, duration_s)
    used = RainUsed(
        total_mm=mean.depth_mm(0, duration_s),
        peak_mm_h=float(mean.intensity_mm_h[lengths_h > 0].max(initial=0)),
        wet_h=float(lengths_h[mean.intensity_mm_h >= _WET_MM_H].sum()),
        start=rain.start,
    )
    line = (
        f"Rain used: {_mm(used.total_mm)} mm, with a peak of {_mm(used.peak_mm_h)} mm/h. It rains for "
        f"{hours(3600 * used.wet_h)} of the {hours(duration_s)} simulated"
        f"{f', from {clock(rain.start)}' if rain.start else ''}."
    )
    return used, line, [*_missed_storm(rain, mean, duration_s), *_beyond_records(used), *rain.warnings]


def _mm(value: float) -> str:
    return f"{round(value, 1 if value >= 1 else 2):g}"


def mean_over(terrain: Terrain, rain: Rain) -> Hyetograph:
    ground, intensity_mm_h = np.isfinite(terrain.elevation_m), np.asarray(rain.intensity_mm_h, dtype=float)
    if rain.column_of_cell is None:
        return Hyetograph(rain.times_s, intensity_mm_h)
    cells = np.bincount(rain.column_of_cell[ground], minlength=intensity_mm_h.shape[1])
    return Hyetograph(rain.times_s, intensity_mm_h @ cells / cells.sum())


def _missed_storm(rain: Rain, mean: Hyetograph, duration_s: float) -> list[str]:
    """A run that is dry, or that ends with more rain to come within a day than it has had."""
    within_mm = mean.depth_mm(0, duration_s)
    dry = within_mm < _DRY_MM
    last_s = float(mean.times_s[np.isfinite(mean.times_s)][-1])
    until_s = max(duration_s, last_s if dry else min(last_s, duration_s + _DAY_S))
    later_mm = mean.depth_mm(duration_s, until_s)
    found = [f"This is a dry run: {_mm(within_mm)} mm of rain in {hours(duration_s)}."] if dry else []
    if later_mm > max(within_mm, _DRY_MM):
        begin_s = mean.wettest_start_s(duration_s, until_s)
        remedy = "Simulate for longer"
        if rain.start and begin_s:
            remedy += f", or set {option('start')} to {rain.start + timedelta(seconds=begin_s):%Y-%m-%dT%H:%M}"
        found.append(
            f"The run ends before most of the rain: {_mm(later_mm)} mm follow, and the wettest {hours(duration_s)} "
            f"begin {hours(begin_s)} in. {remedy}."
        )
    return [" ".join(found)] if found else []


def _beyond_records(used: RainUsed) -> list[str]:
    """Jennings's envelope of the world's greatest falls: 422 mm in an hour, growing with the time to the 0.475."""
    if used.total_mm <= max(_DRY_MM, 422 * used.wet_h**0.475):
        return []
    return [f"{_mm(used.total_mm)} mm in {hours(3600 * used.wet_h)} is about a world record or more; check the units."]
