"""The outer master: the best plan against a few scenarios, each with its own copy of the recourse."""

import math

import numpy as np
from etn_contracts import Deadline, Fault, InputError
from pyscipopt import Variable

from etn_robust.inner.ledger import Ledger
from etn_robust.problem.scip import Interrupted, Solution, Solver, add_columns, add_rows, expressions
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.protocol import Proposal

# While the master is unbounded it proves nothing, and plans come from within the first of these distances of zero
# that some scenario still cuts.
TRIAL_RADII = (1e6, 1e9, 1e12, 1e15)
UNBOUNDED = Fault("the objective has no limit in the worst scenarios found; bound the variables that improve it")


class OuterMaster:
    def __init__(self, problem: Problem, recourse_floor: float, ledger: Ledger) -> None:
        self.problem = problem
        self.recourse_floor = recourse_floor
        self.ledger = ledger
        self.scenarios = ledger.scenarios
        self.solver = Solver()
        self.has_proposed = False
        self.unbounded_rounds = 0
        self.radii = list(TRIAL_RADII)
        self.trial: Point | None = None
        self.last: tuple[int, Solution] | None = None
        """The latest solution, and the number of scenarios that it met."""

    def solve(self, deadline: Deadline, gap: float) -> Proposal[Point]:
        spare_s = deadline.seconds / 10
        try:
            solution = self._reused(gap) or self._minimise(deadline, gap)
        except Interrupted as interrupt:
            return Proposal(self._plan(interrupt.solution), interrupt.solution.bound, interrupted=True)
        if solution.verdict == "infeasible":
            return Proposal(None, infeasible=True)
        self.last, plan = (len(self.scenarios), solution), self._plan(solution)
        if solution.verdict == "unbounded":
            plan = self._trial_plan(deadline)
        elif plan is None and not self.has_proposed:
            plan = self._any_plan(Deadline(spare_s))
        self.has_proposed |= plan is not None
        return Proposal(plan, solution.bound)

    def _reused(self, gap: float) -> Solution | None:
        if self.last is None or self.last[0] != len(self.scenarios) or self.last[1].verdict != "solved":
            return None
        solution = self.last[1]
        return solution if solution.cost - solution.bound <= gap * abs(solution.cost) else None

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
        # An exact master is wasted while its plans turn out much dearer than it thinks.
        loose_gap = self.ledger.loose_gap(self.ledger.estimate) if gap else 0.0
        return self.solver.solve_exactly(plan, deadline, {"gap": gap}, loose_gap)

    def _add_first_stage(self) -> list[Variable]:
        plan = add_columns(self.solver.model, self.problem.first.columns, self.problem.plan_cost)
        add_rows(self.solver.model, self.problem.first.rows, plan)
        return plan

    def _trial_plan(self, deadline: Deadline) -> Point | None:
        """A plan far along the unbounded direction, so that the adversary finds the scenario that forbids it."""
        self.unbounded_rounds += 1
        while self.radii and self.unbounded_rounds <= 30 + 2 * len(self.problem.plan_cost):
            solution = self._minimise(deadline, 0.0, self.radii[0])
            plan = self._plan(solution)
            if solution.verdict == "unbounded":
                break
            if solution.verdict == "stopped" or plan not in (None, self.trial):
                self.trial = plan
                return plan
            del self.radii[0]
        raise InputError(UNBOUNDED)

    def _any_plan(self, deadline: Deadline) -> Point | None:
        """A plan that keeps the first-stage rows, which is better than none when time is short."""
        self.solver.start()
        return self._plan(self.solver.solve(self._add_first_stage(), deadline, {"solutions": 1}))

    def _plan(self, solution: Solution) -> Point | None:
        return None if solution.values is None else tuple(self.problem.first.columns.snap(solution.values).tolist())
