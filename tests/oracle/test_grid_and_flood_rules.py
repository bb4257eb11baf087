"""The oracle's grid and flood rules give what is worked out by hand, and each of them decides some random case."""

from functools import cache

import numpy as np
import pytest
from etn_contracts import Barriers, Bus, Feeder, Flooding, Line, Outage, Scenario, check_case

from oracle import all_plans, all_scenarios, derived_set, random_flood_case, random_grid_case, robust_optimum
from oracle.ablations import (
    FLOOD_ABLATIONS,
    GRID_ABLATIONS,
    RULE_ABLATIONS,
    WATER_ABLATIONS,
    changed,
    with_settings,
    with_storm,
)
from oracle.enumeration import Responses, responses_of_json
from oracle.grid import operating_cost
from oracle.topology import damage_by_period

# For each feature, a seed in which it moves the optimum. Choose anew if a generator changes.
GRID_WITNESSES = {
    "zones": 1,
    "fuses": 0,
    "manual switches": 0,
    "manual delay": 1,
    "line phases": 6,
    "load phases": 18,
    "taps": 6,
    "regulators": 6,
    "grid forming": 0,
    "forming unit": 3,
    "ramped follower": 2,
    "negative reactance": 3,
    "leading load": 0,
    "reactive load": 2,
    "unequal substations": 0,
    "wide weights": 1,
    "parallel lines": 5,
    "onsets in a zone": 1,
    "no load": 5,
}
FLOOD_WITNESSES = {
    "barriers": 0,
    "barrier height": 7,
    "barrier crews": 1,
    "barriers needed": 15,
    "flooded substation": 0,
    "no station": 2,
    "own fragility": 1,
    "repair time": 0,
    "confidence": 0,
    "unequal periods": 0,
    "pumps": 0,
    "line budget": 3,
    "zones on top": 11,
    "dry site": 1,
    "dry work": 28,
    "node depth from roads": 7,
    "pond area": 5,
    "rising water": 1,
    "route around deep water": 8,
}


@cache
def optimum(generator, seed):
    return robust_optimum(*generator(seed)).cost


@pytest.mark.parametrize("feature", [*GRID_ABLATIONS, *FLOOD_ABLATIONS, *WATER_ABLATIONS, *RULE_ABLATIONS])
def test_each_feature_moves_the_optimum_of_some_seed(feature, monkeypatch, request):
    generator = random_grid_case if feature in GRID_WITNESSES else random_flood_case
    seed = (GRID_WITNESSES | FLOOD_WITNESSES)[feature]
    (case, flooding), whole = generator(seed), optimum(generator, seed)
    if feature in RULE_ABLATIONS:
        monkeypatch.setattr(*RULE_ABLATIONS[feature])
        responses_of_json.cache_clear()
        request.addfinalizer(responses_of_json.cache_clear)
    elif feature in WATER_ABLATIONS:
        flooding = WATER_ABLATIONS[feature](flooding)
    else:
        case = (GRID_ABLATIONS | FLOOD_ABLATIONS)[feature](case)
    without = robust_optimum(case, flooding)
    assert without.plan is not None
    assert abs(without.cost - whole) > 1e-4


@pytest.mark.parametrize("generator", [random_grid_case, random_flood_case])
def test_random_cases_are_valid_and_have_a_plan(generator):
    for seed in range(60):
        case, flooding = generator(seed)
        assert check_case(case) == []
        assert all_plans(case, flooding), seed


@pytest.mark.parametrize("seed", [0, 6, 9, 10, 14, 24])
def test_choosing_the_switches_in_the_solver_equals_trying_each_setting(seed):
    case, flooding = random_grid_case(seed)
    for scenario in all_scenarios(case, flooding)[:3]:
        _, (cut, dead), *_ = damage_by_period(case, flooding, (), scenario)
        forests = Responses(case, flooding).forests(cut)
        each = [operating_cost(case, {2: ((lines,), dead)}, {}, ()) for lines in forests]
        assert operating_cost(case, {2: (forests, dead)}, {}, ()) == pytest.approx(min(each), abs=1e-6)


def chain(*switches):
    """A substation 0 and buses 1, 2, ... in a row. Line n feeds bus n."""
    buses = [Bus(id=str(n + 1), base_kv=11, p_mw=0.1) for n in range(len(switches))]
    lines = [
        Line(id=str(n + 1), from_bus=str(n), to_bus=str(n + 1), r_ohm=1, x_ohm=1, switch=switch)
        for n, switch in enumerate(switches)
    ]
    feeder = Feeder(buses=(Bus(id="0", base_kv=11, substation_pu=1), *buses), lines=lines)
    return changed(random_flood_case(0)[0], feeder=feeder)


@pytest.mark.parametrize(
    ("line", "at_first", "later"),
    [("1", "123", "12"), ("2", "123", "12"), ("3", "123", ""), ("4", "", ""), ("5", "45", "45"), ("6", "", "")],
)
def test_zones(line, at_first, later):
    case = chain("none", "none", "manual", "fuse", "none", "remote")
    case = with_settings(case, fault_zones=True, manual_switch_min=30, period_lengths_min=(50, 10, 20), periods=4)
    scenario = Scenario(outages=[Outage(line=line, onset_period=2, repair_periods=3)])
    dead = ["".join(sorted(each.dead)) for each in damage_by_period(case, None, (), scenario)]
    assert dead == ["", at_first, at_first, later]


def test_the_set_that_follows_from_a_confidence():
    """Sure and never take 0.004 each, the roads' budget 0.0025 and the barrier 0.015, which leaves 0.0745."""
    chances = {"1": 0.996, "2": 0.6, "3": 0.3, "4": 0.25, "5": 0.004}
    case = changed(chain(*["none"] * 6), barriers=Barriers(count=1, height_m=0.7, crews=1, setup_h=1))
    case = changed(case, fragility=changed(case.fragility, median_m=1, slope_per_m=np.log(1.5 * 0.985 / 0.015) / 0.7))
    case = with_storm(case, confidence=0.9, depth_error_m=0.05, max_flooded_roads=0)
    depths_m = {bus: (1 + np.log(p / (1 - p)) / case.fragility.slope_per_m,) for bus, p in chances.items()}
    one_in_twenty = (0.15 - 1.645 * 0.05,)
    roads_m = {"bd": (0.31,), "cd": one_in_twenty, "ce": one_in_twenty}
    derived = derived_set(case, Flooding(road_depth_m=roads_m, bus_depth_m=depths_m))
    assert derived.roads == (("bd",), ("cd", "ce"), 1)
    # All three fail with 0.045, and two or more with 0.315.
    assert derived.stations == (("1",), ("2", "3", "4"), 2)
    assert derived.shieldable == ("2", "3", "4")
