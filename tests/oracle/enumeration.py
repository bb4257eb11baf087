"""Min over plans, max over scenarios and min over responses, by trying them all."""

from collections import Counter
from functools import cache, lru_cache
from itertools import combinations, product
from math import inf
from typing import NamedTuple

from etn_contracts import Case, Flooding, Outage, Plan, Scenario, StationOutage

from oracle.forecast import barriers_in_time, derived_set, last_deep_period
from oracle.grid import (
    closed_lines,
    forest_size,
    is_ramped,
    may_be_planned,
    operating_cost,
    pre_storm_output,
    switch_settings,
)
from oracle.roads import Traffic, dry_minutes, flood_prone_roads
from oracle.topology import damage_by_period, keeps_phases


class WorstCase(NamedTuple):
    cost: float
    scenario: Scenario


class Optimum(NamedTuple):
    cost: float
    plan: Plan | None
    """None, at an infinite cost, if the case has no plan."""


def all_scenarios(case, flooding):
    """The default storm's whole uncertainty set, most damage first."""
    storm = case.storms[case.default_storm]
    onsets = range(storm.onset_periods[0], storm.onset_periods[1] + 1)
    if storm.confidence is None:
        floods = subsets(flood_prone_roads(case, flooding), storm.min_flooded_roads, storm.max_flooded_roads)
        drownings = [()]
    else:
        derived = derived_set(case, flooding)
        floods, drownings = outcomes(derived.roads), outcomes(derived.stations)
    return [
        Scenario(
            outages=tuple(Outage(line=line, onset_period=onset) for line, onset in zip(lines, starts, strict=True)),
            flooded_roads=roads,
            stations=tuple(StationOutage(bus=bus) for bus in buses),
        )
        for lines in subsets(lines_at_risk(case, flooding, storm), storm.min_failed_lines, storm.max_failed_lines)
        for starts in product(onsets, repeat=len(lines))
        for buses in drownings
        for roads in floods
    ]


def all_plans(case, flooding=None):
    """Every feasible staging, switching and use of barriers, each with the pre-storm output that is best for it."""
    assert flooding or case.storms[case.default_storm].confidence is None, "with a confidence, give the flooding"
    allowed = (each for each in switch_settings(case.feeder) if may_be_planned(case, closed_lines(case.feeder, each)))
    outputs = [(switches, pre_storm_output(case, switches)) for switches in allowed]
    return [
        Plan(staging=staging, switches=switches, generation_mw=output, barriers=barriers)
        for barriers in shieldings(case, flooding)
        for staging in stagings(case, flooding)
        for switches, output in outputs
        if output is not None
    ]


def response_cost(case, flooding, plan, scenario):
    """The cost of the best response."""
    return min(responses_of(case, flooding).costs(plan, scenario))


def worst_case(case, flooding, plan):
    """The costliest scenario for a plan."""
    return responses_of(case, flooding).worst(plan, all_scenarios(case, flooding))


def robust_optimum(case, flooding):
    """The plan whose worst case is cheapest."""
    responses, scenarios = responses_of(case, flooding), all_scenarios(case, flooding)
    best = Optimum(inf, None)
    for plan in all_plans(case, flooding):
        worst = responses.worst(plan, scenarios, enough=best.cost)
        # What was worst for this plan is likely to rule out the next one at once.
        scenarios.insert(0, scenarios.pop(scenarios.index(worst.scenario)))
        if worst.cost < best.cost:
            best = Optimum(worst.cost, plan)
    return best


def subsets(items, least, most):
    sizes = range(min(most, len(items)), min(least, len(items)) - 1, -1)
    return [subset for size in sizes for subset in combinations(items, size)]


def outcomes(exposure):
    return [exposure.sure + some for some in subsets(exposure.possible, 0, exposure.budget)]


def shieldings(case, flooding):
    if case.storms[case.default_storm].confidence is None:
        return [()]
    needed, most = {bus.id: bus.barriers_needed for bus in case.feeder.buses}, barriers_in_time(case)
    choices = subsets(derived_set(case, flooding).shieldable, 0, most)
    return [buses for buses in choices if sum(needed[bus] for bus in buses) <= most]


