"""A whole case, as it is held in memory."""

from datetime import datetime

from pydantic import Field

from etn_contracts.feeder import Feeder
from etn_contracts.fleet import ConnectionPoint, StagingSite, Vehicle
from etn_contracts.flood import Catchment
from etn_contracts.record import Record
from etn_contracts.roads import RoadNetwork, SpeedCurve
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

    @property
    def period_h(self) -> float:
        """Length of a period in hours."""
        return self.period_min / 60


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
    storms: dict[str, Storm]
    default_storm: str
    assumptions: tuple[str, ...] = ()
    """What the case's author assumed, and every default that was filled in."""
