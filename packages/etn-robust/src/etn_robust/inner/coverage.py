"""The scenarios that one stored response covers: its rigid part stays fixed, and the rest may adapt."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from etn_robust.problem.algebra import (
    Mask,
    Matrix,
    Vector,
    activity_range,
    largest_terms,
    matrix_of,
    row_lengths,
    row_of_entries,
)
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import UncertaintySet

PRESOLVE_ROUNDS = 8
# Differences below this are rounding errors.
NOISE = 1e-11


@dataclass(frozen=True)
class Coverage:
    """A scenario is covered at a level if some y within its bounds meets

        lower <= adaptive @ y + exposure @ atoms <= upper,

    and the last row, plus `constant`, is at most that level. A row is *exposed* if it holds atoms.
    """

    adaptive: Matrix
    exposure: Matrix
    lower: Vector
    upper: Vector
    constant: float
    y_lower: Vector
    y_upper: Vector
    witness: Vector
    """The y of the response in its own scenario."""
    size: Vector
    """Of each row: the unit in which its violation is measured."""

    @property
    def exposed(self) -> Mask:
        return row_lengths(self.exposure) > 0

    def signature(self) -> bytes:
        """Equal for responses that cover the same scenarios at the same cost."""
        adaptive, exposure = self.adaptive.sorted_indices(), self.exposure.sorted_indices()
        layout = [adaptive.indptr, adaptive.indices, exposure.indptr, exposure.indices]
        numbers = [adaptive.data, exposure.data, self.lower, self.upper, self.y_lower, self.y_upper, [self.constant]]
        return bytes(np.round(np.concatenate(layout + numbers), 9) + 0.0)

    def keeping(self, rows: Mask) -> "Coverage":
        rows = np.append(rows[:-1], True)
        if rows.all():
            return self
        sides = {"lower": self.lower[rows], "upper": self.upper[rows], "size": self.size[rows]}
        return replace(
            self, adaptive=self.adaptive[rows], exposure=self.exposure[rows], constant=self.constant, **sides
        )

    def fixing(self, columns: Mask, values: Vector | None = None) -> "Coverage":
        """Take columns out, at the witness or at `values`."""
        if not columns.any():
            return self
        shift = self.adaptive @ np.where(columns, self.witness if values is None else values, 0.0)
        free = ~columns
        return replace(
            self,
            adaptive=self.adaptive[:, free],
            lower=self.lower - shift,
            upper=self.upper - shift,
            constant=self.constant + shift[-1],
            y_lower=self.y_lower[free],
            y_upper=self.y_upper[free],
            witness=self.witness[free],
        )


def coverage_of(problem: Problem, space: UncertaintySet, plan: Vector, scenario: Point, recourse: Vector) -> Coverage:
    """Fix the plan and the response's rigid part, and shrink what is left."""
    decisions = np.concatenate([plan, recourse])
    exposure = problem.exposure_of(decisions)
    shift = exposure @ space.offset
    columns = problem.recourse.columns
    fixed = np.concatenate([np.ones(len(plan), dtype=bool), problem.rigid])
    whole = Coverage(
        problem.rows.matrix,
        _without_noise(exposure @ space.expansion),
        problem.rows.lower - shift,
        problem.rows.upper - shift,
        problem.cost_of(plan) + shift[-1],
        np.concatenate([plan, columns.lower]),
        np.concatenate([plan, columns.upper]),
        decisions,
        _row_sizes(problem.rows.matrix, exposure, space, decisions, fixed),
    )
    coverage = _admit_witness(whole.fixing(fixed))
    for _ in range(PRESOLVE_ROUNDS):
        shape = coverage.adaptive.shape
        coverage = _drop_slack_sides(_singletons_to_bounds(coverage))
        coverage = coverage.fixing(coverage.y_upper - coverage.y_lower <= NOISE)
        if coverage.adaptive.shape == shape:
            break
    coverage = _fold_epigraph(coverage)
    return _drop_slack_sides(_admit_witness(coverage.fixing(_out_of_reach(coverage))))


def _row_sizes(matrix: Matrix, exposure: Matrix, space: UncertaintySet, decisions: Vector, fixed: Mask) -> Vector:
    """What each row carries, but no more than the uncertainty can move it, and at least 1.

    Terms that cancel do not count. Nor does a fixed one, which may be a big-M, unless a continuous uncertain term can
    match it: SCIP cannot resolve that any finer.
    """
    spans = space.columns.upper - space.columns.lower
    matched = np.minimum(
        largest_terms(exposure, spans * ~space.columns.integer), largest_terms(matrix, decisions * fixed)
    )
    carried = np.maximum(np.abs(matrix @ (decisions * ~fixed)), matched)
    return np.asarray(np.maximum(1.0, np.minimum(carried, largest_terms(exposure, spans))))


