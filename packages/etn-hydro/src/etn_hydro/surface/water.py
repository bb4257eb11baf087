"""The water on the ground, and its advance by one stable step."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etn_hydro.surface.border import Boundary, Side, find_edges
from etn_hydro.surface.physics import GRAVITY
from etn_hydro.surface.state import EAST, SOUTH, Doubles, dry_cells, interior, padded_shape, split_into_bands
from etn_hydro.surface.threads import Sweeper, band_count, thread_count

COURANT = 0.9
"""Of the sum over both axes. Up to 1, no cell can give more water than it holds."""
AXIS_COURANT = 0.5
"""Along either axis alone. Above it, waves over a sloping bed can grow, as they would in long narrow cells."""


class Surface:
    """The state of the shallow water equations on a raster whose first row is the northernmost."""

    def __init__(
        self,
        elevation_m: NDArray[np.floating],
        cell_m: tuple[float, float],
        sides: Mapping[Side, Boundary],
        threads: int | None,
    ) -> None:
        self.shape: tuple[int, int] = elevation_m.shape
        self.cell_m = cell_m
        self.cell_area_m2 = cell_m[0] * cell_m[1]
        self.ground = np.isfinite(elevation_m)
        self.cells = dry_cells(elevation_m)
        self.edges = find_edges(self.cells.bed_m, self.shape, cell_m, sides)
        self.threads = thread_count(elevation_m.size, threads)
        self.bands = split_into_bands(self.shape, band_count(self.threads))
        self._sweep = Sweeper(self.cells, self.edges, self.bands, self.threads)
        self._width = padded_shape(self.shape)[1]
        self._edge_celerity = math.sqrt(GRAVITY * self.edges.outside_m.max(initial=0))
        self._speed_x = self._speed_y = 0.0

    def view(self, flat: NDArray[np.floating]) -> NDArray[np.floating]:
        """One of the arrays of `cells` in the shape of the raster."""
        return interior(flat, self.shape)

    def fill(self, flat: NDArray[np.floating], values: ArrayLike) -> None:
        """Set one of the arrays of `cells` wherever there is ground."""
        np.copyto(self.view(flat), values, where=self.ground)

    def index(self, raster_cells: NDArray[np.int64]) -> NDArray[np.int64]:
        """Turn flat indices of the raster into indices of `cells`."""
        row, column = np.divmod(raster_cells, self.shape[1])
        return np.asarray((row + 1) * self._width + column + 1)

    def set_water(self, depth_m: ArrayLike, east_m_s: ArrayLike, north_m_s: ArrayLike) -> None:
        """Set the initial state."""
        self.fill(self.cells.depth_m, depth_m)
        self.fill(self.cells.velocity_m_s[EAST], east_m_s)
        self.fill(self.cells.velocity_m_s[SOUTH], np.negative(north_m_s))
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
