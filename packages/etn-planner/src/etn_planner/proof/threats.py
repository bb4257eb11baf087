"""The uncertainty set as threats: each names the lines and buses that are out in each period."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from weakref import WeakKeyDictionary

import numpy as np
from etn_contracts import Outage, Scenario, StationOutage
from etn_grid import fault_zones

from etn_planner.model.outages import Dead
from etn_planner.model.problem import Problem
from etn_planner.proof.kernels.arrays import LINES, STATIONS, STRUCK, Ints, States, Threats
from etn_planner.proof.onset_spans import Area, OnsetSpans
from etn_planner.proof.tables import Layout, ints

FEWEST_IN_A_ZONE = 8
_NOTHING = frozenset[str]()
_CATALOGUES: WeakKeyDictionary[Problem, "Catalogue"] = WeakKeyDictionary()


class Catalogue:
    """Lines that do the same damage are one group, with a threat for each onset and span of onsets.

    Each possible station is one too."""

    def __init__(self, problem: Problem) -> None:
        outages, layout = problem.outages, Layout.reduced(problem)
        self.layout = layout
        self._min_lines, self._onsets = problem.min_lines, problem.onsets
        areas: dict[Area, int] = {}
        groups: dict[tuple[int, int, int], list[str]] = defaultdict(list)
        for line in (line for line in problem.lines_at_risk if line in layout.line_number):
            zones = ((x[line], _NOTHING) if x[line] else (_NOTHING, frozenset([line])) for x in outages.zones)
            first, later = (areas.setdefault(zone, len(areas)) for zone in zones)
            groups[first, later, len(outages.line_periods(Outage(line=line)))].append(line)
        self._lines, self._stations = list(groups.values()), problem.possible_stations
        self._group_of = {line: group for group, lines in enumerate(self._lines) for line in lines}
        self.first_station = len(groups) * len(self._onsets)
        area = np.full((self.first_station + len(self._stations), len(problem.periods)), -1, np.int64)
        for step, onset in enumerate(self._onsets):
            manual_from = outages.manual_from(onset)
            for group, (first, later, periods) in enumerate(groups):
                window = area[group * len(self._onsets) + step, onset - 1 : onset - 1 + periods]
                window[: manual_from - onset], window[manual_from - onset :] = first, later
        for threat, bus in enumerate(self._stations, self.first_station):
            periods_out = outages.station_periods(StationOutage(bus=bus))
            area[threat, periods_out.start - 1 : periods_out.stop - 1] = areas.setdefault(
                (frozenset([bus]), _NOTHING), len(areas)
            )
        self.single = len(area)
        """The threats before this are single failures. Those from here on stand for several."""
        self.members: dict[int, Ints] = {}
        """For each threat that stands for a whole zone, the threats of that zone."""
        area = self._with_zone_threats(problem, area, areas)
        spans = OnsetSpans(area, areas, len(groups), len(self._onsets))
        area = spans.area
        self.covered = ints([*spans.halves[spans.halves >= 0], *(x for own in self.members.values() for x in own)])
        """The threats that a search leaves to one that stands for them, until it splits that."""
        exposed = (area >= 0).any(axis=0)
        if any(unit.kind == "dispatchable" and unit.ramp_mw_per_h for unit in problem.feeder.generators):
            exposed = np.logical_or.accumulate(exposed)
        room = [*map(len, self._lines), *[1] * (len(self._stations) + len(self.members))]
        self.threats = _with_areas(no_threats(layout), layout, areas)._replace(
            area=area,
            exposed=np.asarray(exposed),
            doubtful=spans.doubtful,
            halves=spans.halves,
            kind=ints(STATIONS if self.first_station <= x < self.single else LINES for x in range(len(area))),
            group=ints(
                [*np.repeat(range(len(groups)), len(self._onsets)), *range(len(groups), len(room)), *spans.group]
            ),
            room=ints(room),
            budget=ints([problem.max_lines, problem.max_stations]),
            min_lines=problem.min_lines,
            max_roads=problem.max_roads,
        )

    def _with_zone_threats(self, problem: Problem, area: Ints, areas: dict[Area, int]) -> Ints:
        """Add a threat for each zone with many manual switches. It covers any of its faults, however many.

        At first they all do the same. Later it leaves dark all up to the remote switches, which a response may open.
        """
        later = problem.outages.manual_from(problem.onsets[0]) - 1 if problem.onsets else 0
        if problem.min_lines or len(self._onsets) != 1 or later < problem.settings.switch_delay_periods:
            return area
        alike, first_zones = defaultdict(list), problem.outages.zones[0]
        rows: list[Ints] = []
        for threat, lines in enumerate(self._lines):
            if first_zones[lines[0]]:
                alike[area[threat, :later].tobytes(), (area[threat] >= 0).tobytes()].append(threat)
        unfused = (x.model_copy(update={"switch": "none"}) if x.switch == "fuse" else x for x in problem.feeder.lines)
        large = [threats for threats in alike.values() if len(threats) >= FEWEST_IN_A_ZONE and later >= self._onsets[0]]
        blocks = fault_zones(problem.feeder.model_copy(update={"lines": tuple(unfused)})) if large else {}
        for threats in large:
            row, block = (
                area[threats[0]].copy(),
                areas.setdefault((blocks[self._lines[threats[0]][0]], _NOTHING), len(areas)),
            )
            row[later:][row[later:] >= 0] = block
            self.members[len(area) + len(rows)] = ints(threats)
            rows.append(row)
        return np.concatenate([area, ints(rows).reshape(len(rows), area.shape[1])])

    @staticmethod
    def of(problem: Problem) -> "Catalogue":
        if problem not in _CATALOGUES:
            _CATALOGUES[problem] = Catalogue(problem)
        return _CATALOGUES[problem]

    def of_stations(self, buses: Collection[str]) -> list[int]:
        return [threat for threat, bus in enumerate(self._stations, self.first_station) if bus in buses]

    def has_threats_for(self, outages: Collection[Outage]) -> bool:
        return len(self.of_lines(outages)) == len(outages) and not any(x.repair_periods for x in outages)

    def of_lines(self, outages: Iterable[Outage]) -> list[int]:
        known = (x for x in outages if x.line in self._group_of and x.onset_period in self._onsets)
        return [self._group_of[x.line] * len(self._onsets) + self._onsets.index(x.onset_period) for x in known]

    def damage_of(self, state: States) -> tuple[list[Outage], list[str]]:
        """Lines and stations that do what these threats do. More lines of the same groups fill up the least number."""
        struck, onsets = np.flatnonzero(state == STRUCK).tolist(), defaultdict(list)
        for threat in (threat for threat in struck if threat < self.first_station):
            onsets[threat // len(self._onsets)].append(self._onsets[threat % len(self._onsets)])
        outages, short = [], self._min_lines - sum(map(len, onsets.values()))
        for group, own in onsets.items():
            spare = max(min(short, len(self._lines[group]) - len(own)), 0)
            pairs, short = zip(self._lines[group], own + own[:1] * spare, strict=False), short - spare
            outages += [Outage(line=line, onset_period=onset) for line, onset in pairs]
        return outages, [self._stations[x - self.first_station] for x in struck if x >= self.first_station]


def no_threats(layout: Layout) -> Threats:
    periods, none, start = len(layout.periods), ints(()), ints([0])
    area, certain, exposed = np.zeros((0, periods), np.int64), ints([-1] * periods), np.zeros(periods, bool)
    doubtful, halves = np.zeros(area.shape, bool), np.zeros((0, 2), np.int64)
    return Threats(
        area, doubtful, halves, certain, start, none, start, none, exposed, none, none, none, ints([0, 0]), 0, 0
    )


def with_certain(threats: Threats, layout: Layout, failed: Iterable[tuple[str, int]], dead: Dead) -> Threats:
    """With this damage in every scenario."""
    lines, areas, first = defaultdict(list), dict[Area, int](), len(threats.buses_from) - 1
    for line, period in failed:
        lines[period].append(line)
    own = ((frozenset(dead.get(period, ())), frozenset(lines[period])) for period in layout.periods)
    certain = ints(first + areas.setdefault(area, len(areas)) if any(area) else -1 for area in own)
    return _with_areas(threats, layout, areas)._replace(certain=certain)


def sure_damage(problem: Problem, barriers: Collection[str]) -> Dead:
    sure = Scenario(stations=tuple(StationOutage(bus=bus) for bus in problem.sure_stations))
    return problem.outages.dead(sure, dict.fromkeys(barriers, 1))


def _with_areas(threats: Threats, layout: Layout, areas: Mapping[Area, int]) -> Threats:
    added = {}
    for part, (name, number) in enumerate((("buses", layout.bus_number), ("lines", layout.line_number))):
        starts, members = (
            getattr(threats, f"{name}_from"),
            [sorted(number[x] for x in area[part] if x in number) for area in areas],
        )
        added[f"{name}_from"] = np.append(starts, starts[-1] + np.cumsum(ints(map(len, members))))
        added[name] = np.append(getattr(threats, name), ints(x for own in members for x in own))
    return threats._replace(**added)  # type: ignore[arg-type]
