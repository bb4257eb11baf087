"""What a user can ask of `solve`, on models whose answers are known by hand."""

import _thread
import math
import threading

import numpy as np
import pytest
from etn_contracts import InputError
from etn_robust import Attack, solve
from etn_robust.problem.scip import Solver
from pyscipopt import Model, exp, quicksum

STAGES = {"first_stage": "own", "uncertain": "demand*"}


def fleet(vtype="C"):
    """Own trucks at 3 or hire them at 5; each carries 10. Two demands add up to at most 30.

    One truck serves one customer, so three do at every vertex, but demands of 15 and 15 need four, which cost 12.
    """
    model = Model()
    own, hired = model.addVar("own", "I", ub=9), model.addVar("hired", "I")
    demands = [model.addVar("demand_a", vtype, ub=30), model.addVar("demand_b", vtype, ub=30)]
    sent = [model.addVar(f"sent_{name}", "I") for name in "ab"]
    model.addCons(quicksum(demands) <= 30, name="budget")
    model.addCons(quicksum(sent) <= own + hired)
    for trucks, demand in zip(sent, demands, strict=True):
        model.addCons(10 * trucks >= demand)
    model.setObjective(3 * own + 5 * hired)
    return model


def variable(model, name):
    return next(v for v in model.getVars() if v.name == name)


def refusal(model, **options):
    with pytest.raises(InputError) as raised:
        solve(model, **{**STAGES, **options})
    return str(raised.value)


@pytest.mark.parametrize(("vtype", "listed"), [("C", 0), ("I", 0), ("I", 5000)])
def test_the_worst_case_need_not_be_a_vertex(vtype, listed):
    result = solve(fleet(vtype), **STAGES, enumerate_up_to=listed)
    assert (result.status, result.objective, result.first_stage) == ("optimal", 12, {"own": 4})
    assert (result.assumptions, result.tolerance, result.recourse["hired"]) == ((), 1e-6, 0)


def test_the_model_is_left_as_it_was_and_may_have_been_solved():
    model = fleet()
    model.hideOutput()
    model.optimize()
    assert solve(model, first_stage=variable(model, "own"), uncertain={"all": ["demand_?"]}).objective == 12
    assert (model.getObjVal(), model.getNConss(transformed=False)) == (0, 4)


def test_no_penalty_stands_in_for_feasibility():
    model = Model()
    y, u = model.addVar("y", "B"), model.addVar("u", ub=1)
    model.addCons(y <= 1.999 - u)
    model.setObjective(-y)
    result = solve(model, first_stage=[], uncertain=u)
    assert (result.status, result.objective) == ("optimal", 0)


def test_a_supremum_that_no_scenario_attains():
    model = Model()
    z, u, cost = model.addVar("z", "B"), model.addVar("u", ub=1), model.addVar("cost")
    model.addCons(u <= 0.5 + z)
    model.addCons(cost >= (100 - 100 * u) * z)
    model.setObjective(cost)
    result = solve(model, first_stage=[], uncertain=u)
    assert (result.status, result.objective) == ("optimal", pytest.approx(50, rel=1e-5))


@pytest.mark.parametrize("big_m", [1e3, 1e6, 1e8])
def test_a_big_m_does_not_leak(big_m):
    model = Model()
    own, hired = model.addVar("own", "B"), model.addVar("hired", "B")
    demand, shipped = model.addVar("demand", ub=0.05), model.addVar("shipped")
    model.addCons(shipped >= demand)
    model.addCons(shipped <= big_m * (own + hired))
    model.setObjective(3 * own + 5 * hired)
    assert solve(model, **STAGES).objective == 3


@pytest.mark.parametrize("vtype", ["B", "C"])
def test_a_big_m_on_an_uncertain_variable_hides_no_scenario(vtype):
    model = Model()
    cuts = [model.addVar(f"demand{k}", vtype, ub=1) for k in range(3)]
    flows = [model.addVar(ub=0.1) for _ in cuts]
    model.addCons(2 * cuts[0] + 3 * cuts[1] + 3 * cuts[2] <= 3)
    for cut, flow in zip(cuts, flows, strict=True):
        model.addCons(flow <= 1e6 * (1 - cut))
    model.setObjective(flows[0] + 2 * flows[1] + 4 * flows[2], "maximize")
    assert solve(model, first_stage=[], uncertain=cuts).objective == pytest.approx(0.3)


