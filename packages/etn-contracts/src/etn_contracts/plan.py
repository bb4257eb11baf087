"""A plan, and a response to one scenario."""

from typing import Literal

from pydantic import Field

from etn_contracts.feeder import Operation
from etn_contracts.record import Id, Period, Record


class Plan(Record):
    """What is decided before the storm."""

    staging: dict[str, str]
    """The road node where each vehicle waits."""
    switches: dict[str, Literal["open", "closed"]]
    """Every remote switch."""
    generation_mw: dict[str, float] = Field(default_factory=dict)
    """Output of every dispatchable generator when the storm begins."""
    barriers: tuple[str, ...] = ()
    """The buses that are shielded."""


class Trip(Record):
    """A vehicle's drive to its place of work. It has no roads if the vehicle waited there."""

    vehicle: Id
    origin: Id
    destination: Id
    roads: tuple[str, ...]
    depart_period: Period
    """It leaves at the start of this period."""
    travel_min: float = Field(ge=0)
    """On the true depth-speed curve, without setting up."""
    work_period: Period
    """The first period in which it works."""


class Response(Record):
    """How one scenario is met, period by period."""

    cost: float
    """Weighted energy not served."""
    lower_bound: float
    """Proven: no response to this scenario costs less."""
    curtailed_mwh: float
    travel_min: float
    """Of generators and batteries."""
    drained_m: float
    """Depth removed by drainage trucks, summed over roads and periods."""
    trips: tuple[Trip, ...]
    """A vehicle without a trip stays where it is."""
    road_depth_m: dict[str, tuple[float, ...]]
    """On each flooded road, after drainage."""
    periods: tuple[Operation, ...]
