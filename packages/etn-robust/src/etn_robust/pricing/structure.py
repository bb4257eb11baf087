"""Recognising that the objective alone is uncertain, however it was written."""

import math
from dataclasses import dataclass

import numpy as np

from etn_robust.problem.algebra import Columns, Indices, Rows, Vector, matrix_of, widened
from etn_robust.problem.two_stage import Problem
from etn_robust.problem.uncertainty import UncertaintySet


@dataclass(frozen=True)
class UncertainCosts:
    """Certain rows over the decisions v, and the cost (1, atoms) @ (constants + prices @ v).

    A variable that only stands for a part of the cost, as t does in `t >= cost`, is fixed at 0, and its row is folded
    into the cost. That drops its bounds, which makes this a relaxation if they bind.
    """

    columns: Columns
    rows: Rows
    constants: Vector
    prices: Vector
    folded: Rows
    """One for each folded row, over the decisions: the sides within which it keeps its variable's bounds."""
    folded_rows: Indices


def uncertain_costs(problem: Problem, space: UncertaintySet) -> UncertainCosts | None:
    """None unless the set is convex, and the recourse sees no continuous first-stage variable but in its cost."""
    if space.atoms.integer.any() or not len(space.atoms) or not problem.rigid.any():
        return None
    (rows, constant), columns, split = problem.rows_in(space.offset), problem.decisions, len(problem.plan_cost)
    folded = np.flatnonzero(problem.exposed[:-1])
    found = [_stand_in(problem, rows, row) for row in folded.tolist()]
    certain = rows[np.flatnonzero(~problem.exposed[:-1])]
    free = (columns.lower < columns.upper) & ~columns.integer & (np.arange(len(columns)) < split)
    if None in found or free[certain.matrix.indices].any() or len(columns) * len(space.atoms) > 5e6:
        return None
    stand_ins = [item for item in found if item is not None]
    weights, gone = np.eye(1, len(rows), len(rows) - 1)[0], np.isin(np.arange(len(columns)), [s[0] for s in stand_ins])
    weights[folded] = [-ratio for _, ratio, *_ in stand_ins]
    constant += problem.constant + sum(ratio * side for _, ratio, side, *_ in stand_ins)
    terms, first = problem.products, problem.first.rows
    products = matrix_of(
        weights[terms.row] * terms.coefficient, terms.uncertain, terms.decision, (len(space.offset), len(columns))
    )
    certain_prices = weights @ rows.matrix + np.pad(problem.plan_cost, (0, len(columns) - split))
    return UncertainCosts(
        Columns(np.where(gone, 0.0, columns.lower), np.where(gone, 0.0, columns.upper), columns.integer),
        Rows(widened(first.matrix, len(columns)), first.lower, first.upper).joined(certain),
        np.append(constant, weights @ problem.exposure @ space.expansion),
        np.vstack([certain_prices, (space.expansion.T @ products).toarray()]) * ~gone,
        Rows(rows.matrix[folded], np.array([s[3] for s in stand_ins]), np.array([s[4] for s in stand_ins])),
        folded,
    )


def keeps_bounds(problem: Problem, space: UncertaintySet, costs: UncertainCosts, decisions: Vector) -> bool:
    """Whether the variables that stand for costs keep their bounds in every scenario."""
    slopes = (problem.exposure_of(decisions)[costs.folded_rows] @ space.expansion).toarray()
    base = costs.folded.matrix @ decisions
    least, greatest = base + np.minimum(slopes, 0).sum(axis=1), base + np.maximum(slopes, 0).sum(axis=1)
    return bool((least >= costs.folded.lower - 1e-9).all() and (greatest <= costs.folded.upper + 1e-9).all())


def _stand_in(problem: Problem, rows: Rows, row: int) -> tuple[int, float, float, float, float] | None:
    """The row's own priced variable, its price per unit of the row, the side that it is pushed against, and the range
    that its bounds leave to the rest of the row."""
    columns, entries, prices = problem.decisions, rows.matrix[[row]], rows.matrix[[-1]].toarray()[0]
    uses = np.bincount(rows.matrix.indices, minlength=len(columns))
    for column, coefficient in zip(entries.indices.tolist(), entries.data.tolist(), strict=True):
        recourse = column - len(problem.plan_cost)
        if recourse < 0 or problem.rigid[recourse] or uses[column] != 2 or not prices[column]:
            continue
        ratio, ends = float(prices[column] / coefficient), (columns.lower[column], columns.upper[column])
        side, other_side = (rows.lower[row], rows.upper[row])[:: 1 if ratio > 0 else -1]
        # A bounded variable in a row without products is a shortage, and its bound is meant to bind.
        shortage = math.isfinite(ends[int(ratio * coefficient < 0)]) and row not in problem.products.row
        if math.isfinite(side) and (other_side == side or math.isinf(other_side)) and not shortage:
            least, greatest = sorted(side - coefficient * end for end in ends)
            return column, ratio, side, least, greatest
    return None
