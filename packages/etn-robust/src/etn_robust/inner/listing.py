"""A small finite set is settled faster by answering every scenario than by the inner master."""

import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.master import Finding
from etn_robust.inner.subproblem import Response
from etn_robust.problem.algebra import TOLERANCE, Vector
from etn_robust.problem.scip import FEASIBILITY_TOLERANCE
from etn_robust.problem.two_stage import Point, Problem


class Listing:
    """Stands in for the inner master: keeps, for each scenario, the cost of the best known response of one plan."""

    tolerance = TOLERANCE
    bound = math.inf
    out_of_nodes = False

    def __init__(self, problem: Problem, scenarios: list[Point], plan: Vector) -> None:
        """The scenarios are tried in their order."""
        self.problem = problem
        self.plan = plan
        self.scenarios = scenarios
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

    def uncovered(self, level: float, deadline: Deadline, nodes: int) -> Finding:
        uncovered = np.flatnonzero(self.ceilings > level)
        return self.scenarios[uncovered[0]] if len(uncovered) else "covered"
