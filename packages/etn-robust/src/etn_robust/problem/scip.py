"""Running SCIP on arrays, for answers that do not lean on the integrality tolerance."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from etn_contracts import Deadline, optimize
from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model, Variable
from pyscipopt.scip import Term

from etn_robust.problem.algebra import TOLERANCE, Columns, Matrix, Rows, Vector

# Ten times tighter than the tolerance of the proof, so that a solver's noise is never taken for a violation.
FEASIBILITY_TOLERANCE = 1e-7
# Below this many variables, SCIP's costlier presolvers, cuts and heuristics take longer than they save.
SMALL_MODEL = 1500
SHORT_SEARCH = 30
SMALL_MODEL_SETTINGS = {
    "misc/usesymmetry": 0,
    "presolving/maxrestarts": 0,
    "separating/aggregation/freq": -1,
    "separating/maxrounds": 0,
    "separating/maxroundsroot": 3,
}

Verdict = Literal["solved", "infeasible", "unbounded", "stopped"]
VERDICTS: dict[str, Verdict] = {
    "optimal": "solved",
    "gaplimit": "solved",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
}


@dataclass(frozen=True)
class Solution:
    verdict: Verdict
    values: Vector | None = None
    """Of the variables that were asked for, in the best solution."""
    cost: float = math.inf
    bound: float = -math.inf
    leaks: bool = False
    """Whether the values break a row once their integers are rounded."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve, with what the solve had reached."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


