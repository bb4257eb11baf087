"""The stress test and the uncertainty set of a storm with a confidence, against chances that the oracle works out."""

import math
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from etn_contracts import Flooding, InputError, Scenario, StationOutage, load_case
from etn_planner import PlanFile, Study, evaluate_plan
from etn_planner.compare import schemes
from etn_planner.model.problem import Problem
from etn_planner.model.sampling import sample_scenario
from etn_planner.report import write_report
from oracle import all_plans, derived_set, random_flood_case, response_cost, worst_case
from oracle.ablations import changed, with_feeder, with_storm
from oracle.forecast import barriers_in_time, deepest, road_chance, station_chance, station_periods

TOWN = Path(__file__).parents[3] / "cases/town"
CUSTOMERS_PER_MW = 100_000


def study_of(case, flooding):
    return Study(case=case, storm_name=case.default_storm, flooding=flooding)


def flooded_town(confidence):
    """Depths at random, so that there are stations and roads of every fate, and barriers that may be overtopped."""
    case, rng = with_storm(load_case(TOWN), confidence=confidence), np.random.default_rng(0)

    def water(things, deepest_m):
        return {x.id: (rng.uniform(0, deepest_m),) * case.settings.periods for x in things}

    depths = {"bus_depth_m": water(case.feeder.buses[::2], 1.7), "road_depth_m": water(case.roads.roads[::2], 0.4)}
    return case, Flooding(**depths, node_depth_m={})


def chances(case, flooding):
    """Of each station, bare and behind a barrier, and of each road."""
    stations = [(bus, deepest(flooding.bus_depth_m, bus.id)) for bus in case.feeder.buses if bus.is_station]
    height_m = case.barriers.height_m if case.barriers else 0
    return (
        {bus.id: station_chance(case, bus, depth_m) for bus, depth_m in stations},
        {bus.id: station_chance(case, bus, depth_m - height_m) for bus, depth_m in stations},
        {road.id: road_chance(case, deepest(flooding.road_depth_m, road.id)) for road in case.roads.roads},
    )


def beyond(happens, names, sure, possible, budget):
    names = np.array(list(names))
    sure, possible = np.isin(names, sure), np.isin(names, possible)
    return ~happens[:, sure].all(1) | happens[:, ~sure & ~possible].any(1) | (happens[:, possible].sum(1) > budget)


def share_outside(case, flooding, *, fewer_stations=0, storms=20_000):
    """With the barriers where they are likeliest to be overtopped. `covers` must agree on the first storms."""
    problem, rng = Problem(study_of(case, flooding)), np.random.default_rng(1)
    bare, behind, roads = chances(case, flooding)
    barriers = sorted(problem.shieldable, key=behind.get, reverse=True)[: barriers_in_time(case)]
    strength, floods = rng.random((storms, len(bare))), rng.random((storms, len(roads))) < list(roads.values())
    fails, overtopped = strength < list(bare.values()), strength < list(behind.values())
    budget = problem.max_stations - fewer_stations
    outside = beyond(fails, bare, problem.sure_stations, problem.possible_stations, budget)
    outside |= beyond(floods, roads, problem.sure_roads, problem.possible_roads, problem.max_roads)
    outside |= overtopped[:, np.isin(list(bare), barriers)].any(1)
    for k in range(0 if fewer_stations else 200):
        out = [StationOutage(bus=x, despite_barrier=overtopped[k, n]) for n, x in enumerate(bare) if fails[k, n]]
        storm = Scenario(stations=out, flooded_roads=[x for n, x in enumerate(roads) if floods[k, n]])
        # The bound also covers a storm in which a sure road stays dry.
        if set(problem.sure_roads) <= set(storm.flooded_roads):
            assert problem.covers(storm, barriers) != outside[k]
    return outside.mean()


@pytest.mark.parametrize("seed", range(12))
def test_storms_leave_the_set_no_more_often_than_the_confidence_allows(seed):
    case, flooding = random_flood_case(seed)
    assert share_outside(case, flooding) <= 1 - case.storms["storm"].confidence


@pytest.mark.parametrize("confidence", [0.7, 0.95])
def test_a_town_keeps_its_confidence_with_little_to_spare(confidence):
    case, flooding = flooded_town(confidence)
    assert share_outside(case, flooding) <= 1 - confidence < share_outside(case, flooding, fewer_stations=3)


def test_samples_follow_the_chances():
    case, flooding = flooded_town(0.95)
    problem, rng, count = Problem(study_of(case, flooding)), random.Random(0), 1000
    storms = [sample_scenario(problem, rng) for _ in range(count)]
    seen = (
        Counter(x.bus for storm in storms for x in storm.stations),
        Counter(x.bus for storm in storms for x in storm.stations if x.despite_barrier),
        Counter(x for storm in storms for x in storm.flooded_roads),
    )
    for times, expected in zip(seen, chances(case, flooding), strict=True):
        for name, chance in expected.items():
            assert abs(times[name] - count * chance) <= 1 + 4 * math.sqrt(count * chance * (1 - chance)), name


