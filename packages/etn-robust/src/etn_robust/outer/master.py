"""The outer master: the best plan against a few scenarios, each with its own copy of the recourse."""

import math

import numpy as np
from etn_contracts import Deadline, Fault, InputError
from pyscipopt import Variable

from etn_robust.outer.plan_list import PlanList, list_plans
from etn_robust.problem.scip import Interrupted, Solution, Solver, add_columns, add_rows, expressions
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.protocol import Proposal

# While the master is unbounded it proves nothing, and plans come from within this distance of zero.
TRIAL_RADIUS = 1e6
# The plans are listed once the masters have taken this many nodes in all, and this many for each plan.
NODES_BEFORE_LISTING = 500
NODES_PER_PLAN = 5
UNBOUNDED = Fault("the objective has no limit in the worst scenarios found; bound the variables that improve it")


class OuterMaster:
    def __init__(self, problem: Problem, recourse_floor: float, scenarios: list[Point]) -> None:
        """`scenarios` is shared with the adversary, which tries them first."""
        self.problem = problem
        self.recourse_floor = recourse_floor
        self.scenarios = scenarios
        self.solver = Solver()
        self.has_proposed = False
        self.unbounded_rounds = 0
        self.nodes = 0
        self.plan_list: PlanList | None = None

    def add(self, scenario: Point) -> None:
        self.scenarios.append(scenario)

    def solve(self, seconds: float, gap: float) -> Proposal[Point]:
        deadline = Deadline(seconds)
        if self.plan_list is not None:
            return self.plan_list.best(self.scenarios, deadline)
        try:
            solution = self._minimise(deadline, gap)
        except Interrupted as interrupt:
            return Proposal(self._plan(interrupt.solution), interrupt.solution.bound, interrupted=True)
        if solution.verdict == "infeasible":
            return Proposal(None, infeasible=True)
        plan = self._plan(solution)
        if solution.verdict == "unbounded":
            plan = self._trial_plan(deadline)
        elif plan is None and not self.has_proposed:
            plan = self._any_plan(Deadline(seconds / 10))
        self.has_proposed |= plan is not None
        if solution.verdict == "solved":
            self._list_plans_if_cheaper(gap)
        return Proposal(plan, solution.bound)

    def _list_plans_if_cheaper(self, gap: float) -> None:
        """Branch and bound slows down exponentially with the scenarios, and a list of the plans only linearly."""
        self.nodes += self.solver.model.getNTotalNodes()
        if self.nodes >= NODES_BEFORE_LISTING:
            plans = list_plans(self.problem)
            if plans and self.nodes >= NODES_PER_PLAN * len(plans):
                self.plan_list = PlanList(self.problem, plans, self.recourse_floor, gap)

    def _minimise(self, deadline: Deadline, gap: float, radius: float = math.inf) -> Solution:
        problem, model = self.problem, self.solver.start()
        plan = self._add_first_stage()
        worst = model.addVar(lb=None if math.isinf(self.recourse_floor) else self.recourse_floor, obj=1.0)
        model.addObjoffset(problem.constant)
        for scenario in self.scenarios:
            if deadline.passed:
                return Solution("stopped")
            rows, constant = problem.rows_in(np.array(scenario))
            decisions = plan + add_columns(model, problem.recourse.columns)
            add_rows(model, rows, decisions)
            model.addCons(next(expressions(rows.matrix[[-1]], decisions)) + constant <= worst)
        if radius < math.inf:
            for variable in plan:
                model.addCons(-radius <= (variable <= radius))
        self.solver.tune_for_size()
        return self.solver.solve_exactly(plan, deadline, {"gap": gap})

    def _add_first_stage(self) -> list[Variable]:
        plan = add_columns(self.solver.model, self.problem.first.columns, self.problem.plan_cost)
        add_rows(self.solver.model, self.problem.first.rows, plan)
        return plan

    def _trial_plan(self, deadline: Deadline) -> Point | None:
        """A plan far along the unbounded direction, so that the adversary finds the scenario that forbids it."""
        self.unbounded_rounds += 1
        solution = self._minimise(deadline, 0.0, TRIAL_RADIUS)
        if solution.verdict in ("infeasible", "unbounded") or self.unbounded_rounds > 20 + 2 * len(
            self.problem.plan_cost
        ):
            raise InputError(UNBOUNDED)
        return self._plan(solution)

    def _any_plan(self, deadline: Deadline) -> Point | None:
        """A plan that keeps the first-stage rows, which is better than none when time is short."""
        self.solver.start()
        return self._plan(self.solver.solve(self._add_first_stage(), deadline, {"solutions": 1}))

    def _plan(self, solution: Solution) -> Point | None:
        return None if solution.values is None else tuple(self.problem.first.columns.snap(solution.values).tolist())
