"""The area of the water that each road lies in."""

import math

import numpy as np
from numpy.typing import NDArray

from etn_hydro.depths.sampling import Sampler

POND_DEPTH_M = 0.05
"""Shallower water is a film of rain, which would join every pond to the next."""


class Ponds:
    """Follows one map after another, and keeps each road's ponds as they are when it is deepest."""

    def __init__(self, roads: Sampler) -> None:
        self._roads = roads
        self._peak_m = np.full(len(roads.places.by_id), POND_DEPTH_M)
        self._cells = np.zeros(len(self._peak_m))

    def add(self, depth_m: NDArray[np.floating], on_roads_m: NDArray[np.float64]) -> None:
        """`on_roads_m` are the roads' own depths in this map."""
        deeper = on_roads_m > self._peak_m
        if not deeper.any():
            return
        from scipy import ndimage

        pond, count = ndimage.label(depth_m > POND_DEPTH_M, structure=np.ones((3, 3)))
        size = np.bincount(pond.ravel())
        size[0] = 0
        road, cell = self._roads.cells
        road, touched = np.divmod(np.unique(road * (count + 1) + pond.flat[cell]), count + 1)
        self._cells[deeper] = np.bincount(road, size[touched], len(deeper))[deeper]
        self._peak_m[deeper] = on_roads_m[deeper]

    @property
    def area_m2(self) -> dict[str, float]:
        """By road. One that crosses several ponds has them all, since it is as deep as the deepest."""
        cell_m2, cells = math.prod(self._roads.grid.cell_m), zip(self._roads.places.by_id, self._cells, strict=True)
        return {road: float(f"{count * cell_m2:.6g}") for road, count in cells if count}
