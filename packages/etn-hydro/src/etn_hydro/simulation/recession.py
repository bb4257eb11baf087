"""The end of a long flood without time steps: once the water has nearly settled, it goes on falling as it last did."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from etn_hydro.depths.sampling import Sampler
from etn_hydro.rain.intensity import Rain
from etn_hydro.rain.wording import hours
from etn_hydro.simulation.catchment import Site

if TYPE_CHECKING:
    from etn_hydro.simulation.model import FloodModel

Map = NDArray[np.floating]

_STEP_S = 1200.0
_LAST_RAIN_MM = 1.0
# From one step to the next, settled water rises, and changes its fall, by less than this.
_CALM_M = 0.005
# Water that is deeper than this must be calm at every road and bus, and in all but this share of its cells.
_WET_M, _RESTLESS_SHARE = 0.1, 0.01


class Receding:
    """Stands in for a FloodModel, and advances it only until the water has settled."""

    def __init__(
        self, model: "FloodModel", site: Site, rain: Rain | None, samplers: Sequence[Sampler], end_s: float
    ) -> None:
        self._model, self._samplers = model, samplers
        levels = [side for side in site.options["boundary"].values() if not isinstance(side, str)]
        self._fed = bool(levels) or any(inflow.at(end_s) for inflow in site.options["inflows"])
        # Where water keeps coming, a pond may hold its level in spite of the losses.
        self._loss_m = np.asarray(0 if self._fed else site.options["loss_mm_h"]) / 3.6e6 * _STEP_S
        changes_s = [time_s for x in site.options["inflows"] for time_s in _changes_s(x.times_s, x.flows_m3_s, end_s)]
        self._look_s = max([_rain_ends_s(rain, end_s), *changes_s])
        self._looks: list[Map] = []
        self._trend: tuple[Map, Map] | None = None
        self.time_s = 0.0
        self.depth_m = self.recent_max_depth_m = model.depth_m

    def advance(self, until_s: float, *, progress: Callable[[float], None] | None = None) -> None:
        """As the model's own."""
        model, self.recent_max_depth_m = self._model, self.depth_m
        while self._trend is None and model.time_s < until_s:
            model.advance(min(until_s, self._look_s), progress=progress)
            self.recent_max_depth_m = np.maximum(self.recent_max_depth_m, model.recent_max_depth_m)
            self.depth_m = np.array(model.depth_m)
            if model.time_s >= self._look_s:
                self._look()
        if self._trend is not None:
            self.depth_m = np.minimum(self.depth_m, self._receded(*self._trend, (until_s - model.time_s) / _STEP_S))
        self.time_s = until_s

    @property
    def notes(self) -> tuple[str, ...]:
        """The model's, and when the rule took over, if it did."""
        if self._model.time_s >= self.time_s:
            return self._model.notes
        floor = "" if self._fed else ", towards that of its losses"
        return (
            *self._model.notes,
            f"The simulation ended after {hours(self._model.time_s)}, when the rain was over and the water had nearly "
            "settled. From then on each cell falls at its last rate, which fades as it last did"
            f"{floor}. Set catchment.recede = false to simulate to the end.",
        )

    def _look(self) -> None:
        self._looks, self._look_s = [*self._looks[-2:], self.depth_m], self._look_s + _STEP_S
        if len(self._looks) < 3:
            return
        cells, *places = [self._looks, *([sampler.deepest(x) for x in self._looks] for sampler in self._samplers)]
        if _restless_share(*cells) <= _RESTLESS_SHARE and not any(_restless_share(*depths) for depths in places):
            first, second, last = self._looks
            before, extra = first - second - self._loss_m, second - last - self._loss_m
            fading = np.divide(extra, before, out=np.zeros(extra.shape), where=np.abs(before) > 0)
            self._trend = extra, np.clip(fading, 0, 1 - 1e-9)

    def _receded(self, extra_m: Map, fading: Map, steps: float) -> Map:
        """The fall beyond the losses is a geometric series: it ends at a sill, and stays steady at a drain."""
        fall_m = self._loss_m * steps + extra_m * fading * (1 - fading**steps) / (1 - fading)
        return np.asarray(np.maximum(self._looks[-1] - fall_m, 0), dtype=self.depth_m.dtype)


def _restless_share(first: Map, second: Map, last: Map) -> float:
    wet = last > _WET_M
    restless = (last - second > _CALM_M) | (np.abs(last - 2 * second + first) > _CALM_M)
    return float((wet & restless).sum() / max(wet.sum(), 1))


def _rain_ends_s(rain: Rain | None, end_s: float) -> float:
    """When no place has more than a trace still to come."""
    if rain is None:
        return 0.0
    borders_s = np.append(rain.times_s, math.inf).clip(0, end_s)
    heaviest_mm_h = rain.intensity_mm_h.reshape(len(rain.times_s), -1).max(axis=1)
    left_mm = np.cumsum((heaviest_mm_h * np.diff(borders_s) / 3600)[::-1])
    return float(borders_s[np.count_nonzero(left_mm > _LAST_RAIN_MM)])


def _changes_s(times_s: Sequence[float], flows: Sequence[float], end_s: float) -> list[float]:
    """The end of each stretch of a hydrograph that rises or falls."""
    return [times_s[k + 1] for k in range(len(flows) - 1) if flows[k] != flows[k + 1] and times_s[k] < end_s]
