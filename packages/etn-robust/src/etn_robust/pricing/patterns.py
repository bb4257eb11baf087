"""Rewriting an integer problem as small groups of variables, each with its feasible patterns, and a few tying rows."""

import math
from dataclasses import dataclass

import numpy as np

from etn_robust.problem.algebra import Columns, Indices, Rows, Vector, row_lengths

MOST_PATTERNS = 24
MOST_COMBINATIONS = 4096
MOST_TIES = 6
MOST_VARIABLES = 1000
# A power of two, so that adding it to whole numbers rounds nothing.
SLACK = 2.0**-30


@dataclass(frozen=True)
class Groups:
    """One pattern is chosen in each group, and their weights add up to at most the capacities."""

    group_of: Indices
    values: Vector
    """By variable and pattern. A group with few patterns repeats its first."""
    repeats: Vector
    """By group and pattern: infinite for such a repeat, and otherwise 0."""
    tying: Indices
    signs: Vector
    """The ties are signs * rows[tying]."""
    weights: Vector
    """By group, pattern and tie."""
    capacities: Vector

    def totals(self, per_variable: Vector) -> Vector:
        """Add up an array by variable and pattern into one by group and pattern."""
        places = self.group_of[:, None] * self.values.shape[1] + np.arange(self.values.shape[1])
        totals = np.bincount(places.ravel(), per_variable.ravel(), self.repeats.size)
        return np.asarray(totals.reshape(self.repeats.shape), dtype=float)


def as_groups(columns: Columns, rows: Rows) -> Groups | None:
    """Short rows join variables into groups for as long as those stay small. None if too many rows are left."""
    spans = columns.upper - columns.lower
    if len(columns) > MOST_VARIABLES or ((spans > 0) & ~columns.integer).any() or not (spans < MOST_PATTERNS).all():
        return None
    ends = np.where(columns.integer, [np.ceil(columns.lower), np.floor(columns.upper)], [columns.lower, columns.upper])
    groups = {j: ([j], np.arange(low, high + 0.5)[:, None]) for j, (low, high) in enumerate(ends.T)}
    owner, ties = np.arange(len(columns)), []
    for row in np.argsort(row_lengths(rows.matrix), kind="stable").tolist():
        entries = slice(*rows.matrix.indptr[row : row + 2])
        keys = np.unique(owner[rows.matrix.indices[entries]]).tolist()
        coefficients = np.zeros(len(columns))
        coefficients[rows.matrix.indices[entries]] = rows.matrix.data[entries]
        if keys and (joined := _joined([groups[key] for key in keys], coefficients, rows.lower[row], rows.upper[row])):
            groups = {key: group for key, group in groups.items() if key not in keys} | {keys[0]: joined}
            owner[joined[0]] = keys[0]
            continue
        ties += [(row, sign) for sign, side in ((1.0, rows.upper), (-1.0, rows.lower)) if math.isfinite(side[row])]
        if len(ties) > MOST_TIES:
            return None
    if not all(len(patterns) for _, patterns in groups.values()):
        return None
    return _tabulated(
        list(groups.values()), rows, np.array([r for r, _ in ties], dtype=np.intp), np.array([s for _, s in ties])
    )


def _joined(
    groups: list[tuple[list[int], Vector]], coefficients: Vector, lower: float, upper: float
) -> tuple[list[int], Vector] | None:
    sizes = [len(patterns) for _, patterns in groups]
    if math.prod(sizes) > MOST_COMBINATIONS or len(sizes) > 30:
        return None
    picks = np.indices(sizes).reshape(len(sizes), -1)
    members = [j for variables, _ in groups for j in variables]
    patterns = np.hstack([patterns[pick] for (_, patterns), pick in zip(groups, picks, strict=True)])
    activity = patterns @ coefficients[members]
    patterns = patterns[(activity >= lower - SLACK) & (activity <= upper + SLACK)]
    return (members, patterns) if len(patterns) <= MOST_PATTERNS else None


def _tabulated(groups: list[tuple[list[int], Vector]], rows: Rows, tying: Indices, signs: Vector) -> Groups:
    count, width = rows.matrix.shape[1], max(len(patterns) for _, patterns in groups)
    group_of, values = np.zeros(count, dtype=np.intp), np.zeros((count, width))
    repeats, weights = np.zeros((len(groups), width)), np.zeros((len(groups), width, len(tying)))
    ties = signs[:, None] * rows.matrix[tying].toarray()
    for number, (members, patterns) in enumerate(groups):
        padded = patterns[np.where(np.arange(width) < len(patterns), np.arange(width), 0)]
        group_of[members], values[members], repeats[number, len(patterns) :] = number, padded.T, math.inf
        weights[number] = padded @ ties[:, members].T
    capacities = np.where(signs > 0, rows.upper[tying], -rows.lower[tying])
    return Groups(group_of, values, repeats, tying, signs, weights, capacities)
