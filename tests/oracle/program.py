"""A mixed-integer program, written row by row and solved by SciPy's HiGHS."""

import warnings
from math import inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

# The jump heuristic takes longer than the whole of one of these solves.
OPTIONS = {"mip_rel_gap": 0, "mip_abs_gap": 1e-8, "mip_heuristic_run_feasibility_jump": False}
# With weights of 1e6, a switch that is open by all but a millionth would show in the cost.
OPTIONS["mip_feasibility_tolerance"] = 1e-9


class Program:
    def __init__(self):
        self.columns, self.rows = [], []

    def variable(self, low=-inf, high=inf, *, cost=0.0, integer=False):
        self.columns.append((low, high, cost, integer))
        return len(self.columns) - 1

    def binary(self):
        return self.variable(0, 1, integer=True)

    def row(self, terms, low=-inf, high=inf):
        """Keep the sum over (coefficient, variable) pairs between `low` and `high`."""
        self.rows.append((terms, low, high))

    def minimise(self):
        """SciPy's result, or None if the program is infeasible."""
        low, high, cost, integer = np.array(self.columns, dtype=float).T
        matrix = np.zeros((len(self.rows), len(self.columns)))
        for number, (terms, _, _) in enumerate(self.rows):
            for coefficient, variable in terms:
                matrix[number, variable] += coefficient
        rows = LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")
            result = milp(cost, constraints=rows, bounds=Bounds(low, high), integrality=integer, options=dict(OPTIONS))
        assert result.status in (0, 2), result.message
        return result if result.status == 0 else None
