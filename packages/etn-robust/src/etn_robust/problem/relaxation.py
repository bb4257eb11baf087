"""A linear programme that is changed a little and solved again from its last basis."""

import math

import numpy as np
from etn_contracts import Deadline
from pyscipopt import LP, SCIP_LPPARAM

from etn_robust.problem.algebra import Columns, Matrix, Rows, Vector

LP_TOLERANCE = 1e-9


class Relaxation:
    """Minimises over columns and rows. It ignores integrality."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self.lp = LP()
        self.infinity = self.lp.infinity()
        for tolerance in (SCIP_LPPARAM.FEASTOL, SCIP_LPPARAM.DUALFEASTOL):
            self.lp.setRealParam(tolerance, LP_TOLERANCE)
        self.cost, self.matrix = np.zeros(len(columns)), rows.matrix
        self.bounds, self.sides = (columns.lower, columns.upper), (rows.lower, rows.upper)
        lower, upper = map(self._plain, self.bounds)
        self.lp.addCols([[] for _ in range(len(columns))], lbs=lower, ubs=upper)
        entries, starts = (
            list(zip(rows.matrix.indices.tolist(), rows.matrix.data.tolist(), strict=True)),
            rows.matrix.indptr,
        )
        self.lp.addRows([entries[starts[i] : starts[i + 1]] for i in range(len(rows))], *map(self._plain, self.sides))

    def set_cost(self, cost: Vector) -> None:
        changed = np.flatnonzero(cost != self.cost)
        for column, value in zip(changed.tolist(), cost[changed].tolist(), strict=True):
            self.lp.chgObj(column, value)
        self.cost = cost

    def set_bounds(self, lower: Vector, upper: Vector) -> None:
        for change in self._changes(self.bounds, lower, upper):
            self.lp.chgBound(*change)
        self.bounds = lower, upper

    def set_sides(self, lower: Vector, upper: Vector) -> None:
        for change in self._changes(self.sides, lower, upper):
            self.lp.chgSide(*change)
        self.sides = lower, upper

    def set_matrix(self, matrix: Matrix) -> None:
        changed = (matrix - self.matrix).tocoo()
        values = matrix[changed.row, changed.col].tolist() if changed.nnz else []
        for change in zip(changed.row.tolist(), changed.col.tolist(), values, strict=True):
            self.lp.chgCoef(*change)
        self.matrix = matrix

    def solve(self, deadline: Deadline | None = None, *, dual: bool = True) -> float:
        """The minimum: infinite if there is no solution, and minus infinity if nothing is proven."""
        if deadline is not None:
            self.lp.setRealParam(SCIP_LPPARAM.LPTILIM, min(max(deadline.seconds, 1e-3), 1e20))
        try:
            value = float(self.lp.solve(dual=dual))
            if self.lp.isOptimal():
                return value
            return math.inf if self.lp.getDualRay() is not None else -math.inf
        except Exception:  # PySCIPOpt raises nothing narrower when an LP fails.
            return -math.inf

    def minimum(self, cost: Vector, deadline: Deadline | None = None) -> float:
        self.set_cost(cost)
        return self.solve(deadline, dual=False)

    def least(self, column: int) -> float:
        return self.minimum(np.eye(1, len(self.cost), column)[0])

    def greatest(self, column: int) -> float:
        return -self.minimum(-np.eye(1, len(self.cost), column)[0])

    def values(self) -> Vector:
        return np.array(self.lp.getPrimal(), dtype=float)

    def prices(self) -> Vector:
        """The multipliers of the rows, positive on a lower side. Without a solution, those that prove it."""
        return np.array(self.lp.getDual() if self.lp.isOptimal() else self.lp.getDualRay(), dtype=float)

    def _changes(self, old: tuple[Vector, Vector], lower: Vector, upper: Vector) -> list[tuple[int, float, float]]:
        changed = np.flatnonzero((lower != old[0]) | (upper != old[1]))
        return list(zip(changed.tolist(), self._plain(lower[changed]), self._plain(upper[changed]), strict=True))

    def _plain(self, values: Vector) -> list[float]:
        return list(np.minimum(np.maximum(values, -self.infinity), self.infinity).tolist())
