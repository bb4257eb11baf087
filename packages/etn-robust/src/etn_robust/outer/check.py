"""A last look at a plan, by plain arithmetic on the rows as the user wrote them.

The proof works on scaled rows with tolerances. Here a response counts only if the user's own numbers bear it out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.problem.algebra import Matrix, Rows, Vector, largest_terms, row_lengths
from etn_robust.problem.two_stage import Point, Problem

MOST_PROBES = 8
# A row may be broken by this many tolerances of what it carries, or of the uncertainty's effect if that is less.
ALLOWANCE = 10
ROUNDING = 1e-13
# A row is named if the solver's tolerance on it exceeds this share of the uncertainty's effect.
BLUR = 0.01


@dataclass(frozen=True)
class Objection:
    reason: str
    scenario: Point | None = None
    """If it is known to cost more than was claimed."""


class Check:
    def __init__(self, written: Problem, adversary: NestedAdversary, plan: Point, worst: Point) -> None:
        self.written, self.adversary, self.problem = written, adversary, adversary.problem
        self.plan, self.worst, self.share = plan, worst, ALLOWANCE * adversary.tolerance
        columns = adversary.space.columns
        self.spans = columns.upper - columns.lower
        response = adversary.responses.get((plan, worst), np.zeros(len(self.problem.recourse.columns)))
        self.decisions = np.concatenate([plan, response])
        self.unchecked = 0

    def objection(self, bound: float, deadline: Deadline) -> Objection | None:
        """Look at the first-stage rows, the worst case, and the scenarios that strain single rows most."""
        first, plan = self.written.first, self.problem.first.as_written(self.plan)
        if (row := self._broken(first.rows, plan, np.full(len(first.rows), math.inf))) is not None:
            return Objection(f'the first stage breaks row "{first.row_names[row]}"')
        for scenario in dict.fromkeys([self.worst, *self._probes(deadline)]):
            if (objection := self._in(scenario, bound, deadline)) is not None:
                return objection
        return None

    def blurred_rows(self) -> list[str]:
        """Rows near their limit on which the uncertainty has hardly more effect than the tolerance."""
        rows, _ = self.problem.rows_in(np.array(self.worst))
        effects, activity = abs(self.problem.exposure_of(self.decisions)) @ self.spans, rows.matrix @ self.decisions
        blur = self.adversary.tolerance * np.maximum(1.0, np.abs(activity) / 10)
        near = np.minimum(activity - rows.lower, rows.upper - activity) <= effects + blur
        return [self.problem.row_names[i] for i in np.flatnonzero(near & (effects > 0) & (blur > BLUR * effects))]

    def _probes(self, deadline: Deadline) -> Iterator[Point]:
        """For each side of a row, the scenario that pushes hardest against it; first where that push is slightest."""
        rows, space = self.problem.rows, self.adversary.space
        pushes = self.problem.exposure_of(self.decisions) @ space.expansion
        sizes = np.maximum(1.0, largest_terms(rows.matrix, self.decisions))
        exposed = np.flatnonzero(row_lengths(pushes))
        ranked = exposed[np.argsort((abs(pushes).sum(axis=1) / sizes)[exposed], kind="stable")][:MOST_PROBES]
        ends = [(i, sign) for i in ranked for sign, side in ((1, rows.upper), (-1, rows.lower)) if np.isfinite(side[i])]
        for row, sign in [*ends[:MOST_PROBES], *([(len(rows) - 1, 1)] if self.problem.exposed[-1] else [])]:
            scenario = space.farthest(sign * pushes[[row]].toarray()[0], self.adversary.solver, deadline)
            self.unchecked += scenario is None
            yield scenario or self.worst

    def _in(self, scenario: Point, bound: float, deadline: Deadline) -> Objection | None:
        margin = self.share * max(1.0, abs(bound))
        response = self.adversary.subproblem.respond(self.plan, scenario, deadline, bound + margin / 2)
        if response.floor > bound + margin:
            return Objection("a scenario costs more than the proof allows", scenario)
        if response.values is None or response.cost > bound + margin:
            self.unchecked += 1
            return None
        problem, written = self.problem, self.written
        plan = problem.first.as_written(self.plan)
        decisions = np.concatenate([plan, problem.recourse.as_written(response.values)])
        rows, constant = written.rows_in(problem.uncertain.as_written(scenario))
        effects = abs(written.exposure_of(decisions)) @ (self.spans * problem.uncertain.unit)
        if (row := self._broken(rows, decisions, np.where(effects > 0, effects, math.inf))) is not None:
            return Objection(f'a response breaks row "{written.row_names[row]}"')
        cost = written.cost_of(plan) + float((rows.matrix @ decisions)[-1]) + constant
        noise = ROUNDING * (_gross(rows.matrix, decisions)[-1] + np.abs(written.plan_cost * plan).sum() + abs(constant))
        if cost > problem.as_written(bound + 2 * margin) + noise + ROUNDING * abs(cost):
            return Objection("a response costs more than the proof allows")
        return None

    def _broken(self, rows: Rows, values: Vector, effects: Vector) -> int | None:
        activity = rows.matrix @ values
        # In a row whose terms are all near 0, only the rest of the solution tells what is small.
        least = largest_terms(rows.matrix, np.full(len(values), 1e-9 * np.abs(values).max(initial=0.0)))
        allowed = np.minimum(self.share * effects, np.maximum(self.share * largest_terms(rows.matrix, values), least))
        excess = np.maximum(rows.lower - activity, activity - rows.upper)
        broken = np.flatnonzero(excess > allowed + ROUNDING * _gross(rows.matrix, values))
        return int(broken[0]) if len(broken) else None


def _gross(matrix: Matrix, values: Vector) -> Vector:
    return np.asarray(abs(matrix) @ np.abs(values))
