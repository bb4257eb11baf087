"""The game between the adversary and a mixture of the solutions found so far, as a linear programme."""

import math
from dataclasses import dataclass

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM

from etn_robust.pricing.oracle import NoAnswerError
from etn_robust.pricing.structure import UncertainCosts
from etn_robust.problem.algebra import Indices, Vector
from etn_robust.problem.relaxation import LP_TOLERANCE
from etn_robust.problem.uncertainty import UncertaintySet

# Beyond these sizes the programme is cut back to its last mixture, and the pool to its most lately used half.
MOST_COLUMNS = 120
MOST_POOLED = 3000
ENTERING = 5


@dataclass(frozen=True)
class Mixture:
    value: float
    """In every scenario, one of the solutions costs no more."""
    atoms: Vector
    """The adversary's best reply."""
    solutions: Vector
    shares: Vector


class Game:
    """Minimises the worst cost of a mixture, by the dual of the set. A solution's `line` is its cost by (1, atoms)."""

    def __init__(self, costs: UncertainCosts, space: UncertaintySet) -> None:
        self.costs, self.count, self.lp = costs, len(space.atoms), LP()
        for tolerance in (SCIP_LPPARAM.FEASTOL, SCIP_LPPARAM.DUALFEASTOL):
            self.lp.setRealParam(tolerance, LP_TOLERANCE)
        infinity, (faces, limits) = self.lp.infinity(), space.rows.one_sided()
        self.lp.addRows(
            [[] for _ in range(self.count + 1)], [1.0] + [0.0] * self.count, [1.0] + [infinity] * self.count
        )
        for face, limit in zip([*faces.toarray(), *np.eye(self.count)], [*limits, *np.ones(self.count)], strict=True):
            self.lp.addCol([(k + 1, face[k]) for k in np.flatnonzero(face).tolist()], limit)
        self.first = self.lp.ncols()
        self.solutions, self.lines = np.zeros((64, len(costs.columns))), np.zeros((64, self.count + 1))
        self.used, self.size, self.clock = np.zeros(64), 0, 0
        self.columns: list[int] = []
        self.closed, self.moved = np.zeros(0, dtype=bool), True
        """The columns that are held at 0, and whether that has changed since the last solve."""
        self.allowed: Indices = np.zeros(0, dtype=np.intp)

    def restrict(self, lower: Vector, upper: Vector) -> None:
        """Allow only the solutions within these bounds."""
        if self.size > MOST_POOLED:
            kept = np.argsort(-self.used[: self.size], kind="stable")[: MOST_POOLED // 2]
            self.size = len(kept)
            for table in (self.solutions, self.lines, self.used):
                table[: self.size] = table[kept]
            self._keep_columns([])
        narrowed = np.flatnonzero((lower != self.costs.columns.lower) | (upper != self.costs.columns.upper))
        values = self.solutions[: self.size, narrowed]
        inside = np.asarray(((values >= lower[narrowed]) & (values <= upper[narrowed])).all(axis=1))
        self.allowed = np.flatnonzero(inside)
        if len(self.columns) > MOST_COLUMNS:
            self._keep_columns([k for k in self.columns if inside[k] and self.used[k] >= self.clock - 3])
        closed = ~inside[self.columns]
        for k in np.flatnonzero(closed != np.pad(self.closed, (0, len(closed) - len(self.closed)))).tolist():
            self.lp.chgBound(self.first + k, 0.0, 0.0 if closed[k] else self.lp.infinity())
        self.closed, self.moved = closed, True

    def add(self, solution: Vector) -> None:
        if self.size == len(self.used):
            self.solutions, self.lines, self.used = (
                np.concatenate([t, t]) for t in (self.solutions, self.lines, self.used)
            )
        self.solutions[self.size], self.lines[self.size] = solution, self.costs.constants + self.costs.prices @ solution
        self.used[self.size], self.allowed = self.clock, np.append(self.allowed, self.size)
        self._enter([self.size])
        self.size += 1

    def least(self, atoms: Vector) -> float:
        """The cost of the cheapest allowed solution."""
        return float(self._costs(atoms).min(initial=math.inf))

    def solve(self, near: Vector) -> Mixture:
        """Over all allowed solutions, of which there must be one. Those that are cheap at `near` come first."""
        if self.moved:
            self._enter_cheapest(near, math.inf)
        while True:
            try:
                value, self.moved = float(self.lp.solve(dual=self.moved)), False
            except Exception:  # PySCIPOpt raises nothing narrower when an LP fails.
                raise NoAnswerError from None
            if not self.lp.isOptimal():
                raise NoAnswerError
            atoms = np.clip(self.lp.getDual()[1:], 0.0, 1.0)
            if not self._enter_cheapest(atoms, value - 1e-9 * abs(value)):
                break
        shares = np.array(self.lp.getPrimal()[self.first :])
        support = np.array(self.columns)[shares > LP_TOLERANCE]
        self.clock += 1
        self.used[support] = self.clock
        return Mixture(value, atoms, self.solutions[support], shares[shares > LP_TOLERANCE])

    def _costs(self, atoms: Vector) -> Vector:
        return np.asarray(self.lines[self.allowed] @ np.append(1.0, atoms))

    def _enter_cheapest(self, atoms: Vector, below: float) -> bool:
        costs = self._costs(atoms)
        cheap = np.flatnonzero(costs < below)
        ranked = self.allowed[cheap[np.argsort(costs[cheap])[:ENTERING]]].tolist()
        self._enter(new := [k for k in ranked if k not in self.columns])
        return bool(new)

    def _enter(self, pooled: list[int]) -> None:
        for line in self.lines[pooled].tolist():
            self.lp.addCol([(0, 1.0), *((k, -slope) for k, slope in enumerate(line) if k and slope)], line[0])
        self.columns += pooled

    def _keep_columns(self, pooled: list[int]) -> None:
        if self.columns:
            self.lp.delCols(self.first, self.first + len(self.columns) - 1)
        self.columns, self.closed = [], np.zeros(0, dtype=bool)
        self._enter(pooled)
