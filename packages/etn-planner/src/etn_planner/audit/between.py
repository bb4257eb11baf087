"""The feeder between two steps: what is live, and the linear model's flows and voltages, from its sparse equations."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from etn_contracts import Case
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

Array = NDArray[Any]


class Wires:
    """A feeder's lines and buses by number. Impedances are per unit on 1 MVA."""

    def __init__(self, case: Case) -> None:
        self.feeder, buses, lines = case.feeder, case.feeder.buses, case.feeder.lines
        self.bus = {bus.id: number for number, bus in enumerate(buses)}
        self.line = {line.id: number for number, line in enumerate(lines)}
        self.ends = np.array([(self.bus[x.from_bus], self.bus[x.to_bus]) for x in lines], np.int32).reshape(-1, 2)
        self.held_pu = np.array([bus.substation_pu or 0.0 for bus in buses])
        base_ohm = np.array([bus.base_kv for bus in buses])[self.ends[:, 1]] ** 2
        self.impedance = np.array([complex(x.r_ohm, x.x_ohm) for x in lines]) / base_ohm
        self.shunt = np.array([complex(x.leakage_us, x.charging_us) for x in lines]) * base_ohm / 1e6
        self.rating_mva = np.array([x.rating_mva or np.inf for x in lines])
        self.tap = np.array([x.tap_ratio if case.settings.taps else 1.0 for x in lines])
        self.regulates = np.array([bool(case.settings.taps and x.tap_min and x.tap_max) for x in lines], bool)
        self.carries = {phase: np.array([phase in x.phases for x in lines], bool) for phase in "abc"}
        normal = np.array([x.closed for x in lines], bool)
        cut_off = ~self.reached(normal, self.held_pu > 0)
        self.draws_on = {
            phase: np.array([phase in (x.phases or "abc") for x in buses])
            & (self.reached(normal & carries, self.held_pu > 0) | cut_off)
            for phase, carries in self.carries.items()
            if not carries.all()
        }

    def groups(self, lines: Array) -> Array:
        size, (start, end) = len(self.bus), self.ends[lines].T
        return np.asarray(connected_components(coo_array((np.ones(len(start)), (start, end)), (size, size)), False)[1])

    def reached(self, lines: Array, sources: Array) -> Array:
        group = self.groups(lines)
        return np.isin(group, group[sources])


