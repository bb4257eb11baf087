"""Lines and markers, gathered by symbol in the form that map.js draws."""

from collections import defaultdict
from collections.abc import Sequence

from etn_planner.orders.geography import Point
from etn_planner.report.blocks import label


class Layers:
    """What is on the map at one moment. Text is escaped here."""

    def __init__(self, decimals: int) -> None:
        self._decimals = decimals
        self.symbols: dict[str, dict[str, list[float | str | None]]] = defaultdict(lambda: defaultdict(list))
        self.badges: list[dict[str, float | str]] = []

    def line(self, symbol: str, points: Sequence[Point]) -> None:
        """None lifts the pen."""
        for axis, values in zip("xy", zip(*points, strict=True), strict=False):
            self.symbols[symbol][axis] += [*(round(value, self._decimals) for value in values), None]

    def marker(self, symbol: str, point: Point, *hover: str, name: str = "") -> None:
        drawn = self.symbols[symbol]
        drawn["x"].append(round(point[0], self._decimals))
        drawn["y"].append(round(point[1], self._decimals))
        drawn["hovertext"].append("<br>".join(map(label, hover)))
        drawn["text"].append(label(name))

    def badge(self, point: Point, text: str) -> None:
        self.badges.append({"x": point[0], "y": point[1], "text": label(text)})
