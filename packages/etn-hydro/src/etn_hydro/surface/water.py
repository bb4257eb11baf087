"""The water on the ground, and its advance by one stable step."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etn_hydro.surface.border import find_edges
from etn_hydro.surface.ground import Ground
from etn_hydro.surface.physics import GRAVITY
from etn_hydro.surface.state import EAST, SOUTH, Doubles, dry_cells, interior, padded_shape, split_into_bands
from etn_hydro.surface.sweep import sweep, sweep_in_parallel
from etn_hydro.surface.threads import Sweeper, band_count, thread_count

COURANT = 0.9
"""Of the sum over both axes. Up to 1, no cell can give more water than it holds."""
AXIS_COURANT = 0.5
"""Along either axis alone. Above it, waves over a sloping bed can grow, as they would in long narrow cells."""


class Surface:
    """The state of the shallow water equations on a raster whose first row is the northernmost."""

    def __init__(self, ground: Ground, threads: int | None) -> None:
        self.shape: tuple[int, int] = ground.elevation_m.shape
        self.cell_m = ground.cell_m
        self.cell_area_m2 = self.manhole_area_m2 = math.prod(self.cell_m)
        self._covered = np.isfinite(ground.elevation_m)
        self.cells = dry_cells(ground.elevation_m)
        self.source_m_s = self.cells.source_m_s
        self._fill(self.cells.drag, GRAVITY * np.square(ground.manning))
        self._fill(self.cells.loss_m_s, ground.loss_m_s)
        self._earlier_peak_m = np.zeros_like(self.cells.peak_m)
        self.edges = find_edges(self.cells.bed_m, self.shape, self.cell_m, ground.sides)
        self.threads = thread_count(ground.elevation_m.size, threads)
        self.bands = split_into_bands(self.shape, band_count(self.threads))
        arrays = self.cells, self.edges, self.bands
        self._sweep = Sweeper(partial(sweep, *arrays), partial(sweep_in_parallel, *arrays), self.threads)
        self._width = padded_shape(self.shape)[1]
        self._edge_celerity = math.sqrt(GRAVITY * self.edges.outside_m.max(initial=0))
        self._speed_x = self._speed_y = 0.0
        self.notes: tuple[str, ...] = ()

    def _fill(self, flat: NDArray[np.floating], values: ArrayLike) -> None:
        np.copyto(interior(flat, self.shape), values, where=self._covered)

    def _map(self, flat: NDArray[np.floating]) -> NDArray[np.floating]:
        return np.where(self._covered, interior(flat, self.shape), np.nan)

    def index(self, raster_cells: NDArray[np.int64]) -> NDArray[np.int64]:
        """Turn flat indices of the raster into indices of `cells`."""
        row, column = np.divmod(raster_cells, self.shape[1])
        return np.asarray((row + 1) * self._width + column + 1)

    def set_water(self, depth_m: ArrayLike, east_m_s: ArrayLike, north_m_s: ArrayLike) -> None:
        """Set the initial state."""
        self._fill(self.cells.depth_m, depth_m)
        self._fill(self.cells.velocity_m_s[EAST], east_m_s)
        self._fill(self.cells.velocity_m_s[SOUTH], np.negative(north_m_s))
        self.cells.peak_m[:] = self.cells.depth_m

    def set_rain(self, rain_m_s: ArrayLike) -> None:
        """Make the rain the only source."""
        self._fill(self.source_m_s, rain_m_s)

    def restart_peaks(self) -> None:
        """Begin a new period of `recent_max_depth_m`."""
        np.maximum(self._earlier_peak_m, self.cells.peak_m, out=self._earlier_peak_m)
        self.cells.peak_m[:] = self.cells.depth_m

    def prepare(self) -> None:
        """Load the kernel and measure the wave speeds, by a step of no length."""
        self._speed_x, self._speed_y = map(float, self._sweep.load((0.0, 0.0, 0.0, self._width)))

    def stable_step_s(self, source_m_s: float) -> float:
        """The longest step that the waves allow, and those that the strongest source raises within it."""
        dx, dy = self.cell_m
        rate_x, rate_y = (self._speed_x + self._edge_celerity) / dx, (self._speed_y + self._edge_celerity) / dy
        wave_step_s = 1 / max((rate_x + rate_y) / COURANT, max(rate_x, rate_y) / AXIS_COURANT, 1e-12)
        source_rate = math.sqrt(GRAVITY * source_m_s) * (1 / dx + 1 / dy)
        return min(wave_step_s, math.pow(COURANT / max(source_rate, 1e-12), 2 / 3))

    def step(self, dt_s: float) -> None:
        """Advance by at most `stable_step_s`."""
        step = (dt_s, dt_s / self.cell_m[0], dt_s / self.cell_m[1], self._width)
        self._speed_x, self._speed_y = map(float, self._sweep(step))

    def gauge(self, raster_cells: NDArray[np.int64]) -> Callable[[], tuple[Doubles, Doubles | float]]:
        """A function that gives the depth on these cells, and the area of the water that a drain there draws on."""
        index = self.index(raster_cells)
        return lambda: (self.cells.depth_m[index], self.cell_area_m2)

    def take(self, index: NDArray[np.int64], volume_m3: Doubles) -> None:
        """Take water, with its momentum, from distinct cells. A negative volume adds water at rest."""
        before = self.cells.depth_m[index]
        after = np.maximum(before - volume_m3 / self.cell_area_m2, 0)
        self.cells.depth_m[index] = after
        risen = after > before
        if risen.any():
            index, after = index[risen], after[risen]
            self.cells.velocity_m_s[:, index] *= before[risen] / after
            self.cells.peak_m[index] = np.maximum(self.cells.peak_m[index], after)
            speed_x, speed_y = (np.abs(self.cells.velocity_m_s[:, index]) + np.sqrt(GRAVITY * after)).max(axis=1)
            self._speed_x, self._speed_y = max(self._speed_x, float(speed_x)), max(self._speed_y, float(speed_y))

    @property
    def depth_m(self) -> NDArray[np.floating]:
        """The depth now."""
        return self._map(self.cells.depth_m)

    @property
    def velocity_m_s(self) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
        """Eastward and northward."""
        return self._map(self.cells.velocity_m_s[EAST]), -self._map(self.cells.velocity_m_s[SOUTH])

    @property
    def recent_max_depth_m(self) -> NDArray[np.floating]:
        """The deepest water since `restart_peaks`."""
        return self._map(self.cells.peak_m)

    @property
    def max_depth_m(self) -> NDArray[np.floating]:
        """The deepest water so far."""
        return self._map(np.maximum(self._earlier_peak_m, self.cells.peak_m))

    @property
    def stored_m3(self) -> float:
        """The water on the ground now."""
        return float(self.cells.depth_m.sum()) * self.cell_area_m2

    @property
    def lost_m3(self) -> float:
        """All that has infiltrated or drained away."""
        return float(self.bands.lost_m.sum()) * self.cell_area_m2

    @property
    def border_m3(self) -> tuple[float, float]:
        """What has entered and what has left through the border, each net for every face."""
        outflow_m3 = self.edges.outflow_m * self.cell_area_m2
        return abs(float(outflow_m3[outflow_m3 < 0].sum())), float(outflow_m3[outflow_m3 > 0].sum())
