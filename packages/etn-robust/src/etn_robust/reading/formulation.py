"""A model as it was written: named variables, rows and an objective, before any stage is known."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from etn_contracts import Fault, InputError

from etn_robust.problem.algebra import Columns

Terms = dict[tuple[int, ...], float]
"""Coefficients by the one or two variables that they multiply."""

# Solvers read a bound or side of this size as none.
INFINITY = 1e20


@dataclass(frozen=True)
class Row:
    name: str
    terms: Terms
    lower: float
    upper: float


@dataclass(frozen=True)
class Formulation:
    names: tuple[str, ...]
    columns: Columns
    rows: tuple[Row, ...]
    objective: Terms
    constant: float
    maximise: bool
    faults: tuple[Fault, ...] = ()
    """The rows that could not be read."""
    warnings: tuple[str, ...] = ()
    """What the file leaves open to another reading."""


class UnsupportedError(Exception):
    """A row cannot be written as a linear one."""


def guarded(row: Row, switch: int, active: bool, names: tuple[str, ...], columns: Columns) -> list[Row]:
    """Write `switch == active implies row` with a big-M that the variables' bounds prove."""
    if not (columns.integer[switch] and columns.lower[switch] >= 0 and columns.upper[switch] <= 1):
        raise UnsupportedError(f'"{names[switch]}" switches this row, so it must be binary')
    if any(len(key) > 1 for key in row.terms):
        raise UnsupportedError("an indicator row must be linear")
    rows = []
    for sign, side in ((1.0, row.upper), (-1.0, -row.lower)):
        if side == math.inf:
            continue
        terms = {key: sign * value for key, value in row.terms.items()}
        reach = {j: value * (columns.upper if value > 0 else columns.lower)[j] for (j,), value in terms.items()}
        if loose := [f'"{names[j]}"' for j, value in reach.items() if math.isinf(value)]:
            raise UnsupportedError(f"an indicator row needs bounded variables; give bounds to {', '.join(loose)}")
        excess = max(0.0, sum(reach.values()) - side)
        terms[switch,] = terms.get((switch,), 0.0) + (excess if active else -excess)
        rows.append(Row(row.name, nonzero(terms), -math.inf, side + (excess if active else 0.0)))
    return rows


def nonzero(terms: Terms) -> Terms:
    return {key: value for key, value in terms.items() if value}


def side_of(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= INFINITY else value


class Draft:
    """What the reader of a file has gathered so far."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.index: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self.rows: list[tuple[Row, tuple[int, bool] | None]] = []
        """Each with the switch, and its value, that it depends on."""
        self.objective: Terms = defaultdict(float)
        self.constant = 0.0
        self.maximise = False
        self.faults: list[Fault] = []
        self.warnings: list[str] = []

    def column(self, name: str) -> int:
        return self.index.setdefault(name, len(self.index))

    def refuse(self, line: int, message: str) -> None:
        self.faults.append(Fault(message, self.file, f"line {line}"))

    def finish(self) -> Formulation:
        if self.faults:
            raise InputError(*self.faults[:30])
        names, count = tuple(self.index), range(len(self.index))
        lower = np.array([side_of(self.lower.get(j, 0.0)) for j in count])
        upper = np.array([side_of(self.upper.get(j, math.inf)) for j in count])
        columns = Columns(lower, upper, np.array([j in self.integers for j in count], dtype=bool))
        for j in np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf)):
            message = f"no value lies between its bounds {lower[j]:g} and {upper[j]:g}; a lower bound is 0 unless given"
            self.faults.append(Fault(message, self.file, f'variable "{names[j]}"'))
        rows = []
        for given, guard in self.rows:
            row = Row(given.name, nonzero(given.terms), side_of(given.lower), side_of(given.upper))
            try:
                if row.lower == math.inf or row.upper == -math.inf:
                    raise UnsupportedError("can never hold, since its side is infinite")
                rows += [row] if guard is None else guarded(row, *guard, names, columns)
            except UnsupportedError as error:
                self.faults.append(Fault(str(error), self.file, f'row "{row.name}"'))
        if self.faults:
            raise InputError(*self.faults[:30])
        objective, warnings = nonzero(self.objective), tuple(self.warnings)
        return Formulation(names, columns, tuple(rows), objective, self.constant, self.maximise, (), warnings)
