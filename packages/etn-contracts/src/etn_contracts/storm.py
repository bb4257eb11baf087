"""What a storm may do, and one thing that it does."""

from typing import Literal

from pydantic import Field

from etn_contracts.flood import Rainfall
from etn_contracts.record import Id, Period, Record, Stored


class Storm(Record):
    """A forecast and the damage to be ready for."""

    rain: Rainfall
    warning_min: float = Field(default=120.0, ge=0)
    """Time for vehicles to drive from depot to staging site before the rain begins."""
    min_failed_lines: int = Field(default=0, ge=0)
    max_failed_lines: int = Field(ge=0)
    """The plan is ready for any this many of the lines at risk to fail."""
    min_flooded_roads: int = Field(default=0, ge=0)
    max_flooded_roads: int = Field(ge=0)
    """The plan is ready for any this many of the flood-prone roads to flood."""
    onset_periods: tuple[Period, Period] = (1, 1)
    """First and last period in which an outage may begin."""
    lines_at_risk: Literal["all", "flooded"] | tuple[Id, ...] = "all"
    """`flooded` takes the lines with an end under more than `asset_depth_m` of water."""
    asset_depth_m: float = Field(default=0.3, gt=0)
    confidence: float | None = Field(default=None, gt=0, lt=1)
    """Lets the forecast decide which stations fail and which roads flood: the plan covers a storm with this chance."""
    depth_error_m: float = Field(default=0.05, gt=0)
    """With `confidence`: the standard deviation of a road's forecast depth."""


class Outage(Record):
    """A line that is out for one unbroken window."""

    line: Id
    onset_period: Period = 1
    repair_periods: Period | None = None
    """The line's own repair time without one."""


class StationOutage(Record):
    """A station that water puts out, unless a barrier shields it."""

    bus: Id
    onset_period: Period | None = None
    """Without one, when the forecast water arrives, or period 1 if none does."""
    periods: Period | None = None
    """Without them, until that water has left and the repair is done, or else to the end of the horizon."""
    despite_barrier: bool = False


class Scenario(Stored):
    """The lines and stations that fail, and the roads that flood."""

    outages: tuple[Outage, ...] = ()
    flooded_roads: tuple[Id, ...] = ()
    stations: tuple[StationOutage, ...] = ()
