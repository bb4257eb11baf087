"""The oracle: the cheapest plan and response together, once the costs are known."""

import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.pricing.knapsack import Knapsack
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
        self.knapsack_credit = 9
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

    def cheapest(
        self, cost: Vector, cutoff: float, tolerance: float, deadline: Deadline
    ) -> tuple[Vector | None, float]:
        """A cheap solution below `cutoff`, if there is any, and a floor under all solutions."""
        floor = self.relaxation.minimum(cost, deadline)
        if floor >= cutoff:
            return None, floor
        if floor == -math.inf:
            raise NoAnswerError
        values = self.relaxation.values()
        if (np.abs(values - np.round(values))[self.columns.integer] < 1e-11).all():
            return self.columns.snap(values), floor
        if self.knapsack is not None and self.knapsack_credit > 0:
            groups = self.knapsack.groups
            prices = np.maximum(0.0, -groups.signs * self.relaxation.prices()[groups.tying])
            costs = groups.totals(cost[:, None] * groups.values) + self.barred
            patterns, proven = self.knapsack.cheapest(costs, prices, cutoff, tolerance)
            self.knapsack_credit += 1 if proven or patterns is not None else -3
            if patterns is not None:
                values = groups.values[np.arange(len(cost)), patterns[groups.group_of]]
                return values, max(floor, float(cost @ values) - tolerance) if proven else floor
            if proven:
                return None, cutoff
        return self._by_scip(cost, cutoff, tolerance, deadline)

    def _by_scip(
        self, cost: Vector, cutoff: float, tolerance: float, deadline: Deadline
    ) -> tuple[Vector | None, float]:
        model = self.solver.start()
        variables = add_columns(model, Columns(self.lower, self.upper, self.columns.integer), cost)
        add_rows(model, self.rows, variables)
        self.solver.tune_for_size()
        if cutoff < math.inf:
            model.setObjlimit(cutoff)
        solution = self.solver.solve_exactly(variables, deadline, {"absgap": tolerance})
        if solution.verdict == "infeasible":
            return None, cutoff
        if solution.verdict != "solved" or solution.values is None or solution.leaks:
            raise NoAnswerError
        values = self.columns.snap(solution.values)
        return values if cost @ values < cutoff else None, min(solution.bound, cutoff)
