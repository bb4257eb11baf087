"""Rain as intensities over time, and the design storm."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

MAX_INTENSITY_MM_H = 3000.0
_DESIGN_BLOCKS = 48


@dataclass(frozen=True)
class Rain:
    """Each intensity holds from its time until the next, and the last one for ever. Before the first, it is dry.

    For rain that varies in space, each intensity is a row of values, and `column_of_cell` says which of them falls on
    each cell of the terrain.
    """

    times_s: NDArray[np.float64]
    intensity_mm_h: NDArray[np.floating]
    column_of_cell: NDArray[np.int32] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """What may make the rain wrong."""
    start: datetime | None = None
    """When time 0 is, if the rain has dates."""

    def __post_init__(self) -> None:
        if len(self.times_s) != len(self.intensity_mm_h) or not (np.diff(self.times_s) > 0).all():
            raise InputError(Fault("needs one intensity for each time, and times that rise", place="rain"))
        if not (np.isfinite(self.intensity_mm_h) & np.greater_equal(self.intensity_mm_h, 0)).all():
            raise InputError(Fault("every intensity must be a number of at least 0", place="rain"))

    def at(self, time_s: float) -> NDArray[np.float64]:
        """The intensity in mm/h: one value, or one for each cell."""
        interval = np.searchsorted(self.times_s, time_s, side="right") - 1
        if interval < 0:
            return np.zeros(())
        intensity = np.asarray(self.intensity_mm_h[interval], dtype=float)
        return intensity if self.column_of_cell is None else intensity[self.column_of_cell]


def design_storm(*, depth_mm: float, duration_min: float) -> Rain:
    """A triangular storm: the intensity rises to twice its mean at half time, and falls to nothing."""
    if not (0 < depth_mm < math.inf and 0 < duration_min < math.inf):
        raise InputError(Fault(f"a design storm needs a depth and a duration above 0, got {depth_mm}, {duration_min}"))
    peak_mm_h = 2 * depth_mm / (duration_min / 60)
    if peak_mm_h > MAX_INTENSITY_MM_H:
        raise InputError(
            Fault(f"{depth_mm:g} mm in {duration_min:g} min is more than has ever fallen; check the units")
        )
    middles = (np.arange(_DESIGN_BLOCKS) + 0.5) / _DESIGN_BLOCKS
    return Rain(
        np.linspace(0, duration_min * 60, _DESIGN_BLOCKS + 1),
        np.append(peak_mm_h * (1 - np.abs(2 * middles - 1)), 0),
        notes=(f"The rain is a triangular design storm: {depth_mm:g} mm in {duration_min:g} min, peaking midway.",),
    )
