"""Lines and markers in the form that map.js draws: whole numbers on a flat sheet, with north up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etn_planner.orders.geography import Point

UNITS_ACROSS = 20_000


class Sheet:
    def __init__(self, points: Sequence[Point], across: float) -> None:
        """`across` is how much shorter a unit of x is than one of y."""
        self._corner, self._scale = np.min(points, axis=0), np.array([across, -1.0])
        self.per_unit = float(np.abs(np.ptp(points, axis=0) * self._scale).max() or 1.0) / UNITS_ACROSS
        """Units of y."""

    def place(self, points: ArrayLike) -> NDArray[np.int64]:
        placed = (np.asarray(points, float).reshape(-1, 2) - self._corner) * self._scale / self.per_unit
        return np.asarray(placed.round(), np.int64)

    def flat(self, points: ArrayLike) -> list[int]:
        return list(self.place(points).ravel().tolist())

    def steps(self, points: ArrayLike) -> list[int]:
        """Each point from the one before, which takes fewer digits."""
        return list(np.diff(self.place(points), axis=0, prepend=0).ravel().tolist())

    def box(self, points: ArrayLike) -> list[int]:
        placed = self.place(points)
        return [*placed.min(axis=0).tolist(), *placed.max(axis=0).tolist()]


class Layers:
    """The few things that are drawn one by one, on top of the streets and the feeder."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.lines: list[tuple[str, list[int]]] = []
        self.markers: list[dict[str, object]] = []

    def line(self, symbol: str, points: Sequence[Point]) -> None:
        if points and (line := (symbol, self._sheet.flat(points))) not in self.lines:
            self.lines.append(line)

    def marker(self, symbol: str, point: Point, *hover: str, label: str = "") -> None:
        x, y = self._sheet.flat(point)
        self.markers.append({"symbol": symbol, "x": x, "y": y, "hover": "\n".join(hover), "label": label})