def _without_noise(matrix: Matrix) -> Matrix:
    matrix.data[np.abs(matrix.data) < NOISE] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _admit_witness(coverage: Coverage) -> Coverage:
    """Widen the rows that are not exposed by SCIP's own error, or the response would cover no scenario at all."""
    activity, certain = coverage.adaptive @ coverage.witness, ~coverage.exposed
    equal = coverage.lower == coverage.upper
    lower = np.where(equal, activity, np.minimum(coverage.lower, activity))
    upper = np.where(equal, activity, np.maximum(coverage.upper, activity))
    return replace(
        coverage, lower=np.where(certain, lower, coverage.lower), upper=np.where(certain, upper, coverage.upper)
    )


def _singletons_to_bounds(coverage: Coverage) -> Coverage:
    single = (row_lengths(coverage.adaptive) == 1) & ~coverage.exposed
    entries = coverage.adaptive.indptr[:-1][single]
    columns, values = coverage.adaptive.indices[entries], coverage.adaptive.data[entries]
    ends = coverage.lower[single] / values, coverage.upper[single] / values
    lower, upper = coverage.y_lower.copy(), coverage.y_upper.copy()
    np.maximum.at(lower, columns, np.minimum(*ends))
    np.minimum.at(upper, columns, np.maximum(*ends))
    lower, upper = np.minimum(lower, coverage.witness), np.maximum(upper, coverage.witness)
    return replace(coverage, y_lower=lower, y_upper=upper).keeping(~single)


def _drop_slack_sides(coverage: Coverage) -> Coverage:
    count = coverage.exposure.shape[1]
    least, greatest = activity_range(coverage.adaptive, coverage.y_lower, coverage.y_upper)
    best, worst = activity_range(coverage.exposure, np.zeros(count), np.ones(count))
    lower = np.where(least + best >= coverage.lower - NOISE, -math.inf, coverage.lower)
    upper = np.where(greatest + worst <= coverage.upper + NOISE, math.inf, coverage.upper)
    return replace(coverage, lower=lower, upper=upper).keeping(np.isfinite(lower) | np.isfinite(upper))


def _fold_epigraph(coverage: Coverage) -> Coverage:
    """Turn `min t with t >= f` into `min f`: the usual way to write an uncertain objective then needs no duals."""
    adaptive, last = coverage.adaptive, len(coverage.lower) - 1
    if row_lengths(adaptive)[last] != 1:
        return coverage
    column, price = adaptive.indices[-1], adaptive.data[-1]
    entries = np.flatnonzero(adaptive.indices == column)
    if len(entries) != 2:
        return coverage
    row, ratio = row_of_entries(adaptive)[entries[0]], price / adaptive.data[entries[0]]
    side, other_side = (coverage.lower[row], coverage.upper[row])[:: 1 if ratio > 0 else -1]
    cheap_end, dear_end = (coverage.y_lower[column], coverage.y_upper[column])[:: 1 if price > 0 else -1]
    if math.isinf(side) or (other_side != side and not (math.isinf(cheap_end) and math.isinf(other_side))):
        return coverage
    diagonal = np.arange(last + 1)
    subtract = matrix_of([*np.ones(last + 1), -ratio], [*diagonal, last], [*diagonal, row], (last + 1, last + 1))
    # The row now only says that the value which it gives to t lies within t's bounds.
    lower, upper = coverage.lower.copy(), coverage.upper.copy()
    lower[row], upper[row] = sorted(side - adaptive.data[entries[0]] * end for end in (cheap_end, dear_end))
    folded = replace(
        coverage,
        adaptive=subtract @ adaptive,
        exposure=subtract @ coverage.exposure,
        lower=lower,
        upper=upper,
        constant=coverage.constant + ratio * side,
    )
    return folded.fixing(np.arange(adaptive.shape[1]) == column, np.zeros(adaptive.shape[1]))


def _out_of_reach(coverage: Coverage) -> Mask:
    """The columns that no chain of rows ties to an exposed row. The witness is their best value in every scenario."""
    links = coverage.adaptive[:-1]
    rows, columns = links.shape
    if not rows or not columns:
        return np.ones(columns, dtype=bool)
    graph = sparse.csr_array(
        (links.data, links.indices + rows, np.append(links.indptr, np.full(columns, links.nnz))),
        shape=(rows + columns, rows + columns),
    )
    parts = connected_components(graph, directed=False)[1]
    return ~np.isin(parts[rows:], parts[:rows][coverage.exposed[:-1]])
