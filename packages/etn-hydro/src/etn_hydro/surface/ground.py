"""What a solver is told of the ground."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etn_hydro.surface.border import Boundary, Side


@dataclass(frozen=True)
class Ground:
    """A raster whose first row is the northernmost, with NaN for no ground. The cover is a value or an array."""

    elevation_m: NDArray[np.floating]
    cell_m: tuple[float, float]
    manning: NDArray[np.float64]
    loss_m_s: NDArray[np.float64]
    sides: Mapping[Side, Boundary]
