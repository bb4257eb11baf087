"""Rain and inflows, as the rate at which each cell or basin gains water."""

import math
from collections.abc import Sequence

import numpy as np

from etn_hydro.inputs.inflows import Hydrograph
from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.intensity import Rain
from etn_hydro.simulation.solvers import Solver


class Sources:
    """Keeps the surface's source term up to date, and counts what it has delivered."""

    def __init__(self, surface: Solver, terrain: Terrain, rain: Rain | None, inflows: Sequence[Hydrograph]) -> None:
        self._surface, self._rain = surface, rain
        self._inflows = [
            (inflow, *np.unique(surface.index(inflow.cells(terrain)), return_counts=True)) for inflow in inflows
        ]
        self._fed = np.unique(np.concatenate([np.empty(0, np.int64), *(index for _, index, _ in self._inflows)]))
        self._rain_on_fed_m_s = np.zeros(len(self._fed))
        times = [rain.times_s if rain else (), *(inflow.times_s for inflow in inflows), [math.inf]]
        self._changes_s = np.unique(np.concatenate(times))
        self._until_s = self._rain_m3_s = 0.0
        self.strongest_m_s = self.rain_m3 = self.inflow_m3 = 0.0
        self.notes = rain.notes if rain else ()

    def steady_until_s(self, time_s: float) -> float:
        """The next time at which the rain changes or a hydrograph bends. No step may cross it."""
        if time_s >= self._until_s:
            self._until_s = float(self._changes_s[np.searchsorted(self._changes_s, time_s, side="right")])
            self._start_interval(time_s)
        return self._until_s

    def _start_interval(self, time_s: float) -> None:
        surface, source_m_s = self._surface, self._surface.source_m_s
        surface.set_rain(self._rain.at(time_s) / 3.6e6 if self._rain else 0.0)
        self._rain_m3_s = float(source_m_s.sum()) * surface.cell_area_m2
        self._rain_on_fed_m_s = source_m_s[self._fed]
        self.strongest_m_s = float(source_m_s.max()) + sum(
            max(inflow.at(time_s), inflow.at(self._until_s)) * cells.max() / (cells.sum() * surface.cell_area_m2)
            for inflow, _, cells in self._inflows
        )

    def release(self, time_s: float, dt_s: float) -> None:
        """Set the inflows for one step. A hydrograph is linear within it, so its midpoint gives the exact volume."""
        self.rain_m3 += self._rain_m3_s * dt_s
        if not self._inflows:
            return
        source_m_s = self._surface.source_m_s
        source_m_s[self._fed] = self._rain_on_fed_m_s
        for inflow, index, cells in self._inflows:
            flow_m3_s = inflow.at(time_s + dt_s / 2)
            source_m_s[index] += flow_m3_s * cells / (cells.sum() * self._surface.cell_area_m2)
            self.inflow_m3 += flow_m3_s * dt_s
