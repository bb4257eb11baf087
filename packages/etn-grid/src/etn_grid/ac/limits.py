"""The limits of an operation, and which of them a solution breaks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from etn_contracts import Feeder, Operation, Vehicle

from etn_grid.ac.equations import Solution
from etn_grid.ac.islands import Island, Source
from etn_grid.ac.results import Violation

_TOLERANCE_PU = 1e-5
_TOLERANCE_MVA = 1e-5
_TOLERANCE_KWH = 1e-2


@dataclass(frozen=True)
class Limits:
    """The voltage band, and the limits that tie one period to the next."""

    v_min_pu: float
    v_max_pu: float
    periods: tuple[int, ...]
    period_h: float
    ramp_mw: dict[str, float]
    """Per period, by generator."""
    batteries: dict[str, Vehicle]
    first_charge_kwh: dict[str, float]

    @classmethod
    def of(
        cls, feeder: Feeder, operations: Sequence[Operation], vehicles: Sequence[Vehicle], period_h: float
    ) -> "Limits":
        """Collect the limits for these operations."""
        ramps = {
            unit.id: unit.ramp_mw_per_h * period_h
            for unit in feeder.generators
            if unit.ramp_mw_per_h and unit.kind == "dispatchable"
        }
        batteries = {vehicle.id: vehicle for vehicle in vehicles if vehicle.kind == "battery"}
        charges = {name: _first_charge_kwh(battery, operations, period_h) for name, battery in batteries.items()}
        periods = tuple(operation.period for operation in operations)
        return cls(feeder.v_min_pu, feeder.v_max_pu, periods, period_h, ramps, batteries, charges)

    def ramps(self, source: Source, period: int) -> bool:
        """Whether the source's output in this period is limited by that in the one before."""
        return (
            source.planned.kind == "dispatchable" and source.planned.id in self.ramp_mw and period - 1 in self.periods
        )

    def links_periods(self, island: Island) -> bool:
        """Whether a change in this island can matter to another period."""
        units = (source.planned for source in island.sources)
        return any(u.kind == "battery" or (u.kind == "dispatchable" and u.id in self.ramp_mw) for u in units)

    def violations(
        self, solutions: Sequence[Solution], unknown: Sequence[Island] = ()
    ) -> dict[Island, list[Violation]]:
        """What each solution breaks. Sources in `unknown` islands count as planned, and all others as idle."""
        found = {s.island: [*self._voltages(s), *_overloads(s), *_outputs(s)] for s in solutions}
        outputs = [(island, s, s.planned.p_mw) for island in unknown for s in island.sources]
        for solution in solutions:
            pairs = zip(solution.island.sources, solution.output_mva.real.tolist(), strict=True)
            outputs += [(solution.island, source, p_mw) for source, p_mw in pairs]
        for island, violation in self._ramps_and_charges(sorted(outputs, key=lambda output: output[0].period)):
            found.get(island, []).append(violation)
        return found

    def _voltages(self, solution: Solution) -> Iterator[Violation]:
        """The worst bus on each side. A substation's own voltage is given, so it is not judged."""
        pairs = zip(solution.voltage_pu.tolist(), solution.island.buses, strict=True)
        levels = sorted((pu, bus.id) for pu, bus in pairs if not bus.substation_pu)
        for pu, bus in levels[:1]:
            if pu < self.v_min_pu - _TOLERANCE_PU:
                yield Violation(kind="undervoltage", element=bus, value=pu, limit=self.v_min_pu, unit="pu")
        for pu, bus in levels[-1:]:
            if pu > self.v_max_pu + _TOLERANCE_PU:
                yield Violation(kind="overvoltage", element=bus, value=pu, limit=self.v_max_pu, unit="pu")

    def _ramps_and_charges(self, outputs: Sequence[tuple[Island, Source, float]]) -> Iterator[tuple[Island, Violation]]:
        output_mw = {(island.period, source.key): p_mw for island, source, p_mw in outputs}
        charge_kwh = dict(self.first_charge_kwh)
        for island, source, p_mw in outputs:
            name = source.planned.id
            if self.ramps(source, island.period):
                reach = output_mw.get((island.period - 1, source.key), 0.0) + self.ramp_mw[name]
                if p_mw > reach + _TOLERANCE_MVA:
                    yield island, Violation(kind="ramp", element=name, value=p_mw, limit=reach, unit="MW")
            if source.planned.kind == "battery":
                battery = self.batteries[name]
                left = min(charge_kwh[name] - _drawn_kwh(battery, p_mw, self.period_h), battery.energy_kwh)
                charge_kwh[name], reserve = left, battery.reserve_kwh
                if left < reserve - _TOLERANCE_KWH:
                    yield island, Violation(kind="charge", element=name, value=left, limit=reserve, unit="kWh")


def _overloads(solution: Solution) -> Iterator[Violation]:
    for line, flow in zip(solution.island.lines, solution.flow_mva.tolist(), strict=True):
        if line.rating_mva and flow > line.rating_mva + _TOLERANCE_MVA:
            yield Violation(kind="overload", element=line.id, value=flow, limit=line.rating_mva, unit="MVA")


def _outputs(solution: Solution) -> Iterator[Violation]:
    for source, output in zip(solution.island.sources, solution.output_mva.tolist(), strict=True):
        if source.planned.kind == "capacitor":
            continue
        name, p, q = source.planned.id, output.real, output.imag
        nearest_p = min(max(p, source.p_min_mw), source.p_max_mw)
        nearest_q = min(max(q, source.q_min_mvar), source.q_max_mvar)
        if abs(p - nearest_p) > _TOLERANCE_MVA:
            yield Violation(kind="active_power", element=name, value=p, limit=nearest_p, unit="MW")
        if abs(q - nearest_q) > _TOLERANCE_MVA:
            yield Violation(kind="reactive_power", element=name, value=q, limit=nearest_q, unit="Mvar")
        if math.hypot(p, q) > source.s_max_mva + _TOLERANCE_MVA:
            yield Violation(kind="overload", element=name, value=abs(output), limit=source.s_max_mva, unit="MVA")


def _drawn_kwh(battery: Vehicle, p_mw: float, period_h: float) -> float:
    return 1000 * period_h * max(p_mw / battery.efficiency, p_mw * battery.efficiency)


def _first_charge_kwh(battery: Vehicle, operations: Sequence[Operation], period_h: float) -> float:
    """The charge on connecting. It is worked back from the operations, since they may start in mid-storm."""
    for operation in operations:
        for unit in operation.injections:
            if (unit.kind, unit.id) == ("battery", battery.id) and battery.id in operation.charge_kwh:
                before = operation.charge_kwh[battery.id] + _drawn_kwh(battery, unit.p_mw, period_h)
                return min(max(before, battery.reserve_kwh), battery.energy_kwh)
    return battery.energy_kwh
