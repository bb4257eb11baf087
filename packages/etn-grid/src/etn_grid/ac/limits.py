"""The limits of an operation, and which of them a solution breaks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from etn_contracts import Feeder, Operation, Vehicle

from etn_grid.ac.equations import Solution
from etn_grid.ac.islands import Island, Source
from etn_grid.ac.results import Violation

TOLERANCE = 1e-5
"""In per unit of voltage, and in MVA."""


@dataclass(frozen=True)
class Limits:
    """The voltage band, and the limits that tie one period to the next."""

    v_min_pu: float
    v_max_pu: float
    hours: Mapping[int, float]
    """The length of each period that is checked, in their order."""
    ramp_mw_per_h: dict[str, float]
    batteries: dict[str, Vehicle]
    first_charge_kwh: dict[str, float]

    @classmethod
    def of(
        cls, feeder: Feeder, operations: Sequence[Operation], vehicles: Sequence[Vehicle], hours: Mapping[int, float]
    ) -> "Limits":
        """Collect the limits for these operations."""
        ramps = {x.id: x.ramp_mw_per_h for x in feeder.generators if x.ramp_mw_per_h and x.kind == "dispatchable"}
        batteries = {vehicle.id: vehicle for vehicle in vehicles if vehicle.kind == "battery"}
        charges = {name: _first_charge_kwh(battery, operations, hours) for name, battery in batteries.items()}
        return cls(feeder.v_min_pu, feeder.v_max_pu, hours, ramps, batteries, charges)

    def links_periods(self, source: Source) -> bool:
        """Whether a change in the source's output can matter to another period."""
        unit = source.planned
        return unit.kind == "battery" or (unit.kind == "dispatchable" and unit.id in self.ramp_mw_per_h)

    def ramps(self, source: Source, period: int) -> bool:
        """Whether the source's output in this period is limited by that in the one before."""
        return source.planned.kind == "dispatchable" and self.links_periods(source) and period - 1 in self.hours

    def ramp_mw(self, generator: str, period: int) -> float:
        """By how much its output can rise."""
        return self.ramp_mw_per_h[generator] * self.hours[period]

    def drawn_kwh(self, battery: str, p_mw: float, period: int) -> float:
        """What an output takes from its charge."""
        return _drawn_kwh(self.batteries[battery], p_mw, self.hours[period])

    def charge_after(self, battery: str, before_kwh: float, p_mw: float, period: int) -> float:
        """At the end of a period with this output."""
        return min(before_kwh - self.drawn_kwh(battery, p_mw, period), self.batteries[battery].energy_kwh)

    def broken_by(self, solution: Solution) -> list[Violation]:
        """The limits of its own period that a solution breaks."""
        return [*self._voltages(solution), *_overloads(solution), *_outputs(solution)]

    def violations(
        self, solutions: Sequence[Solution], unknown: Sequence[Island] = ()
    ) -> dict[Island, list[Violation]]:
        """What each solution breaks. Sources in `unknown` islands count as planned, and all others as idle."""
        found = {s.island: self.broken_by(s) for s in solutions}
        outputs = [(island, s, s.planned.p_mw) for island in unknown for s in island.sources]
        for solution in solutions:
            pairs = zip(solution.island.sources, solution.output_mva.real.tolist(), strict=True)
            outputs += [(solution.island, source, p_mw) for source, p_mw in pairs]
        for island, violation in self._ramps_and_charges(sorted(outputs, key=lambda output: output[0].period)):
            found.get(island, []).append(violation)
        return found

    def _voltages(self, solution: Solution) -> Iterator[Violation]:
        """The worst bus on each side."""
        wiring = solution.island.wiring
        levels = solution.voltage_pu[wiring.judged]
        if (pu := levels.min(initial=np.inf)) < self.v_min_pu - TOLERANCE:
            bus = wiring.bus_ids[wiring.judged[levels.argmin()]]
            yield Violation(kind="undervoltage", element=bus, value=pu, limit=self.v_min_pu, unit="pu")
        if (pu := levels.max(initial=0.0)) > self.v_max_pu + TOLERANCE:
            bus = wiring.bus_ids[wiring.judged[levels.argmax()]]
            yield Violation(kind="overvoltage", element=bus, value=pu, limit=self.v_max_pu, unit="pu")

    def _ramps_and_charges(self, outputs: Sequence[tuple[Island, Source, float]]) -> Iterator[tuple[Island, Violation]]:
        output_mw = {(island.period, source.key): p_mw for island, source, p_mw in outputs}
        charge_kwh = dict(self.first_charge_kwh)
        for island, source, p_mw in outputs:
            name = source.planned.id
            if self.ramps(source, island.period):
                reach = output_mw.get((island.period - 1, source.key), 0.0) + self.ramp_mw(name, island.period)
                if p_mw > reach + TOLERANCE:
                    yield island, Violation(kind="ramp", element=name, value=p_mw, limit=reach, unit="MW")
            if source.planned.kind == "battery":
                left = charge_kwh[name] = self.charge_after(name, charge_kwh[name], p_mw, island.period)
                reserve = self.batteries[name].reserve_kwh
                if left < reserve - self._rounding_kwh(name, island.period):
                    yield island, Violation(kind="charge", element=name, value=left, limit=reserve, unit="kWh")

    def _rounding_kwh(self, battery: str, period: int) -> float:
        """What outputs that are off by the tolerance draw up to the end of a period."""
        return sum(self.drawn_kwh(battery, TOLERANCE, each) for each in self.hours if each <= period)


def _overloads(solution: Solution) -> Iterator[Violation]:
    flow_mva, wiring = solution.flow_mva, solution.island.wiring
    for number in np.flatnonzero(flow_mva > wiring.rating_mva + TOLERANCE).tolist():
        line, rating_mva = wiring.lines[number].id, wiring.rating_mva[number]
        yield Violation(kind="overload", element=line, value=flow_mva[number], limit=rating_mva, unit="MVA")


def _outputs(solution: Solution) -> Iterator[Violation]:
    for source, output in zip(solution.island.sources, solution.output_mva.tolist(), strict=True):
        if source.planned.kind == "capacitor":
            continue
        name, p, q = source.planned.id, output.real, output.imag
        nearest_p = min(max(p, source.p_min_mw), source.p_max_mw)
        nearest_q = min(max(q, source.q_min_mvar), source.q_max_mvar)
        if abs(p - nearest_p) > TOLERANCE:
            yield Violation(kind="active_power", element=name, value=p, limit=nearest_p, unit="MW")
        if abs(q - nearest_q) > TOLERANCE:
            yield Violation(kind="reactive_power", element=name, value=q, limit=nearest_q, unit="Mvar")
        if math.hypot(p, q) > source.s_max_mva + TOLERANCE:
            yield Violation(kind="overload", element=name, value=abs(output), limit=source.s_max_mva, unit="MVA")


def _drawn_kwh(battery: Vehicle, p_mw: float, period_h: float) -> float:
    return 1000 * period_h * max(p_mw / battery.efficiency, p_mw * battery.efficiency)


def _first_charge_kwh(battery: Vehicle, operations: Sequence[Operation], hours: Mapping[int, float]) -> float:
    """The charge on connecting. It is worked back from the operations, since they may start in mid-storm."""
    for operation in operations:
        for unit in operation.injections:
            if (unit.kind, unit.id) == ("battery", battery.id) and battery.id in operation.charge_kwh:
                before = operation.charge_kwh[battery.id] + _drawn_kwh(battery, unit.p_mw, hours[operation.period])
                return min(max(before, battery.reserve_kwh), battery.energy_kwh)
    return battery.energy_kwh
