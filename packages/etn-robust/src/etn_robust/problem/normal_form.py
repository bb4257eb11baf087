"""A problem in its own units and about its own origin, so that the tolerances mean the same however it was written."""

import math
from dataclasses import replace

import numpy as np
from etn_contracts import Deadline
from scipy import sparse

from etn_robust.problem.algebra import (
    Columns,
    Rows,
    Vector,
    identity,
    joined_columns,
    largest_terms,
    matrix_of,
    rescaled,
    widened,
)
from etn_robust.problem.relaxation import Relaxation
from etn_robust.problem.two_stage import Problem, Stage
from etn_robust.problem.units import COARSEST, FINEST, decision_units, rounded, row_factors, survey

# SCIP's tolerances are relative, so a value this many units from zero gets an origin near it.
FAR = 1e4
# A constant this many times the objective's other terms together would swallow them in a relative gap.
DOMINANT = 1e3


def normal_form(problem: Problem, deadline: Deadline) -> Problem:
    centre, spans = survey(problem.uncertain)
    unit = np.where(problem.uncertain.columns.integer, 1.0, rounded(spans))
    origin = np.where(np.abs(centre) > COARSEST * spans, np.round(centre / unit) * unit, 0.0)
    count = len(problem.decisions)
    problem = _substituted(problem, (np.zeros(count), np.ones(count)), (origin, unit))
    centre, spans, unchanged = (centre - origin) / unit, spans / unit, (np.zeros(len(unit)), np.ones(len(unit)))
    problem = _substituted(problem, (np.zeros(count), decision_units(problem, spans)), unchanged)
    problem = _with_cost_unit(_with_scaled_rows(problem, spans))
    problem = _substituted(problem, (_far_origin(problem, centre, deadline), np.ones(count)), unchanged)
    if abs(problem.constant) > DOMINANT * _cost_terms(problem).sum():
        return replace(problem, constant=0.0, cost_origin=problem.constant * problem.cost_unit)
    return problem


def _substituted(problem: Problem, decisions: tuple[Vector, Vector], uncertain: tuple[Vector, Vector]) -> Problem:
    """Replace each variable by origin + unit * a new one."""
    (origin, unit), split, terms = decisions, len(problem.plan_cost), problem.products
    rows, constant = problem.rows_in(uncertain[0])
    shift, ones = rows.matrix @ origin, np.ones(len(rows))
    return replace(
        problem,
        first=_moved(problem.first, origin[:split], unit[:split]),
        recourse=_moved(problem.recourse, origin[split:], unit[split:]),
        uncertain=_moved(problem.uncertain, *uncertain),
        rows=Rows(rescaled(rows.matrix, ones, unit), rows.lower - shift, rows.upper - shift),
        exposure=rescaled(problem.exposure_of(origin), ones, uncertain[1]),
        products=replace(terms, coefficient=terms.coefficient * unit[terms.decision] * uncertain[1][terms.uncertain]),
        plan_cost=problem.plan_cost * unit[:split],
        constant=problem.cost_of(origin[:split]) + constant + float(shift[-1]),
        recourse_origin=problem.recourse_origin + problem.cost_unit * (constant + float(shift[-1])),
    )


def _moved(stage: Stage, origin: Vector, unit: Vector) -> Stage:
    columns, rows, shift = stage.columns, stage.rows, stage.rows.matrix @ origin
    return replace(
        stage,
        columns=Columns((columns.lower - origin) / unit, (columns.upper - origin) / unit, columns.integer),
        rows=Rows(rescaled(rows.matrix, np.ones(len(rows)), unit), rows.lower - shift, rows.upper - shift),
        origin=stage.as_written(origin),
        unit=stage.unit * unit,
    )


def _with_scaled_rows(problem: Problem, spans: Vector) -> Problem:
    terms, whole = problem.products, problem.decisions.integer
    count = len(terms.row)
    products = matrix_of(terms.coefficient, terms.row, np.arange(count), (len(problem.rows), count))
    sizes = abs(sparse.hstack([problem.rows.matrix, problem.exposure, products], format="csr"))
    discrete = problem.uncertain.columns.integer
    integer = np.concatenate([whole, discrete, whole[terms.decision] & discrete[terms.uncertain]])
    effects = np.maximum(largest_terms(problem.exposure, spans), largest_terms(products, spans[terms.uncertain]))
    factors = np.append(row_factors(sizes, integer, effects)[:-1], 1.0)
    return replace(_multiplied(problem, factors), first=_scaled(problem.first), uncertain=_scaled(problem.uncertain))


