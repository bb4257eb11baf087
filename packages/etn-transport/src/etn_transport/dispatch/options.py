"""The ways to make a trip that are worth a variable."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from etn_contracts import Vehicle

from etn_transport.dispatch.roadway import (
    Delays,
    Roadway,
    depth_course,
    drained_m,
    ends,
    is_barred,
    minutes_between,
    period_after,
    undrained,
)
from etn_transport.routes import Route


@dataclass(frozen=True)
class Option:
    """Leave in one period along one route, and work from another."""

    route: Route
    depart_period: int
    work_period: int
    wet: tuple[str, ...] = ()
    """The roads whose delays must add up to at most `slack_min`. Empty if the trip succeeds whatever happens."""
    slack_min: float = 0.0


@dataclass(frozen=True)
class Start:
    """Where and when some vehicles set off."""

    vehicle: Vehicle
    origin: str
    most: int
    first_period: int
    working: bool
    fleet: int
    """How many of the kind there are. Where the staging is open, the `most` of its starts add up to more."""


class Options:
    """Lists options between two limits on the water: nothing drained, and every truck on the same road."""

    def __init__(self, roadway: Roadway, starts: Sequence[Start], certain: bool) -> None:
        self.roadway, self.delays, self._certain = roadway, Delays(roadway), certain
        self.deepest = undrained(roadway)
        trucks = [start for start in starts if start.vehicle.kind == "drainage"]
        self.shallowest = {road: self._best_drained(road, trucks) for road in roadway.rise_m}
        # A truck that is at work from the start may leave; any other stays where it has begun to pump.
        self._staying = [x.vehicle for x in trucks] if certain and not any(x.working for x in starts) else []
        self._later: dict[tuple[Route, int, frozenset[str], float], int] = {}

    def between(self, start: Start, destination: str) -> list[Option]:
        """The earliest sure arrival, and each earlier one that lower water would allow."""
        routes = self._undominated(self.roadway.routes.get((start.origin, destination), ()))
        departures = range(start.first_period, self.roadway.periods.stop)
        if start.working:  # It may be worth finishing the work here first, so late departures count too.
            return [x for period in departures for x in self._leaving_in([period], routes, start.vehicle)]
        return self._leaving_in(departures, routes, start.vehicle)

    def _leaving_in(self, departures: Sequence[int], routes: Sequence[Route], vehicle: Vehicle) -> list[Option]:
        pairs = [(route, period) for period in departures for route in routes]
        sure = [Option(route, t, self._arrival(route, t, vehicle, self.deepest)) for route, t in pairs]
        in_time = sorted((x for x in sure if x.work_period in self.roadway.periods), key=lambda x: x.work_period)
        options = list(islice(filter(self._is_allowed, in_time), 1))
        to_beat = options[0].work_period if options else self.roadway.periods.stop
        for route, period in (pair for pair in pairs if pair[1] < to_beat):
            wet = tuple(sorted(road for road in route.roads if road in self.deepest))
            earliest = self._arrival(route, period, vehicle, self.shallowest if self._certain else {})
            for work_period in range(earliest, to_beat):
                slack = minutes_between(self.roadway, period, work_period) - route.free_min - vehicle.setup_min
                option = Option(route, period, work_period, wet, max(slack, 0.0))
                if not self._staying or work_period < self._arrival_after_waiting(option, vehicle):
                    options.append(option)
        return list(filter(self._is_allowed, options))

    def _arrival_after_waiting(self, option: Option, vehicle: Vehicle) -> int:
        """Whenever this option is passable, leaving later is sure to start work by this period.

        A road that must be drained for it has a truck, which pumps on. So waiting soon beats crawling through.
        """
        roadway, route, period = self.roadway, option.route, option.depart_period
        pumped = frozenset(
            road
            for road in option.wet
            if self.deepest[road][period] > self.delays.deepest(road, option.slack_min) + 1e-4
        )
        if (key := (route, period, pumped, vehicle.setup_min)) not in self._later:
            depth = {road: {period: min(self.deepest[road][period], self.delays.closure_m)} for road in option.wet}
            soonest = roadway.periods.stop
            for later in range(period + 1, roadway.periods.stop):
                if later >= soonest:
                    break
                for road, course in depth.items():
                    out = min(drained_m(roadway, x, road, later) for x in self._staying) if road in pumped else 0.0
                    rise = roadway.rise_m[road][later - roadway.periods.start]
                    course[later] = min(max(course[later - 1] + rise - out, 0.0), self.deepest[road][later])
                arrival = self._arrival(route, later, vehicle, depth)
                if arrival < soonest and self._is_allowed(Option(route, later, arrival)):
                    soonest = arrival
            self._later[key] = soonest
        return self._later[key]

    def _is_allowed(self, option: Option) -> bool:
        return not is_barred(self.roadway, option.route, option.depart_period, option.work_period)

    def _arrival(self, route: Route, period: int, vehicle: Vehicle, depth: Mapping[str, Mapping[int, float]]) -> int:
        delay = sum(self.delays.at(road, depth[road][period]) for road in route.roads if road in depth)
        return period_after(self.roadway, period, route.free_min + delay + vehicle.setup_min)

    def _undominated(self, routes: Sequence[Route]) -> list[Route]:
        """Drop a route if a faster one meets only water that it meets too."""
        kept: list[Route] = []
        for route in sorted(routes, key=lambda route: route.free_min):
            if not any(self.deepest.keys() & other.roads <= set(route.roads) for other in kept):
                kept.append(route)
        return kept

    def _best_drained(self, road: str, trucks: Sequence[Start]) -> dict[int, float]:
        roadway, drained = self.roadway, dict.fromkeys(self.roadway.periods, 0.0)
        nodes, arrived = ends(roadway.roads[road]), Counter[tuple[str, int]]()
        for truck in trucks:
            routes = [route for node in nodes for route in roadway.routes.get((truck.origin, node), ())]
            leaves = truck.first_period in roadway.periods
            arrivals = [self._arrival(route, truck.first_period, truck.vehicle, {}) for route in routes if leaves]
            first = 0 if truck.working and truck.origin in nodes else min(arrivals, default=roadway.periods.stop)
            for period in range(max(first, roadway.periods.start), roadway.periods.stop):
                more = min(truck.most, truck.fleet - arrived[truck.vehicle.id, period])
                arrived[truck.vehicle.id, period] += more
                drained[period] += more * drained_m(roadway, truck.vehicle, road, period)
        return depth_course(roadway, road, drained)


def useful_drainage(
    roadway: Roadway, power: Sequence[Option], drainage: Mapping[str, Sequence[Option]]
) -> dict[str, int]:
    """For each drainage site, the last period in which pumping there can bring some power source sooner."""
    until: dict[str, int] = {}
    pending = list(power)
    while pending:
        option = pending.pop()
        for node in (node for road in option.wet for node in ends(roadway.roads[road])):
            known = until.get(node, 0)
            if option.depart_period > known:
                until[node] = option.depart_period
                pending += [x for x in drainage.get(node, ()) if known < x.work_period <= option.depart_period]
    return until
