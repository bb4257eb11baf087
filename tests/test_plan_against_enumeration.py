import random
from functools import cache
from pathlib import Path

import pytest
from etn_contracts import load_case
from etn_planner import Study, dispatch, find_plan, simulate_storm
from etn_planner.model.problem import Problem
from etn_planner.solve import master
from etn_planner.solve.ties import TieBreak
from oracle import (
    all_plans,
    all_scenarios,
    random_case,
    random_flood_case,
    random_grid_case,
    response_cost,
    robust_optimum,
    worst_case,
)

CLOSE = 3e-5
FAMILIES = {"grid": random_grid_case, "flood": random_flood_case}
SLOW_WHEN_PLAIN = {5, 12, 27, 29}


@cache
def study_of(seed):
    if seed == "small":
        return simulate_storm(load_case(Path(__file__).parents[1] / "cases" / "small"))
    case, flooding = FAMILIES[seed[0]](seed[1]) if isinstance(seed, tuple) else random_case(seed)
    return Study(case=case, storm_name=case.default_storm, flooding=flooding)


def assert_optimal(study, result):
    case, flooding = study.case, study.flooding
    optimum = robust_optimum(case, flooding).cost
    close = max(CLOSE, 1e-5 * optimum)  # The least gap that the search works to, with weights of up to 1e6.
    assert (result.status, result.audit_violations) == ("optimal", ())
    assert [result.lower_bound, result.worst_case_cost, result.upper_bound] == pytest.approx([optimum] * 3, abs=close)
    assert worst_case(case, flooding, result.plan).cost == pytest.approx(optimum, abs=close)
    assert response_cost(case, flooding, result.plan, result.worst_scenario) == pytest.approx(optimum, abs=close)
    assert result.history
    for bounds in result.history:
        assert bounds.lower_bound <= optimum + close
        assert bounds.upper_bound is None or bounds.upper_bound >= optimum - close


def seeds(count, quick):
    return [
        pytest.param((family, seed), id=f"{family}{seed}", marks=[pytest.mark.thorough] * (seed >= quick))
        for family in FAMILIES
        for seed in range(count)
    ]


def first_family(seeds, quick):
    return [pytest.param(seed, marks=[pytest.mark.thorough] * (seed >= quick)) for seed in seeds]


@pytest.mark.parametrize("seed", ["small", *first_family(range(32), 10), *seeds(60, 12)])
def test_the_default_method_equals_enumeration_with_true_bounds_throughout(seed):
    assert_optimal(study_of(seed), find_plan(study_of(seed), gap=0, break_ties=False))


@pytest.mark.parametrize("seed", ["small", *first_family(sorted({*range(34)} - SLOW_WHEN_PLAIN), 2), *seeds(8, 2)])
def test_the_plain_method_equals_enumeration_with_true_bounds_throughout(seed):
    assert_optimal(study_of(seed), find_plan(study_of(seed), gap=0, method="plain"))


@pytest.mark.parametrize("seed", first_family(range(0, 32, 3), 12))
def test_a_loose_gap_still_bounds_the_plan(seed):
    study = study_of(seed)
    result = find_plan(study, gap=0.3, break_ties=False)
    assert result.gap <= 0.3
    assert result.lower_bound <= robust_optimum(study.case, study.flooding).cost + CLOSE
    assert worst_case(study.case, study.flooding, result.plan).cost <= result.upper_bound + CLOSE


@pytest.mark.parametrize("seed", first_family(range(20), 6))
def test_the_shortcuts_of_a_large_master_keep_the_bounds_true(seed, monkeypatch):
    monkeypatch.setattr(master, "LARGE_VARIABLES", 0)
    monkeypatch.setattr(master, "ROAD_VARIABLES", ("",))
    study = study_of(("flood", seed))
    result = find_plan(study, gap=0.02, break_ties=False)
    assert result.status == "optimal"
    assert result.lower_bound <= robust_optimum(study.case, study.flooding).cost * (1 + 1e-5) + CLOSE
    assert worst_case(study.case, study.flooding, result.plan).cost <= result.upper_bound * (1 + 1e-5) + CLOSE


@pytest.mark.parametrize("seed", [*first_family(range(32), 16), *seeds(30, 15)])
def test_dispatch_equals_enumeration(seed):
    study, chance = study_of(seed), random.Random(str(seed))
    plan = chance.choice(all_plans(study.case, study.flooding))
    scenario = chance.choice(all_scenarios(study.case, study.flooding))
    result = dispatch(study, plan, scenario, gap=0)
    assert (result.status, result.audit_violations) == ("optimal", ())
    assert result.cost == pytest.approx(response_cost(study.case, study.flooding, plan, scenario), abs=CLOSE, rel=1e-6)


@pytest.mark.thorough
def test_the_best_mean_wins_among_plans_within_the_gap():
    improved = 0
    for seed in ("small", 5, 10, 12, 13):
        study = study_of(seed)
        case, flooding, result = study.case, study.flooding, find_plan(study, gap=0.2, time_limit_s=3600)
        samples = TieBreak(Problem(study), result.plan, 0.0).samples

        def mean(plan, case=case, flooding=flooding, samples=samples):
            return sum(n * response_cost(case, flooding, plan, x) for x, n in samples.items()) / samples.total()

        tied = [x for x in all_plans(case) if worst_case(case, flooding, x).cost <= result.lower_bound / 0.8 - CLOSE]
        assert result.ties.mean_cost == pytest.approx(mean(result.plan), abs=CLOSE)
        assert result.ties.mean_cost <= min(map(mean, tied)) + CLOSE
        assert result.ties.other_plans > 0 or len(tied) == 1
        assert worst_case(case, flooding, result.plan).cost <= result.upper_bound + CLOSE
        improved += result.ties.mean_cost < result.ties.first_mean_cost - CLOSE
    assert improved
