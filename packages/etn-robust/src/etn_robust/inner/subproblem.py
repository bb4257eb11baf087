"""The inner subproblem: the best response of one plan to one scenario."""

import math
from dataclasses import dataclass, replace

import numpy as np
from etn_contracts import Deadline, Fault, InputError
from pyscipopt import Variable

from etn_robust.inner.ledger import Ledger
from etn_robust.problem.algebra import TOLERANCE, Rows, Vector
from etn_robust.problem.scip import Solver, add_columns, add_rows
from etn_robust.problem.two_stage import Point, Problem

UNBOUNDED = Fault("the recourse can improve the objective without limit; bound the variables that improve it")
# Of earlier responses, which the master and the adversary both ask for.
MOST_KEPT_VALUES = 10_000_000
# Attempts come in pairs, without and with cuts. Each pair has this many times the nodes of the one before.
FIRST_NODES = (200, 15)
NODE_GROWTH = 8
FIRST_ATTEMPTS = 3


@dataclass(frozen=True)
class Response:
    scenario: Point
    values: Vector | None
    """Of the recourse variables; None if there is no response, or none was found in time."""
    cost: float
    """With the plan's own cost; infinite without values."""
    floor: float
    """No response costs less."""
    attempts: int = 0
    """The solves that ran out of nodes."""

    @property
    def exact(self) -> bool:
        """Whether `cost` is the scenario's cost."""
        return self.floor >= self.cost or self.cost - self.floor <= TOLERANCE * max(1.0, abs(self.floor)) < math.inf


class Subproblem:
    """A hard scenario is solved in attempts of growing size, so that it cannot hold up the search for the others."""

    def __init__(self, problem: Problem, gap: float, ledger: Ledger) -> None:
        self.problem = problem
        self.gap = gap
        self.ledger = ledger
        self.solver = Solver()
        self.known: dict[tuple[Point, Point], Response] = {}
        self.most_attempts = FIRST_ATTEMPTS
        self.hard = False
        """Whether an attempt has ever run out of nodes."""

    def respond(
        self, plan: Point, scenario: Point, deadline: Deadline, good_enough: float = -math.inf, cutoff: float = math.inf
    ) -> Response:
        """Stop early at a response that costs no more than `good_enough`, or once all cost at least `cutoff`."""
        response = self.recall(plan, scenario)
        while self.can_improve(plan, scenario, good_enough, cutoff) and not deadline.passed:
            before, response = response, self.attempt(plan, scenario, deadline, good_enough, cutoff)
            if response.attempts == before.attempts:
                break
        return response

    def can_improve(self, plan: Point, scenario: Point, good_enough: float, cutoff: float) -> bool:
        known = self.recall(plan, scenario)
        close = known.cost - known.floor <= self.loose_gap() * abs(known.cost) < math.inf
        spent = known.attempts >= self.most_attempts and min(known.cost, cutoff) < math.inf
        return not (known.cost <= good_enough or known.floor >= cutoff or close or known.exact or spent)

    def attempt(self, plan: Point, scenario: Point, deadline: Deadline, good_enough: float, cutoff: float) -> Response:
        old = self.recall(plan, scenario)
        between = (good_enough, cutoff) if self.problem.recourse.columns.integer.any() else (-math.inf, math.inf)
        new = self._solve(np.array(plan, dtype=float), old, deadline, *between)
        best = new if new.cost <= old.cost else old
        self.known[plan, scenario] = best = replace(best, floor=max(new.floor, old.floor), attempts=new.attempts)
        if len(self.known) * (len(self.problem.decisions) + 100) > MOST_KEPT_VALUES:
            del self.known[next(iter(self.known))]
        return best

    def loose_gap(self) -> float:
        return max(self.gap, self.ledger.loose_gap(self.ledger.upper)) if self.hard else self.gap

    def recall(self, plan: Point, scenario: Point) -> Response:
        return self.known.get((plan, scenario)) or Response(scenario, None, math.inf, -math.inf)

    def _solve(self, plan: Vector, old: Response, deadline: Deadline, good_enough: float, cutoff: float) -> Response:
        problem, model, columns = self.problem, self.solver.start(), self.problem.recourse.columns
        rows, constant = problem.rows_in(np.array(old.scenario))
        fixed, matrix = rows.matrix[:, : len(plan)] @ plan, rows.matrix[:, len(plan) :]
        prices, constant = matrix[[-1]].toarray()[0], constant + fixed[-1] + problem.cost_of(plan)
        recourse = add_columns(model, columns, prices)
        add_rows(model, Rows(matrix, rows.lower - fixed, rows.upper - fixed), recourse)
        model.addObjoffset(constant)
        limits = {"gap": self.loose_gap(), "totalnodes": self._prepare(old, recourse)}
        if -math.inf < good_enough < cutoff:
            limits["primal"] = good_enough
        if cutoff < math.inf:
            model.setObjlimit(cutoff)
        solution = self.solver.solve_exactly(recourse, deadline, limits)
        if solution.verdict == "unbounded":
            raise InputError(UNBOUNDED)
        attempts = old.attempts + (model.getStatus() == "totalnodelimit")
        self.hard |= attempts > 0
        floor = cutoff if solution.verdict == "infeasible" else min(solution.bound, cutoff)
        if solution.values is None or solution.leaks:
            return Response(old.scenario, None, math.inf, floor, attempts)
        values = columns.snap(solution.values)
        return Response(old.scenario, values, float(prices @ values + constant), floor, attempts)

    def _prepare(self, old: Response, recourse: list[Variable]) -> int:
        """Return the attempt's nodes. Many light nodes find good responses, and SCIP's full cuts find good floors."""
        model, (pair, with_cuts) = self.solver.model, divmod(old.attempts, 2)
        if not with_cuts:
            self.solver.tune_for_size()
        model.setParams({"misc/usesymmetry": 0, "randomization/randomseedshift": pair})
        if old.values is not None:
            start = model.createSol()
            for variable, value in zip(recourse, old.values.tolist(), strict=True):
                model.setSolVal(start, variable, value)
            model.addSol(start)
        return int(FIRST_NODES[with_cuts] * NODE_GROWTH ** min(pair, 12))
