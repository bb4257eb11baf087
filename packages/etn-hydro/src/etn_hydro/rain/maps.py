"""What a forecast holds, whatever its format: maps of some quantities, at times, for members."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from etn_hydro.rain.placement import Placement, Town

Floats = NDArray[np.float64]
Span = tuple[float, float]


@dataclass(frozen=True)
class Variable:
    """A quantity, as the file describes it."""

    name: str
    description: str
    unit: str
    accumulated: bool = False
    """The file calls it an accumulation, which may mean amounts or totals."""
    flat: bool = False
    """It has two dimensions only, like a file's single map, or like a mask or a sum beside the rain."""


@dataclass(frozen=True)
class RainMap:
    """One map, not yet read. Times are seconds since 1970 UTC if it is `dated`, else since the file's own origin."""

    variable: Variable
    address: tuple[int, ...]
    """Where it lies in its file."""
    time_s: float
    span_s: Span | None
    """The interval that it stands for, if the file says."""
    issued_s: float | None
    """The start of the model run that made it."""
    member: int
    dated: bool
    cells_decoded: int
    """What it costs to read."""


@dataclass(frozen=True)
class Window:
    """A map's values on the cells of a placement, in its own unit, with NaN where there is none."""

    placement: Placement
    values: Floats
    precision: float = 0.0
    """The step between packed values."""
    note: str = ""


class ForecastFile(Protocol):
    """A GRIB or NetCDF file."""

    path: Path
    variables: list[Variable]

    def maps(self, name: str) -> list[RainMap]:
        """Every map of one variable."""

    def read(self, maps: Sequence[RainMap], town: Town) -> Iterator[Window]:
        """The part over the town of some of those maps, in the order in which they were listed."""
