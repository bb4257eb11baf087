"""What a scenario puts out in each period: failed lines, their zones and flooded stations."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from etn_contracts import Case, Feeder, Flooding, Line, Operation, Scenario, StationOutage

from etn_planner.audit.coverage import listed

_INSTANT_MIN = 1e-6


@dataclass(frozen=True)
class Damage:
    """Of one period."""

    failed: frozenset[str] = frozenset()
    dead: frozenset[str] = frozenset()

    def cuts(self, line: Line) -> bool:
        """Whether a line cannot conduct, however its switch is set."""
        return line.id in self.failed or line.from_bus in self.dead or line.to_bus in self.dead


def damage_by_period(
    case: Case, flooding: Flooding, barriers: Collection[str], scenario: Scenario
) -> dict[int, Damage]:
    """For every period of the horizon."""
    settings, lines, zones = case.settings, {line.id: line for line in case.feeder.lines}, _Zones(case.feeder)
    failed: dict[int, set[str]] = defaultdict(set)
    dead: dict[int, set[str]] = defaultdict(set)
    for outage in scenario.outages:
        line, onset = lines[outage.line], outage.onset_period
        back = onset + (outage.repair_periods or line.repair_periods or settings.repair_periods)
        for period in range(onset, min(back, settings.periods + 1)):
            failed[period].add(line.id)
            if settings.fault_zones:
                waited_min = settings.start_min(period) - settings.start_min(onset)
                dead[period] |= zones.of(line, isolated=waited_min >= settings.manual_switch_min - _INSTANT_MIN)
    for station in scenario.stations:
        if station.despite_barrier or station.bus not in barriers:
            for period in _periods_out(case, flooding.bus_depth_m.get(station.bus, ()), station):
                dead[period].add(station.bus)
    return {t: Damage(frozenset(failed[t]), frozenset(dead[t])) for t in range(1, settings.periods + 1)}


def check_damage(feeder: Feeder, operation: Operation, damage: Damage) -> Iterator[str]:
    """An operation names exactly the damage of its period."""
    if set(operation.failed_lines) != damage.failed:
        yield f"the failed lines are given as {sorted(operation.failed_lines)}, but they are {sorted(damage.failed)}"
    isolated = {line.id for line in feeder.lines if damage.cuts(line)} - damage.failed
    for name, given, true in (
        ("dead_buses", set(operation.dead_buses), damage.dead),
        ("isolated_lines", set(operation.isolated_lines), isolated),
    ):
        if missing := true - given:
            yield f"{name} leaves out {listed(missing)}"
        if extra := given - true:
            yield f"{name} wrongly lists {listed(extra)}"


class _Zones:
    def __init__(self, feeder: Feeder) -> None:
        self._substations = {bus.id for bus in feeder.buses if bus.substation_pu is not None}
        self._known: dict[tuple[str, bool], set[str]] = {}
        self._lines_at: dict[str, list[Line]] = defaultdict(list)
        for line in feeder.lines:
            self._lines_at[line.from_bus].append(line)
            self._lines_at[line.to_bus].append(line)

    def of(self, line: Line, *, isolated: bool) -> set[str]:
        """The zone of a failed line, before or after the manual switches have `isolated` it."""
        if (line.id, isolated) not in self._known:
            self._known[line.id, isolated] = self._spread(line, ("none",) if isolated else ("none", "manual"))
        return self._known[line.id, isolated]

    def _spread(self, failed: Line, crossed: tuple[str, ...]) -> set[str]:
        zone: set[str] = set()
        ahead = [failed]
        while ahead:
            line = ahead.pop()
            if line.closed and line.switch in crossed:
                for bus in {line.from_bus, line.to_bus} - self._substations - zone:
                    zone.add(bus)
                    ahead += self._lines_at[bus]
        return zone


def _periods_out(case: Case, depths_m: Sequence[float], outage: StationOutage) -> Iterable[int]:
    settings = case.settings
    wet = [period for period, depth_m in enumerate(depths_m, 1) if depth_m > case.fragility.harmless_m]
    rest = range(outage.onset_period or (wet[0] if wet else 1), settings.periods + 1)
    if outage.periods is not None or not wet:
        return rest[: outage.periods]
    repaired_min = settings.start_min(wet[-1] + 1) + 60 * _repair_h(case.fragility.repair_h, max(depths_m))
    return [period for period in rest if settings.start_min(period) < repaired_min - _INSTANT_MIN] or rest


def _repair_h(curve: Sequence[tuple[float, float]], depth_m: float) -> float:
    for (low_m, low_h), (high_m, high_h) in pairwise(curve):
        if low_m <= depth_m <= high_m:
            return low_h + (high_h - low_h) * (depth_m - low_m) / (high_m - low_m)
    return curve[0 if depth_m < curve[0][0] else -1][1]
