"""The subproblem without integrality: a quick floor under a scenario's cost, and the direction in which it rises."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from etn_contracts import Deadline

from etn_robust.problem.algebra import TOLERANCE, Matrix, Rows, Vector
from etn_robust.problem.relaxation import LP_TOLERANCE, Relaxation
from etn_robust.problem.two_stage import Point, Problem


@dataclass(frozen=True)
class Cut:
    """In one scenario, every plan costs at least constant + slope @ plan."""

    constant: float
    slope: Vector
    forbids: bool = False
    """If so, the plans for which that is above 0 have no response, and nothing is said of the others."""


@dataclass(frozen=True)
class _Scene:
    """The rows in one scenario."""

    rows: Rows
    constant: float
    on_plan: Matrix
    on_recourse: Matrix
    prices: Vector


class RelaxedSubproblem:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.split = problem, len(problem.plan_cost)
        self._scene = lru_cache(max(8, 3_000_000 // (problem.rows.matrix.nnz + len(problem.rows) + 500)))(
            self._scene_of
        )
        self.varying_matrix = bool((problem.products.decision >= self.split).any())
        self.on_recourse = problem.rows.matrix[:, self.split :]
        self.scene = self._scene_of((0.0,) * len(problem.uncertain.names))
        self.relaxation = Relaxation(problem.recourse.columns, Rows(self.scene.on_recourse, *self._sides(0.0)))
        self.plan, self.value = np.zeros(self.split), -math.inf
        self.least = np.full(len(problem.recourse.columns), math.inf)
        self.greatest = -self.least
        """Of each recourse variable, over the responses whose gradient was asked for."""

    def floor(self, plan: Vector, scenario: Point, deadline: Deadline) -> float:
        """Infinite if there is no response, and minus infinity if nothing is proven."""
        self.plan, self.scene = plan, self._scene(scenario)
        fixed = self.scene.on_plan @ plan
        if self.varying_matrix:
            self.relaxation.set_matrix(self.scene.on_recourse)
        self.relaxation.set_cost(self.scene.prices)
        self.relaxation.set_sides(*self._sides(fixed))
        self.value = self.relaxation.solve(deadline) if len(self.scene.prices) else -math.inf
        if self.value == math.inf and (self.cut().constant + self.cut().slope @ plan) <= 0:
            self.value = -math.inf
        return float(self.value + self.scene.constant + fixed[-1] + self.problem.cost_of(plan))

    def gradient(self) -> Vector:
        """Of the last floor, which was finite, over the uncertain variables."""
        response, weights = self.relaxation.values(), -self.relaxation.prices()
        self.least, self.greatest = np.minimum(self.least, response), np.maximum(self.greatest, response)
        weights[-1] = 1.0
        return np.asarray(weights @ self.problem.exposure_of(np.concatenate([self.plan, response])))

    def cut(self) -> Cut:
        """From the last floor's multipliers. It is derived here, so it holds even if they are not the best."""
        scene, columns, forbids = self.scene, self.problem.recourse.columns, self.value == math.inf
        prices = self.relaxation.prices()
        sides = np.where(prices > 0, scene.rows.lower, scene.rows.upper)
        prices[np.isinf(sides)] = 0.0
        if forbids:
            prices /= np.abs(prices).max() or 1.0
        reduced = (0.0 if forbids else scene.prices) - prices @ scene.on_recourse
        ends = np.where(reduced > 0, columns.lower, columns.upper)
        counted = (np.abs(reduced) > 100 * LP_TOLERANCE) | (np.abs(ends) < 1 / TOLERANCE)
        constant = float(prices @ np.where(prices != 0, sides, 0.0) + reduced[counted] @ ends[counted])
        if forbids:
            return Cut(constant - TOLERANCE * max(1.0, abs(constant)), -prices @ scene.on_plan, forbids=True)
        prices[-1] = -1.0
        return Cut(constant + scene.constant + self.problem.constant, self.problem.plan_cost - prices @ scene.on_plan)

    def _sides(self, fixed: Vector | float) -> tuple[Vector, Vector]:
        return self.scene.rows.lower - fixed, self.scene.rows.upper - fixed

    def _scene_of(self, scenario: Point) -> _Scene:
        rows, constant = self.problem.rows_in(np.array(scenario))
        on_recourse = rows.matrix[:, self.split :] if self.varying_matrix else self.on_recourse
        prices, last = np.zeros(on_recourse.shape[1]), slice(on_recourse.indptr[-2], None)
        prices[on_recourse.indices[last]] = on_recourse.data[last]
        return _Scene(rows, constant, rows.matrix[:, : self.split], on_recourse, prices)
