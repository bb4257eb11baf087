"""The buses and lines of an island. Periods that have the same ones share all that is worked out from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from etn_contracts import Bus, Line
from numpy.typing import NDArray


class Wiring:
    """A connected part of a feeder."""

    def __init__(self, buses: Sequence[Bus], lines: Sequence[Line]) -> None:
        self.buses, self.lines = tuple(buses), tuple(lines)
        self.bus_ids = tuple(bus.id for bus in buses)
        self.substations = {bus.id: bus.substation_pu for bus in buses if bus.substation_pu}
        self.radial = len(lines) == len(buses) - 1 and len(self.substations) <= 1
        self._trees: dict[str, Tree] = {}

    @cached_property
    def position(self) -> dict[str, int]:
        """Of each bus."""
        return {bus: number for number, bus in enumerate(self.bus_ids)}

    @cached_property
    def weight(self) -> NDArray[np.float64]:
        """Of each bus's load."""
        return np.array([bus.weight for bus in self.buses])

    @cached_property
    def judged(self) -> NDArray[np.intp]:
        """The buses that the voltage limits bind. A substation's own voltage is given."""
        return np.flatnonzero([not bus.substation_pu for bus in self.buses])

    @cached_property
    def rating_mva(self) -> NDArray[np.float64]:
        """Of each line; infinite where it has none."""
        return np.array([line.rating_mva or np.inf for line in self.lines])

    @cached_property
    def regulators(self) -> dict[int, Line]:
        """By their position among the lines."""
        return {number: line for number, line in enumerate(self.lines) if line.tap_min is not None}

    def tree(self, root: str) -> "Tree":
        """A radial island, seen from one of its buses."""
        if root not in self._trees:
            self._trees[root] = Tree(self, root)
        return self._trees[root]


class Tree:
    """Buses in depth-first order, each with the line that feeds it. The root has a line of no impedance.

    All that lies beyond a bus then follows it without a gap, so that sums over subtrees and paths are running sums.
    """

    def __init__(self, wiring: Wiring, root: str) -> None:
        self.bus, self.parent, line, self.end = (np.array(each, dtype=np.intp) for each in _walk(wiring, root))
        self.size, self.line = len(self.bus), line[1:]
        self.place = np.argsort(self.bus)
        """Where each of the wiring's buses stands here."""
        lines = [wiring.lines[number] for number in self.line.tolist()]
        to_bus = np.array([self.bus[0], *(wiring.position[line.to_bus] for line in lines)])
        self.forward = to_bus == self.bus
        """Whether the line points away from the root."""
        base_ohm = np.array([bus.base_kv for bus in wiring.buses])[to_bus] ** 2
        self.impedance = np.array([0j, *(complex(line.r_ohm, line.x_ohm) for line in lines)]) / base_ohm
        self.half_shunt = np.array([0j, *(complex(x.leakage_us, x.charging_us) for x in lines)]) * base_ohm / 2e6
        self.tap = np.array([1.0, *(line.tap_ratio for line in lines)])
        self.rating_mva = np.concatenate(([np.inf], wiring.rating_mva[self.line]))
        self.regulators = {place: line for place, line in enumerate(lines, 1) if line.tap_min is not None}
        # A walk round the tree adds a line's value on the way in, and takes it off on the way out.
        moments = np.argsort(np.concatenate((2 * np.arange(self.size) + 1, 2 * self.end)), kind="stable")
        self._tour, self._sign = moments % self.size, np.where(moments < self.size, 1.0, -1.0)
        self._entry = np.flatnonzero(moments < self.size)

    def beyond(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each bus, the sum over it and all that it feeds."""
        running = np.cumsum(values)
        return np.asarray(running[self.end - 1] - running + values)

    def along(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each bus, the sum over the path from the root to it."""
        return np.asarray(np.cumsum(values[self._tour] * self._sign)[self._entry])

    def path_to(self, place: int) -> NDArray[np.bool_]:
        """Marks a bus and all on the way to it."""
        return (np.arange(self.size) <= place) & (place < self.end)


def _walk(wiring: Wiring, root: str) -> tuple[list[int], list[int], list[int], list[int]]:
    """In depth-first order: each bus, the place of its parent, its line, and the place after its last descendant."""
    links: list[list[tuple[int, int]]] = [[] for _ in wiring.buses]
    for number, line in enumerate(wiring.lines):
        one, other = wiring.position[line.from_bus], wiring.position[line.to_bus]
        links[one].append((other, number))
        links[other].append((one, number))
    buses: list[int] = []
    parents, lines, ahead = [], [], [(wiring.position[root], 0, -1)]
    while ahead:
        bus, parent, feeding = ahead.pop()
        ahead += [(other, len(buses), number) for other, number in links[bus] if number != feeding]
        buses.append(bus)
        parents.append(parent)
        lines.append(feeding)
    ends = list(range(1, len(buses) + 1))
    for place in range(len(buses) - 1, 0, -1):
        ends[parents[place]] = max(ends[parents[place]], ends[place])
    return buses, parents, lines, ends
