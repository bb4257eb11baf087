"""What the control room knows in mid-storm."""

from typing import Literal

from etn_contracts import Outage, Record, Scenario, StationOutage, Stored
from pydantic import Field, NonNegativeFloat, PositiveInt


class VehicleState(Record):
    """Where a vehicle is, or the next node that it will reach."""

    node: str
    busy_min: float = Field(default=0.0, ge=0)
    """How long until it is at that node and free."""
    working: bool = False
    """It is connected or pumping there, and goes on until it is sent elsewhere."""
    charge_kwh: float | None = Field(default=None, ge=0)
    """Of a battery; full without one."""


class State(Stored):
    """The start of `period`. Whatever is not listed is as the plan and the forecast have it."""

    period: int = Field(ge=1)
    vehicles: dict[str, VehicleState] = Field(default_factory=dict)
    switches: dict[str, Literal["open", "closed"]] = Field(default_factory=dict)
    generation_mw: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Output in the period before."""
    lines_out: dict[str, PositiveInt] = Field(default_factory=dict)
    """For each line that is out now, the periods until it is repaired."""
    repaired_lines: tuple[str, ...] = ()
    stations_out: dict[str, PositiveInt] = Field(default_factory=dict)
    """For each station that is out now, the periods until it is back."""
    repaired_stations: tuple[str, ...] = ()
    road_depth_m: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Observed now. From here on the water rises and falls as forecast."""

    def applied_to(self, scenario: Scenario) -> Scenario:
        """What was observed overrides what was expected."""
        kept = [x for x in scenario.outages if x.line not in self.lines_out and x.line not in self.repaired_lines]
        out = [Outage(line=x, onset_period=self.period, repair_periods=left) for x, left in self.lines_out.items()]
        wet = (road for road, depth in self.road_depth_m.items() if depth > 0)
        stations = [x for x in scenario.stations if x.bus not in (*self.stations_out, *self.repaired_stations)]
        stations += [
            StationOutage(bus=bus, onset_period=self.period, periods=left, despite_barrier=True)
            for bus, left in self.stations_out.items()
        ]
        flooded = tuple(dict.fromkeys([*scenario.flooded_roads, *wet]))
        return Scenario(outages=(*kept, *out), flooded_roads=flooded, stations=tuple(stations))
