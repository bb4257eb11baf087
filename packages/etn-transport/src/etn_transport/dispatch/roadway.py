"""The roads during a storm, and the arithmetic of depth and arrival."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

from etn_contracts import Road, SpeedCurve, Vehicle

from etn_transport.routes import Route
from etn_transport.speed import travel_secants

# Sums of floats must not turn "exactly on time" or "exactly at the closure depth" into a miss.
ROUNDING = 1e-9
USUAL_WIDTH_M = 7.0


@dataclass(frozen=True, kw_only=True)
class Roadway:
    """Where vehicles may go, and the water on the way."""

    roads: Mapping[str, Road]
    curve: SpeedCurve
    routes: Mapping[tuple[str, str], Sequence[Route]]
    periods: range
    period_min: float
    rise_m: Mapping[str, Sequence[float]]
    """For each flooded road, how far the water rises in each period. The first value includes what was there."""
    point_capacity_kw: Mapping[str, float]
    """The nodes that generators and batteries may go to."""
    drainage_sites: Sequence[str]
    lengths_min: Mapping[int, float] = field(default_factory=dict)
    """Of the periods that do not last `period_min`."""
    pond_area_m2: Mapping[str, float] = field(default_factory=dict)
    """What a pump must lower to drain each road; the road's own surface without an entry."""
    dry_from: Mapping[str, int] = field(default_factory=dict)
    """For a node in deep water, the first period in which a vehicle may leave for it."""
    shun_rising_water: bool = False
    """No trip takes a road on which the water rises beyond the closure depth before the vehicle is at work."""
    forecast_m: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    """For that rule, the undrained water on roads whose `rise_m` is less what trucks outside the model pump."""

    @cached_property
    def _starts_min(self) -> list[float]:
        return list(accumulate((self.lengths_min.get(t, self.period_min) for t in self.periods), initial=0.0))

    @cached_property
    def _worked_out(self) -> dict[object, Any]:
        """What the models of many scenarios share, since their roads are the same."""
        return {}


def minutes_between(roadway: Roadway, period: int, later: int) -> float:
    """From the start of one period to that of another."""
    return roadway._starts_min[later - roadway.periods.start] - roadway._starts_min[period - roadway.periods.start]


def period_after(roadway: Roadway, period: int, minutes: float) -> int:
    """The first period that starts this long after `period` does, or later; beyond the horizon if none does."""
    moment = roadway._starts_min[period - roadway.periods.start] + minutes - ROUNDING * roadway.period_min
    return min(roadway.periods.start + bisect_left(roadway._starts_min, moment), roadway.periods.stop)


def drained_m(roadway: Roadway, truck: Vehicle, road: str, period: int) -> float:
    """How far one truck lowers a road in one period."""
    street = roadway.roads[road]
    area_m2 = roadway.pond_area_m2.get(road) or street.length_m * (street.width_m or USUAL_WIDTH_M)
    return (truck.drain_m_per_h or truck.pump_m3_h / area_m2) * minutes_between(roadway, period, period + 1) / 60


def is_barred(roadway: Roadway, route: Route, depart_period: int, work_period: int) -> bool:
    """The rules `dry_work` and `rising_water`."""
    if depart_period < roadway.dry_from.get(route.destination, 0):
        return True
    later = range(depart_period + 1, min(work_period, roadway.periods.stop)) if roadway.shun_rising_water else ()
    wet = (road for road in route.roads if later and road in roadway.rise_m)
    courses = (roadway.forecast_m.get(road) or undrained(roadway)[road] for road in wet)
    closure_m = roadway.curve.closure_depth_m
    return any(max(x[t] for t in later) > max(closure_m, x[depart_period]) + ROUNDING for x in courses)


def undrained(roadway: Roadway) -> Mapping[str, Mapping[int, float]]:
    """The water on each flooded road if no truck works."""
    if "undrained" not in roadway._worked_out:
        roadway._worked_out["undrained"] = {road: depth_course(roadway, road) for road in roadway.rise_m}
    courses: Mapping[str, Mapping[int, float]] = roadway._worked_out["undrained"]
    return courses


def ends(road: Road) -> set[str]:
    return {road.from_node, road.to_node}


def depth_course(roadway: Roadway, road: str, pumped_m: Mapping[int, float] | None = None) -> dict[int, float]:
    """The `depth` rule: the water on a road in each period, given what is pumped off it."""
    depth, course = 0.0, {}
    for period, rise in zip(roadway.periods, roadway.rise_m[road], strict=True):
        depth = course[period] = max(0.0, depth + rise - (pumped_m or {}).get(period, 0.0))
    return course


@lru_cache(maxsize=4096)
def _secants(road: Road, curve: SpeedCurve) -> tuple[tuple[float, float], ...]:
    return tuple((slope, intercept - road.free_min) for slope, intercept in travel_secants(road, curve))


class Delays:
    """Minutes that water adds to each flooded road, by the secants that never promise too little."""

    def __init__(self, roadway: Roadway) -> None:
        self.closure_m = roadway.curve.closure_depth_m
        self.secants = {road: _secants(roadway.roads[road], roadway.curve) for road in roadway.rise_m}
        self._known: dict[tuple[str, float], float] = {}

    def at(self, road: str, depth_m: float) -> float:
        if depth_m > self.closure_m + ROUNDING:
            return math.inf
        if (road, depth_m) not in self._known:
            self._known[road, depth_m] = max(slope * depth_m + base for slope, base in self.secants[road])
        return self._known[road, depth_m]

    def deepest(self, road: str, minutes: float) -> float:
        """The deepest water that delays by no more than this."""
        return min([self.closure_m] + [(minutes - base) / slope for slope, base in self.secants[road] if slope > 0])
