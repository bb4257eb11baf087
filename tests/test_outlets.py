"""Vehicles behind thin lines: the limit on their infeed must tighten island balances and cut off no true response."""

import random
from pathlib import Path

import pytest
from etn_contracts import Deadline, Flooding, Outage, Plan, Scenario, load_case
from etn_grid import add_restoration
from etn_planner import Study
from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import situation_of
from etn_planner.solve.outlets import narrow_outlets_mw
from etn_planner.solve.relaxation import Relaxation

SMALL = load_case(Path(__file__).parents[1] / "cases" / "small")


def problem_with(ratings_mva, hospital_mw):
    feeder = SMALL.feeder
    lines = [x.model_copy(update={"rating_mva": ratings_mva.get(x.id, x.rating_mva)}) for x in feeder.lines]
    buses = [x.model_copy(update={"p_mw": hospital_mw, "q_mvar": 0.0}) if x.id == "4" else x for x in feeder.buses]
    case = SMALL.model_copy(update={"feeder": feeder.model_copy(update={"lines": lines, "buses": buses})})
    return Problem(Study(case=case, storm_name=next(iter(case.storms)), flooding=Flooding(road_depth_m={})))


def bound_and_optimum(problem, lines):
    plan = Plan(staging={x.id: x.depot for x in SMALL.vehicles}, switches=normal_switches(problem.feeder))
    situation, model = situation_of(problem, plan, Scenario(outages=[Outage(line=x) for x in lines])), new_model()
    full = add_restoration(model, problem.feeder, situation.add_dispatch(model)[1])
    return Relaxation(situation).solve(Deadline()).bound, minimise(model, full.cost, Deadline()).value


def test_an_outlet_is_the_own_load_and_what_the_lines_carry_away():
    assert narrow_outlets_mw(problem_with({}, 0.1)) == {}
    assert narrow_outlets_mw(problem_with({"3-4": 0.05, "4-6": 0.03}, 0.1)) == {"4": pytest.approx(0.18, abs=1e-5)}


def test_an_outlet_raises_the_bound(monkeypatch):
    thin, lost = ({"3-4": 0.05, "4-6": 0.03}, 0.1), ["1-2", "1-5"]
    bound, optimum = bound_and_optimum(problem_with(*thin), lost)
    monkeypatch.setattr("etn_planner.solve.outlets.narrow_outlets_mw", lambda problem: {})
    assert 1.01 * bound_and_optimum(problem_with(*thin), lost)[0] < bound <= optimum + 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_no_true_response_is_cut_off(seed):
    chance, lines = random.Random(seed), [line.id for line in SMALL.feeder.lines]
    problem = problem_with({x: chance.uniform(0.01, 0.15) for x in lines}, chance.uniform(0, 0.2))
    assert narrow_outlets_mw(problem)
    bound, optimum = bound_and_optimum(problem, chance.sample(lines, chance.randint(1, 3)))
    assert bound <= optimum + 1e-6
