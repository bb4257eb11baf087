"""Ranking scenarios by the relaxed subproblem, before any is costed exactly."""

import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.relaxed_subproblem import RelaxedSubproblem
from etn_robust.problem.algebra import Vector
from etn_robust.problem.scip import Solver
from etn_robust.problem.two_stage import Point
from etn_robust.problem.uncertainty import UncertaintySet

# Ascents start from this many of the worst stored scenarios, and from this many random corners.
STORED_STARTS = 3
RANDOM_STARTS = 5
# Of a listed set: at most this many are screened, and this many more once one is above the target.
MOST_SCREENED = 1500
SCREENED_BEYOND = 40


class Screening:
    def __init__(self, relaxed: RelaxedSubproblem, space: UncertaintySet, solver: Solver) -> None:
        self.relaxed, self.space, self.solver = relaxed, space, solver
        self.random = np.random.default_rng(0)
        self.latest: dict[Point, float] = {}
        """The floor of each listed scenario under the last plan that met it."""

    def by_ascent(self, plan: Vector, stored: list[Point], deadline: Deadline) -> dict[Point, float]:
        """Floors of the stored scenarios, and of those that the shadow prices lead to."""
        floors = {s: self.relaxed.floor(plan, s, deadline) for s in reversed(stored) if not deadline.passed}
        starts: list[Point | None] = [*sorted(floors, key=lambda s: -floors[s])[:STORED_STARTS]]
        for _ in range(RANDOM_STARTS):
            starts.append(self.space.farthest(self.random.normal(0.5, 1, len(self.space.atoms)), self.solver, deadline))
        visited = set[Point]()
        for scenario in starts:
            height = -math.inf
            while scenario is not None and scenario not in visited and not deadline.passed:
                visited.add(scenario)
                floors[scenario] = self.relaxed.floor(plan, scenario, deadline)
                if not height < floors[scenario] < math.inf:
                    break
                height = floors[scenario]
                scenario = self.space.farthest(self.relaxed.gradient() @ self.space.expansion, self.solver, deadline)
        return floors

    def of_listed(self, plan: Vector, listed: list[Point], target: float, deadline: Deadline) -> dict[Point, float]:
        floors: dict[Point, float] = {}
        left = MOST_SCREENED
        for scenario in sorted(listed, key=lambda s: -self.latest.get(s, math.inf)):
            if not left or deadline.passed:
                break
            floors[scenario] = self.relaxed.floor(plan, scenario, deadline)
            left = min(left - 1, SCREENED_BEYOND) if floors[scenario] > target else left - 1
        self.latest |= floors
        return floors
