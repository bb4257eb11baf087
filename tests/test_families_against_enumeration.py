"""Threats that stand for several failures, on cases small enough to cost every scenario by the oracle."""

import random

import numpy as np
import pytest
from etn_contracts import Bus, Deadline, Feeder, Generator, Line, Plan, Settings
from etn_planner import Study, find_plan
from etn_planner.model.problem import Problem
from etn_planner.proof import laterals, threats
from etn_planner.proof.kernels.arrays import FREE, STRUCK
from etn_planner.proof.patterns import PatternPool
from etn_planner.proof.threats import Catalogue
from etn_planner.solve.adversary import Adversary
from oracle import all_plans, all_scenarios, random_grid_case, response_cost, robust_optimum


def changed(case, flooding, settings=(), feeder=(), **storm):
    storms = {"storm": case.storms[case.default_storm].model_copy(update={"min_failed_lines": 0} | storm)}
    parts = {
        "settings": case.settings.model_copy(update=dict(settings)),
        "feeder": case.feeder.model_copy(update=dict(feeder)),
    }
    case = case.model_copy(update=parts | {"storms": storms, "default_storm": "storm"})
    return Study(case=case, storm_name="storm", flooding=flooding)


def assert_true_bounds(study, seed):
    """For the best plan and for another. Returns the adversary of that one, and the true cost of each scenario."""
    case, flooding = study.case, study.flooding
    optimum, result = robust_optimum(case, flooding).cost, find_plan(study, gap=0, break_ties=False)
    close = {"abs": 3e-5, "rel": 2e-5}
    assert [result.lower_bound, result.upper_bound] == pytest.approx([optimum] * 2, **close)
    plan = random.Random(seed).choice(all_plans(case, flooding))
    costs = {x: response_cost(case, flooding, plan, x) for x in all_scenarios(case, flooding)}
    adversary = Adversary(Problem(study), plan, 0.0, lambda: None)
    adversary.prove(0.0, Deadline())
    assert adversary.upper_bound == pytest.approx(max(costs.values()), **close)
    return adversary, costs


def assert_covered(pool, costs, standing_for):
    """With each failure of a scenario replaced by a threat that stands for it, the bound is no lower than its cost."""
    for scenario, cost in costs.items():
        state = pool.state_of(scenario)
        singles = pool.catalogue.of_lines(scenario.outages)
        state[singles] = FREE
        state[[standing_for(single) for single in singles]] = STRUCK
        assert pool.bound(state, 0.0)[0] >= cost - 3e-5 - 2e-5 * cost, scenario


def seeds(count, quick):
    return [pytest.param(seed, marks=[pytest.mark.thorough] * (seed >= quick)) for seed in range(count)]


@pytest.mark.parametrize("seed", seeds(24, 4))
def test_spans_of_onsets(seed):
    case, flooding = random_grid_case(seed)
    lines, chance = case.storms["storm"].lines_at_risk[:3], random.Random(seed)
    storm = {"onset_periods": (1, 3), "max_failed_lines": 2, "max_flooded_roads": 0, "lines_at_risk": lines}
    adversary, costs = assert_true_bounds(changed(case, flooding, {"repair_periods": 1 + seed % 3}, **storm), seed)
    above = {half: span for span, halves in enumerate(adversary.pool.threats.halves.tolist()) for half in halves}

    def some_span(single):
        return chance.choice([above[single], above.get(above[single], above[single])])

    assert_covered(adversary.pool, costs, some_span)