@pytest.mark.parametrize("unit", [1e-3, 1e3, 1e6])
def test_the_units_of_the_quantities_do_not_matter(unit):
    model = Model()
    own, bought = model.addVar("own"), [model.addVar(ub=2 * unit), model.addVar()]
    demands = [model.addVar(f"demand{k}", ub=top * unit) for k, top in enumerate((4, 3))]
    model.addCons(2 * demands[0] + 3 * demands[1] <= 11 * unit)
    model.addCons(own + quicksum(bought) >= quicksum(demands))
    model.setObjective(3 * own + 2 * bought[0] + 7 * bought[1])
    assert solve(model, **STAGES).objective == pytest.approx(13 * unit)


@pytest.mark.parametrize("active", [True, False])
def test_indicator_rows(active):
    model = Model()
    own, switch = model.addVar("own", ub=10), model.addVar("switch", "B")
    demand = model.addVar("demand", ub=6)
    model.addConsIndicator(own >= demand, switch, activeone=active)
    model.setObjective(own + 8 * ((1 - switch) if active else switch))
    result = solve(model, **STAGES)
    assert (result.objective, set(result.recourse)) == (pytest.approx(6), {"switch"})


def test_a_problem_without_a_robust_solution_shows_why():
    model = fleet()
    model.addCons(variable(model, "own") + variable(model, "hired") <= 3)
    result = solve(model, **STAGES)
    assert (result.status, result.objective, result.first_stage) == ("infeasible", None, None)
    assert max(sum(math.ceil(demand / 10) for demand in s.values()) for s in result.scenarios) == 4


def test_a_first_stage_that_only_a_later_scenario_limits():
    model = Model()
    own, demand = model.addVar("own"), model.addVar("demand", ub=1)
    model.addCons((1 - demand) * own <= 7)
    model.setObjective(own, "maximize")
    assert solve(model, **STAGES).objective == pytest.approx(7)


@pytest.mark.parametrize("name", ["own", "hired"])
def test_an_unbounded_objective_is_refused(name):
    model = fleet()
    model.chgVarUb(variable(model, "own"), None)
    model.setObjective(variable(model, name), "maximize")
    assert "bound the variables that improve it" in refusal(model)


def test_every_unsupported_structure_is_named_at_once():
    model = fleet()
    own, hired, a, b = (variable(model, name) for name in ("own", "hired", "demand_a", "demand_b"))
    flow = model.addVar("flow")
    model.addCons(a * flow <= 9, name="yield")
    model.addCons(a * b <= 9, name="both")
    model.addCons(own * hired <= 9, name="decisions")
    model.addCons(exp(flow) <= 9, name="curve")
    model.addConsSOS1([own, flow], name="either")
    model.addConsIndicator(flow <= 1, model.addVar(vtype="B"), name="guard")
    model.addConsIndicator(own <= 1, name="bare")
    lines = refusal(model).splitlines()
    for words in (
        ('"yield"', '"demand_a" * "flow"', "continuous recourse"),
        ('"both"', "two uncertain"),
        ('"decisions"', "two decisions"),
        ('"curve"', "nonlinear"),
        ('"either"', "SOS1"),
        ("bare", "needs a binary"),
        ("guard", 'give bounds to "flow"'),
    ):
        assert any(all(word in line for word in words) for line in lines), words


def test_empty_and_unbounded_sets_are_refused():
    for vtype, total in (("C", 99), ("I", 20.5)):
        model = fleet(vtype)
        model.addCons(variable(model, "demand_a") + variable(model, "demand_b") == total)
        assert "set is empty" in refusal(model)
    model = fleet()
    model.addVar("demand_c")
    assert 'variable "demand_c": the uncertainty set is unbounded' in refusal(model)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"first_stage": "owm"}, 'did you mean "own"'),
        ({"first_stage": "*"}, "is also first-stage"),
        ({"uncertain": [3]}, "expected variables or their names"),
        ({"start": {"own": 2.5}}, '"own" cannot be 2.5'),
        ({"start": {"own": math.nan}}, '"own" cannot be nan'),
        ({"scenarios": [{"demand_a": 25, "demand_b": 18}]}, 'scenario 1: breaks row "budget"'),
        ({"scenarios": [{"demand_a": 25}]}, 'give a value for "demand_b"'),
        ({"recourse_bound": math.nan}, "finite"),
    ],
)
def test_bad_arguments_are_named(options, words):
    assert words in refusal(fleet(), **options)


