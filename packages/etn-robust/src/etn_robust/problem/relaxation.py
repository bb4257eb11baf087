"""The range that linear rows leave to each variable."""

import math

import numpy as np
from pyscipopt import LP

from etn_robust.problem.algebra import Columns, Rows


class Relaxation:
    """One linear programme, solved again from its last basis for each question. It ignores integrality."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self.lp = LP()
        limit, starts = self.lp.infinity(), rows.matrix.indptr
        sides = [np.clip(s, -limit, limit).tolist() for s in (columns.lower, columns.upper, rows.lower, rows.upper)]
        self.lp.addCols([[] for _ in range(len(columns))], lbs=sides[0], ubs=sides[1])
        entries = list(zip(rows.matrix.indices.tolist(), rows.matrix.data.tolist(), strict=True))
        self.lp.addRows([entries[starts[i] : starts[i + 1]] for i in range(len(rows))], *sides[2:])
        self.lp.solve()
        self.feasible = bool(self.lp.isOptimal())

    def least(self, column: int) -> float:
        return self._minimum(column, 1.0)

    def greatest(self, column: int) -> float:
        return -self._minimum(column, -1.0)

    def _minimum(self, column: int, direction: float) -> float:
        self.lp.chgObj(column, direction)
        try:
            value = float(self.lp.solve(dual=False))
            return value if self.lp.isOptimal() else -math.inf
        except Exception:  # PySCIPOpt raises nothing narrower when an LP fails, and then no bound is proven.
            return -math.inf
        finally:
            self.lp.chgObj(column, 0.0)
