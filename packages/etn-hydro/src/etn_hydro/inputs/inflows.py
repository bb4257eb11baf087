"""Water that enters at a place."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.gis.grid import convert
from etn_hydro.inputs.series import read_series
from etn_hydro.inputs.terrain import Terrain

MAX_FLOW_M3_S = 300_000.0
_M3_S = {"flow_m3_s": 1.0, "flow_l_s": 0.001, "flow_cfs": 0.3048**3}


@dataclass(frozen=True, kw_only=True)
class Hydrograph:
    """A flow that is linear between its times and steady before and after, spread over a circle."""

    x: float
    y: float
    flows_m3_s: tuple[float, ...]
    times_s: tuple[float, ...] = (0.0,)
    radius_m: float = 0.0
    crs: str | None = None
    """Of x and y, if it is not that of the terrain's file."""

    def __post_init__(self) -> None:
        if not 0 < len(self.times_s) == len(self.flows_m3_s) or not (np.diff(self.times_s) > 0).all():
            raise self._error("needs one flow for each time, and times that rise")
        if not all(0 <= flow <= MAX_FLOW_M3_S for flow in self.flows_m3_s):
            raise self._error(f"every flow must be from 0 to {MAX_FLOW_M3_S:,.0f} m3/s")

    def at(self, time_s: float) -> float:
        """The flow in m³/s."""
        return float(np.interp(time_s, self.times_s, self.flows_m3_s))

    def cells(self, terrain: Terrain) -> NDArray[np.int64]:
        """The flat indices of the cells that it feeds."""
        x, y = convert([self.x], [self.y], self.crs or terrain.source_crs, terrain.grid.crs)
        east, north = terrain.grid.centres
        within = np.hypot(east - x, (north - y)[:, None]) * terrain.grid.unit_m <= self.radius_m
        cells = np.flatnonzero(within & np.isfinite(terrain.elevation_m))
        cells = cells if len(cells) else terrain.locate(x, y, terrain.grid.crs)
        if cells[0] < 0:
            raise self._error(f"is off the terrain, which spans {terrain.grid.describe_extent()}")
        return cells

    def _error(self, message: str) -> InputError:
        return InputError(Fault(message, place=f"inflow at x {self.x:.7g}, y {self.y:.7g}"))


def read_flows(path: Path) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The times in seconds and flows in m³/s of a table."""
    series = read_series(path, _M3_S)
    flows_m3_s = series.values * _M3_S[series.column]
    series.refuse(flows_m3_s > MAX_FLOW_M3_S, "is more than any river carries; check the units")
    return tuple(series.times_s.tolist()), tuple(flows_m3_s.tolist())
