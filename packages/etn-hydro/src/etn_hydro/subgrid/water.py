"""The water in the basins, its advance by one step, and its depth on the terrain's cells."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etn_hydro.subgrid.basins import Indices, find_basins
from etn_hydro.subgrid.links import find_links
from etn_hydro.subgrid.mapping import Layout, lay_out
from etn_hydro.subgrid.state import LANES, Records
from etn_hydro.subgrid.step import advance, advance_in_parallel, settle, soak
from etn_hydro.subgrid.tables import dry_network, on_cells, storage_tables
from etn_hydro.surface.ground import Ground
from etn_hydro.surface.physics import GRAVITY
from etn_hydro.surface.state import Doubles
from etn_hydro.surface.threads import Sweeper, band_count, thread_count

EMPTYING = 0.6
"""The most of its water that a basin gives in one step. A change of flow travels at 5/3 of the water's speed."""
WAVE_COURANT = 0.6
"""For the mean depth of the water that moves. Waves in deeper water are slowed."""
_FILM_M, _STANDING_M_S, _TRICKLE_M2_S = 0.02, 0.05, 0.02
_FIRST_STEP_S, _GROWTH = 0.1, 1.05


class SubgridSurface:
    """Stands in for `Surface`, and computes on blocks of `size` x `size` cells."""

    def __init__(self, ground: Ground, threads: int | None, size: int) -> None:
        self._ground, self._size = ground, size
        self.cell_area_m2 = math.prod(ground.cell_m)
        self.manhole_area_m2 = self.cell_area_m2 * size**2 / 2
        self._basins = basins = find_basins(ground.elevation_m, ground.cell_m, size)
        links = find_links(ground, basins, size)
        self._ends, self._normal, self._reach_m = np.array([links.left, links.right]), links.normal, links.reach_m
        self.threads = thread_count(len(links) + len(basins), threads)
        self._storage = storage_tables(ground, basins, links)
        self._network, joints = dry_network(basins, links, self._storage, band_count(self.threads))
        width_m, height_m = map(float, ground.cell_m)
        self._layout = Layout(basins.cells, joints, basins.of_cell.shape[1], (width_m, height_m))
        self._state, self._all = self._network.basins[: len(basins)], np.arange(len(basins))
        self.source_m_s = self._network.source_m_s
        arrays = self._network, self._storage
        self._advance = Sweeper(partial(advance, *arrays), partial(advance_in_parallel, *arrays), self.threads)
        self._block_m = size * min(ground.cell_m)
        self._thresholds = _FILM_M * size**2 * self.cell_area_m2, _STANDING_M_S / self._block_m
        self._step_s = _FIRST_STEP_S
        self._depth_m: Doubles | None = None
        self._recent_m: Doubles | None = None
        self._begun_m = self._earlier_m = np.zeros(basins.of_cell.shape, np.float32)
        self.notes: tuple[str, ...] = (
            f"The flow was computed on blocks of {size * width_m:.3g} x {size * height_m:.3g} m (subgrid {size}), "
            "and its depths were laid on the terrain's cells. Fast flow among buildings is less exact for it.",
        )

    def index(self, raster_cells: Indices) -> Indices:
        """Turn flat indices of the raster into numbers of basins."""
        return self._basins.of_cell.take(raster_cells).astype(np.int64)

    def set_water(self, depth_m: ArrayLike, east_m_s: ArrayLike, north_m_s: ArrayLike) -> None:
        """Set the initial state. Each basin takes the volume and the mean velocity of the water on its cells."""
        basins, tiles = self._basins, self._network.tiles
        depths_m = on_cells(np.asarray(depth_m, float), basins)
        self._state["volume_m3"] = basins.sum(depths_m) * self.cell_area_m2
        settle(self._network.basins, self._network.outlets, self._storage, self._all)
        if np.any(east_m_s) or np.any(north_m_s):
            parts = np.asarray(east_m_s, float), -np.asarray(north_m_s, float)
            carried = np.array([basins.sum(depths_m * on_cells(np.asarray(part), basins)) for part in parts])
            ends = np.where(self._ends < len(basins), self._ends, self._ends[0])
            along = (carried[:, ends].sum(axis=1) * self._normal).sum(axis=0)
            speed_m_s = along / basins.sum(depths_m)[ends].sum(axis=0).clip(1e-12)
            tiles["speed_m_s"] = np.pad(speed_m_s, (0, -len(along) % LANES)).reshape(-1, LANES)
        self._depth_m = self._recent_m = None

    def set_rain(self, rain_m_s: ArrayLike) -> None:
        """Make the rain the only source."""
        basins, rain = self._basins, np.asarray(rain_m_s, float)
        self.source_m_s[:] = basins.sum(on_cells(rain, basins)) if rain.ndim else rain * np.diff(basins.first)
        soak(self._network.basins, self._storage, self.source_m_s)

    def restart_peaks(self) -> None:
        """Begin a new period of `recent_max_depth_m`."""
        self._earlier_m, self._begun_m = self.max_depth_m, self._now_m().astype(np.float32)
        self._state["peak_m3"] = self._state["volume_m3"]
        self._recent_m = None

    def prepare(self) -> None:
        """Load the kernel, by a step of no length."""
        self._advance.load((0.0, *self._thresholds))

    def stable_step_s(self, source_m_s: float) -> float:
        """The longest step that keeps up with the flow, and with what the strongest source raises within it."""
        source_rate = math.sqrt(GRAVITY * source_m_s) / self._size / self._block_m
        return min(self._step_s, math.pow(WAVE_COURANT / max(source_rate, 1e-12), 2 / 3))

    def step(self, dt_s: float) -> None:
        """Advance by at most `stable_step_s`."""
        emptying, moving_m3_s, depth_sum = self._advance((dt_s, *self._thresholds))
        depth_m = depth_sum / (moving_m3_s + _TRICKLE_M2_S * self._block_m)
        rate = max(emptying / EMPTYING, math.sqrt(GRAVITY * depth_m) / (WAVE_COURANT * self._block_m), 1e-2)
        self._step_s = min(_GROWTH * self._step_s, 1 / rate)
        self._depth_m = self._recent_m = None

    def gauge(self, raster_cells: Indices) -> Callable[[], tuple[Doubles, Doubles | float]]:
        """A function that gives the depth on these cells, and the area of the water that a drain there draws on."""
        basins, basin = self._basins, self.index(raster_cells)
        counts = np.diff(basins.first)[basin]
        starts = np.cumsum(counts) - counts
        rows = np.arange(counts.sum()) + np.repeat(basins.first[basin] - starts, counts)
        lower = basins.bed_m[rows] <= np.repeat(self._ground.elevation_m.take(raster_cells), counts)
        around, wanted, laid_m = basins.cells[rows], np.unique(basin), np.zeros(basins.of_cell.size)

        def read() -> tuple[Doubles, Doubles]:
            lay_out(self._network.basins, self._storage, self._layout, wanted, laid_m)
            depth_m = np.repeat(laid_m[raster_cells], counts)
            # A cell counts as far as it could fall with the water at the drain, so none is asked for more than it has.
            share = np.where(depth_m > 0, np.minimum(laid_m[around], depth_m) / depth_m.clip(1e-300), lower)
            return depth_m[starts], np.add.reduceat(share, starts) * self.cell_area_m2

        return read

    def take(self, index: Indices, volume_m3: Doubles) -> None:
        """Take water from distinct basins. A negative volume adds water."""
        self._state["volume_m3"][index] = np.maximum(self._state["volume_m3"][index] - volume_m3, 0)
        settle(self._network.basins, self._network.outlets, self._storage, index)
        self._depth_m = self._recent_m = None

    def _laid_out(self, basins: Records) -> Doubles:
        depth_m = np.full(self._basins.of_cell.shape, np.nan)
        lay_out(basins, self._storage, self._layout, self._all, depth_m.ravel())
        return depth_m

    def _now_m(self) -> Doubles:
        if self._depth_m is None:
            self._depth_m = self._laid_out(self._network.basins)
        return self._depth_m

    @property
    def depth_m(self) -> Doubles:
        """The depth now."""
        return self._now_m().copy()

    @property
    def velocity_m_s(self) -> tuple[Doubles, Doubles]:
        """Eastward and northward: each basin's mean, on its wet cells."""
        flow_m3_s, count = self._network.flow_m3_s[: self._ends.shape[1]], len(self._network.basins)
        wet, parts = np.sign(self._now_m()), []
        for normal in self._normal:
            carried = np.bincount(self._ends.ravel(), (flow_m3_s * normal * self._reach_m / 2).ravel(), count)
            # A basin that is all but dry would otherwise show any speed.
            volume_m3 = self._network.basins["volume_m3"].clip(1e-3 * self.cell_area_m2)
            parts.append((carried / volume_m3)[self._basins.of_cell] * wet)
        return parts[0], -parts[1]

    @property
    def recent_max_depth_m(self) -> NDArray[np.float32]:
        """The deepest water since `restart_peaks`: each basin's largest volume, or the depth at either end."""
        if self._recent_m is None:
            fullest = self._network.basins.copy()
            fullest["volume_m3"][self._all] = self._state["peak_m3"]
            settle(fullest, self._network.outlets, self._storage, self._all)
            self._recent_m = np.maximum(self._laid_out(fullest), self._now_m())
        return np.maximum(self._begun_m, self._recent_m, dtype=np.float32)

    @property
    def max_depth_m(self) -> NDArray[np.float32]:
        """The deepest water so far."""
        return np.maximum(self._earlier_m, self.recent_max_depth_m)

    @property
    def stored_m3(self) -> float:
        """The water on the ground now."""
        return float(self._state["volume_m3"].sum())

    @property
    def lost_m3(self) -> float:
        """All that has infiltrated or drained away."""
        return float(self._state["lost_m3"].sum())

    @property
    def border_m3(self) -> tuple[float, float]:
        """What has entered and what has left through the border, each net for every link."""
        outflow_m3 = self._network.outlets["outflow_m3"]
        return abs(float(outflow_m3[outflow_m3 < 0].sum())), float(outflow_m3[outflow_m3 > 0].sum())
