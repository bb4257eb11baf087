"""How water damages stations, and the barriers that keep it out."""

import math

from pydantic import Field

from etn_contracts.record import Record


class Fragility(Record):
    """How water damages a station. A bus may give a median and a slope of its own."""

    median_m: float = Field(default=0.6, gt=0)
    """The depth at which half of the stations fail."""
    slope_per_m: float = Field(default=7.5, gt=0)
    """Of the logistic curve: the chance is 1 / (1 + exp(-slope (depth - median)))."""
    harmless_m: float = Field(default=0.1, ge=0)
    """Water no deeper than this harms no station, and lets the repair begin."""
    repair_h: tuple[tuple[float, float], ...] = Field(default=((0.5, 3.0), (1.0, 4.0), (2.0, 10.0)), min_length=1)
    """Pairs of the deepest water in metres and the hours of repair: linear between them, and level beyond."""


class Barriers(Record):
    """The stock of barriers, and the crews that put them up within the warning time."""

    count: int = Field(ge=0)
    """A station takes one, unless its bus says otherwise."""
    height_m: float = Field(gt=0)
    crews: int = Field(ge=0)
    setup_h: float = Field(gt=0)
    """How long one crew needs for one barrier, with the drive."""

    def most(self, warning_min: float) -> int:
        """How many can stand when the rain begins."""
        return min(self.count, self.crews * math.floor(warning_min / 60 / self.setup_h + 1e-9))
