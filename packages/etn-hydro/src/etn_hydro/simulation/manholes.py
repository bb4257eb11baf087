"""The surface's side of the exchange with the sewers."""

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.intensity import Rain
from etn_hydro.rain.usage import mean_over
from etn_hydro.sewer import CoupledSewers, Curve, SewerNetwork
from etn_hydro.simulation.solvers import Solver

_LONGEST_STORM_S = 31 * 86400.0


class Manholes:
    """Advances the sewers between batches of surface steps, and books on the surface what they took or gave."""

    def __init__(
        self, surface: Solver, terrain: Terrain, network: SewerNetwork, crs: str | None, rain: Rain | None
    ) -> None:
        cells = locate_nodes(network, terrain, crs)
        self._surface, self._network = surface, network
        self._on_ground = cells >= 0
        self._gauge = surface.gauge(cells[self._on_ground])
        self._pools, self._shared = np.unique(surface.index(cells[self._on_ground]), return_inverse=True)
        self._time_s = 0.0
        ground_m = np.where(self._on_ground, terrain.elevation_m.flat[cells], 0.0)
        cells[self._on_ground] = self._shared
        fallen = _fallen(rain, terrain) if rain else None
        self.sewers = CoupledSewers(network, cells, ground_m, surface.manhole_area_m2, fallen)
        self.sewers.prepare()

    @property
    def interval_s(self) -> float:
        """The longest time between exchanges."""
        return float(self.sewers.suggested_step_s)

    def exchange(self, time_s: float, next_step_s: float) -> None:
        """Bring the sewers up to `time_s`, unless they can wait for another step of the surface."""
        if time_s + next_step_s - self._time_s <= self.interval_s:
            return
        depth_m, area_m2 = np.zeros(len(self._on_ground)), np.ones(len(self._on_ground))
        depth_m[self._on_ground], area_m2[self._on_ground] = self._gauge()
        taken_m3 = self.sewers.step(self._time_s, time_s - self._time_s, depth_m, area_m2)
        self._surface.take(self._pools, np.bincount(self._shared, taken_m3[self._on_ground]).astype(float))
        self._time_s = time_s

    @property
    def volumes(self) -> dict[str, float]:
        """The sewers' part of the volume balance."""
        return {
            "sewer_inflow_m3": self.sewers.inflow_m3,
            "outfall_m3": self.sewers.outfall_m3,
            "sewer_loss_m3": self.sewers.lost_m3,
            "sewer_m3": self.sewers.stored_m3,
        }

    @property
    def notes(self) -> tuple[str, ...]:
        """What the sewer file and the coupling leave out."""
        nodes = zip(self._network.nodes, self._on_ground, strict=True)
        off = [node.id for node, on_ground in nodes if not on_ground and node.kind != "outfall"]
        unplaced = (
            [f'{len(off)} sewer nodes (such as "{off[0]}") are off the terrain and take no water.'] if off else []
        )
        own = [note for note in self._network.notes if note not in self._network.warnings]
        return (*own, *self.sewers.notes, *unplaced)


def _fallen(rain: Rain, terrain: Terrain) -> Curve:
    """The mean depth in m that has fallen on the terrain by each time."""
    mean = mean_over(terrain, rain)
    times_s = np.append(mean.times_s, np.inf).clip(0, _LONGEST_STORM_S)
    fallen_m = np.append(0, np.cumsum(mean.intensity_mm_h * np.diff(times_s) / 3.6e6))
    until = int(fallen_m.argmax()) + 1
    return Curve(times_s[:until], fallen_m[:until])


def locate_nodes(network: SewerNetwork, terrain: Terrain, crs: str | None) -> NDArray[np.int64]:
    """The cell of each node, or -1. Without `crs`, the nodes are in the coordinates of the terrain's file."""
    x, y = network.coordinates.T
    if np.isnan(x).all():
        raise InputError(Fault("gives no node a position; add a [COORDINATES] section", network.source))
    cells = terrain.locate(x, y, crs or terrain.source_crs)
    if (cells < 0).all():
        message = (
            f"no node lies on the terrain: they are near x {np.nanmedian(x):.7g}, y {np.nanmedian(y):.7g}, and it "
            f"spans {terrain.grid.describe_extent()}; give their coordinate system as sewers_crs (--sewers-crs)"
        )
        raise InputError(Fault(message, network.source))
    return cells
