"""Threats that stand for a line's failure at any onset within a span."""

import numpy as np

from etn_planner.proof.kernels.arrays import Ints
from etn_planner.proof.tables import ints

Area = tuple[frozenset[str], frozenset[str]]
"""Dead buses, and failed lines."""


class OnsetSpans:
    """The given threats and then the spans, each after its halves. The first threats are by group and then by onset.

    A span puts out all that any of its onsets does. That is doubtful in each period in which they differ.
    """

    def __init__(self, area: Ints, areas: dict[Area, int], groups: int, onsets: int) -> None:
        self._areas, self._listed = areas, list(areas)
        self._rows, self._doubts = list(area), list(np.zeros(area.shape, bool))
        self._halves = [(-1, -1)] * len(area)
        for group in range(groups):
            self._span(range(group * onsets, (group + 1) * onsets))
        self.group = np.repeat(range(groups), max(onsets - 1, 0))
        """Of each span."""
        self.area = ints(self._rows).reshape(-1, area.shape[1])
        self.doubtful = np.array(self._doubts, bool).reshape(self.area.shape)
        self.halves = ints(self._halves).reshape(-1, 2)

    def _span(self, threats: range) -> int:
        if len(threats) < 2:
            return threats.start
        first, second = self._span(threats[: len(threats) // 2]), self._span(threats[len(threats) // 2 :])
        one, other = self._rows[first], self._rows[second]
        self._rows.append(ints(map(self._union, one, other)))
        self._doubts.append(self._doubts[first] | self._doubts[second] | (one != other))
        self._halves.append((first, second))
        return len(self._rows) - 1

    def _union(self, one: int, other: int) -> int:
        if one == other or min(one, other) < 0:
            return max(one, other)
        (buses, lines), (more_buses, more_lines) = self._listed[one], self._listed[other]
        if (both := (buses | more_buses, lines | more_lines)) not in self._areas:
            self._areas[both] = len(self._listed)
            self._listed.append(both)
        return self._areas[both]
