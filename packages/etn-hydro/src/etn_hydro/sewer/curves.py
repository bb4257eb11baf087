"""Piecewise linear curves: over time, depth or head."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight lines between points whose `x` never falls; level beyond the first and the last."""

    x: Floats
    y: Floats

    @classmethod
    def through(cls, x: ArrayLike, y: ArrayLike) -> Self:
        return cls(np.array(x, dtype=float), np.array(y, dtype=float))

    @classmethod
    def steps(cls, edges: ArrayLike, values: ArrayLike) -> Self:
        """Each value holds from its edge to the next; there is one more edge than values."""
        return cls.through(np.repeat(edges, 2)[1:-1], np.repeat(values, 2))

    def at(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), self.x, self.y))

    def scaled(self, x_by: float, y_by: float) -> "Curve":
        return Curve(self.x * x_by, self.y * y_by)
