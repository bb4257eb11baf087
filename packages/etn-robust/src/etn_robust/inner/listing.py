"""A small finite set is settled faster by answering every scenario than by the inner master."""

import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.master import Finding
from etn_robust.inner.subproblem import Response
from etn_robust.problem.algebra import TOLERANCE, Vector
from etn_robust.problem.scip import FEASIBILITY_TOLERANCE
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import UncertaintySet

# Listing is given up when the partial scenarios would hold more numbers than this.
LARGEST_FRONTIER = 4_000_000


def list_scenarios(space: UncertaintySet, limit: int) -> list[Point] | None:
    """Every scenario, those with large values first, or None if there are more than `limit`."""
    if not space.finite or not limit or len(space.rows) * len(space.atoms) > LARGEST_FRONTIER:
        return None
    matrix, rows = space.rows.matrix.toarray(), space.rows
    least, greatest = np.minimum(matrix, 0).sum(axis=1), np.maximum(matrix, 0).sum(axis=1)
    chosen, activity = np.zeros((1, 0), dtype=bool), np.zeros((1, len(rows)))
    for column in matrix.T:
        least, greatest = least - np.minimum(column, 0), greatest - np.maximum(column, 0)
        chosen = np.column_stack([np.vstack([chosen, chosen]), np.repeat([True, False], len(chosen))])
        activity = np.vstack([activity + column, activity])
        slack = FEASIBILITY_TOLERANCE
        viable = ((activity + least <= rows.upper + slack) & (activity + greatest >= rows.lower - slack)).all(axis=1)
        chosen, activity = chosen[viable], activity[viable]
        if chosen.size + activity.size > LARGEST_FRONTIER:
            return None
    if len(chosen) > limit:
        return None
    return [space.scenario(bits.astype(float)) for bits in chosen[np.argsort(-chosen.sum(axis=1), kind="stable")]]


class Listing:
    """Stands in for the inner master: keeps, for each scenario, the cost of the best known response of one plan."""

    tolerance = TOLERANCE

    def __init__(self, problem: Problem, scenarios: list[Point], plan: Vector, severity: dict[Point, float]) -> None:
        """`severity` holds what the scenarios cost earlier plans; the worst are tried first."""
        self.problem = problem
        self.plan = plan
        self.scenarios = sorted(scenarios, key=lambda scenario: -severity.get(scenario, math.inf))
        self.severity = severity
        self.points = np.array(self.scenarios, dtype=float).T
        self.ceilings = np.full(len(scenarios), math.inf)

    def store(self, response: Response) -> None:
        """The response also serves, unchanged, every scenario in which it keeps the rows."""
        assert response.values is not None
        rows, decisions = self.problem.rows, np.concatenate([self.plan, response.values])
        activity = (rows.matrix @ decisions)[:, None] + self.problem.exposure_of(decisions) @ self.points
        excess = np.maximum(rows.lower[:, None] - activity, activity - rows.upper[:, None]).max(axis=0)
        costs = np.where(excess <= FEASIBILITY_TOLERANCE, activity[-1] + self.problem.cost_of(self.plan), math.inf)
        self.ceilings = np.minimum(self.ceilings, costs)
        if response.scenario in self.scenarios:
            self.ceilings[self.scenarios.index(response.scenario)] = -math.inf
        self.severity[response.scenario] = response.cost

    def uncovered(self, level: float, deadline: Deadline, nodes: int) -> Finding:
        uncovered = np.flatnonzero(self.ceilings > level)
        return self.scenarios[uncovered[0]] if len(uncovered) else "covered"
