"""Without integer recourse the cost is convex in the scenario, so only the vertices of the set matter.

For the usual budget sets, the vertices are binary, which makes the search several times faster.
"""

from dataclasses import replace

import numpy as np

from etn_robust.problem.algebra import Matrix, Rows, Vector, largest_terms, rescaled, row_lengths
from etn_robust.problem.uncertainty import UncertaintySet

# Numbers closer than this are taken to be the same.
NOISE = 1e-10


def vertices_if_known(space: UncertaintySet) -> UncertaintySet:
    """A finite part of the set that holds all its vertices, or else the set itself."""
    budgets = None if space.finite else _as_sums(space.rows)
    if budgets is None or not _nested_or_disjoint(budgets.matrix):
        return space
    sides = np.concatenate([budgets.lower, budgets.upper])
    sides = sides[np.isfinite(sides)]
    if (np.abs(sides - np.round(sides)) > NOISE).any():
        return space
    # Sums over nested or disjoint groups are totally unimodular, so with whole sides every vertex is binary.
    return replace(space, atoms=replace(space.atoms, integer=np.ones(len(space.atoms), dtype=bool)))


def _as_sums(rows: Rows) -> Rows | None:
    """The rows as plain sums of atoms, or None if some row weighs its atoms differently."""
    rows = rows[row_lengths(rows.matrix) > 0]
    weights: Vector = np.copysign(largest_terms(rows.matrix, np.ones(rows.matrix.shape[1])), rows.matrix.sum(axis=1))
    matrix = rescaled(rows.matrix, 1 / weights)
    if (np.abs(matrix.data - 1) > NOISE).any():
        return None
    matrix.data[:] = 1.0
    ends = rows.lower / weights, rows.upper / weights
    return Rows(matrix, np.minimum(*ends), np.maximum(*ends))


def _nested_or_disjoint(sums: Matrix) -> bool:
    shared, lengths = (sums @ sums.T).tocoo(), row_lengths(sums)
    return bool((shared.data == np.minimum(lengths[shared.row], lengths[shared.col])).all())
