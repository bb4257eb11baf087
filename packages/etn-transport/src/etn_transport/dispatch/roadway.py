"""The roads during a storm, and the arithmetic of depth and arrival."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from etn_contracts import Road, SpeedCurve

from etn_transport.routes import Route
from etn_transport.speed import travel_secants

# Sums of floats must not turn "exactly on time" or "exactly at the closure depth" into a miss.
ROUNDING = 1e-9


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


def ends(road: Road) -> set[str]:
    return {road.from_node, road.to_node}


def depth_course(roadway: Roadway, road: str, drained_m: Mapping[int, float] | None = None) -> dict[int, float]:
    """The `depth` rule: the water on a road in each period, given what is pumped off it."""
    depth, course = 0.0, {}
    for period, rise in zip(roadway.periods, roadway.rise_m[road], strict=True):
        depth = course[period] = max(0.0, depth + rise - (drained_m or {}).get(period, 0.0))
    return course


def periods_needed(roadway: Roadway, minutes: float) -> int:
    """Whole periods until this many minutes have passed; beyond the horizon if they never do."""
    return math.ceil(min(minutes / roadway.period_min - ROUNDING, roadway.periods.stop))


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
