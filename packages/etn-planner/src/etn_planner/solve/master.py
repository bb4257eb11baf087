"""The outer master problem: the best plan against the scenarios found so far."""

import math

from etn_contracts import Deadline, Plan, Record, Scenario
from etn_grid import add_island_restoration, add_restoration
from etn_robust import Proposal
from pyscipopt import Model

from etn_planner.model.preparation import PlanModel, with_useful_generation
from etn_planner.model.scip import Term, branch_carefully, minimise, new_model
from etn_planner.model.situation import open_situation
from etn_planner.model.study import Problem


class Cut(Record):
    """A scenario for the master. Island balances understate its cost, which is enough unless `exact` is set."""

    scenario: Scenario
    exact: bool = False


def add_response(model: Model, problem: Problem, plan: PlanModel, cut: Cut) -> Term:
    """Add a response of its own to one scenario, and return its cost."""
    situation = open_situation(problem, plan, problem.failed(cut.scenario), cut.scenario.flooded_roads)
    _, conditions = situation.add_dispatch(model)
    if cut.exact:
        return add_restoration(model, problem.feeder, conditions).cost
    return add_island_restoration(model, problem.feeder, conditions)


class Master:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._model = problem, new_model()
        self._plan = PlanModel(self._model, problem)
        self._worst = self._model.addVar("worst_case_cost")
        self._has_exact_cuts = False

    def add(self, cut: Cut) -> None:
        self._model.freeTransform()
        self._model.addCons(self._worst >= add_response(self._model, self._problem, self._plan, cut))
        if cut.exact:
            self._has_exact_cuts = True
            branch_carefully(self._model)

    def any_plan(self) -> Plan:
        plan = self.solve(math.inf, 1.0).plan
        assert plan is not None, "the case was checked to have a plan"
        return plan

    def solve(self, seconds: float, gap: float, lower: float = 0.0, upper: float = math.inf) -> Proposal[Plan]:
        """`lower` and `upper` are proven bounds. With exact cuts, only plans clearly better than `upper` are sought."""
        to_beat = upper * (1 - gap) if self._has_exact_cuts else math.inf
        self._model.freeTransform()
        self._model.chgVarLb(self._worst, lower)
        self._model.setObjlimit(min(to_beat, self._model.infinity()))
        solved = minimise(self._model, self._worst, Deadline(seconds), gap=gap / 4)
        plan = with_useful_generation(self._problem, self._plan.read()) if solved.value < to_beat else None
        return Proposal(plan, min(solved.bound, to_beat))
