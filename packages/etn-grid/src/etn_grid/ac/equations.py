"""The AC equations of any number of islands, side by side.

Bus voltages and series currents are the unknowns, in rectangular form. No admittance is formed, so a bus coupler
without impedance is an ordinary line, and loops need no special care. With `U = V_from / tap`:

    U - V_to = z I        S_from = U conj(I + y U / 2)        S_to = V_to conj(-I + y V_to / 2)
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from etn_grid.ac.islands import Island
from etn_grid.ac.program import Expression, Program, add_up, pick

_SMALLEST_BASE_MVA = 0.01
_COUPLER_X_PU = 1e-9
"""Settles how the current divides in a loop of couplers."""


@dataclass(frozen=True)
class Solution:
    """The state of one island, in the order of its buses, lines and sources."""

    island: Island
    voltage_pu: NDArray[np.float64]
    from_mva: NDArray[np.complex128]
    """Power that enters each line at `from_bus`."""
    to_mva: NDArray[np.complex128]
    output_mva: NDArray[np.complex128]
    shed_fraction: NDArray[np.float64]
    """Of the load that was planned to be served."""
    tap_ratio: Mapping[str, float]
    """Of each regulator."""

    @property
    def cost_per_h(self) -> float:
        """The weighted load that is shed."""
        return float(np.dot(self.island.wiring.weight * self.island.load_mva.real, self.shed_fraction))

    @property
    def loss_kw(self) -> NDArray[np.float64]:
        """In each line."""
        return 1000 * (self.from_mva + self.to_mva).real

    @property
    def flow_mva(self) -> NDArray[np.float64]:
        """At the more loaded end of each line."""
        return np.maximum(np.abs(self.from_mva), np.abs(self.to_mva))

    @property
    def loading_percent(self) -> dict[str, float]:
        """Of each line that has a rating."""
        flows = zip(self.island.lines, self.flow_mva.tolist(), strict=True)
        return {line.id: 100 * flow / line.rating_mva for line, flow in flows if line.rating_mva}


class Network:
    """Adds the voltages and line flows of islands to a program. Each island is per unit on its own throughput."""

    def __init__(
        self,
        program: Program,
        islands: Sequence[Island],
        shift_deg: Mapping[str, float] = {},
        *,
        free_taps: bool = False,
    ) -> None:
        """`shift_deg` turns `U` back by that angle, on the lines that it names. `free_taps` lets regulators move."""
        self.program, self.islands, self._shift_deg = program, islands, shift_deg
        self.buses = [bus for island in islands for bus in island.buses]
        self.lines = [line for island in islands for line in island.lines]
        self.sources = [source for island in islands for source in island.sources]
        self.source_period = [island.period for island in islands for _ in island.sources]
        numbers = np.arange(len(islands))
        self.bus_island = np.repeat(numbers, [len(island.buses) for island in islands])
        self.line_island = np.repeat(numbers, [len(island.lines) for island in islands])
        self.source_island = np.repeat(numbers, [len(island.sources) for island in islands])
        self.base_mva = np.array([max(island.throughput_mva, _SMALLEST_BASE_MVA) for island in islands])
        self.source_base_mva = self.base_mva[self.source_island]
        self.load_mva = np.concatenate([island.load_mva for island in islands])
        self.planned_mva = np.array([complex(s.planned.p_mw, s.planned.q_mvar) for s in self.sources])
        self._position = {(k, bus.id): i for i, (k, bus) in enumerate(zip(self.bus_island, self.buses, strict=True))}
        self.source_bus = self.positions(self.source_island, [source.planned.bus for source in self.sources])
        self.leader_bus = self.positions(numbers, [island.leader.planned.bus for island in islands if island.leader])
        self._from = self.positions(self.line_island, [line.from_bus for line in self.lines])
        self._to = self.positions(self.line_island, [line.to_bus for line in self.lines])
        self._add_voltages()
        self._add_lines(self._add_taps(free_taps))

    def positions(self, island_numbers: ArrayLike, bus_ids: Sequence[str]) -> NDArray[np.int64]:
        """Where these buses of these islands stand in the stacked vectors."""
        keys = zip(np.asarray(island_numbers).tolist(), bus_ids, strict=True)
        return np.array([self._position[key] for key in keys], dtype=np.int64)

    def _add_voltages(self) -> None:
        """A substation fixes its voltage. Elsewhere the leading source fixes the angle."""
        held = np.array([bus.substation_pu or np.nan for bus in self.buses])
        fixed = np.isfinite(held)
        level = np.array([max(island.substations.values(), default=1.0) for island in self.islands])
        start = np.where(fixed, held, level[self.bus_island])
        self._e = self.program.variable(start, np.where(fixed, held, -np.inf), np.where(fixed, held, np.inf))
        fixed[self.leader_bus] = True
        swing = np.where(fixed, 0.0, np.inf)
        self._f = self.program.variable(np.zeros(len(held)), -swing, swing)
        self.voltage_squared = self._e**2 + self._f**2

    def _add_taps(self, free: bool) -> Expression:
        """The ratio of every line. `tap_moves` is how far the regulators that are free have left the plan."""
        planned = np.array([x.tap_ratio.get(line.id, line.tap_ratio) for x in self.islands for line in x.lines])
        self._planned_tap = planned
        self._movable = np.flatnonzero([free and line.tap_min is not None for line in self.lines])
        ranges = np.array([(self.lines[i].tap_min, self.lines[i].tap_max) for i in self._movable]).reshape(-1, 2)
        self.tap_moves = self.program.variable(np.zeros(len(ranges)), *(ranges.T - planned[self._movable]))
        return planned + add_up(self.tap_moves, self._movable, len(planned)) if len(ranges) else planned

    def _add_lines(self, tap: Expression) -> None:
        base_ohm = np.array([bus.base_kv for bus in self.buses])[self._to] ** 2 / self.base_mva[self.line_island]
        z = np.array([complex(line.r_ohm, line.x_ohm) for line in self.lines]) / base_ohm
        z = np.where(z == 0, 1j * _COUPLER_X_PU, z)
        half_y = np.array([complex(line.leakage_us, line.charging_us) for line in self.lines]) * base_ohm / 2e6
        real, imag = (self.program.variable(np.zeros(len(z))) for _ in range(2))
        e_from, f_from = pick(self._e, self._from) / tap, pick(self._f, self._from) / tap
        if self._shift_deg:
            turn = np.exp(-1j * np.radians([self._shift_deg.get(line.id, 0.0) for line in self.lines]))
            e_from, f_from = e_from * turn.real - f_from * turn.imag, f_from * turn.real + e_from * turn.imag
        e_to, f_to = pick(self._e, self._to), pick(self._f, self._to)
        self.program.require(e_from - e_to - real * z.real + imag * z.imag, 0, 0)
        self.program.require(f_from - f_to - imag * z.real - real * z.imag, 0, 0)
        self.from_power = _power_into_line(e_from, f_from, real, imag, half_y)
        self.to_power = _power_into_line(e_to, f_to, -real, -imag, half_y)

    def balance(
        self, p: Expression, q: Expression, shed: Expression, extra: tuple[Expression, Expression] = (0, 0)
    ) -> list[Expression]:
        """Balance every bus, with `extra` power fed in there. Returns what `solutions` needs the values of."""
        size = len(self.buses)
        is_capacitor = np.array([source.planned.kind == "capacitor" for source in self.sources], dtype=float)
        q = q * (1 + (pick(self.voltage_squared, self.source_bus) - 1) * is_capacitor)
        load = self.load_mva / self.base_mva[self.bus_island]
        parts = zip((p, q), extra, (load.real, load.imag), self.from_power, self.to_power, strict=True)
        for output, other, demand, at_from, at_to in parts:
            into_lines = add_up(at_from, self._from, size) + add_up(at_to, self._to, size)
            self.program.require(add_up(output, self.source_bus, size) + other - (1 - shed) * demand - into_lines, 0, 0)
        return [self.voltage_squared, shed, *self.from_power, *self.to_power, p, q, self.tap_moves]

    def solutions(self, values: Sequence[NDArray[np.float64]]) -> list[Solution]:
        """Cut the solved vectors into islands, in MW and Mvar."""
        squared, shed, p_from, q_from, p_to, q_to, p, q, tap_moves = values
        tap = self._planned_tap.copy()
        tap[self._movable] += tap_moves
        solutions = []
        for number, (island, base) in enumerate(zip(self.islands, self.base_mva, strict=True)):
            buses, lines, own = (of == number for of in (self.bus_island, self.line_island, self.source_island))
            at_from, at_to = p_from[lines] + 1j * q_from[lines], p_to[lines] + 1j * q_to[lines]
            output = base * (p[own] + 1j * q[own])
            taps = {line.id: float(tap[lines][n]) for n, line in island.wiring.regulators.items()}
            voltage_pu = squared[buses] ** 0.5
            solutions.append(Solution(island, voltage_pu, base * at_from, base * at_to, output, shed[buses], taps))
        return solutions


def _power_into_line(
    e: Expression, f: Expression, real: Expression, imag: Expression, shunt: NDArray[np.complex128]
) -> tuple[Expression, Expression]:
    squared = e**2 + f**2
    return e * real + f * imag + squared * shunt.real, f * real - e * imag - squared * shunt.imag
