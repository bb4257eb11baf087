"""The inner subproblem: the best response of one plan to one scenario."""

import math
from dataclasses import dataclass

import numpy as np
from etn_contracts import Deadline, Fault, InputError

from etn_robust.problem.algebra import TOLERANCE, Rows, Vector
from etn_robust.problem.scip import Solver, add_columns, add_rows
from etn_robust.problem.two_stage import Point, Problem

UNBOUNDED = Fault("the recourse can improve the objective without limit; bound the variables that improve it")


@dataclass(frozen=True)
class Response:
    scenario: Point
    values: Vector | None
    """Of the recourse variables; None if there is no response, or none was found in time."""
    cost: float
    """With the plan's own cost; infinite without values."""
    floor: float
    """No response costs less."""

    @property
    def exact(self) -> bool:
        """Whether `cost` is the scenario's cost."""
        return self.floor >= self.cost or self.cost - self.floor <= TOLERANCE * max(1.0, abs(self.floor)) < math.inf


class Subproblem:
    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem = problem
        self.gap = gap
        self.solver = Solver()

    def respond(self, plan: Vector, scenario: Point, deadline: Deadline, good_enough: float = -math.inf) -> Response:
        """Stop early at a response that costs no more than `good_enough`."""
        problem, model = self.problem, self.solver.start()
        columns = problem.recourse.columns
        rows, constant = problem.rows_in(np.array(scenario))
        fixed, matrix = rows.matrix[:, : len(plan)] @ plan, rows.matrix[:, len(plan) :]
        prices, constant = matrix[[-1]].toarray()[0], constant + fixed[-1] + problem.cost_of(plan)
        recourse = add_columns(model, columns, prices)
        add_rows(model, Rows(matrix, rows.lower - fixed, rows.upper - fixed), recourse)
        model.addObjoffset(constant)
        self.solver.tune_for_size()
        limits = {"gap": self.gap}
        if good_enough > -math.inf and columns.integer.any():
            limits["primal"] = good_enough
        solution = self.solver.solve_exactly(recourse, deadline, limits)
        if solution.verdict == "unbounded":
            raise InputError(UNBOUNDED)
        if solution.verdict == "infeasible":
            return Response(scenario, None, math.inf, math.inf)
        if solution.values is None or solution.leaks:
            return Response(scenario, None, math.inf, solution.bound)
        values = columns.snap(solution.values)
        cost = float(prices @ values + constant)
        return Response(scenario, values, cost, solution.bound)
