"""A response's coverage at one level of cost, as one-sided rows whose multipliers have proven bounds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from etn_robust.inner.coverage import Coverage
from etn_robust.problem.algebra import (
    TOLERANCE,
    Columns,
    Mask,
    Matrix,
    Rows,
    Vector,
    identity,
    rescaled,
    row_lengths,
    row_of_entries,
)
from etn_robust.problem.relaxation import Relaxation

# Deriving bounds takes one linear programme for each soft row, and is not tried beyond this many.
MOST_DERIVED_BOUNDS = 300


@dataclass(frozen=True)
class Inequalities:
    """adaptive @ y + exposure @ atoms <= limit, or == where `equal`, with y free. Only `soft` rows may be broken."""

    adaptive: Matrix
    exposure: Matrix
    limit: Vector
    equal: Mask
    soft: Mask
    cost: Mask
    """Marks the row that keeps the cost below the level."""
    cost_price_floor: float = 0.0

    def __getitem__(self, rows: Mask) -> "Inequalities":
        matrices = self.adaptive[rows], self.exposure[rows]
        return Inequalities(*matrices, self.limit[rows], self.equal[rows], self.soft[rows], self.cost[rows])

    def dual(self) -> tuple[Columns, Rows]:
        """The multipliers of the rows, and the conditions that they must meet."""
        count, width = self.adaptive.shape
        lower = np.where(self.equal, -np.inf, self.cost * self.cost_price_floor)
        prices = Columns(lower, np.where(self.soft, 1.0, np.inf), np.zeros(count, dtype=bool))
        return prices, Rows(self.adaptive.T.tocsr(), np.zeros(width), np.zeros(width))


def inequalities(coverage: Coverage, level: float) -> Inequalities:
    """One row for each finite side and bound, with the soft ones in units of their size."""
    count, width = coverage.adaptive.shape
    soft = np.append(coverage.exposed[:-1], True)
    size = np.append(coverage.size[:-1], max(1.0, abs(level)))
    row_factor, column_factor = _equilibrate(coverage.adaptive, np.where(soft, 1 / size, 1.0), soft)
    adaptive = sparse.vstack([rescaled(coverage.adaptive, row_factor, column_factor), identity(width)], "csr")
    exposure = rescaled(coverage.exposure, row_factor)
    exposure.resize((count + width, exposure.shape[1]))
    lower = np.concatenate([coverage.lower * row_factor, coverage.y_lower / column_factor])
    upper = np.append(coverage.upper[:-1], level - coverage.constant) * row_factor
    upper = np.concatenate([upper, coverage.y_upper / column_factor])
    soft = np.concatenate([soft, np.zeros(width, dtype=bool)])
    equal = (lower == upper) & ~soft
    above, below = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower) & ~equal)
    rows, signs = np.concatenate([above, below]), np.concatenate([np.ones(len(above)), -np.ones(len(below))])
    limit = np.concatenate([upper[above], -lower[below]])
    adaptive, exposure = rescaled(adaptive[rows], signs), rescaled(exposure[rows], signs)
    return Inequalities(adaptive, exposure, limit, equal[rows], soft[rows], rows == count - 1)


def with_derived_prices(system: Inequalities) -> Inequalities:
    """Charge each soft row its greatest possible shadow price, if all of those are finite.

    The response is then feasible in every scenario, as with a penalty on unmet demand. The multiplier of the cost can
    be fixed at 1, which gives the ordinary dual and a far tighter relaxation.
    """
    priced = np.flatnonzero(system.soft & ~system.cost)
    if not system.cost.any() or len(priced) > MOST_DERIVED_BOUNDS:
        return system
    fixed = replace(system, cost_price_floor=1.0)
    prices, conditions = fixed.dual()
    relaxation = Relaxation(replace(prices, upper=np.where(system.cost, 1.0, np.inf)), conditions)
    factor = np.ones(len(system.limit))
    for row in priced.tolist():
        factor[row] = max(relaxation.greatest(row) * (1 + TOLERANCE), TOLERANCE)
        if factor[row] > 1 / TOLERANCE:
            return system
    adaptive, exposure = rescaled(system.adaptive, factor), rescaled(system.exposure, factor)
    return replace(fixed, adaptive=adaptive, exposure=exposure, limit=system.limit * factor)


def _equilibrate(matrix: Matrix, row_factor: Vector, pinned: Mask) -> tuple[Vector, Vector]:
    """Bring the coefficients near 1 by scaling the columns, and the rows that are not pinned."""
    rows, columns, sizes = row_of_entries(matrix), matrix.indices, np.log2(np.abs(matrix.data))
    height, width = matrix.shape
    down, across = np.log2(row_factor), np.zeros(width)
    per_row, per_column = np.maximum(1, row_lengths(matrix)), np.maximum(1, np.bincount(columns, minlength=width))
    for _ in range(4):
        across = -np.bincount(columns, sizes + down[rows], width) / per_column
        down = np.where(pinned, down, -np.bincount(rows, sizes + across[columns], height) / per_row)
    return np.where(pinned, row_factor, 2.0 ** np.round(down)), np.exp2(np.round(across))