def test_a_wide_gap_keeps_true_bounds():
    result = solve(fleet(), **STAGES, gap=0.5)
    assert result.status == "optimal"
    assert result.lower_bound <= 12 <= result.upper_bound <= 2 * result.lower_bound


def test_an_earlier_result_restarts_the_solve():
    first = solve(fleet(), **STAGES)
    again = solve(fleet(), **STAGES, start=first.first_stage, scenarios=first.scenarios)
    assert (len(first.history) > 1, len(again.history), again.objective) == (True, 1, 12)


def test_a_start_is_the_incumbent_until_it_is_beaten():
    steps = []
    result = solve(fleet(), **STAGES, start={"own": 4}, progress=steps.append)
    assert (steps[0].upper_bound, tuple(steps)) == (12, result.history)


def test_without_time_only_the_asserted_bound_is_known():
    corner = [{"demand_a": 0, "demand_b": 0}]
    result = solve(fleet(), **STAGES, time_limit_s=0, recourse_bound=2, scenarios=corner)
    assert (result.status, result.lower_bound, result.upper_bound, result.first_stage) == ("time_limit", 2, None, None)
    assert result.assumptions == ("the recourse part of the objective is at least 2",)


class Adviser:
    def __init__(self, a, b, proves=False):
        self.scenario, self.proves = {"demand_a": a, "demand_b": b}, proves

    def attack(self, plan, target, seconds):
        cost = 3 * plan["own"] + 5 * max(0, 4 - plan["own"])
        return Attack(self.scenario, upper_bound=cost if self.proves else None)


def test_a_poor_adversary_cannot_spoil_the_proof():
    result = solve(fleet(), **STAGES, adversary=Adviser(1, 1))
    assert (result.status, result.objective, result.assumptions) == ("optimal", 12, ())
    assert 'breaks row "budget"' in refusal(fleet(), adversary=Adviser(25, 18))


def test_the_bounds_of_a_custom_adversary_are_recorded():
    result = solve(fleet(), **STAGES, adversary=Adviser(15, 15, proves=True))
    assert (result.objective, result.worst_case) == (12, {"demand_a": 15, "demand_b": 15})
    assert result.assumptions == ("the bounds given by the custom adversary are true",)


def test_ctrl_c_at_any_solve_leaves_true_bounds(monkeypatch):
    run = Solver._run
    for allowed in range(100):
        calls = iter(range(allowed))

        def counted(solver, wanted, deadline, calls=calls):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return run(solver, wanted, deadline)

        monkeypatch.setattr(Solver, "_run", counted)
        result = solve(fleet(), **STAGES)
        assert (result.lower_bound or 0) <= 12 <= (result.upper_bound or math.inf)
        if result.status != "interrupted":
            break
    assert (allowed > 5, result.status) == (True, "optimal")


def market_split():
    """Exact subset sums: a master that SCIP cannot finish, and whose optimum is at least 1."""
    model, weights = Model(), np.random.default_rng(0).integers(0, 100, (6, 50))
    chosen, demand = model.addMatrixVar(50, name="own", vtype="B"), model.addVar("demand", ub=1)
    misses = model.addMatrixVar(6)
    model.addMatrixCons(weights @ chosen + misses == weights.sum(axis=1) // 2)
    model.setObjective(misses.sum() + demand)
    return model


def test_ctrl_c_stops_scip_itself(monkeypatch):
    run = Solver._run

    def interrupted_in_the_master(solver, wanted, deadline):
        if solver.model.getNVars() > 50:
            threading.Timer(0.3, _thread.interrupt_main).start()
        return run(solver, wanted, deadline)

    monkeypatch.setattr(Solver, "_run", interrupted_in_the_master)
    result = solve(market_split(), first_stage="own*", uncertain="demand", time_limit_s=60)
    assert (result.status, result.lower_bound, result.upper_bound) == ("interrupted", pytest.approx(1), None)


def test_the_time_limit_returns_a_plan_with_true_bounds():
    result = solve(market_split(), first_stage="own*", uncertain="demand", time_limit_s=1)
    assert (result.status, result.lower_bound) == ("time_limit", pytest.approx(1))
    assert result.upper_bound is None or result.upper_bound >= (result.worst_case_cost or 1) >= 1
