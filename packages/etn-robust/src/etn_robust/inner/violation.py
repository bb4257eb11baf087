"""How far a stored response is from covering a scenario, written so that the inner master can maximise it.

The violation is the least total by which the soft rows must be broken. That linear programme is always feasible, and
the multipliers of the soft rows lie between 0 and 1 by construction, so no bound on them is ever assumed.
"""

import numpy as np
from pyscipopt import Expr, Model, Variable, quicksum

from etn_robust.inner.inequalities import Inequalities, with_derived_prices
from etn_robust.problem.algebra import Rows, Vector, activity_range, identity, row_lengths, row_of_entries
from etn_robust.problem.scip import add_columns, add_rows, expressions
from etn_robust.problem.uncertainty import UncertaintySet


def add_violation(
    model: Model, system: Inequalities, space: UncertaintySet, atoms: list[Variable], *, alone: bool
) -> tuple[Expr, bool]:
    """Return an expression that can be positive in just the scenarios that `system` does not cover.

    `alone` says that no other response is in the model. The second result says that the expression is no less than
    the share by which the response's cost exceeds the level.
    """
    adapts = row_lengths(system.adaptive) > 0
    greatest = activity_range(system.exposure, space.atoms.lower, space.atoms.upper)[1]
    rigid, flexible = system[~adapts & system.soft & (greatest > system.limit)], system[adapts]
    total = _add_rigid(model, rigid, space, atoms, optional=bool(flexible.soft.any()))
    if not flexible.soft.any():
        return total, False
    if alone and not len(rigid.limit):
        flexible = with_derived_prices(flexible)
    prices, value = _add_dual(model, flexible, atoms)
    if space.atoms.integer[flexible.exposure.indices].all():
        return total + value, flexible.cost_price_floor > 0
    # With continuous atoms `value` is only a relaxation, which keeps the search short. Complementarity makes it exact.
    if alone and not space.atoms.integer.any():
        exact = _add_vertex_conditions(model, flexible, space, atoms, prices)
    else:
        exact = _add_optimality_conditions(model, flexible, atoms, prices)
    model.addCons(exact <= value)
    return total + exact, flexible.cost_price_floor > 0


def _add_rigid(model: Model, rows: Inequalities, space: UncertaintySet, atoms: list[Variable], optional: bool) -> Expr:
    """The adversary picks one of the rows in which nothing adapts; the range of the atoms proves each big-M."""
    excesses = [total - limit for total, limit in zip(expressions(rows.exposure, atoms), rows.limit, strict=True)]
    if len(excesses) <= 1 and not optional:
        return quicksum(excesses)
    least, greatest = activity_range(rows.exposure, space.atoms.lower, space.atoms.upper)
    picks, gains = [], []
    for excess, low, high in zip(excesses, least - rows.limit, greatest - rows.limit, strict=True):
        picked, gain = model.addVar(vtype="B"), model.addVar()
        model.addCons(gain <= high * picked)
        model.addCons(gain <= excess - low * (1 - picked))
        picks.append(picked)
        gains.append(gain)
    if len(picks) > 1:
        model.addCons(quicksum(picks) <= 1)
    return quicksum(gains)


def _add_dual(model: Model, rows: Inequalities, atoms: list[Variable]) -> tuple[list[Variable], Expr]:
    """The dual of the violation, with McCormick's bounds for each product of a multiplier and an atom."""
    columns, conditions = rows.dual()
    prices = add_columns(model, columns)
    add_rows(model, conditions, prices)
    value = _weighted(-rows.limit, prices)
    exposure = rows.exposure
    for row, column, coefficient in zip(
        row_of_entries(exposure), exposure.indices, exposure.data.tolist(), strict=True
    ):
        price, atom, product = prices[row], atoms[column], model.addVar(ub=1.0)
        if coefficient > 0:
            model.addCons(product <= price)
            model.addCons(product <= atom)
        else:
            model.addCons(product >= price + atom - 1)
        value += coefficient * product
    return prices, value


def _add_optimality_conditions(model: Model, rows: Inequalities, atoms: list[Variable], prices: list[Variable]) -> Expr:
    """Add the primal and its complementarity with the dual, which pins the result to the least violation."""
    adaptive = [model.addVar(lb=None) for _ in range(rows.adaptive.shape[1])]
    totals = zip(expressions(rows.adaptive, adaptive), expressions(rows.exposure, atoms), strict=True)
    excesses = []
    for row, (own, exposed) in enumerate(totals):
        total = own + exposed
        if not rows.equal[row]:
            total += _complement(model, prices[row])
        if rows.soft[row]:
            headroom = model.addVar(ub=1.0)
            model.addCons(headroom + prices[row] == 1)
            excesses.append(_complement(model, headroom))
            total -= excesses[-1]
        model.addCons(total == rows.limit[row])
    return quicksum(excesses)


def _add_vertex_conditions(
    model: Model, rows: Inequalities, space: UncertaintySet, atoms: list[Variable], prices: list[Variable]
) -> Expr:
    """Make the scenario optimal for the multipliers, and return the dual's value by strong duality over the set.

    Against one response the worst scenario is a vertex, and the set has far fewer rows than the recourse.
    """
    count = len(atoms)
    value = _weighted(-rows.limit, prices)
    gradient = list(expressions(rows.exposure.T.tocsr(), prices))
    faces = space.rows.joined(Rows(identity(count), np.zeros(count), np.ones(count)))
    pulls = []
    for total, lower, upper in zip(expressions(faces.matrix, atoms), faces.lower, faces.upper, strict=True):
        pull = model.addVar(lb=None)
        if lower == upper:
            value += upper * pull
        else:
            parts = Expr()
            for sign, side in ((1.0, upper), (-1.0, lower)):
                if np.isfinite(side):
                    part = model.addVar()
                    model.addCons(sign * total + _complement(model, part) == sign * side)
                    parts += sign * part
                    value += sign * side * part
            model.addCons(pull == parts)
        pulls.append(pull)
    for slope, resistance in zip(gradient, expressions(faces.matrix.T.tocsr(), pulls), strict=True):
        model.addCons(slope - resistance == 0)
    return value


def _complement(model: Model, partner: Variable) -> Variable:
    """A new variable that is at least 0, and is 0 unless `partner` is."""
    variable = model.addVar()
    model.addConsSOS1([variable, partner])
    return variable


def _weighted(weights: Vector, variables: list[Variable]) -> Expr:
    return quicksum(weight * variable for weight, variable in zip(weights.tolist(), variables, strict=True) if weight)
