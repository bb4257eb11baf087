"""Reading a PySCIPOpt model into plain terms, without changing it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from etn_contracts import Fault, InputError
from pyscipopt import Constraint, Model, Variable

from etn_robust.problem.algebra import Columns
from etn_robust.reading.formulation import Formulation, Row, Terms, UnsupportedError, guarded, nonzero


def extract(model: Model) -> Formulation:
    """Read the model as it was written, whether or not it has been solved."""
    constraints = model.getConss(transformed=False)
    indicators = {model.getSlackVarIndicator(c).ptr(): c for c in constraints if c.getConshdlrName() == "indicator"}
    variables = sorted((v for v in model.getVars() if v.ptr() not in indicators), key=lambda v: v.getIndex())
    reader = _Reader(model, variables, indicators)
    rows: list[Row] = []
    faults = []
    for constraint in constraints:
        try:
            rows.extend(reader.rows_of(constraint))
        except UnsupportedError as error:
            faults.append(Fault(str(error), place=f'row "{constraint.name}"'))
    objective: Terms = {(j,): v.getObj() for j, v in enumerate(variables) if v.getObj()}
    maximise = model.getObjectiveSense() == "maximize"
    constant = model.getObjoffset()
    return Formulation(reader.names, reader.columns, tuple(rows), objective, constant, maximise, tuple(faults))


class _Reader:
    def __init__(self, model: Model, variables: list[Variable], indicators: dict[int, Constraint]) -> None:
        self.model = model
        self.indicators = indicators
        self.names = tuple(v.name for v in variables)
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(*(Fault(f'several variables are called "{n}"; give each its own name') for n in repeated))
        self.index = {v.ptr(): j for j, v in enumerate(variables)}
        self.by_name = {name: j for j, name in enumerate(self.names)}
        integer = np.array([v.vtype() != "CONTINUOUS" for v in variables], dtype=bool)
        lower = np.array([self.side(v.getLbOriginal()) for v in variables], dtype=float)
        upper = np.array([self.side(v.getUbOriginal()) for v in variables], dtype=float)
        self.columns = Columns(lower, upper, integer)

    def side(self, value: float) -> float:
        return math.copysign(math.inf, value) if self.model.isInfinity(abs(value)) else value

    def rows_of(self, constraint: Constraint) -> Iterator[Row]:
        kind = constraint.getConshdlrName()
        if kind == "indicator":
            return  # Read together with the linear row that holds its slack.
        if kind == "nonlinear":
            yield self.quadratic(constraint)
        elif constraint.isLinearType():
            yield from self.linear(constraint)
        else:
            raise UnsupportedError(f'"{kind}" constraints are not supported; write it with binaries and linear rows')

    def quadratic(self, constraint: Constraint) -> Row:
        if not self.model.checkQuadraticNonlinear(constraint):
            raise UnsupportedError("is nonlinear; the only product allowed is an uncertain variable times a decision")
        products, squares, singles = self.model.getTermsQuadratic(constraint)
        listed = [((a, b), value) for a, b, value in products] + [((v, v), value) for v, value, _ in squares]
        listed += [((v,), value) for v, _, value in squares] + [((v,), value) for v, value in singles]
        terms: Terms = defaultdict(float)
        for factors, value in listed:
            terms[tuple(sorted(self.index[v.ptr()] for v in factors))] += value
        return self.row(constraint, terms, 0.0)

    def linear(self, constraint: Constraint) -> list[Row]:
        terms: Terms = defaultdict(float)
        constant, guard = 0.0, None
        variables, values = self.model.getConsVars(constraint) or [], self.model.getConsVals(constraint) or []
        for variable, value in zip(variables, values, strict=True):
            if variable.ptr() in self.indicators:
                guard = self.indicators[variable.ptr()]
                continue
            column, negated = self.column_of(variable)
            terms[column,] += -value if negated else value
            constant += value if negated else 0.0
        row = self.row(constraint, terms, constant)
        if guard is None:
            return [row]
        if (binary := self.model.getConsVars(guard)[0]).ptr() in self.indicators:
            raise UnsupportedError("an indicator row needs a binary variable that switches it")
        switch, negated = self.column_of(binary)
        return guarded(replace(row, name=guard.name), switch, not negated, self.names, self.columns)

    def column_of(self, variable: Variable) -> tuple[int, bool]:
        if variable.ptr() in self.index:
            return self.index[variable.ptr()], False
        return self.by_name[variable.name.removesuffix("_neg")], True

    def row(self, constraint: Constraint, terms: Terms, constant: float) -> Row:
        lower, upper = self.side(self.model.getLhs(constraint)), self.side(self.model.getRhs(constraint))
        return Row(constraint.name, nonzero(terms), lower - constant, upper - constant)