def _scaled(stage: Stage) -> Stage:
    rows = stage.rows
    factors = row_factors(abs(rows.matrix), stage.columns.integer, np.zeros(len(rows)))
    return replace(stage, rows=Rows(rescaled(rows.matrix, factors), rows.lower * factors, rows.upper * factors))


def _multiplied(problem: Problem, factors: Vector) -> Problem:
    rows, terms = problem.rows, problem.products
    return replace(
        problem,
        rows=Rows(rescaled(rows.matrix, factors), rows.lower * factors, rows.upper * factors),
        exposure=rescaled(problem.exposure, factors),
        products=replace(terms, coefficient=terms.coefficient * factors[terms.row]),
    )


def _cost_terms(problem: Problem) -> Vector:
    last, terms = len(problem.rows) - 1, problem.products
    parts = problem.rows.matrix[[last]].data, problem.exposure[[last]].data, terms.coefficient[terms.row == last]
    sizes = np.abs(np.concatenate([problem.plan_cost, *parts]))
    return np.asarray(sizes[sizes > 0])


def _with_cost_unit(problem: Problem) -> Problem:
    sizes = _cost_terms(problem)
    typical = float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 1.0
    if FINEST <= typical <= COARSEST / FINEST:
        return problem
    unit = 2.0 ** math.floor(math.log2(typical / COARSEST if typical > 1 else max(typical, sizes.max() / COARSEST**3)))
    problem = _multiplied(problem, np.append(np.ones(len(problem.rows) - 1), 1 / unit))
    return replace(problem, plan_cost=problem.plan_cost / unit, constant=problem.constant / unit, cost_unit=unit)


def _far_origin(problem: Problem, scenario: Vector, deadline: Deadline) -> Vector:
    """The far values in the smallest optimum of the relaxation, in a scenario from the middle of the set."""
    columns, first, (linking, _) = problem.decisions, problem.first.rows, problem.rows_in(scenario)
    rows = Rows(widened(first.matrix, len(columns)), first.lower, first.upper).joined(linking)
    numbers = np.abs(np.concatenate([columns.lower, columns.upper, rows.lower, rows.upper]))
    origin = np.clip(0.0, columns.lower, columns.upper)
    if (np.isfinite(numbers) & (numbers > FAR)).any() and (columns.lower <= columns.upper).all():
        cost = rows.matrix[[-1]].toarray()[0] + np.pad(problem.plan_cost, (0, len(columns) - len(problem.plan_cost)))
        rows = rows[np.arange(len(rows) - 1)]
        found = _smallest_optimum(columns, rows, cost, deadline)
        found = _nearest_miss(columns, rows, deadline) if found is None else found
        origin = origin if found is None else found
    return np.where(np.abs(origin) > FAR, np.round(origin), 0.0)


def _smallest_optimum(columns: Columns, rows: Rows, cost: Vector, deadline: Deadline) -> Vector | None:
    """Each variable is split into its positive and negative parts. Without an optimum, the smallest solution."""
    lower, upper = np.append(columns.lower, -columns.upper), np.append(columns.upper, -columns.lower)
    parts = Columns(np.maximum(lower, 0.0), np.maximum(upper, 0.0), np.tile(columns.integer, 2))
    rows = rows.joined(Rows(sparse.csr_array(cost[None]), np.array([-math.inf]), np.array([math.inf])))
    relaxation = Relaxation(parts, replace(rows, matrix=sparse.hstack([rows.matrix, -rows.matrix], format="csr")))
    least = relaxation.minimum(np.append(cost, -cost), deadline)
    if math.isfinite(least):
        relaxation.set_sides(rows.lower, np.append(rows.upper[:-1], least + 1e-12 * abs(least) + 1))
    if not math.isfinite(relaxation.minimum(np.ones(len(parts)), deadline)):
        return None
    positive, negative = np.split(relaxation.values(), 2)
    return positive - negative


def _nearest_miss(columns: Columns, rows: Rows, deadline: Deadline) -> Vector | None:
    """Where there is no solution, a small point that breaks the rows little."""
    count = len(rows)
    misses = Columns(np.full(count, -math.inf), np.full(count, math.inf), np.zeros(count, dtype=bool))
    eased = replace(rows, matrix=sparse.hstack([rows.matrix, identity(count) / COARSEST], format="csr"))
    found = _smallest_optimum(joined_columns(columns, misses), eased, np.zeros(len(columns) + count), deadline)
    return None if found is None else found[: len(columns)]