def lines_at_risk(case, flooding, storm):
    if storm.lines_at_risk == "all":
        return [line.id for line in case.feeder.lines]
    if storm.lines_at_risk == "flooded":
        return [line for line, depth_m in flooding.line_depth_m.items() if depth_m > storm.asset_depth_m]
    return list(storm.lines_at_risk)


def stagings(case, flooding):
    warning_min = case.storms[case.default_storm].warning_min
    dry = [site for site in case.staging_sites if not last_deep_period(case, flooding, site.node)]
    in_reach = [
        [site for site in dry if dry_minutes(case.roads, vehicle.depot)[site.node] <= warning_min]
        for vehicle in case.vehicles
    ]
    for sites in product(*in_reach):
        if all(count <= site.capacity for site, count in Counter(sites).items()):
            yield {vehicle.id: site.node for vehicle, site in zip(case.vehicles, sites, strict=True)}


def responses_of(case, flooding):
    return responses_of_json(case.model_dump_json(), flooding.model_dump_json())


@lru_cache(maxsize=256)
def responses_of_json(case_json, flooding_json):
    return Responses(Case.model_validate_json(case_json), Flooding.model_validate_json(flooding_json))


class Responses:
    """The responses of one case. Many plans and scenarios lead to the same arrivals or grids, so these are kept."""

    def __init__(self, case, flooding):
        self.case, self.traffic = case, Traffic(case, flooding)
        self.damage = cache(lambda barriers, scenario: tuple(damage_by_period(case, flooding, barriers, scenario)))
        self.arrivals = cache(lambda staging, flooded: self.traffic.arrivals(dict(staging), flooded))
        self.forests = cache(self.forests)
        self.grid_cost = cache(self.grid_cost)
        self.operating_cost = cache(
            lambda grids, generation_mw, arrivals: operating_cost(case, dict(grids), dict(generation_mw), arrivals)
        )

    def worst(self, plan, scenarios, enough=inf):
        """Stops at a scenario that costs `enough`, and leaves a scenario once a response shows it is not the worst."""
        worst = WorstCase(-inf, None)
        for scenario in scenarios:
            if all(cost > worst.cost for cost in self.costs(plan, scenario)):
                worst = WorstCase(min(self.costs(plan, scenario)), scenario)
            if worst.cost >= enough:
                break
        return worst

    def costs(self, plan, scenario):
        """The cost of the best operation for each way in which the vehicles can arrive."""
        delay, prepared = self.case.settings.switch_delay_periods, closed_lines(self.case.feeder, plan.switches)
        grids = tuple(
            (period, ((prepared - cut,) if period <= delay else self.forests(cut), dead))
            for period, (cut, dead) in enumerate(self.damage(plan.barriers, scenario), 1)
        )
        for jobs in self.arrivals(tuple(plan.staging.items()), scenario.flooded_roads):
            yield self.grid_cost(grids, tuple(plan.generation_mw.items()), jobs)

    def forests(self, cut):
        feeder = self.case.feeder
        choices = dict.fromkeys(closed_lines(feeder, switches) - cut for switches in switch_settings(feeder))
        return tuple(lines for lines in choices if forest_size(feeder, lines) and keeps_phases(feeder, lines))

    def grid_cost(self, grids, generation_mw, jobs):
        """Only a ramp or a battery ties one period to the next. Without them, each is solved on its own."""
        buses = {point.node: point.bus for point in self.case.connection_points}
        pairs = zip(self.traffic.sources, jobs, strict=True)
        arrivals = tuple((vehicle, buses[job[0]], job[1]) for vehicle, job in pairs if job)
        if any(map(is_ramped, self.case.feeder.generators)) or any(each[0].kind == "battery" for each in arrivals):
            return self.operating_cost(grids, generation_mw, arrivals)
        return sum(
            self.operating_cost(((t, grid),), (), tuple((unit, bus, t) for unit, bus, first in arrivals if first <= t))
            for t, grid in grids
        )
