"""The oracle: the cheapest plan and response together, once the costs are known."""

import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.pricing.knapsack import Knapsack, TooHardError
from etn_robust.pricing.patterns import as_groups
from etn_robust.problem.algebra import Columns, Rows, Vector
from etn_robust.problem.relaxation import Relaxation
from etn_robust.problem.scip import Solver, add_columns, add_rows


class NoAnswerError(Exception):
    """Time ran out, or the problem is unbounded or numerically unsafe."""


class Oracle:
    """Asks the relaxation first, then the knapsack solver if the rows suit it, and SCIP last."""

    def __init__(self, columns: Columns, rows: Rows) -> None:
        self.columns, self.rows, self.relaxation = columns, rows, Relaxation(columns, rows)
        groups = as_groups(columns, rows)
        self.knapsack = None if groups is None else Knapsack(groups)
        self.knapsack_credit = 3
        """Falls when the knapsack solver gives up, and rises when it does not."""
        self.solver = Solver()
        self.restrict(columns.lower, columns.upper)

    def restrict(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        self.relaxation.set_bounds(lower, upper)
        if self.knapsack is not None:
            groups = self.knapsack.groups
            outside = (groups.values < lower[:, None]) | (groups.values > upper[:, None])
            self.barred = np.where(groups.totals(outside.astype(float)) > 0, math.inf, groups.repeats)

    def cheapest(self, cost: Vector, cutoff: float, deadline: Deadline) -> Vector | None:
        """The cheapest solution, or None if none costs less than `cutoff`."""
        floor = self.relaxation.minimum(cost, deadline)
        if floor >= cutoff:
            return None
        if floor == -math.inf:
            raise NoAnswerError
        values = self.relaxation.values()
        if (np.abs(values - np.round(values))[self.columns.integer] < 1e-11).all():
            return self.columns.snap(values)
        if self.knapsack is not None and self.knapsack_credit > 0:
            try:
                self.knapsack_credit += 1
                return self._by_knapsack(self.knapsack, cost, cutoff)
            except TooHardError:
                self.knapsack_credit -= 2
        return self._by_scip(cost, cutoff, deadline)

    def _by_knapsack(self, knapsack: Knapsack, cost: Vector, cutoff: float) -> Vector | None:
        groups = knapsack.groups
        prices = np.maximum(0.0, -groups.signs * self.relaxation.prices()[groups.tying])
        choice = knapsack.cheapest(groups.totals(cost[:, None] * groups.values) + self.barred, prices, cutoff)
        return None if choice is None else groups.values[np.arange(len(cost)), choice[groups.group_of]]

    def _by_scip(self, cost: Vector, cutoff: float, deadline: Deadline) -> Vector | None:
        model = self.solver.start()
        variables = add_columns(model, Columns(self.lower, self.upper, self.columns.integer), cost)
        add_rows(model, self.rows, variables)
        self.solver.tune_for_size()
        if cutoff < math.inf:
            model.setObjlimit(cutoff)
        solution = self.solver.solve_exactly(variables, deadline)
        if solution.verdict == "infeasible":
            return None
        if solution.verdict != "solved" or solution.values is None or solution.leaks:
            raise NoAnswerError
        values = self.columns.snap(solution.values)
        return values if cost @ values < cutoff else None
