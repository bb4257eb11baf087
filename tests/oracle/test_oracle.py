"""The oracle's short cuts change nothing, and its random cases exercise what they claim to."""

import pytest
from etn_contracts import check_case

from oracle import all_plans, all_scenarios, random_case, response_cost, robust_optimum, worst_case
from oracle.ablations import ABLATIONS, with_feeder

# For each feature, a seed in which it moves the optimum. Choose anew if the generator changes.
WITNESSES = {
    "free onset": 13,
    "battery power": 10,
    "battery energy": 10,
    "voltage limits": 9,
    "ratings": 22,
    "ramps": 26,
    "wind": 39,
    "capacitors": 15,
    "leading load": 39,
    "two substations": 10,
    "flooding": 16,
    "closure": 22,
    "drainage": 6,
    "point capacity": 23,
    "every line out": 26,
    "switch delay 0": 39,
    "switch delay 1": 24,
    "switch delay 2": 38,
    "lower budgets": 3,
}


@pytest.mark.parametrize("feature", ABLATIONS)
def test_each_feature_moves_the_optimum_of_some_seed(feature):
    case, flooding = random_case(WITNESSES[feature])
    without = robust_optimum(ABLATIONS[feature](case), flooding)
    assert without.plan is not None
    assert without.cost != pytest.approx(robust_optimum(case, flooding).cost, abs=1e-4)


def test_a_unit_on_an_island_of_one_bus_matters():
    case, flooding = random_case(16)
    plan = robust_optimum(case, flooding).plan
    cost, scenario = worst_case(case, flooding, plan)
    bus = case.feeder.generators[0].bus
    assert {line.id for line in case.feeder.lines if bus in (line.from_bus, line.to_bus)} <= {
        outage.line for outage in scenario.outages
    }
    assert response_cost(with_feeder(case, generators=()), flooding, plan, scenario) > cost + 1e-4


@pytest.mark.parametrize("seed", [3, 22, 26])
def test_pruning_gives_the_plain_min_max(seed):
    case, flooding = random_case(seed)
    scenarios = all_scenarios(case, flooding)
    plain = min(max(response_cost(case, flooding, plan, each) for each in scenarios) for plan in all_plans(case))
    assert robust_optimum(case, flooding).cost == pytest.approx(plain)


def test_random_cases_are_valid_and_have_a_plan():
    for seed in range(40):
        case, _ = random_case(seed)
        assert check_case(case) == []
        assert all_plans(case), seed