@pytest.fixture(scope="module")
def shielded():
    """A case with unequal periods, customers in proportion to load, and a plan that has a barrier."""
    case, flooding = random_flood_case(7)
    buses = tuple(changed(bus, customers=round(CUSTOMERS_PER_MW * bus.p_mw), profile=None) for bus in case.feeder.buses)
    case = with_storm(with_feeder(case, buses=buses), confidence=0.3)
    plan = next(plan for plan in all_plans(case, flooding) if plan.barriers)
    study = study_of(case, flooding)
    bound = worst_case(case, flooding, plan).cost
    return study, PlanFile(**dict(plan), upper_bound=bound, study_fingerprint=study.fingerprint())


@pytest.fixture(scope="module")
def result(shielded):
    return evaluate_plan(*shielded, samples=12, workers=1)


def test_costs_equal_enumeration_inside_the_set_and_outside(shielded, result):
    (study, plan), stations = shielded, derived_set(shielded[0].case, shielded[0].flooding).stations
    truth = [response_cost(study.case, study.flooding, plan.plan, scenario) for scenario in result.scenarios]
    assert result.costs == pytest.approx(truth, abs=1e-4)
    assert not result.audit_violations and not result.bound_broken
    too_many = {k for k, x in enumerate(result.scenarios) if len(x.stations) > len(stations.sure) + stations.budget}
    assert too_many and too_many <= set(result.outside_set) < set(range(12))
    assert f"{len(result.outside_set)} of 12" in result.sampling() and "allows 70%" in result.sampling()


def test_minutes_follow_the_lengths_of_the_periods(shielded, result):
    case, flooding = shielded[0].case, shielded[0].flooding
    assert len(set(case.settings.lengths_h.values())) > 1
    for x in (result, result.unprepared):
        assert sum(load.weight * load.mean_curtailed_mwh for load in x.loads) == pytest.approx(x.mean)
        assert x.mean_customer_min == pytest.approx(60 * CUSTOMERS_PER_MW * x.mean_curtailed_mwh, rel=1e-3)
    # No other station's failure cuts off the first one after the substation.
    periods = station_periods(case, flooding, StationOutage(bus="2"))
    first = next(load for load in result.unprepared.loads if load.bus == "2")
    assert first.longest_outage_min == sum(map(case.settings.length_min, periods))


def test_only_a_sample_within_the_set_breaks_the_bound(shielded, result, tmp_path):
    study, plan = shielded
    low = evaluate_plan(study, changed(plan, upper_bound=0.0), samples=12, workers=1, folder=tmp_path)
    costly = [k for k, cost in enumerate(result.costs) if cost > 1e-4]
    assert list(low.breaking_bound) == [k for k in costly if k not in result.outside_set] != costly
    assert low.bound_broken and not changed(low, outside_set=low.above_bound).bound_broken
    page = write_report(tmp_path).read_text("utf-8")
    assert all(words in page for words in ("BOUND IS BROKEN", "Stations out", "customer-minutes", "are a forecast"))


def test_every_response_has_a_deadline_and_is_audited_for_deep_water(shielded, monkeypatch):
    restore, seconds = schemes.restore, []

    def timed(situation, deadline, **effort):
        seconds.append(deadline.seconds)
        return restore(situation, deadline, **effort)

    monkeypatch.setattr(schemes, "restore", timed)
    monkeypatch.setattr(schemes, "audit_response", lambda *given, storm: [f"confidence {storm.confidence}"])
    found = evaluate_plan(*shielded, samples=1, time_limit_s=7)
    assert len(seconds) == 2 and max(seconds) <= 7
    assert [x.split(": ")[1] for x in found.audit_violations] == ["confidence 0.3"] * 2


def test_with_no_time_the_responses_are_sound_and_a_warning_says_so(shielded, result):
    hurried = evaluate_plan(shielded[0], shielded[1].plan, samples=12, workers=1, time_limit_s=1e-9)
    assert not hurried.audit_violations
    assert np.all(np.subtract(hurried.costs, result.costs) > -1e-6)
    assert np.all(np.subtract(hurried.lower_bounds, result.costs) < 1e-6)
    assert "time limit" in str(hurried.warnings) and "time limit" not in str(result.warnings)


def test_options_that_cannot_apply_are_refused(shielded):
    with pytest.raises(InputError) as error:
        evaluate_plan(*shielded, extra_roads=1, time_limit_s=math.nan)
    assert [fault.place for fault in error.value.faults] == ["time limit", "extra roads"]
