"""The inner subproblem: the best response of one plan to one scenario."""

import math
from dataclasses import dataclass, replace

import numpy as np
from etn_contracts import Deadline, Fault, InputError

from etn_robust.inner.ledger import Ledger
from etn_robust.problem.algebra import TOLERANCE, Rows, Vector
from etn_robust.problem.scip import Solver, add_columns, add_rows
from etn_robust.problem.two_stage import Point, Problem

UNBOUNDED = Fault("the recourse can improve the objective without limit; bound the variables that improve it")
# Of earlier responses, which the master and the adversary both ask for.
MOST_KEPT_VALUES = 10_000_000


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
    def __init__(self, problem: Problem, gap: float, ledger: Ledger) -> None:
        self.problem = problem
        self.gap = gap
        self.ledger = ledger
        self.solver = Solver()
        self.known: dict[tuple[Point, Point], Response] = {}
        self.solves = 0

    def respond(
        self, plan: Point, scenario: Point, deadline: Deadline, good_enough: float = -math.inf, cutoff: float = math.inf
    ) -> Response:
        """Stop early at a response that costs no more than `good_enough`, or once all cost at least `cutoff`."""
        loose_gap = max(self.gap, self.ledger.loose_gap(self.ledger.upper))
        old = self.known.pop((plan, scenario), Response(scenario, None, math.inf, -math.inf))
        if (
            old.cost <= good_enough
            or old.floor >= cutoff
            or old.cost - old.floor <= loose_gap * abs(old.cost) < math.inf
        ):
            response = old
        else:
            new = self._solve(np.array(plan, dtype=float), scenario, deadline, (good_enough, cutoff), loose_gap)
            response = replace(new if new.cost <= old.cost else old, floor=max(new.floor, old.floor))
        self.known[plan, scenario] = response
        if len(self.known) * (len(self.problem.decisions) + 100) > MOST_KEPT_VALUES:
            del self.known[next(iter(self.known))]
        return response

    def _solve(
        self, plan: Vector, scenario: Point, deadline: Deadline, between: tuple[float, float], loose_gap: float
    ) -> Response:
        if deadline.passed:
            return Response(scenario, None, math.inf, -math.inf)
        problem, model, columns = self.problem, self.solver.start(), self.problem.recourse.columns
        rows, constant = problem.rows_in(np.array(scenario))
        fixed, matrix = rows.matrix[:, : len(plan)] @ plan, rows.matrix[:, len(plan) :]
        prices, constant = matrix[[-1]].toarray()[0], constant + fixed[-1] + problem.cost_of(plan)
        recourse = add_columns(model, columns, prices)
        add_rows(model, Rows(matrix, rows.lower - fixed, rows.upper - fixed), recourse)
        model.addObjoffset(constant)
        self.solver.tune_for_size()
        good_enough, cutoff = between if columns.integer.any() else (-math.inf, math.inf)
        limits = {"gap": self.gap}
        if -math.inf < good_enough < cutoff:
            limits["primal"] = good_enough
        if cutoff < math.inf:
            model.setObjlimit(cutoff)
        solution = self.solver.solve_exactly(recourse, deadline, limits, loose_gap)
        self.solves += 1
        if solution.verdict == "unbounded":
            raise InputError(UNBOUNDED)
        floor = cutoff if solution.verdict == "infeasible" else min(solution.bound, cutoff)
        if solution.values is None or solution.leaks:
            return Response(scenario, None, math.inf, floor)
        values = columns.snap(solution.values)
        return Response(scenario, values, float(prices @ values + constant), floor)
