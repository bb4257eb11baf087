"""The unit in which each variable of a model matters, judged from the model itself.

The estimates are powers of two, so using them loses nothing, and they move with any change of the user's units.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from etn_robust.problem.algebra import Indices, Mask, Matrix, Rows, Vector, largest_terms, matrix_of, rescaled, widened
from etn_robust.problem.relaxation import Relaxation
from etn_robust.problem.two_stage import Problem, Stage

# Solvers are at ease between these, so such a unit stays 1.
FINEST, COARSEST = 2.0**-4, 2.0**10
# Most evidence of a unit may be a big-M or a bound that never binds, so the unit is taken near its low end.
EVIDENCE_QUANTILE = 0.1
# Scaling never makes a coefficient larger than this.
LARGEST_COEFFICIENT = 1e6


def survey(uncertain: Stage) -> tuple[Vector, Vector]:
    """A point near the middle of the uncertainty set, and the range of each variable."""
    columns, rows = uncertain.columns, uncertain.rows
    lower, upper = columns.lower.copy(), columns.upper.copy()
    total, corners = np.zeros(len(columns)), 0
    if len(rows) and (lower <= upper).all() and (rows.lower <= rows.upper).all():
        factor = 1 / _or_one(largest_terms(rows.matrix, np.ones(len(columns))))
        relaxation = Relaxation(columns, Rows(rescaled(rows.matrix, factor), rows.lower * factor, rows.upper * factor))
        for j in np.flatnonzero(~columns.integer | (upper - lower > 1)).tolist():
            for ends, extreme in ((lower, relaxation.least), (upper, relaxation.greatest)):
                if math.isfinite(end := extreme(j)):
                    ends[j] = end
                    total, corners = total + relaxation.values(), corners + 1
    bounded = np.isfinite(lower) & np.isfinite(upper)
    lower, upper = np.where(bounded, lower, 0.0), np.where(bounded, upper, 0.0)
    spans = np.where(upper - lower > 1e-12 * np.abs(upper), upper - lower, 0.0)
    return total / corners if corners else (lower + upper) / 2, spans


def rounded(units: Vector) -> Vector:
    units = 2.0 ** np.floor(np.log2(_or_one(units)))
    return np.where((units >= FINEST) & (units <= COARSEST), 1.0, units)


def decision_units(problem: Problem, spans: Vector) -> Vector:
    """Terms that share a row are alike in size, which leaves one factor for each group of linked variables.

    That factor is read from what the rows hold besides: uncertain terms, integers and sides.
    """
    columns, first, terms = problem.decisions, problem.first.rows, problem.products
    reach = np.abs(terms.coefficient) * spans[terms.uncertain]
    sizes = abs(problem.rows.matrix) + matrix_of(reach, terms.row, terms.decision, problem.rows.matrix.shape)
    rows = Rows(widened(abs(first.matrix), len(columns)), first.lower, first.upper)
    rows = rows.joined(Rows(sizes, problem.rows.lower, problem.rows.upper)[np.arange(len(problem.rows) - 1)])
    effects, swings = (
        np.pad(largest_terms(problem.exposure, spans * counted)[:-1], (len(first), 0))
        for counted in (True, ~problem.uncertain.columns.integer)
    )
    besides = np.abs([effects, largest_terms(rows.matrix, columns.integer.astype(float)), rows.lower, rows.upper])
    span, free = columns.upper - columns.lower, ~columns.integer & (columns.lower < columns.upper)
    logs, groups = _balance(rows.matrix[:, free])
    evidence = np.log2(np.concatenate([np.where(besides > 0, besides, math.inf).min(axis=0), span[free]])) - logs
    factors, widest = _quantiles(evidence, groups)[groups], np.zeros(len(logs))
    np.maximum.at(widest, groups[: len(rows)], swings / 2.0 ** logs[: len(rows)])
    units, known = np.ones(len(columns)), np.zeros(len(columns))
    units[free] = np.where(np.isfinite(factors), 2.0 ** np.clip(logs + factors, -60, 60), 1.0)[len(rows) :]
    # One stray small number must not shrink the unit of a share, or of what has to follow a wide uncertain swing.
    known[free] = (widest[groups] * 2.0**logs)[len(rows) :]
    known = np.where((known == 0) & (span <= 4), span, known)
    units = np.maximum(units, np.minimum(1.0, known / COARSEST))
    return np.where(free, rounded(np.minimum(units, span)), 1.0)


def row_factors(sizes: Matrix, integer: Mask, effects: Vector) -> Vector:
    """Dividing by the largest coefficient would let a big-M row leak, so a row shrinks only until its smallest is 1.

    It grows until its continuous terms, and the `effects` of the uncertainty on it, are well above the tolerance.
    """
    sizes.eliminate_zeros()
    ones = np.ones(sizes.shape[1])
    largest, continuous = _or_one(largest_terms(sizes, ones)), largest_terms(sizes, (~integer).astype(float))
    smallest = 1 / _or_one(
        largest_terms(sparse.csr_array((1 / sizes.data, sizes.indices, sizes.indptr), sizes.shape), ones)
    )
    leading, finest = np.where(continuous > 0, continuous, largest), largest / LARGEST_COEFFICIENT
    units = np.where(leading >= 1, np.maximum(1.0, smallest), np.maximum(leading, finest))
    units = np.where(effects > 0, np.minimum(units, np.maximum(effects / FINEST, finest)), units)
    return np.asarray(2.0 ** -np.floor(np.log2(units)))


def _balance(sizes: Matrix) -> tuple[Vector, Indices]:
    """Least-squares logarithms of the units of the rows and then the columns, and the group of each."""
    entries, (height, width) = sizes.tocoo(), sizes.shape
    count, nodes = entries.nnz, height + width
    if not count:
        return np.zeros(nodes), np.arange(nodes)
    ends = np.concatenate([entries.row, entries.col + height])
    links = matrix_of(np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2), ends, (count, nodes))
    logs = lsqr(links, np.log2(entries.data), atol=1e-9, btol=1e-9)[0]
    return logs, connected_components(links.T @ links, directed=False)[1]


def _quantiles(evidence: Vector, groups: Indices) -> Vector:
    """Of the finite evidence in each group; infinite where there is none."""
    order, sizes = np.lexsort((evidence, groups)), np.bincount(groups)
    known = np.bincount(groups, np.isfinite(evidence))
    return np.asarray(evidence[order][np.cumsum(sizes) - sizes + (EVIDENCE_QUANTILE * known).astype(np.intp)])


def _or_one(values: Vector) -> Vector:
    return np.where(values > 0, values, 1.0)
