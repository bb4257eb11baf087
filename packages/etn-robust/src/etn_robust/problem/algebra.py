"""Linear systems as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Matrix = Any  # A scipy.sparse.csr_array, which has no type stubs.

# A row may be broken by this share of its size, as in SCIP's default settings.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Columns:
    """Variables, with infinite bounds where they have none."""

    lower: Vector
    upper: Vector
    integer: Mask

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, which: Mask | Indices) -> "Columns":
        return Columns(self.lower[which], self.upper[which], self.integer[which])

    def snap(self, values: Vector) -> Vector:
        """Remove a solver's noise: whole numbers where they belong, nothing out of bounds, and plain zeros."""
        whole = self.integer | (np.abs(values) < 1e-12)
        return np.asarray(np.clip(np.where(whole, np.round(values), values), self.lower, self.upper) + 0.0)


@dataclass(frozen=True)
class Rows:
    """lower <= matrix @ variables <= upper."""

    matrix: Matrix
    lower: Vector
    upper: Vector

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, which: Mask | Indices) -> "Rows":
        return Rows(self.matrix[which], self.lower[which], self.upper[which])

    def joined(self, more: "Rows") -> "Rows":
        matrix = sparse.vstack([self.matrix, more.matrix], format="csr")
        return Rows(matrix, np.concatenate([self.lower, more.lower]), np.concatenate([self.upper, more.upper]))

    def one_sided(self) -> tuple[Matrix, Vector]:
        """The rows as matrix @ variables <= limits."""
        above, below = np.isfinite(self.upper), np.isfinite(self.lower)
        matrix = sparse.vstack([self.matrix[above], -self.matrix[below]], format="csr")
        return matrix, np.concatenate([self.upper[above], -self.lower[below]])

    def broken_by(self, values: Vector) -> Mask:
        activity = self.matrix @ values
        allowance = TOLERANCE * np.maximum(1.0, np.abs(activity))
        return np.asarray((activity < self.lower - allowance) | (activity > self.upper + allowance))


def joined_columns(*parts: Columns) -> Columns:
    lower, upper = np.concatenate([part.lower for part in parts]), np.concatenate([part.upper for part in parts])
    return Columns(lower, upper, np.concatenate([part.integer for part in parts]))


def widened(matrix: Matrix, width: int) -> Matrix:
    """With empty columns added."""
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def activity_range(matrix: Matrix, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest value of each row while the variables stay within their bounds."""
    rows, stored = row_of_entries(matrix), matrix.data != 0
    rows, columns, data = rows[stored], matrix.indices[stored], matrix.data[stored]
    at_lower, at_upper = data * lower[columns], data * upper[columns]
    least = np.bincount(rows, np.minimum(at_lower, at_upper), matrix.shape[0])
    greatest = np.bincount(rows, np.maximum(at_lower, at_upper), matrix.shape[0])
    return least.astype(float), greatest.astype(float)


def largest_terms(matrix: Matrix, values: Vector) -> Vector:
    """The largest |coefficient * value| in each row."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, row_of_entries(matrix), np.abs(matrix.data * values[matrix.indices]))
    return largest


def row_of_entries(matrix: Matrix) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_lengths(matrix: Matrix) -> Indices:
    return np.asarray(np.diff(matrix.indptr), dtype=np.intp)


def matrix_of(
    values: Sequence[float] | Vector,
    rows: Sequence[int] | Indices,
    columns: Sequence[int] | Indices,
    shape: tuple[int, int],
) -> Matrix:
    """Sum entries into a matrix that stores no zero."""
    places = (np.asarray(rows, dtype=np.intp), np.asarray(columns, dtype=np.intp))
    matrix = sparse.csr_array((np.asarray(values, dtype=float), places), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def rescaled(matrix: Matrix, rows: Vector, columns: Vector | None = None) -> Matrix:
    """Multiply each row, and each column, by its factor."""
    data = matrix.data * rows[row_of_entries(matrix)]
    if columns is not None:
        data *= columns[matrix.indices]
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def identity(size: int) -> Matrix:
    return sparse.csr_array((np.ones(size), np.arange(size), np.arange(size + 1)), shape=(size, size))
