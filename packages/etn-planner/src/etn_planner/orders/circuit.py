"""A feeder and its sources as arrays, and their state between two steps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from etn_contracts import Case

from etn_planner.orders.forest import Forest, Mask, Numbers, Values
from etn_planner.steps import Outset, Unit

DEAD, ISLAND, SUBSTATION = range(3)


class Circuit:
    """Nodes are the buses, then `grid`, then `nowhere`. Edges are the lines, then one from `grid` to each substation.

    So two substations that are joined make a loop like any other. Impedances are per unit on 1 MVA.
    """

    def __init__(self, case: Case) -> None:
        self.feeder, self.settings, buses, lines = case.feeder, case.settings, case.feeder.buses, case.feeder.lines
        self.bus_number = {bus.id: number for number, bus in enumerate(buses)}
        self.line_number = {line.id: number for number, line in enumerate(lines)}
        self.grid, self.nowhere, self.size = len(buses), len(buses) + 1, len(buses) + 2
        self.held_pu = self._by_node(bus.substation_pu or 0.0 for bus in buses)
        self.weight = self._by_node(bus.weight for bus in buses)
        self._stations = np.flatnonzero(self.held_pu)
        self.start = self._by_edge((self.bus_number[x.from_bus] for x in lines), self.grid)
        self.end = np.array([*(self.bus_number[x.to_bus] for x in lines), *self._stations], np.intp)
        base_ohm = self._by_node(bus.base_kv for bus in buses)[self.end] ** 2
        self.impedance = self._by_edge((complex(x.r_ohm, x.x_ohm) for x in lines), 0j) / base_ohm
        self.shunt = self._by_edge((complex(x.leakage_us, x.charging_us) for x in lines), 0j) * base_ohm / 1e6
        self.rating_mva = self._by_edge((x.rating_mva or math.inf for x in lines), math.inf)
        self.tap = self._by_edge((x.tap_ratio for x in lines), 1.0)
        self.regulator = self._by_edge((bool(x.tap_min and x.tap_max) for x in lines), False)
        self.switch = self._by_edge((x.switch for x in lines), "substation")
        if self.settings.fault_zones:
            self.switch[(self.switch == "none") & (self.held_pu[self.start] + self.held_pu[self.end] > 0)] = "breaker"
        self.normally_closed = self._by_edge((x.closed for x in lines), True)
        self._add_units(case)
        self.profiles = list(dict.fromkeys(bus.profile for bus in buses))
        self.profile_of = np.array([*(self.profiles.index(bus.profile) for bus in buses), 0, 0])
        self._load_mva = self._by_node(complex(bus.p_mw, bus.q_mvar) for bus in buses)
        self._forest = lru_cache(maxsize=16)(self._new_forest)

    def _add_units(self, case: Case) -> None:
        generators, inf = case.feeder.generators, math.inf
        banks = [bus for bus in case.feeder.buses if bus.capacitor_mvar]
        fleet = [x for x in case.vehicles if x.kind != "drainage"]
        self.units: list[Unit] = [(x.kind, x.id) for x in generators]
        self.units += [*(("capacitor", x.id) for x in banks), *((x.kind, x.id) for x in fleet)]
        self.unit_number = {unit: number for number, unit in enumerate(self.units)}
        kinds = np.array([kind for kind, _ in self.units], str)
        self.is_vehicle, self.is_capacitor = np.isin(kinds, ("generator", "battery")), kinds == "capacitor"
        self.is_wind = kinds == "wind"
        self.forms_grid = np.array(
            [*(x.forms_grid for x in generators), *[False] * len(banks), *[True] * len(fleet)], bool
        )
        homes = [*(self.bus_number[x.bus] for x in generators), *(self.bus_number[x.id] for x in banks)]
        self.home = np.array([*homes, *[self.nowhere] * len(fleet)], np.intp)
        limits = [(min(x.p_max_mw, x.s_max_mva), inf, x.s_max_mva) for x in generators]
        limits += [(0.0, x.capacitor_mvar, inf) for x in banks]
        limits += [(x.power_kw / 1000, x.reactive_kvar / 1000, inf) for x in fleet]
        self.p_max_mw, self.q_max_mvar, self.s_max_mva = np.array(limits).reshape(-1, 3).T
        self.p_min_mw = np.where(kinds == "battery", -self.p_max_mw, 0.0)

    def load_mva(self, period: int) -> Values:
        factors = np.array([self.feeder.factor(profile, period) for profile in self.profiles])
        return np.asarray(self._load_mva * factors[self.profile_of])

    def available_mw(self, period: int) -> Values:
        fixed = [min(x.p_max_mw * self.feeder.factor(x.profile, period), x.s_max_mva) for x in self.feeder.generators]
        return np.concatenate([fixed, self.p_max_mw[len(fixed) :]])

    @cached_property
    def phases(self) -> list[tuple[Mask, Mask]]:
        """For each phase that some line lacks: those edges, and the nodes whose load draws on it."""
        normal, found = self.forest(self.normally_closed, np.array([], np.intp)), []
        for phase in "abc":
            if (lacks := self._by_edge((phase not in x.phases for x in self.feeder.lines), False)).any():
                part = self.forest(self.normally_closed & ~lacks, np.array([], np.intp)).part
                reached = (part == part[self.grid]) | (normal.part != normal.part[self.grid])
                found.append(
                    (lacks, reached & (self._by_node(phase in (x.phases or "abc") for x in self.feeder.buses) > 0))
                )
        return found

    def forest(self, conducting: Mask, roots: Numbers) -> Forest:
        """Rooted at the grid, and else at the first of `roots`."""
        return self._forest(conducting.tobytes(), (self.grid, *roots.tolist()))

    def buses_in(self, nodes: Mask) -> tuple[str, ...]:
        return tuple(self.feeder.buses[node].id for node in np.flatnonzero(nodes[: self.grid]).tolist())

    def node_mask(self, buses: Iterable[str]) -> Mask:
        mask = np.zeros(self.size, bool)
        mask[[self.bus_number[bus] for bus in buses]] = True
        return mask

    def edge_mask(self, lines: Iterable[str]) -> Mask:
        mask = np.zeros(len(self.end), bool)
        mask[[self.line_number[line] for line in lines]] = True
        return mask

    def closed_by(self, switches: Iterable[tuple[str, str]]) -> Mask:
        """With the remote switches as given, and every other line as on a normal day."""
        closed = self.edge_mask(line for line, position in switches if position == "closed")
        return np.where(self.switch == "remote", closed, self.normally_closed)

    def _new_forest(self, conducting: bytes, roots: tuple[int, ...]) -> Forest:
        return Forest(self.size, self.start, self.end, np.frombuffer(conducting, bool), np.array(roots))

    def _by_node(self, values: Iterable[complex]) -> Values:
        return np.array([*values, 0.0, 0.0])

    def _by_edge(self, values: Iterable[object], at_substation: object) -> Values:
        return np.array([*values, *[at_substation] * len(self._stations)])


@dataclass(frozen=True, eq=False)
class Position:
    """Every switch, source and load limit at one moment."""

    circuit: Circuit
    closed: Mask
    failed: Mask
    at: Numbers
    """Each unit's node; `nowhere` for a vehicle that is not connected."""
    running: Mask
    """The units that hold a voltage. A unit that cannot do so needs no start: it feeds in wherever there is one."""
    output: Values
    """Set points, as rows of MW and Mvar."""
    load_limit: Values

    @classmethod
    def of(cls, circuit: Circuit, outset: Outset) -> "Position":
        units = circuit.units
        at = [
            circuit.bus_number[outset.connected[x]] if x in outset.connected else home
            for x, home in zip(units, circuit.home, strict=True)
        ]
        return cls(
            circuit,
            closed=circuit.closed_by(outset.switches.items()) & ~circuit.edge_mask(outset.tripped_lines),
            failed=circuit.edge_mask(outset.lines_out),
            at=np.array(at, np.intp),
            running=np.array([unit in outset.running for unit in units], bool),
            output=np.array([outset.outputs.get(unit, (0.0, 0.0)) for unit in units], float).reshape(-1, 2),
            load_limit=np.ones(circuit.size),
        ).settled()

    @cached_property
    def conducting(self) -> Mask:
        return self.closed & ~self.failed

    @cached_property
    def forest(self) -> Forest:
        """An island is rooted at its largest running unit."""
        running = np.flatnonzero(self.running)
        return self.circuit.forest(
            self.conducting, self.at[running[np.argsort(-self.circuit.p_max_mw[running], kind="stable")]]
        )

    @cached_property
    def supply(self) -> Numbers:
        """DEAD, ISLAND or SUBSTATION for each node."""
        part = self.forest.part
        level = np.full(self.circuit.size, DEAD)
        level[part[self.at[self.running]]] = ISLAND
        level[part[self.circuit.grid]] = SUBSTATION
        return level[part]

    @cached_property
    def live(self) -> Mask:
        return np.asarray(self.supply != DEAD)

    @cached_property
    def feeding(self) -> Mask:
        """The units that give what they are set to."""
        return np.asarray(self.running | (~self.circuit.forms_grid & self.live[self.at]))

    def part_of(self, node: int) -> Mask:
        return np.asarray(self.forest.part == self.forest.part[node])

    def settled(self) -> "Position":
        """A generator that has stopped or lost its voltage comes back at zero. A capacitor stays switched in."""
        keeps = self.feeding | self.circuit.is_capacitor
        return self if keeps.all() else replace(self, output=np.where(keeps[:, None], self.output, 0.0))

    def with_edge(self, edge: int, *, conducting: bool) -> "Position":
        """Bringing a line in also ends its outage."""
        closed, failed = self.closed.copy(), self.failed.copy()
        closed[edge] = conducting
        failed[edge] &= not conducting
        return replace(self, closed=closed, failed=failed).settled()

    def with_stopped(self, units: Mask) -> "Position":
        return replace(self, running=self.running & ~units).settled()
