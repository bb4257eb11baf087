"""A whole case, as it is held in memory."""

from datetime import datetime

from pydantic import Field, PositiveFloat

from etn_contracts.feeder import Feeder
from etn_contracts.fleet import ConnectionPoint, StagingSite, Vehicle
from etn_contracts.flood import Catchment
from etn_contracts.record import Record
from etn_contracts.roads import RoadNetwork, SpeedCurve
from etn_contracts.stations import Barriers, Fragility
from etn_contracts.storm import Storm


class Settings(Record):
    """The horizon and the choices of the model."""

    periods: int = Field(default=12, ge=1, le=96)
    """How many periods the plan looks ahead."""
    period_min: float = Field(default=15.0, gt=0)
    start: datetime | None = None
    """When period 1 begins, for the clock times on orders."""
    switch_delay_periods: int = Field(default=1, ge=0)
    """Switches keep their prepared state for this many periods."""
    repair_periods: int = Field(default=8, ge=1)
    """For lines that give no repair time of their own."""
    flood_prone_depth_m: float = Field(default=0.15, gt=0)
    """A road is flood-prone if its water is ever deeper than this."""
    routes_per_pair: int = Field(default=3, ge=1, le=20)
    """Candidate routes between two nodes, besides the fastest that avoids flood-prone roads."""
    max_drainage_sites: int = Field(default=30, ge=0)
    """The most road nodes that drainage trucks choose among."""
    polygon_sides: int = Field(default=12, ge=4, le=64, multiple_of=4)
    """Of the polygon that stands for a limit on apparent power."""
    period_lengths_min: tuple[PositiveFloat, ...] = ()
    """The lengths of the first periods, if they differ. Any further period lasts `period_min`."""
    fault_zones: bool = False
    """A failed line takes out all that is reached from it without crossing a switch or a fuse."""
    manual_switch_min: float = Field(default=60.0, ge=0)
    """With `fault_zones`: how long after a fault the manual switches around it are open."""
    grid_forming: bool = False
    """An island needs a source that can form a grid."""
    taps: bool = False
    """Transformer taps and regulators act in the linear model."""
    departure_margin_min: float = Field(default=0.0, ge=0, le=1_440)
    """Vehicles and barrier crews are ordered out this much earlier than they must be."""
    close_before_open: bool = False
    """A transfer may close a brief loop in place of interrupting its load, if that passes an AC check."""
    synchronise: bool = False
    """A live island may be synchronised across a remote switch, in place of being taken off first."""

    @property
    def period_h(self) -> float:
        """`period_min` in hours. With `period_lengths_min`, use `lengths_h`."""
        return self.period_min / 60

    def length_min(self, period: int) -> float:
        """How long a period lasts. Period 0, before the storm, is like period 1."""
        index = max(period, 1) - 1
        return self.period_lengths_min[index] if index < len(self.period_lengths_min) else self.period_min

    def start_min(self, period: int) -> float:
        """When a period begins, from the start of period 1. The period after the last one gives the horizon."""
        listed = self.period_lengths_min[: max(period, 1) - 1]
        return sum(listed) + (period - 1 - len(listed)) * self.period_min

    @property
    def lengths_h(self) -> dict[int, float]:
        """The hours of each period, from 0 to the last."""
        return {period: self.length_min(period) / 60 for period in range(self.periods + 1)}


class Case(Record):
    """Everything that a plan is made from. Feeder and roads share one coordinate system."""

    name: str
    settings: Settings = Settings()
    feeder: Feeder
    roads: RoadNetwork
    speed_curve: SpeedCurve = SpeedCurve()
    vehicles: tuple[Vehicle, ...] = ()
    staging_sites: tuple[StagingSite, ...] = ()
    connection_points: tuple[ConnectionPoint, ...] = ()
    catchment: Catchment | None = None
    fragility: Fragility = Fragility()
    barriers: Barriers | None = None
    storms: dict[str, Storm]
    default_storm: str
    assumptions: tuple[str, ...] = ()
    """What the case's author assumed, and every default that was filled in."""
