"""The feeder's lines and buses in one period: radiality, flows, voltages and balance."""

import math
from collections.abc import Collection, Iterator

from etn_contracts import Case, Feeder, Line, Operation

from etn_planner.audit.tolerance import differs, exceeds, outside


class Islands:
    """The groups of buses that conducting lines join, with all substations counted as one bus."""

    def __init__(self, feeder: Feeder, operation: Operation, failed: Collection[str]) -> None:
        self._substations = [bus.id for bus in feeder.buses if bus.substation_pu is not None]
        self._parent = {bus.id: bus.id if bus.substation_pu is None else self._substations[0] for bus in feeder.buses}
        self.loop_closers: list[str] = []
        for line in feeder.lines:
            if _conducts(line, operation, failed):
                one, other = self._root(line.from_bus), self._root(line.to_bus)
                if one == other:
                    self.loop_closers.append(line.id)
                self._parent[one] = other

    def reaches_substation(self, bus: str) -> bool:
        """Whether a path leads from a bus to a substation."""
        return bool(self._substations) and self._root(bus) == self._root(self._substations[0])

    def _root(self, bus: str) -> str:
        while self._parent[bus] != bus:
            self._parent[bus] = self._parent[self._parent[bus]]
            bus = self._parent[bus]
        return bus


def check_network(case: Case, operation: Operation, failed: Collection[str]) -> Iterator[str]:
    """Every rule of one period that does not concern a single source."""
    if set(operation.failed_lines) != set(failed):
        yield f"the failed lines are given as {sorted(operation.failed_lines)}, but they are {sorted(failed)}"
    for line_id in Islands(case.feeder, operation, failed).loop_closers:
        yield f"line {line_id} closes a loop or joins two substations"
    yield from _check_lines(case, operation, failed)
    yield from _check_voltages(case.feeder, operation)
    yield from _check_balance(case.feeder, operation)


def outside_polygon(p_mw: float, q_mvar: float, s_mva: float, sides: int) -> bool:
    """Whether a power lies outside the regular polygon inscribed in the circle of radius `s_mva`."""
    angles = ((2 * side + 1) * math.pi / sides for side in range(sides))
    reach = max(p_mw * math.cos(angle) + q_mvar * math.sin(angle) for angle in angles)
    return exceeds(reach, s_mva * math.cos(math.pi / sides))


def _conducts(line: Line, operation: Operation, failed: Collection[str]) -> bool:
    closed = operation.switches[line.id] == "closed" if line.remote_switch else line.closed
    return closed and line.id not in failed


def _check_lines(case: Case, operation: Operation, failed: Collection[str]) -> Iterator[str]:
    base_kv = {bus.id: bus.base_kv for bus in case.feeder.buses}
    for line in case.feeder.lines:
        p_mw, q_mvar = operation.line_p_mw[line.id], operation.line_q_mvar[line.id]
        carries = f"line {line.id} carries {p_mw:.6g} MW and {q_mvar:.6g} Mvar"
        if not _conducts(line, operation, failed):
            if differs(p_mw, 0) or differs(q_mvar, 0):
                yield f"{carries}, though it {'has failed' if line.id in failed else 'is open'}"
            continue
        if line.rating_mva is not None and outside_polygon(p_mw, q_mvar, line.rating_mva, case.settings.polygon_sides):
            yield f"{carries}, beyond its rating of {line.rating_mva:g} MVA"
        drop = operation.voltage_pu[line.from_bus] ** 2 - operation.voltage_pu[line.to_bus] ** 2
        expected = 2 * (line.r_ohm * p_mw + line.x_ohm * q_mvar) / base_kv[line.to_bus] ** 2
        if differs(drop, expected):
            yield f"the squared voltage drops by {drop:.6g} along line {line.id}, but its flow gives {expected:.6g}"


def _check_voltages(feeder: Feeder, operation: Operation) -> Iterator[str]:
    for bus in feeder.buses:
        voltage_pu = operation.voltage_pu[bus.id]
        if bus.substation_pu is not None:
            if differs(voltage_pu, bus.substation_pu):
                yield f"substation {bus.id} is at {voltage_pu:.6g} pu, but holds {bus.substation_pu:g} pu"
        elif outside(voltage_pu, feeder.v_min_pu, feeder.v_max_pu):
            yield f"bus {bus.id} is at {voltage_pu:.6g} pu, outside {feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu"


def _check_balance(feeder: Feeder, operation: Operation) -> Iterator[str]:
    brought = {bus.id: 0j for bus in feeder.buses}
    for injection in operation.injections:
        brought[injection.bus] += complex(injection.p_mw, injection.q_mvar)
    for line in feeder.lines:
        flow = complex(operation.line_p_mw[line.id], operation.line_q_mvar[line.id])
        brought[line.from_bus] -= flow
        brought[line.to_bus] += flow
    for bus in feeder.buses:
        shed = operation.shed_fraction.get(bus.id, 0.0)
        if outside(shed, 0, 1):
            yield f"bus {bus.id} sheds a fraction of {shed:.6g}, outside 0 to 1"
        served = (1 - shed) * feeder.factor(bus.profile, max(operation.period, 1)) * complex(bus.p_mw, bus.q_mvar)
        for unit, got, taken in (
            ("MW", brought[bus.id].real, served.real),
            ("Mvar", brought[bus.id].imag, served.imag),
        ):
            if differs(got, taken):
                yield f"bus {bus.id} is out of balance: it gets {got:.6g} {unit} and serves {taken:.6g} {unit}"
