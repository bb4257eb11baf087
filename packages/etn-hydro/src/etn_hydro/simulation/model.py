"""The flood model: surface water under rain, inflows and losses, coupled to sewers."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import ArrayLike, NDArray

from etn_hydro.inputs.inflows import Hydrograph
from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.intensity import Rain
from etn_hydro.simulation.solvers import solver_for
from etn_hydro.simulation.sources import Sources
from etn_hydro.simulation.summary import VolumeBalance
from etn_hydro.surface.border import SIDES, Boundary, Side
from etn_hydro.surface.ground import Ground

if TYPE_CHECKING:
    from etn_hydro.sewer import SewerNetwork
    from etn_hydro.simulation.manholes import Manholes

MAX_STEP_S = 5.0
_SHORTEST_STEP_S = 1e-6
_PROGRESS_EVERY_S = 0.1


class FloodModel:
    """A simulation that is advanced on request. Arrays have the terrain's shape, with NaN where it has no ground.

    `manning`, `loss_mm_h`, `depth_m` and each part of `velocity_m_s` (east, north) are a value or an array.
    `boundary` is "closed", "open" or a water level in metres, or a mapping of sides to those; a side left out is
    closed. Inflows and sewers are placed in the coordinates of the terrain's file, unless they come with a CRS.
    With `subgrid` above 1, the flow is computed on blocks of that many cells a side, which is far quicker.
    """

    def __init__(
        self,
        terrain: Terrain,
        *,
        rain: Rain | None = None,
        manning: ArrayLike = 0.03,
        loss_mm_h: ArrayLike = 0.0,
        boundary: Boundary | Mapping[Side, Boundary] = "open",
        inflows: Sequence[Hydrograph] = (),
        sewers: "SewerNetwork | None" = None,
        sewers_crs: str | None = None,
        depth_m: ArrayLike = 0.0,
        velocity_m_s: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
        threads: int | None = None,
        subgrid: int = 1,
    ) -> None:
        self.terrain = terrain
        self.subgrid = subgrid
        self.time_s = 0.0
        self.steps = 0
        self.solve_s = 0.0
        """Wall time spent in the time loop."""
        _require_non_negative(np.isfinite(terrain.elevation_m), manning=manning, loss_mm_h=loss_mm_h, depth_m=depth_m)
        cover = np.asarray(manning, float), np.asarray(np.divide(loss_mm_h, 3.6e6), float)
        ground = Ground(np.asarray(terrain.elevation_m, float), terrain.grid.cell_m, *cover, _by_side(boundary))
        self._surface = surface = solver_for(ground, threads, subgrid)
        surface.set_water(depth_m, *velocity_m_s)
        self._sources = Sources(surface, terrain, rain, inflows)
        self._manholes: Manholes | None = None
        if sewers is not None:
            from etn_hydro.simulation import manholes

            self._manholes = manholes.Manholes(surface, terrain, sewers, sewers_crs, rain)
        self._initial_m3 = surface.stored_m3 + (self._manholes.sewers.stored_m3 if self._manholes else 0.0)

    def advance(self, until_s: float, *, progress: Callable[[float], None] | None = None) -> None:
        """Simulate up to a time since the start. `progress` is called now and then with the time reached."""
        self._surface.prepare()
        self._surface.restart_peaks()
        began = reported = time.perf_counter()
        try:
            while self.time_s < until_s:
                self._step(float(until_s))
                if progress and time.perf_counter() - reported > _PROGRESS_EVERY_S:
                    progress(self.time_s)
                    reported = time.perf_counter()
        finally:
            self.solve_s += time.perf_counter() - began
        if not math.isfinite(self._surface.stored_m3):
            raise self._breakdown()

    def _step(self, until_s: float) -> None:
        end_s = min(until_s, self._sources.steady_until_s(self.time_s))
        longest_s = min(self._surface.stable_step_s(self._sources.strongest_m_s), MAX_STEP_S)
        if self._manholes:
            longest_s = min(longest_s, self._manholes.interval_s)
        if not longest_s > _SHORTEST_STEP_S:
            raise self._breakdown()
        # Equal steps up to the next event avoid a sliver of a step before it.
        steps_left = math.ceil((end_s - self.time_s) / longest_s)
        dt_s = (end_s - self.time_s) / steps_left
        self._sources.release(self.time_s, dt_s)
        self._surface.step(dt_s)
        self.time_s = end_s if steps_left == 1 else self.time_s + dt_s
        self.steps += 1
        if self._manholes:
            self._manholes.exchange(self.time_s, next_step_s=dt_s if self.time_s < until_s else math.inf)

    def _breakdown(self) -> InputError:
        message = f"the simulation broke down after {self.time_s:.6g} s; check the units of the inflows and levels"
        return InputError(Fault(message))

    @property
    def depth_m(self) -> NDArray[np.floating]:
        """The depth now."""
        return self._surface.depth_m

    @property
    def velocity_m_s(self) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
        """The eastward and northward velocity now."""
        return self._surface.velocity_m_s

    @property
    def recent_max_depth_m(self) -> NDArray[np.floating]:
        """The deepest water at any step of the last `advance`."""
        return self._surface.recent_max_depth_m

    @property
    def max_depth_m(self) -> NDArray[np.floating]:
        """The deepest water at any step so far."""
        return self._surface.max_depth_m

    @property
    def threads(self) -> int:
        """The most threads that it uses."""
        return self._surface.threads

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, approximated or left out."""
        sewer_notes = self._manholes.notes if self._manholes else ()
        return (*self.terrain.notes, *self._surface.notes, *self._sources.notes, *sewer_notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the sewers leave out although it carries or steers water."""
        return self._manholes.sewers.warnings if self._manholes else ()

    @property
    def balance(self) -> VolumeBalance:
        """Where the water came from and where it is, each counted on its own."""
        border_in_m3, border_out_m3 = self._surface.border_m3
        return VolumeBalance(
            initial_m3=self._initial_m3,
            rain_m3=self._sources.rain_m3,
            inflow_m3=self._sources.inflow_m3,
            border_inflow_m3=border_in_m3,
            border_outflow_m3=border_out_m3,
            loss_m3=self._surface.lost_m3,
            surface_m3=self._surface.stored_m3,
            **(self._manholes.volumes if self._manholes else {}),
        )


def _by_side(boundary: Boundary | Mapping[Side, Boundary]) -> dict[Side, Boundary]:
    sides = dict(boundary) if isinstance(boundary, Mapping) else dict.fromkeys(SIDES, boundary)
    for side, kind in sides.items():
        if side not in SIDES or not (kind in ("closed", "open") if isinstance(kind, str) else math.isfinite(kind)):
            message = f'the sides are {", ".join(SIDES)}; each is "closed", "open" or a level, not {side}: {kind}'
            raise InputError(Fault(message, place="boundary"))
    return {side: sides.get(side, "closed") for side in SIDES}


def _require_non_negative(ground: NDArray[np.bool_], **fields: ArrayLike) -> None:
    faults = [
        Fault("must be a number of at least 0 wherever there is ground", place=name)
        for name, values in fields.items()
        if not np.all((np.greater_equal(values, 0) & np.isfinite(values)) | ~ground)
    ]
    if faults:
        raise InputError(*faults)
