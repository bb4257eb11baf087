"""What the forecast water may do, and the set of storms that has a stated confidence."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Literal

import numpy as np
from etn_contracts import Bus, Case, Flooding, Record, Storm
from scipy.special import expit

# Shares of the risk, which is 1 - confidence. The budget of stations gets whatever the others leave.
RISK_SHARE, BARRIER_RISK_SHARE = 0.1, 0.2

Fate = Literal["sure", "possible", "unlikely"]


class StationRisk(Record):
    """A station that the forecast water reaches."""

    bus: str
    depth_m: float
    chance: float
    """Of failing."""
    chance_behind_barrier: float
    fate: Fate
    """Whether it fails in every scenario, in some or in none."""
    shieldable: bool
    onset_period: int
    periods: int
    """How many periods of the horizon it is out for, if it fails."""
    back_min: float | None
    """When the repair is done, from the start of period 1. None if the water outlasts the horizon."""


class DamageSet(Record):
    """The uncertainty set that follows from a forecast."""

    confidence: float
    """The set holds a storm with at least this chance. It is no less than was asked for."""
    stations: tuple[StationRisk, ...]
    max_failed_stations: int
    """Among the possible ones."""
    road_chance: dict[str, float]
    """Of flooding, for each road that gets wet."""
    sure_roads: tuple[str, ...]
    possible_roads: tuple[str, ...]
    max_flooded_roads: int
    """Among the possible ones."""

    def summary(self) -> str:
        """In plain words."""
        sure, possible = (sum(x.fate == fate for x in self.stations) for fate in ("sure", "possible"))
        roads = _in_words(len(self.sure_roads), len(self.possible_roads), self.max_flooded_roads, "road", "flood")
        stations = _in_words(sure, possible, self.max_failed_stations, "station", "fail")
        return (
            f"The plan is ready for this: {stations}; {roads}. A storm stays within that with a chance of at least "
            f"{math.floor(1000 * self.confidence) / 10:g} %, if failures are independent."
        )


def _in_words(sure: int, possible: int, budget: int, thing: str, verb: str) -> str:
    surely = f"{sure:,} {thing}s surely {verb}" if sure != 1 else f"1 {thing} surely {verb}s"
    if not budget:
        return surely if sure else f"no {thing} {verb}s"
    if sure:
        return f"{surely}, and any {budget:,} of {possible:,} more"
    return f"any {budget:,} of {possible:,} {thing}{'s' * (possible > 1)} {verb}{'s' * (possible == 1)}"


def derive_damage(case: Case, storm: Storm, flooding: Flooding) -> DamageSet:
    """See "Damage from the forecast" in the model's documentation."""
    risk = 1 - (storm.confidence or 0.0)
    peak_m = {road.id: max(flooding.road_depth_m.get(road.id, [0])) for road in case.roads.roads}
    error = NormalDist(case.settings.flood_prone_depth_m, storm.depth_error_m)
    roads = {
        road: 1.0 if peak_m[road] > case.speed_curve.closure_depth_m else error.cdf(peak_m[road])
        for road in peak_m
        if peak_m[road] > 0
    }
    road_fate, spent = _fates(roads, RISK_SHARE * risk)
    possible_roads = tuple(road for road in roads if road_fate[road] == "possible")
    max_roads, beyond = _budget([roads[road] for road in possible_roads], RISK_SHARE * risk)

    harmless_m = case.fragility.harmless_m
    wet = [x for x in case.feeder.buses if x.is_station and max(flooding.bus_depth_m.get(x.id, [0])) > harmless_m]
    deepest_m = {bus.id: max(flooding.bus_depth_m[bus.id]) for bus in wet}
    height_m = case.barriers.height_m if case.barriers else 0.0
    chance = {bus.id: failure_chance(case, bus, deepest_m[bus.id]) for bus in wet}
    behind = {bus.id: failure_chance(case, bus, deepest_m[bus.id] - height_m) for bus in wet}
    fate, misjudged = _fates(chance, RISK_SHARE * risk)
    stock = case.barriers.most(storm.warning_min) if case.barriers else 0
    candidates = {x.id: behind[x.id] for x in wet if fate[x.id] != "unlikely" and 0 < x.barriers_needed <= stock}
    shieldable, defeated = _shieldable(candidates, stock, BARRIER_RISK_SHARE * risk)
    spent += beyond + misjudged + defeated
    max_stations, beyond = _budget([chance[bus] for bus in chance if fate[bus] == "possible"], risk - spent)
    stations = []
    for bus in chance:
        onset, periods, back_min = outage_window(case, flooding.bus_depth_m[bus])
        stations.append(
            StationRisk(
                bus=bus,
                depth_m=deepest_m[bus],
                chance=chance[bus],
                chance_behind_barrier=behind[bus],
                fate=fate[bus],
                shieldable=bus in shieldable,
                onset_period=onset,
                periods=periods,
                back_min=back_min,
            )
        )
    return DamageSet(
        confidence=1 - spent - beyond,
        stations=tuple(stations),
        max_failed_stations=max_stations,
        road_chance=roads,
        sure_roads=tuple(road for road in roads if road_fate[road] == "sure"),
        possible_roads=possible_roads,
        max_flooded_roads=min(max(max_roads, storm.max_flooded_roads), len(possible_roads)),
    )


