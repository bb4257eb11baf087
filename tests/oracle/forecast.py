"""What follows from the forecast with a `confidence`: what fails, for how long, and where the water is deep."""

from itertools import accumulate, product
from math import exp, prod
from statistics import NormalDist
from typing import NamedTuple

import numpy as np


class Exposure(NamedTuple):
    """Every scenario has all of `sure`, and up to `budget` of `possible`."""

    sure: tuple[str, ...] = ()
    possible: tuple[str, ...] = ()
    budget: int = 0


class DerivedSet(NamedTuple):
    stations: Exposure
    roads: Exposure
    shieldable: tuple[str, ...]


def derived_set(case, flooding):
    """The default storm's stations and roads, each in the order of the case."""
    storm = case.storms[case.default_storm]
    risk = 1 - storm.confidence
    roads = {road.id: road_chance(case, deepest(flooding.road_depth_m, road.id)) for road in case.roads.roads}
    stations = {
        bus.id: station_chance(case, bus, deepest(flooding.bus_depth_m, bus.id))
        for bus in case.feeder.buses
        if bus.is_station
    }
    sure_roads, possible_roads, spent_on_roads = split(roads, risk / 10)
    road_chances = [roads[road] for road in possible_roads]
    road_budget = max(least_budget(road_chances, risk / 10), storm.max_flooded_roads)
    sure, possible, spent_on_stations = split(stations, risk / 10)
    shieldable, spent_on_barriers = admit(case, flooding, {*sure, *possible}, risk / 5)
    left = risk - spent_on_roads - chance_of_more(road_chances, road_budget) - spent_on_stations - spent_on_barriers
    return DerivedSet(
        Exposure(sure, possible, least_budget([stations[bus] for bus in possible], left)),
        Exposure(sure_roads, possible_roads, min(road_budget, len(possible_roads))),
        shieldable,
    )


def deepest(depths_m, name):
    return max(depths_m.get(name, (0.0,)))


def station_chance(case, bus, depth_m):
    usual = case.fragility
    if depth_m <= usual.harmless_m:
        return 0.0
    slope, median_m = bus.fragility_slope_per_m or usual.slope_per_m, bus.fragility_median_m or usual.median_m
    return 1 / (1 + exp(min(700, -slope * (depth_m - median_m))))


def road_chance(case, depth_m):
    if depth_m > case.speed_curve.closure_depth_m:
        return 1.0
    error = NormalDist(case.settings.flood_prone_depth_m, case.storms[case.default_storm].depth_error_m)
    return error.cdf(depth_m) if depth_m > 0 else 0.0


def split(chances, allowance):
    """The sure, the possible, and the risk that is taken by calling the others sure or impossible."""
    sure = smallest_within({name: 1 - chance for name, chance in chances.items()}, allowance)
    never = smallest_within({name: chance for name, chance in chances.items() if name not in sure}, allowance)
    return (
        tuple(name for name in chances if name in sure),
        tuple(name for name in chances if name not in sure and name not in never),
        sum(sure.values()) + sum(never.values()),
    )


def smallest_within(risks, allowance):
    rising = sorted(risks, key=risks.get)
    totals = accumulate(risks[name] for name in rising)
    return {name: risks[name] for name, total in zip(rising, totals, strict=True) if total <= allowance}


def chance_of_more(chances, budget):
    return sum(
        prod(chance if fails else 1 - chance for chance, fails in zip(chances, outcome, strict=True))
        for outcome in product((False, True), repeat=len(chances))
        if sum(outcome) > budget
    )


def least_budget(chances, allowance):
    return next(budget for budget in range(len(chances) + 1) if chance_of_more(chances, budget) <= allowance)


def barriers_in_time(case):
    stock, warning_h = case.barriers, case.storms[case.default_storm].warning_min / 60
    return min(stock.count, stock.crews * int(warning_h / stock.setup_h + 1e-9)) if stock else 0


def admit(case, flooding, threatened, allowance):
    """The shieldable stations, and the most that a plan risks by trusting its barriers."""
    most = barriers_in_time(case)
    behind = {
        bus.id: station_chance(case, bus, deepest(flooding.bus_depth_m, bus.id) - case.barriers.height_m)
        for bus in case.feeder.buses
        if bus.id in threatened and 1 <= bus.barriers_needed <= most
    }
    admitted = sorted(behind, key=behind.get)
    while (spent := sum(behind[bus] for bus in admitted[-most:])) > allowance:
        admitted.pop()
    return tuple(bus for bus in behind if bus in admitted), spent


def station_periods(case, flooding, outage):
    """The periods in which a failed station is out."""
    settings, depths_m = case.settings, flooding.bus_depth_m.get(outage.bus, ())
    wet = [period for period, depth_m in enumerate(depths_m, 1) if depth_m > case.fragility.harmless_m]
    onset = outage.onset_period or min(wet, default=1)
    if outage.periods:
        return range(onset, onset + outage.periods)
    to_the_end = range(onset, settings.periods + 1)
    if not wet:
        return to_the_end
    done_min = settings.start_min(wet[-1] + 1) + 60 * np.interp(max(depths_m), *np.transpose(case.fragility.repair_h))
    return [period for period in to_the_end if settings.start_min(period) < done_min - 1e-9] or to_the_end


def last_deep_period(case, flooding, node):
    """The last period in which a road node is in deep water; 0 if there is none, or the storm has no `confidence`."""
    if case.storms[case.default_storm].confidence is None:
        return 0
    dry = (0.0,) * case.settings.periods
    if flooding.node_depth_m is None:
        roads = [road.id for road in case.roads.roads if node in (road.from_node, road.to_node)]
        depths_m = map(min, zip(*(flooding.road_depth_m.get(road, dry) for road in roads), strict=True))
    else:
        depths_m = flooding.node_depth_m.get(node, dry)
    return max((t for t, depth_m in enumerate(depths_m, 1) if depth_m > case.speed_curve.closure_depth_m), default=0)
