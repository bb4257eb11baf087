"""Min over plans, max over scenarios and min over responses, by trying them all."""

from collections import Counter
from functools import cache, lru_cache
from itertools import combinations, product
from math import inf
from typing import NamedTuple

from etn_contracts import Case, Flooding, Outage, Plan, Scenario

from oracle.grid import closed_lines, forest_size, operating_cost, pre_storm_output, switch_settings
from oracle.roads import Traffic, dry_minutes, flood_prone_roads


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
    floods = subsets(flood_prone_roads(case, flooding), storm.min_flooded_roads, storm.max_flooded_roads)
    return [
        Scenario(
            outages=tuple(Outage(line=line, onset_period=onset) for line, onset in zip(lines, starts, strict=True)),
            flooded_roads=roads,
        )
        for lines in subsets(lines_at_risk(case, flooding, storm), storm.min_failed_lines, storm.max_failed_lines)
        for starts in product(onsets, repeat=len(lines))
        for roads in floods
    ]


def all_plans(case):
    """Every feasible staging and switching, each with the pre-storm output that is best for it."""
    spanning = (s for s in switch_settings(case.feeder) if forest_size(case.feeder, closed_lines(case.feeder, s)) == 1)
    outputs = [(switches, pre_storm_output(case, switches)) for switches in spanning]
    return [
        Plan(staging=staging, switches=switches, generation_mw=output)
        for staging in stagings(case)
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
    for plan in all_plans(case):
        worst = responses.worst(plan, scenarios, enough=best.cost)
        # What was worst for this plan is likely to rule out the next one at once.
        scenarios.insert(0, scenarios.pop(scenarios.index(worst.scenario)))
        if worst.cost < best.cost:
            best = Optimum(worst.cost, plan)
    return best


def subsets(items, least, most):
    sizes = range(min(most, len(items)), min(least, len(items)) - 1, -1)
    return [subset for size in sizes for subset in combinations(items, size)]


def lines_at_risk(case, flooding, storm):
    if storm.lines_at_risk == "all":
        return [line.id for line in case.feeder.lines]
    if storm.lines_at_risk == "flooded":
        return [line for line, depth_m in flooding.line_depth_m.items() if depth_m > storm.asset_depth_m]
    return list(storm.lines_at_risk)


def stagings(case):
    warning_min = case.storms[case.default_storm].warning_min
    in_reach = [
        [site for site in case.staging_sites if dry_minutes(case.roads, vehicle.depot)[site.node] <= warning_min]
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
        self.arrivals = cache(lambda staging, flooded: self.traffic.arrivals(dict(staging), flooded))
        self.forests = cache(self.forests)
        self.grid_cost = cache(self.grid_cost)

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
        settings, prepared = self.case.settings, closed_lines(self.case.feeder, plan.switches)
        failed = [self.failed(scenario, period) for period in range(1, settings.periods + 1)]
        topologies = tuple(
            (prepared - lines,) if period <= settings.switch_delay_periods else self.forests(lines)
            for period, lines in enumerate(failed, 1)
        )
        for jobs in self.arrivals(tuple(plan.staging.items()), scenario.flooded_roads):
            yield self.grid_cost(topologies, tuple(plan.generation_mw.items()), jobs)

    def failed(self, scenario, period):
        usual = {line.id: line.repair_periods or self.case.settings.repair_periods for line in self.case.feeder.lines}
        return frozenset(
            each.line
            for each in scenario.outages
            if period in range(each.onset_period, each.onset_period + (each.repair_periods or usual[each.line]))
        )

    def forests(self, failed):
        feeder = self.case.feeder
        choices = dict.fromkeys(closed_lines(feeder, switches) - failed for switches in switch_settings(feeder))
        return tuple(lines for lines in choices if forest_size(feeder, lines))

    def grid_cost(self, topologies, generation_mw, jobs):
        buses = {point.node: point.bus for point in self.case.connection_points}
        pairs = zip(self.traffic.sources, jobs, strict=True)
        arrivals = [(vehicle, buses[job[0]], job[1]) for vehicle, job in pairs if job]
        return operating_cost(self.case, topologies, dict(generation_mw), arrivals)