def failure_chance(case: Case, bus: Bus, depth_m: float) -> float:
    """Of a station in water this deep."""
    curve = case.fragility
    slope, median_m = bus.fragility_slope_per_m or curve.slope_per_m, bus.fragility_median_m or curve.median_m
    return float(expit(slope * (depth_m - median_m))) if depth_m > curve.harmless_m else 0.0


def _fates(chances: Mapping[str, float], allowance: float) -> tuple[dict[str, Fate], float]:
    """Take from both ends while each end's chance of being wrong is within the allowance. Also return both together."""
    fates: dict[str, Fate] = dict.fromkeys(chances, "possible")
    spent = 0.0
    ends: tuple[tuple[Fate, dict[str, float]], ...] = (
        ("sure", {name: 1 - chance for name, chance in chances.items()}),
        ("unlikely", dict(chances)),
    )
    for fate, wrong in ends:
        total = 0.0
        for name in sorted(wrong, key=wrong.__getitem__):
            if total + wrong[name] > allowance:
                break
            fates[name], total = fate, total + wrong[name]
        spent += total
    return fates, spent


def _budget(chances: Sequence[float], allowance: float) -> tuple[int, float]:
    """The least number of independent events that is exceeded with no more than this chance, and that chance."""
    exactly = np.ones(1)
    for chance in chances:
        exactly = np.convolve(exactly, (1 - chance, chance))
    more_than = np.append(np.cumsum(exactly[::-1])[::-1][1:], 0.0)
    budget = int(np.argmax(more_than <= allowance))
    return budget, float(more_than[budget])


def _shieldable(behind: Mapping[str, float], stock: int, allowance: float) -> tuple[set[str], float]:
    """Also the chance that some barrier is defeated, wherever they stand."""
    admitted: list[str] = []
    for bus in sorted(behind, key=behind.__getitem__):
        if sum(behind[x] for x in [*admitted, bus][-stock:]) > allowance:
            break
        admitted.append(bus)
    return set(admitted), sum(behind[bus] for bus in admitted[-stock:])


def outage_window(case: Case, depths_m: Sequence[float]) -> tuple[int, int, float | None]:
    """When a failed station goes out, for how many periods, and when it is repaired."""
    settings, fragility = case.settings, case.fragility
    wet = [period for period, depth_m in enumerate(depths_m, 1) if depth_m > fragility.harmless_m]
    repair_h = float(np.interp(max(depths_m), *np.transpose(fragility.repair_h)))
    back_min = settings.start_min(wet[-1] + 1) + 60 * repair_h
    periods = sum(settings.start_min(t) < back_min - 1e-9 for t in range(wet[0], settings.periods + 1))
    return wet[0], periods, back_min if wet[-1] < settings.periods else None