class Solver:
    """One SCIP instance for a sequence of minimisations, since starting SCIP takes longer than a small solve."""

    def __init__(self) -> None:
        self.model = Model()

    def start(self) -> Model:
        """Return the model, emptied."""
        model = self.model
        model.freeProb()
        model.createProbBasic()
        model.resetParams()
        model.hideOutput()
        model.setParam("numerics/feastol", FEASIBILITY_TOLERANCE)
        return model

    def tune_for_size(self) -> None:
        if self.model.getNVars() < SMALL_MODEL:
            self.model.setPresolve(SCIP_PARAMSETTING.FAST)
            self.model.setSeparating(SCIP_PARAMSETTING.FAST)
            self.model.setHeuristics(SCIP_PARAMSETTING.FAST)
            self.model.setParams(SMALL_MODEL_SETTINGS)

    def solve(self, wanted: Sequence[Variable], deadline: Deadline, limits: Mapping[str, float] = {}) -> Solution:
        """Solve, or go on solving, until `deadline`. `limits` are SCIP's, such as `gap`."""
        if deadline.passed:
            return Solution("stopped")
        self.model.setParams({f"limits/{name}": value for name, value in limits.items()})
        try:
            return self._run(wanted, deadline)
        except Exception:  # PySCIPOpt raises nothing narrower when an LP fails numerically.
            self.model.freeTransform()
            self.model.setPresolve(SCIP_PARAMSETTING.OFF)
            self.model.setParam("lp/scaling", 2)
        try:
            return self._run(wanted, deadline)
        except Exception:
            return Solution("stopped")

    def solve_exactly(
        self, wanted: Sequence[Variable], deadline: Deadline, limits: Mapping[str, float] = {}, loose_gap: float = 0.0
    ) -> Solution:
        """Like `solve`, but tell unbounded from infeasible, and give values that hold with whole integers.

        A search that turns out long settles for `loose_gap`.
        """
        if loose_gap > limits.get("gap", 0.0):
            nodes = SHORT_SEARCH if self.model.getNVars() < SMALL_MODEL else 0
            solution = self.solve(wanted, deadline, {**limits, "totalnodes": nodes}) if nodes else None
            limits = {**limits, "gap": loose_gap, "totalnodes": -1}
            if solution is None or (self.model.getStatus() == "totalnodelimit" and not deadline.passed):
                solution = self.solve(wanted, deadline, limits)
        else:
            solution = self.solve(wanted, deadline, limits)
        if solution.verdict == "unbounded":
            return self._unbounded_if_feasible(deadline)
        if solution.values is None or not self._leaks():
            return solution
        # A binary at 1e-7 times a big-M lets through what the model forbids.
        self.model.freeTransform()
        self.model.setParam("numerics/feastol", FEASIBILITY_TOLERANCE / 100)
        strict = self.solve(wanted, deadline, limits)
        if strict.values is not None:
            return replace(strict, leaks=self._leaks())
        return strict if strict.verdict == "infeasible" else replace(solution, leaks=True)

    def _leaks(self) -> bool:
        """Whether the best solution breaks a row once its integers are rounded."""
        model = self.model
        best, variables = model.getBestSol(), model.getVars()
        values = [(v, model.getSolVal(best, v), v.vtype() != "CONTINUOUS") for v in variables]
        if all(abs(value - round(value)) < 1e-14 for _, value, integer in values if integer):
            return False
        rounded = model.createOrigSol()
        for variable, value, integer in values:
            model.setSolVal(rounded, variable, round(value) if integer else value)
        tolerance = model.getParam("numerics/feastol")
        model.setParam("numerics/checkfeastolfac", TOLERANCE / tolerance)
        holds = model.checkSol(rounded, printreason=False, original=True)
        model.setParam("numerics/checkfeastolfac", 1.0)
        model.freeSol(rounded)
        return not holds

    def _unbounded_if_feasible(self, deadline: Deadline) -> Solution:
        self.model.freeTransform()
        self.model.setObjective(Expr())
        feasible = self.solve((), deadline)
        return Solution("unbounded") if feasible.values is not None else replace(feasible, bound=-math.inf)

    def _run(self, wanted: Sequence[Variable], deadline: Deadline) -> Solution:
        try:
            optimize(self.model, deadline)
        except KeyboardInterrupt:
            readable = self.model.getStageName() in ("SOLVING", "SOLVED")
            raise Interrupted(self._read(wanted) if readable else Solution("stopped")) from None
        return self._read(wanted)

    def _read(self, wanted: Sequence[Variable]) -> Solution:
        model = self.model
        verdict = VERDICTS.get(model.getStatus(), "stopped")
        if verdict in ("infeasible", "unbounded"):
            return Solution(verdict)
        bound = model.getDualbound()
        bound = -math.inf if model.isInfinity(abs(bound)) else bound
        if not model.getNSols():
            return Solution(verdict, bound=bound)
        best = model.getBestSol()
        values = np.array([model.getSolVal(best, variable) for variable in wanted], dtype=float)
        return Solution(verdict, values, model.getSolObjVal(best), bound)


def add_columns(model: Model, columns: Columns, cost: Vector | None = None) -> list[Variable]:
    costs = np.zeros(len(columns)) if cost is None else cost
    return [
        model.addVar(vtype=_kind(lower, upper, integer), lb=_finite(lower), ub=_finite(upper), obj=price)
        for lower, upper, integer, price in zip(
            columns.lower.tolist(), columns.upper.tolist(), columns.integer.tolist(), costs.tolist(), strict=True
        )
    ]


def add_rows(model: Model, rows: Rows, variables: Sequence[Variable]) -> None:
    sides = zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)
    for total, (lower, upper) in zip(expressions(rows.matrix, variables), sides, strict=True):
        if lower > -math.inf or upper < math.inf:
            model.addCons(ExprCons(total, _finite(lower), _finite(upper)))


def expressions(matrix: Matrix, variables: Sequence[Variable]) -> Iterator[Expr]:
    """Yield each row of matrix @ variables."""
    terms = [Term(variable) for variable in variables]
    starts, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for row in range(matrix.shape[0]):
        yield Expr({terms[columns[k]]: values[k] for k in range(starts[row], starts[row + 1])})


def _kind(lower: float, upper: float, integer: bool) -> str:
    if not integer:
        return "C"
    return "B" if (lower, upper) == (0, 1) else "I"


def _finite(side: float) -> float | None:
    return None if math.isinf(side) else side
