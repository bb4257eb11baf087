"""Depth over time on roads and at points."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from etn_contracts import write_table
from numpy.typing import NDArray

if TYPE_CHECKING:
    from etn_hydro.depths.sampling import Sampler

ROAD_DEPTHS = "road_depths.csv"
POINT_DEPTHS = "point_depths.csv"
_DECIMALS = 4


@dataclass(frozen=True)
class DepthSeries:
    """The deepest water in each period, by id. `ends_s` says when each period ends, if that is known."""

    road_depth_m: dict[str, tuple[float, ...]]
    point_depth_m: dict[str, tuple[float, ...]]
    ends_s: tuple[float, ...] | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    """What may make the depths wrong."""

    def write(self, folder: Path) -> None:
        """Write a table for the roads and one for the points. A case can take the first as a storm's `depths`."""
        tables = (ROAD_DEPTHS, "road", self.road_depth_m), (POINT_DEPTHS, "point", self.point_depth_m)
        for name, kind, series in tables:
            rows = [
                {kind: place, "period": period, "depth_m": depth_m}
                for place, depths in series.items()
                for period, depth_m in enumerate(depths, 1)
            ]
            if rows:
                write_table(folder / name, rows)


class Recorder:
    """Samples one map after another."""

    def __init__(self, roads: "Sampler", points: "Sampler") -> None:
        self.roads, self.points = roads, points
        self._ends_s: list[float] = []
        self._periods: list[list[NDArray[np.float64]]] = []

    def add(self, end_s: float | None, depth_m: NDArray[np.floating]) -> None:
        """Record the map of the next period."""
        self._ends_s += [] if end_s is None else [end_s]
        self._periods.append([sampler.deepest(depth_m).round(_DECIMALS) for sampler in (self.roads, self.points)])

    def series(self, notes: Sequence[str], warnings: Sequence[str] = ()) -> DepthSeries:
        """All that was recorded, with the samplers' notes after the given ones."""
        roads, points = (
            dict(zip(sampler.places.by_id, map(tuple, np.transpose(periods).tolist()), strict=True))
            for sampler, periods in zip((self.roads, self.points), zip(*self._periods, strict=True), strict=True)
        )
        notes = (*notes, *self.roads.notes, *self.points.notes)
        return DepthSeries(roads, points, tuple(self._ends_s) or None, notes, (*warnings, *self.roads.places.warnings))