class Layout:
    """One set of conducting lines and of substations in service."""

    def __init__(self, wires: Wires, conducting: Array, stations: Array) -> None:
        self.wires, self.conducting, self.stations = wires, conducting, stations
        self.group = wires.groups(conducting)
        self.fed = np.isin(self.group, self.group[stations])
        apart = self.group.max() + 1 - len(set(self.group[stations]))
        self.loops = int(conducting.sum() + stations.sum() + apart - len(self.group))

    @cached_property
    def lacks_phase(self) -> Array:
        """The buses that a substation feeds, but not on every phase that they draw on."""
        wires, lacking = self.wires, np.zeros(len(self.group), bool)
        for phase, draws in wires.draws_on.items():
            lacking |= draws & self.fed & ~wires.reached(self.conducting & wires.carries[phase], self.stations)
        return lacking

    def flows_mva(self, demand_mva: Array) -> Array:
        """From `from_bus` to `to_bus`, if there is no loop."""
        flows, solved = np.zeros(len(self.conducting), complex), self._balance.solve(_parts(demand_mva))
        flows[self.conducting] = (solved @ [1, 1j])[: self.conducting.sum()]
        return flows

    def voltages_pu(self, flows_mva: Array) -> Array:
        """Regulators and the sources of an island aim for the middle of what keeps all behind them in the band."""
        wires, feeder = self.wires, self.wires.feeder
        drops = 2 * (wires.impedance.conj() * flows_mva).real
        zone, heads, equations = self._zones
        given = np.zeros((len(zone), 2))
        given[len(zone) - len(heads) :, 0], given[: len(zone) - len(heads), 1] = (
            1,
            drops[self.conducting & ~wires.regulates],
        )
        slope, offset = equations.solve(given).T
        low, high, plain = np.full(len(heads), -1e3), np.full(len(heads), 1e3), wires.held_pu == 0
        np.maximum.at(low, zone[plain], ((feeder.v_min_pu**2 - offset) / slope)[plain])
        np.minimum.at(high, zone[plain], ((feeder.v_max_pu**2 - offset) / slope)[plain])

        def across(line: int, side: int, level: float) -> list[float]:
            """The least and the most level beyond a regulator, given the level on one side of it."""
            near, far, unit = wires.ends[line, side], wires.ends[line, 1 - side], feeder.lines[line]
            here, ratios = slope[near] * level + offset[near], (unit.tap_min or 1.0, unit.tap_max or 1.0)
            there = ((here + drops[line]) * x**2 if side else here / x**2 - drops[line] for x in ratios)
            return sorted((squared - offset[far]) / slope[far] for squared in there)

        for line, side, above, below in reversed(self._regulators):
            low[above] = max(low[above], across(line, 1 - side, low[below])[0])
            high[above] = min(high[above], across(line, 1 - side, high[below])[1])
        level = np.where(self.stations[heads], wires.held_pu[heads] ** 2, (low + high) / 2)
        for line, side, above, below in self._regulators:
            least, most = across(line, side, level[above])
            level[below] = min(max(level[below], least), most)
        return np.asarray(np.sqrt((slope * level[zone] + offset).clip(0)))

    @cached_property
    def _balance(self) -> Any:
        """The unknowns are each line's flow, and then what one bus of each group makes up."""
        (start, end), slack = self.wires.ends[self.conducting].T, self._one_of_each(self.group)
        lines, columns = np.arange(len(start)), np.arange(len(start), len(self.group))
        values = np.repeat([-1.0, 1.0, 1.0], [len(start), len(end), len(slack)])
        return _factorised(values, (start, end, slack), (lines, lines, columns))

    @cached_property
    def _zones(self) -> tuple[Array, Array, Any]:
        """Between regulators, the squared voltages follow from that of one bus, the zone's head."""
        plain = self.conducting & ~self.wires.regulates
        zone, (start, end) = self.wires.groups(plain), self.wires.ends[plain].T
        heads, lines = self._one_of_each(zone), np.arange(len(start))
        values = np.concatenate([self.wires.tap[plain] ** -2.0, -np.ones(len(end)), np.ones(len(heads))])
        return zone, heads, _factorised(values, (lines, lines, np.arange(len(start), len(zone))), (start, end, heads))

    @cached_property
    def _regulators(self) -> list[tuple[int, int, int, int]]:
        """From the substations outwards: the line, its nearer end, and the zones before and behind it."""
        zone, exits = self._zones[0], defaultdict(list)
        for line in np.flatnonzero(self.conducting & self.wires.regulates).tolist():
            for side in (0, 1):
                exits[zone[self.wires.ends[line, side]]].append((line, side, zone[self.wires.ends[line, 1 - side]]))
        seen: set[int] = set()

        def outwards(above: int) -> Iterator[tuple[int, int, int, int]]:
            seen.add(above)
            for line, side, below in exits.get(above, ()):
                if below not in seen:
                    yield line, side, above, below
                    yield from outwards(below)

        return [link for first in (*zone[self.stations], *exits) for link in outwards(first)]

    def _one_of_each(self, group: Array) -> Array:
        """Its substation, if it has one."""
        ranked = np.argsort(~self.stations, kind="stable")
        return np.asarray(ranked[np.unique(group[ranked], return_index=True)[1]])

    def ac_flow(self, demand_mva: Array, admittance: Array, tap: Array) -> tuple[Array, Array] | None:
        """The voltages and line MVA of all that substations feed, loops or not, from the bus admittance matrix."""
        wires, used = self.wires, self.conducting & self.fed[self.wires.ends[:, 0]]
        (start, end), ratio, half = wires.ends[used].T, tap[used], wires.shunt[used] / 2
        series, free = 1 / np.where(wires.impedance[used] == 0, 1e-8j, wires.impedance[used]), self.fed & ~self.stations
        own, buses = series + half, np.arange(len(free))
        rows, columns = (start, start, end, end, buses), (start, end, start, end, buses)
        values = np.concatenate([own / ratio**2, -series / ratio, -series / ratio, own, admittance])
        # A bus that is held, or dead, has the equation V = held.
        values = values * free[np.concatenate(rows)]
        values[-len(free) :] += ~free
        equations, held = _factorised(values, rows, columns), wires.held_pu * self.stations + 0j
        voltage = equations.solve(held)
        for _ in range(100):
            last, voltage = voltage, equations.solve(held - free * (demand_mva / np.where(free, voltage, 1)).conj())
            if np.abs(voltage - last).max() < 1e-7:
                near, far, carried = voltage[start] / ratio, voltage[end], np.zeros(len(used))
                carried[used] = np.maximum(
                    *(np.abs(x * ((x - y) * series + x * half)) for x, y in ((near, far), (far, near)))
                )
                return np.abs(voltage), carried
        return None


def _parts(values: Array) -> Array:
    return np.column_stack([values.real, values.imag])


def _factorised(values: Array, rows: tuple[Array, ...], columns: tuple[Array, ...]) -> Any:
    row, column = (np.concatenate(x).astype(np.int32) for x in (rows, columns))
    return splu(coo_array((values, (row, column)), (row.max() + 1,) * 2).tocsc(), relax=1, panel_size=1)
