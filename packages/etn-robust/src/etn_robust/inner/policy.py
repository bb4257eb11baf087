"""A guarantee without a search: one rule that gives a response to every scenario.

The rule is constant, or affine in the scenario for chosen continuous variables. Linear programming duality makes each
row hold over the whole relaxation of the set, so the rule's worst cost bounds the plan's.
"""

import math

import numpy as np
from etn_contracts import Deadline
from scipy import sparse

from etn_robust.problem.algebra import (
    Columns,
    Indices,
    Mask,
    Matrix,
    Rows,
    Vector,
    identity,
    joined_columns,
    matrix_of,
    row_lengths,
    widened,
)
from etn_robust.problem.scip import Solver, add_columns, add_rows
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import UncertaintySet

# Each pair of a row and an atom that can move it takes a row and a variable.
MOST_PAIRS = 30_000
GAP = 1e-3
NODES = 200
# The barrier method does not hear Ctrl-C.
LONGEST_S = 30.0


def best_policy(
    problem: Problem, space: UncertaintySet, plans: Columns, adaptive: Mask, solver: Solver, deadline: Deadline
) -> tuple[Point, float] | None:
    """A plan within `plans` and a bound on its worst case, with the `adaptive` recourse following the scenario."""
    moving = np.flatnonzero(adaptive) + len(plans)
    rows, slopes, fixed_slopes = _rows_and_slopes(problem, space, moving)
    if len(moving) and np.count_nonzero(row_lengths(slopes)) > MOST_PAIRS:
        return None
    rows, given, first = (
        _over_the_set(rows, slopes, fixed_slopes, space),
        joined_columns(plans, problem.recourse.columns),
        problem.first.rows,
    )
    rows = rows.joined(Rows(widened(first.matrix, rows.matrix.shape[1]), first.lower, first.upper))
    free, multipliers = slopes.shape[1] - len(given), rows.matrix.shape[1] - slopes.shape[1]
    columns = joined_columns(given, _continuous(free, -math.inf), _continuous(multipliers, 0.0))
    columns.lower[moving], columns.upper[moving] = -math.inf, math.inf
    cost = np.zeros(len(columns))
    cost[: len(plans)], cost[len(given)] = problem.plan_cost, 1.0
    linear = not (columns.integer & (columns.lower < columns.upper)).any()
    values = _by_barrier(columns, rows, cost, deadline) if linear else _by_scip(columns, rows, cost, solver, deadline)
    if values is None or rows.broken_by(values := columns.snap(values)).any():
        return None
    return tuple(values[: len(plans)].tolist()), float(cost @ values) + problem.constant


def _by_barrier(columns: Columns, rows: Rows, cost: Vector, deadline: Deadline) -> Vector | None:
    """These programmes are so degenerate that SCIP's simplex method takes many times longer."""
    from scipy.optimize import linprog  # It is slow to import, and most runs never come here.

    if deadline.passed:
        return None
    bounds, options = np.column_stack([columns.lower, columns.upper]), {"time_limit": min(deadline.seconds, LONGEST_S)}
    found = linprog(cost, *rows.one_sided(), bounds=bounds, method="highs-ipm", options=options)
    return np.asarray(found.x) if found.success else None


def _by_scip(columns: Columns, rows: Rows, cost: Vector, solver: Solver, deadline: Deadline) -> Vector | None:
    model = solver.start()
    variables = add_columns(model, columns, cost)
    add_rows(model, rows, variables)
    solver.tune_for_size()
    return solver.solve_exactly(variables, deadline, {"gap": GAP, "stallnodes": NODES}).values


def _rows_and_slopes(problem: Problem, space: UncertaintySet, moving: Indices) -> tuple[Rows, Matrix, Matrix]:
    """Rows with an upper side alone, and each one's slope along each atom: a part to be chosen, and a fixed part.

    The variables are the decisions where all atoms are 0, the worst cost, and the slopes of the moving decisions.
    """
    (rows, constant), terms, atoms = problem.rows_in(space.offset), problem.products, len(space.atoms)
    height, count = rows.matrix.shape
    rows = Rows(rows.matrix, rows.lower, np.append(rows.upper[:-1], -constant))
    rows = rows.joined(Rows(identity(count)[moving], problem.decisions.lower[moving], problem.decisions.upper[moving]))
    signs, limits = Rows(identity(len(rows)), rows.lower, rows.upper).one_sided()
    worst = matrix_of([-1.0], [height - 1], [0], (len(rows), 1))
    base = widened(signs @ sparse.hstack([rows.matrix, worst], format="csr"), count + 1 + len(moving) * atoms)
    steps = space.expansion[terms.uncertain].tocoo()
    places = terms.row[steps.row] * atoms + steps.col, terms.decision[steps.row]
    products = matrix_of(terms.coefficient[steps.row] * steps.data, *places, (len(rows) * atoms, count + 1))
    slopes = sparse.hstack([products, sparse.kron(rows.matrix[:, moving], identity(atoms), format="csr")], format="csr")
    slopes = sparse.csr_array(sparse.kron(signs, identity(atoms), format="csr") @ slopes)
    fixed = signs[:, :height] @ problem.exposure @ space.expansion
    return Rows(base, np.full(len(limits), -math.inf), limits), slopes, fixed


def _over_the_set(rows: Rows, slopes: Matrix, fixed_slopes: Matrix, space: UncertaintySet) -> Rows:
    """Add each row's multipliers for the set's rows and for the atoms' upper bounds, as further variables."""
    (faces, limits), atoms, fixed = space.rows.one_sided(), len(space.atoms), fixed_slopes.toarray()
    moved = (fixed != 0) | (row_lengths(slopes) > 0).reshape(fixed.shape)
    # A face with a negative coefficient drags its atom into every row. Leaving it out only widens the set.
    negative = faces.toarray() < 0
    dragged = moved | np.outer(moved.any(axis=1), negative.any(axis=0))
    if dragged.sum() <= MOST_PAIRS:
        moved = dragged
    else:
        faces, limits = faces[~negative.any(axis=1)], limits[~negative.any(axis=1)]
    pairs = np.flatnonzero(moved)
    touched = faces.T.tocsr()[pairs % max(1, atoms)].tocoo()
    owners = pairs // max(1, atoms)
    multipliers, column = np.unique(owners[touched.row] * len(limits) + touched.col, return_inverse=True)
    owner, face = np.divmod(multipliers, max(1, len(limits)))
    on_faces = matrix_of(limits[face], owner, np.arange(len(face)), (len(rows), len(face)))
    on_bounds = matrix_of(np.ones(len(pairs)), owners, np.arange(len(pairs)), (len(rows), len(pairs)))
    pulls = matrix_of(-touched.data, touched.row, column, (len(pairs), len(face)))
    totals = sparse.hstack([rows.matrix, on_faces, on_bounds], format="csr")
    balances = sparse.hstack([slopes[pairs], pulls, -identity(len(pairs))], format="csr")
    return Rows(totals, rows.lower, rows.upper).joined(Rows(balances, np.full(len(pairs), -math.inf), -fixed[moved]))


def _continuous(count: int, lower: float) -> Columns:
    return Columns(np.full(count, lower), np.full(count, math.inf), np.zeros(count, dtype=bool))
