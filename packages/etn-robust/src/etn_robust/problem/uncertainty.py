"""The uncertainty set, rewritten over variables between 0 and 1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from etn_contracts import Deadline, Fault, InputError

from etn_robust.problem.algebra import TOLERANCE, Columns, Matrix, Rows, Vector, matrix_of, row_lengths
from etn_robust.problem.relaxation import Relaxation
from etn_robust.problem.scip import Solver, add_columns, add_rows
from etn_robust.problem.two_stage import Point, Stage

EMPTY_SET = Fault("the uncertainty set is empty: the bounds and rows of the uncertain variables contradict each other")


@dataclass(frozen=True)
class UncertaintySet:
    """scenario = offset + expansion @ atoms.

    An integer variable has one binary atom per bit, and a continuous one has one atom for its whole range. So every
    product with an atom has proven bounds, and with a binary atom an exact linear form.
    """

    columns: Columns
    offset: Vector
    expansion: Matrix
    atoms: Columns
    rows: Rows
    """Over the atoms."""

    @property
    def finite(self) -> bool:
        return bool(self.atoms.integer.all())

    def scenario(self, atoms: Vector) -> Point:
        return tuple(self.columns.snap(self.offset + self.expansion @ self.atoms.snap(atoms)).tolist())

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.atoms, self.rows)

    def farthest(self, direction: Vector, solver: Solver, deadline: Deadline) -> Point | None:
        """A scenario far along a direction over the atoms. None if time runs out."""
        direction = direction / (np.abs(direction).max(initial=0.0) or 1.0)
        if len(self.atoms) and not deadline.passed and math.isfinite(self.relaxation.minimum(-direction)):
            corner = self.relaxation.values()
            if (np.abs(corner - self.atoms.snap(corner)) < 1e-9).all():
                return self.scenario(corner)
        model = solver.start()
        atoms = add_columns(model, self.atoms, -direction)
        add_rows(model, self.rows, atoms)
        solver.tune_for_size()
        solution = solver.solve_exactly(atoms, deadline, {"gap": 0.1})
        if solution.verdict == "infeasible":
            raise InputError(EMPTY_SET)
        return None if solution.values is None else self.scenario(solution.values)


def uncertainty_set(stage: Stage) -> UncertaintySet:
    columns = _tightened(stage)
    owners, steps = [], []
    for j, (span, integer) in enumerate(zip(columns.upper - columns.lower, columns.integer, strict=True)):
        own = [2.0**bit for bit in range(int(span).bit_length())] if integer else [span] * bool(span > 0)
        steps += own
        owners += [j] * len(own)
    count = len(steps)
    expansion = matrix_of(steps, owners, range(count), (len(columns), count))
    atoms = Columns(np.zeros(count), np.ones(count), columns.integer[np.array(owners, dtype=np.intp)])
    shift = stage.rows.matrix @ columns.lower
    rows = Rows(stage.rows.matrix @ expansion, stage.rows.lower - shift, stage.rows.upper - shift)
    spans = Rows(expansion, np.full(len(columns), -math.inf), columns.upper - columns.lower)
    return UncertaintySet(columns, columns.lower, expansion, atoms, rows.joined(spans[row_lengths(expansion) > 1]))


def _tightened(stage: Stage) -> Columns:
    """Replace the bounds of all but binary variables by what the rows imply."""
    given = stage.columns
    lower, upper = given.lower.copy(), given.upper.copy()
    if (lower > upper).any() or (stage.rows.lower > stage.rows.upper).any():
        raise InputError(EMPTY_SET)
    wide = np.flatnonzero(~given.integer | (upper - lower > 1))
    if len(wide) and len(stage.rows):
        relaxation = Relaxation(given, stage.rows)
        if relaxation.solve() == math.inf:
            raise InputError(EMPTY_SET)
        for j in wide.tolist():
            lower[j], upper[j] = max(lower[j], relaxation.least(j)), min(upper[j], relaxation.greatest(j))
    lower = np.where(given.integer, np.ceil(lower - TOLERANCE), lower)
    upper = np.where(given.integer, np.floor(upper + TOLERANCE), np.maximum(lower, upper))
    if (lower > upper).any():
        raise InputError(EMPTY_SET)
    if loose := [stage.names[j] for j in np.flatnonzero(np.isinf(upper - lower))]:
        message = "the uncertainty set is unbounded; give this variable bounds, or a row that limits it"
        raise InputError(*(Fault(message, place=f'variable "{name}"') for name in loose))
    return Columns(lower, upper, given.integer)