@pytest.mark.parametrize(("v_max_pu", "holds"), [(1.05, True), (1.0, False)])
def test_an_island_behind_a_doubtful_line_must_suit_the_voltage_before_it(v_max_pu, holds):
    """Feeding back to its load, the unit stands above the substation's voltage for as long as the line is whole."""
    feeder = Feeder(
        buses=[
            Bus(id="s", base_kv=11, substation_pu=1),
            Bus(id="load", base_kv=11, p_mw=0.1),
            Bus(id="unit", base_kv=11),
        ],
        lines=[Line(id=b, from_bus=a, to_bus=b, r_ohm=1, x_ohm=0) for a, b in (("s", "load"), ("load", "unit"))],
        generators=[Generator(id="unit", bus="unit", p_max_mw=0.2, s_max_mva=0.3)],
        v_max_pu=v_max_pu,
    )
    case, flooding = random_grid_case(0)
    case = case.model_copy(
        update={"feeder": feeder, "vehicles": (), "connection_points": (), "settings": Settings(periods=2)}
    )
    study = changed(case, flooding, onset_periods=(1, 2), max_failed_lines=1, lines_at_risk=("load",))
    pool = PatternPool(Problem(study), Plan(staging={}, switches={}))
    span = np.where(pool.whole_set() == FREE, STRUCK, FREE).astype(np.int8)
    assert pool.bound(span, 0.0)[0] == pytest.approx(0.0 if holds else np.inf)


@pytest.mark.parametrize("seed", seeds(12, 2))
def test_zones_struck_as_a_whole(seed, monkeypatch):
    monkeypatch.setattr(threats, "FEWEST_IN_A_ZONE", 2)
    case, flooding = random_grid_case(seed)
    lines = [
        x if x.remote_switch or not x.closed else x.model_copy(update={"switch": "manual"}) for x in case.feeder.lines
    ]
    settings = {"fault_zones": True, "manual_switch_min": 15, "switch_delay_periods": seed % 2}
    at_risk = tuple(x.id for x in lines if x.switch == "manual")[:4]
    storm = {"onset_periods": (1, 1), "max_failed_lines": 2, "max_flooded_roads": 0, "lines_at_risk": at_risk}
    study = changed(case, flooding, settings, {"lines": tuple(lines)}, **storm)
    adversary, costs = assert_true_bounds(study, seed)
    zone_of = {single: zone for zone, own in adversary.pool.catalogue.members.items() for single in own.tolist()}
    assert zone_of
    assert_covered(adversary.pool, costs, lambda single: zone_of.get(single, single))


@pytest.mark.parametrize("seed", seeds(16, 2))
def test_laterals_merged_into_one_load(seed, monkeypatch):
    """Half of one bus's load moves out to a lateral of three buses. Every other one has a unit that forms no grid."""
    monkeypatch.setattr(laterals, "FEWEST_BUSES", 0)
    (case, flooding), chance = random_grid_case(seed), random.Random(seed)
    feeder = case.feeder
    stem = chance.choice([x for x in feeder.buses if x.p_mw and x.q_mvar >= 0 and not x.substation_pu])
    twig = Bus(
        id="x", base_kv=stem.base_kv, p_mw=stem.p_mw / 6, q_mvar=stem.q_mvar / 6, weight=stem.weight, phases=stem.phases
    )
    buses = [
        x.model_copy(update={"p_mw": x.p_mw / 2, "q_mvar": x.q_mvar / 2}) if x is stem else x for x in feeder.buses
    ]
    buses += [twig.model_copy(update={"id": name}) for name in "xyz"]
    ends = {"head": (stem.id, "x"), "xy": ("x", "y"), "z": (chance.choice("xy"), "z")}
    switch = {"head": "fuse", "xy": chance.choice(["none", "manual", "fuse"]), "z": "none"}
    lines = [Line(id=x, from_bus=a, to_bus=b, r_ohm=0.05, x_ohm=0.05, switch=switch[x]) for x, (a, b) in ends.items()]
    roofs = [Generator(id="roof", bus="y", kind="wind", p_max_mw=0.05, s_max_mva=0.06)] * (seed % 2)
    parts = {"buses": tuple(buses), "lines": (*feeder.lines, *lines), "generators": (*feeder.generators, *roofs)}
    at_risk = (*case.storms["storm"].lines_at_risk[:2], *ends)
    storm = {"onset_periods": (1, 1), "max_failed_lines": 2, "max_flooded_roads": 0, "lines_at_risk": at_risk}
    study = changed(case, flooding, {"grid_forming": True}, parts, **storm)
    assert "z" not in Catalogue.of(Problem(study)).layout.line_number
    assert_true_bounds(study, seed)
