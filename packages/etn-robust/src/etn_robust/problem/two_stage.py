"""A two-stage robust problem as arrays, always a minimisation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from etn_contracts import Fault, InputError, did_you_mean

from etn_robust.problem.algebra import (
    TOLERANCE,
    Columns,
    Indices,
    Mask,
    Matrix,
    Rows,
    Vector,
    activity_range,
    joined_columns,
    matrix_of,
    row_lengths,
)

Values = dict[str, float]
Point = tuple[float, ...]


@dataclass(frozen=True)
class Stage:
    """The variables of one stage, and the rows that hold no others."""

    title: str
    names: tuple[str, ...]
    columns: Columns
    rows: Rows
    row_names: tuple[str, ...]
    origin: Vector
    unit: Vector
    """The user's variable is origin + unit * ours."""

    def as_written(self, point: Point | Vector) -> Vector:
        return np.asarray(self.origin + self.unit * np.asarray(point, dtype=float))

    def named(self, point: Point | Vector) -> Values:
        return dict(zip(self.names, self.as_written(point).tolist(), strict=True))

    def point(self, values: Mapping[str, float], source: str) -> Point:
        """Put a user's values in order. They must be feasible, or the bounds that follow from them would be false."""
        known = set(self.names)
        faults = [
            f'there is no {self.title} variable "{name}"{did_you_mean(name, self.names)}'
            for name in values
            if name not in known
        ]
        faults += [f'give a value for "{name}"' for name in self.names if name not in values]
        if not faults:
            given = (np.array([values[name] for name in self.names], dtype=float) - self.origin) / self.unit
            snapped = self.columns.snap(given)
            astray = ~(np.abs(given - snapped) <= TOLERANCE * np.maximum(1.0, np.abs(snapped))) | np.isinf(given)
            faults += [f'"{self.names[j]}" cannot be {values[self.names[j]]:g}' for j in np.flatnonzero(astray)]
            faults += [f'breaks row "{self.row_names[i]}"' for i in np.flatnonzero(self.rows.broken_by(snapped))]
        if faults:
            raise InputError(*(Fault(message, place=source) for message in faults))
        return tuple(snapped.tolist())


@dataclass(frozen=True)
class Products:
    """Terms of the form coefficient * uncertain variable * decision."""

    row: Indices
    uncertain: Indices
    decision: Indices
    coefficient: Vector


@dataclass(frozen=True)
class Problem:
    """min over plans, max over scenarios, min over responses of plan_cost @ plan + constant + the last row.

    The decisions are the first-stage variables followed by the recourse. `rows` are over the decisions; `exposure`
    and `products` add the uncertain terms. The last row has no sides: it is the cost of the recourse.
    """

    first: Stage
    uncertain: Stage
    recourse: Stage
    rows: Rows
    exposure: Matrix
    products: Products
    plan_cost: Vector
    constant: float
    sign: int
    """-1 if the user's model maximises."""
    row_names: tuple[str, ...]
    cost_origin: float = 0.0
    cost_unit: float = 1.0
    """The user's objective is sign * (cost_origin + cost_unit * our cost)."""
    recourse_origin: float = 0.0
    """The constant that has left the last row, in the user's units."""

    @cached_property
    def decisions(self) -> Columns:
        return joined_columns(self.first.columns, self.recourse.columns)

    @cached_property
    def rigid(self) -> Mask:
        """The recourse variables that a stored response cannot adapt: integers, and factors of a product."""
        multiplied = np.isin(np.arange(len(self.decisions)), self.products.decision)
        return np.asarray(self.recourse.columns.integer | multiplied[len(self.plan_cost) :])

    @cached_property
    def exposed(self) -> Mask:
        """The rows that hold an uncertain variable."""
        return np.asarray((row_lengths(self.exposure) > 0) | np.isin(np.arange(len(self.rows)), self.products.row))

    def as_written(self, cost: float) -> float:
        """A cost in the user's units, still minimised."""
        return self.cost_origin + self.cost_unit * cost

    def from_written(self, cost: float) -> float:
        return (cost - self.cost_origin) / self.cost_unit

    def rows_in(self, scenario: Vector) -> tuple[Rows, float]:
        """The rows over the decisions in one scenario, and the constant of the cost row."""
        matrix, terms = self.rows.matrix, self.products
        if len(terms.row):
            values = terms.coefficient * scenario[terms.uncertain]
            matrix = matrix + matrix_of(values, terms.row, terms.decision, matrix.shape)
        shift = self.exposure @ scenario
        return Rows(matrix, self.rows.lower - shift, self.rows.upper - shift), float(shift[-1])

    def exposure_of(self, decisions: Vector) -> Matrix:
        """The coefficients of the uncertain variables once the decisions that they multiply are fixed."""
        terms = self.products
        if not len(terms.row):
            return self.exposure
        values = terms.coefficient * decisions[terms.decision]
        return self.exposure + matrix_of(values, terms.row, terms.uncertain, self.exposure.shape)

    def cost_of(self, plan: Vector) -> float:
        """The part of the cost that is known before the scenario."""
        return float(self.plan_cost @ plan) + self.constant

    def floor_in(self, scenario: Vector, recourse_floor: float) -> float:
        """A lower bound on the optimum that needs no solver: each variable at its cheaper bound."""
        rows, constant = self.rows_in(scenario)
        first = self.first.columns
        later = activity_range(rows.matrix, self.decisions.lower, self.decisions.upper)[0][-1] + constant
        priced = self.plan_cost != 0
        now = self.plan_cost[priced] @ np.where(self.plan_cost > 0, first.lower, first.upper)[priced]
        return float(now + self.constant + max(later, recourse_floor))
