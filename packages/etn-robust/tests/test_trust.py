"""The check of an optimum, the guarantee at a limit, and the master that lists plans."""

import itertools
import math

import numpy as np
import pytest
from etn_contracts import Deadline
from etn_robust import Attack, CrossedBoundsError, solve
from etn_robust.inner import adversary
from etn_robust.inner.master import InnerMaster
from etn_robust.inner.policy import best_policy
from etn_robust.inner.screening import Screening
from etn_robust.outer import plan_list
from etn_robust.outer.choice import Masters
from etn_robust.problem import normal_form
from etn_robust.problem.scip import Solver
from etn_robust.problem.uncertainty import uncertainty_set
from etn_robust.reading.extraction import extract
from etn_robust.reading.stages import split
from pyscipopt import Model
from robust_families import FAMILIES, draw, write
from robust_models import facilities, network, sites

STAGES = {"first_stage": "plan*", "uncertain": "u*"}


def stock(effect=20.0):
    """A rise helps and a fall harms, so the first scenario tried, in which both happen, is not the worst."""
    model = Model()
    own, bought = model.addVar("plan"), model.addVar("bought")
    rise, fall = model.addVar("u_rise", ub=1), model.addVar("u_fall", ub=1)
    model.addCons(own + bought + effect * (rise - fall) >= 5, "need")
    model.setObjective(own + 100 * bought)
    return model


def test_the_check_overturns_a_false_proof(monkeypatch):
    monkeypatch.setattr(InnerMaster, "uncovered", lambda *_: "covered")
    monkeypatch.setattr(Screening, "by_ascent", lambda *_: {})
    result = solve(stock(), **STAGES)
    assert (result.status, result.objective) == ("optimal", pytest.approx(25))
    assert all(step.upper_bound is None or step.upper_bound >= 25 - 1e-6 for step in result.history)


def test_the_check_does_not_share_a_wrong_scaling(monkeypatch):
    monkeypatch.setattr(normal_form, "row_factors", lambda sizes, *_: np.full(sizes.shape[0], 1e-13))
    result = solve(stock(), **STAGES)
    assert (result.status, result.objective) == ("stalled", None)
    assert 'breaks row "need"' in result.warnings[0]


def test_an_effect_within_the_tolerance_is_named():
    model = stock()
    own, _, _, fall = model.getVars()
    model.addCons(own + 2e-9 * fall <= 25, "room")
    assert any('"room"' in warning for warning in solve(model, **STAGES).warnings)
    assert solve(stock(1e-3), **STAGES).warnings == ()


def test_a_false_bound_from_the_user_fails_the_run():
    class Boaster:
        def attack(self, plan, target, seconds):
            return Attack({"u_rise": 0, "u_fall": 1}, upper_bound=6)

    with pytest.raises(CrossedBoundsError):
        solve(stock(), **STAGES, adversary=Boaster())
    with pytest.raises(CrossedBoundsError):
        solve(stock(), **STAGES, recourse_bound=1e4)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_policy_never_promises_more_than_its_plan_achieves(family):
    checked = 0
    for seed in range(8):
        rng = np.random.default_rng([seed, *family.encode()])
        model = write(draw(family, rng), rng, 1)
        problem = split(extract(model), "x*", "u*")
        adaptive = ~problem.rigid & (seed % 3 > 0)
        found = best_policy(
            problem, uncertainty_set(problem.uncertain), problem.first.columns, adaptive, Solver(), Deadline()
        )
        if found is not None and checked < 2:
            for variable in model.getVars():
                if variable.name in problem.first.names:
                    model.fixVar(variable, problem.first.named(found[0])[variable.name])
            assert solve(model, first_stage="x*", uncertain="u*").objective <= found[1] + 1e-4 * max(1, abs(found[1]))
            checked += 1
    assert checked


@pytest.mark.parametrize(
    "build", [lambda: facilities(6, 2, penalty=True), lambda: network(6, 1, 2), lambda: sites(4, 5, 2, 0)]
)
def test_without_time_for_a_proof_there_is_still_a_guarantee(build, monkeypatch):
    optimum = solve(build(), **STAGES).objective
    monkeypatch.setattr(InnerMaster, "uncovered", lambda *_: "unfinished")
    result = solve(build(), **STAGES, enumerate_up_to=0, time_limit_s=60)
    assert result.lower_bound - 1e-6 <= optimum <= result.objective + 1e-6


def test_an_unfinished_search_bounds_complete_recourse(monkeypatch):
    optimum = solve(facilities(9, 3, penalty=True), **STAGES).objective
    monkeypatch.setattr(adversary, "SPARE_EFFORT", adversary.Effort(1, 1, 1.0))
    first = solve(facilities(9, 3, penalty=True), **STAGES).history[0]
    assert optimum <= first.worst_case_cost <= first.upper_bound < 2 * optimum


@pytest.mark.parametrize(("seed", "form"), [(0, "product"), (1, "rows"), (2, "product")])
def test_listed_plans_give_the_enumerated_optimum(seed, form, monkeypatch):
    def from_the_list(masters, seconds, gap, solve=Masters.solve):
        masters.ledger.cheap_master, masters.last_s = True, math.inf
        return solve(masters, seconds, gap)

    monkeypatch.setattr(Masters, "solve", from_the_list)
    monkeypatch.setattr(plan_list, "FRONT", 3)
    model = sites(4, 6, 1, seed, 1.5, form)
    result = solve(model, **STAGES)
    model.hideOutput()
    switches = [v for name in ("plan", "u") for v in model.getVars() if v.name.startswith(name)]

    def cost(values):
        model.freeTransform()
        for variable, value in zip(switches, values, strict=True):
            model.chgVarLb(variable, 0)
            model.chgVarUb(variable, value)
            model.chgVarLb(variable, value)
        model.optimize()
        return model.getObjVal()

    optimum = min(max(cost([*plan, *failed]) for failed in np.eye(4)) for plan in itertools.product([0, 1], repeat=4))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert all(step.lower_bound <= optimum + 1e-6 for step in result.history)
