"""From a scenario to the lines that have failed and the buses that are dead in each period."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from etn_contracts import Case, Outage, Scenario, StationOutage
from etn_grid import fault_zones

from etn_planner.model.damage import outage_window
from etn_planner.model.scip import Term

Dead = dict[int, dict[str, Term]]
"""By period, 1 for each dead bus."""


class Outages:
    """When each thing is out, and what it takes with it."""

    def __init__(self, case: Case, bus_depth_m: Mapping[str, Sequence[float]]) -> None:
        self._case, self._settings = case, case.settings
        self._periods = range(1, case.settings.periods + 1)
        self._repair_periods = {x.id: x.repair_periods or case.settings.repair_periods for x in case.feeder.lines}
        wet = (bus for bus, depths_m in bus_depth_m.items() if max(depths_m) > case.fragility.harmless_m)
        self._windows = {bus: outage_window(case, bus_depth_m[bus])[:2] for bus in wet}

    def line_periods(self, outage: Outage) -> range:
        end = outage.onset_period + (outage.repair_periods or self._repair_periods[outage.line])
        return range(outage.onset_period, min(end, self._periods.stop))

    def station_periods(self, outage: StationOutage) -> range:
        arrival, periods = self._windows.get(outage.bus, (1, 0))
        onset = outage.onset_period or arrival
        forecast_end = arrival + periods if arrival + periods > onset else self._periods.stop
        return range(onset, min(onset + outage.periods if outage.periods else forecast_end, self._periods.stop))

    def manual_from(self, onset_period: int) -> int:
        """The first period in which the manual switches around a fault are open."""
        opened_min = self._settings.start_min(onset_period) + self._settings.manual_switch_min - 1e-9
        later = (t for t in self._periods if t >= onset_period and self._settings.start_min(t) >= opened_min)
        return next(later, self._periods.stop)

    @cached_property
    def zones(self) -> tuple[Mapping[str, frozenset[str]], Mapping[str, frozenset[str]]]:
        """The zone of each line at first, and once the manual switches are open."""
        if not self._settings.fault_zones:
            return (dict.fromkeys(self._repair_periods, frozenset[str]()),) * 2
        return fault_zones(self._case.feeder), fault_zones(self._case.feeder, manual=True)

    def failed(self, scenario: Scenario) -> dict[tuple[str, int], int]:
        """1 for each (line, period) that is out."""
        return {(outage.line, period): 1 for outage in scenario.outages for period in self.line_periods(outage)}

    def dead(self, scenario: Scenario, shielded: Mapping[str, Term]) -> Dead:
        """`shielded` is 1, or a variable, for each station that has or may have a barrier."""
        dead: Dead = {period: {} for period in self._periods}
        for station in scenario.stations:
            out = 1 if station.despite_barrier else 1 - shielded.get(station.bus, 0)
            for period in self.station_periods(station) if not isinstance(out, int) or out else ():
                dead[period][station.bus] = out
        for outage in scenario.outages:
            manual_from = self.manual_from(outage.onset_period)
            for period in self.line_periods(outage):
                dead[period] |= dict.fromkeys(self.zones[period >= manual_from][outage.line], 1)
        return dead
