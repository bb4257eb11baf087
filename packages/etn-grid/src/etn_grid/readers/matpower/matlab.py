"""The small part of MATLAB that case files use: matrices, arithmetic, and assignment to columns.

This is a calculator over numbers. It has no way to call anything, and refuses what it does not know.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from etn_grid.readers.matpower.tokens import Token

Matrix = NDArray[np.float64]

_MAX_CELLS = 20_000_000
"""In all the results of one file, which bounds time and memory."""
_END = Token("end", "the end of the statement", 0, False)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Matrix], Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class NotUnderstoodError(Exception):
    """A statement is outside the supported part of the language."""

    def __init__(self, reason: str, line: int) -> None:
        super().__init__(reason)
        self.line = line


class Workspace:
    """Variables by name; a field is a variable with a dot in its name. Texts take no part in any calculation."""

    def __init__(self, tuples: Mapping[str, Sequence[int]]) -> None:
        """`tuples` are the functions that only return constants, as in `[A, B] = name`."""
        self.values: dict[str, Matrix] = {}
        self.texts: dict[str, list[str]] = {}
        self._tuples = tuples
        self._tokens: Sequence[Token] = ()
        self._at = self._cells = 0

    def run(self, tokens: Sequence[Token]) -> None:
        """Carry out one assignment."""
        self._tokens, self._at = [*tokens, _END._replace(line=tokens[-1].line)], 0
        try:
            with np.errstate(all="ignore"):
                self._unpack() if self._take("[") else self._assign()
        except RecursionError:
            raise self._refuse("it is nested too deeply") from None
        if self._next.kind != "end":
            raise self._refuse(f'"{self._next.text}" is not expected here')

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _pop(self) -> Token:
        token = self._next
        self._at += token.kind != "end"
        return token

    def _take(self, *signs: str) -> str:
        return self._pop().text if self._next.text in signs else ""

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._refuse(f'"{sign}" is expected before {self._next.text!r}')

    def _refuse(self, reason: str) -> NotUnderstoodError:
        return NotUnderstoodError(reason, self._next.line)

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > _MAX_CELLS:
            raise self._refuse("the matrices are too large")

    def _unpack(self) -> None:
        names = []
        while self._next.kind == "name" or self._next.text == "~":
            names.append(self._pop().text)
            self._take(",")
        self._expect("]")
        self._expect("=")
        source = self._pop().text
        if source not in self._tuples or len(names) > len(self._tuples[source]):
            raise self._refuse(f'"{source}" is not a known list of column names')
        self.values |= {name: np.full((1, 1), float(n)) for name, n in zip(names, self._tuples[source], strict=False)}

    def _assign(self) -> None:
        target = self._pop()
        if target.kind != "name" or self._next.text not in ("=", "("):
            raise self._refuse("only assignments are supported")
        cells = self._index(self._variable(target.text)) if self._take("(") else None
        self._expect("=")
        if cells is None and (self._next.kind == "text" or self._next.text == "{"):
            self.values.pop(target.text, None)
            self.texts[target.text] = self._texts()
        elif cells is None:
            self.values[target.text] = self._sum().copy()
            self._spend(self.values[target.text].size)
        else:
            value, shape = self._sum(), (cells[0].size, cells[1].size)
            if value.size != 1 and np.squeeze(value).shape != tuple(n for n in shape if n != 1):
                raise self._refuse("the two sides differ in size")
            self.values[target.text][cells] = value if value.size == 1 else value.reshape(shape)

    def _texts(self) -> list[str]:
        if not self._take("{"):
            return [self._pop().text[1:-1]]
        cells = []
        while self._next.kind in ("text", "number") or self._next.text in (",", ";", "\n", "-"):
            cells.append(self._pop())
        self._expect("}")
        return [cell.text[1:-1] for cell in cells if cell.kind == "text"]

    def _variable(self, name: str) -> Matrix:
        if name not in self.values:
            raise self._refuse(f'"{name}" is neither a variable nor a supported function')
        return self.values[name]

    def _index(self, matrix: Matrix) -> tuple[NDArray[np.intp], ...]:
        rows = self._positions(matrix.shape[0])
        self._expect(",")
        columns = self._positions(matrix.shape[1])
        self._expect(")")
        self._spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> NDArray[np.intp]:
        if self._take(":"):
            return np.arange(size)
        numbers = self._subscript(size)
        if self._take(":"):
            last = self._subscript(size)
            if numbers.size != 1 or last.size != 1:
                raise self._refuse("a range needs one number at each end")
            numbers = np.arange(numbers[0], last[0] + 1)
        return numbers - 1

    def _subscript(self, size: int) -> NDArray[np.intp]:
        numbers = np.array([float(size)]) if self._take("end") else self._sum().ravel()
        if not np.all((numbers >= 1) & (numbers <= size) & (numbers == np.round(numbers))):
            raise self._refuse(f"an index must be a whole number from 1 to {size}")
        return numbers.astype(np.intp)

    def _sum(self, *, in_matrix: bool = False) -> Matrix:
        value = self._product(in_matrix)
        while self._next.text in ("+", "-"):
            # In a matrix, "1 -2" is two cells and "1 - 2" is one.
            if in_matrix and self._next.spaced and not self._tokens[self._at + 1].spaced:
                break
            value = self._apply(self._pop().text, value, self._product(in_matrix))
        return value

    def _product(self, in_matrix: bool) -> Matrix:
        value = self._signed(in_matrix)
        while sign := self._take("*", "/", ".*", "./"):
            value = self._apply(sign, value, self._signed(in_matrix))
        return value

    def _signed(self, in_matrix: bool) -> Matrix:
        if sign := self._take("+", "-"):
            return self._signed(in_matrix) * (-1 if sign == "-" else 1)
        value = self._atom(in_matrix)
        while sign := self._take("^", ".^"):
            direction = -1 if self._take("+", "-") == "-" else 1
            value = self._apply(sign, value, direction * self._atom(in_matrix))
        return value

    def _apply(self, sign: str, left: Matrix, right: Matrix) -> Matrix:
        scalars = left.size == 1, right.size == 1
        if not {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(sign, True):
            raise self._refuse(f'matrix algebra is not supported; ".{sign}" works cell by cell')
        if not any(scalars) and left.shape != right.shape:
            raise self._refuse(f'the two sides of "{sign}" differ in size')
        self._spend(max(left.size, right.size))
        return np.asarray(_OPERATORS[sign[-1]](left, right))

    def _atom(self, in_matrix: bool) -> Matrix:
        if self._take("["):
            return self._matrix()
        if self._take("("):
            return self._bracketed()
        if self._next.kind not in ("number", "name"):
            raise self._refuse(f"a number is expected before {self._next.text!r}")
        kind, text, *_ = self._pop()
        if kind == "number" or (text in _CONSTANTS and text not in self.values):
            return np.full((1, 1), _CONSTANTS[text] if kind == "name" else float(text))
        called = not (in_matrix and self._next.spaced) and self._take("(")
        if called and text in _FUNCTIONS and text not in self.values:
            return np.asarray(_FUNCTIONS[text](self._bracketed()))
        matrix = self._variable(text)
        return matrix[self._index(matrix)] if called else matrix

    def _bracketed(self) -> Matrix:
        value = self._sum()
        self._expect(")")
        return value

    def _matrix(self) -> Matrix:
        rows: list[list[float]] = []
        while not self._take("]"):
            if self._take(";", "\n"):
                continue
            row = self._row()
            if rows and len(row) != len(rows[0]):
                raise self._refuse(f"this row has {len(row)} cells, and the first has {len(rows[0])}")
            rows.append(row)
        return np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0)

    def _row(self) -> list[float]:
        row = []
        while self._next.text not in (";", "\n", "]"):
            if self._next.kind == "number" and self._tokens[self._at + 1].kind == "number":  # most cells: no sum
                row.append(float(self._pop().text))
            elif (cell := self._sum(in_matrix=True)).size == 1:
                row.append(cell.item())
            else:
                raise self._refuse("each cell of a matrix must be one number")
            if not (self._take(",") or self._next.spaced or self._next.text in (";", "\n", "]")):
                raise self._refuse(f'a space, comma or "]" is expected before {self._next.text!r}')
        return row
