"""The feeder's lines and buses in one period: radiality, flows, voltages and balance."""

import math
from collections.abc import Iterator

from etn_contracts import Case, Feeder, Line, Operation

from etn_planner.audit.damage import Damage, check_damage
from etn_planner.audit.islands import Islands
from etn_planner.audit.tolerance import differs, exceeds, outside


def check_network(case: Case, operation: Operation, damage: Damage, islands: Islands) -> Iterator[str]:
    """The rules of one period for lines and buses."""
    yield from check_damage(case.feeder, operation, damage)
    for line_id in islands.loop_closers:
        yield f"line {line_id} closes a loop or joins two substations"
    yield from _check_flows(case, operation, damage, {line.id for line in islands.lines})
    yield from _check_drops(case, operation, islands.lines)
    yield from _check_voltages(case.feeder, operation, damage)
    yield from _check_balance(case.feeder, operation, damage)


def outside_polygon(p_mw: float, q_mvar: float, s_mva: float, sides: int) -> bool:
    """Whether a power lies outside the regular polygon inscribed in the circle of radius `s_mva`."""
    apothem = s_mva * math.cos(math.pi / sides)
    if math.hypot(p_mw, q_mvar) <= apothem:
        return False
    angles = ((2 * side + 1) * math.pi / sides for side in range(sides))
    return exceeds(max(p_mw * math.cos(angle) + q_mvar * math.sin(angle) for angle in angles), apothem)


def _check_flows(case: Case, operation: Operation, damage: Damage, conducting: set[str]) -> Iterator[str]:
    sides = case.settings.polygon_sides
    for line in case.feeder.lines:
        p_mw, q_mvar, fault = operation.line_p_mw[line.id], operation.line_q_mvar[line.id], ""
        if line.id in conducting:
            if line.rating_mva is not None and outside_polygon(p_mw, q_mvar, line.rating_mva, sides):
                fault = f"beyond its rating of {line.rating_mva:g} MVA"
        elif differs(p_mw, 0) or differs(q_mvar, 0):
            cut = "has failed" if line.id in damage.failed else "ends at a dead bus"
            fault = f"though it {cut if damage.cuts(line) else 'is open'}"
        if fault:
            yield f"line {line.id} carries {p_mw:.6g} MW and {q_mvar:.6g} Mvar, {fault}"


def _check_drops(case: Case, operation: Operation, conducting: list[Line]) -> Iterator[str]:
    base_kv, voltage_pu = {bus.id: bus.base_kv for bus in case.feeder.buses}, operation.voltage_pu
    ratios = {line.id: line.tap_ratio for line in case.feeder.lines if case.settings.taps}
    for line in (line for line in case.feeder.lines if line.id in operation.tap_ratio):
        ratio, least, most = operation.tap_ratio[line.id], line.tap_min or 0.0, line.tap_max or 0.0
        if outside(ratio, least, most):
            yield f"regulator {line.id} has a ratio of {ratio:.6g}, outside {least:g} to {most:g}"
        else:
            ratios[line.id] = ratio
    for line in conducting:
        drop = (voltage_pu[line.from_bus] / ratios.get(line.id, 1.0)) ** 2 - voltage_pu[line.to_bus] ** 2
        p_mw, q_mvar = operation.line_p_mw[line.id], operation.line_q_mvar[line.id]
        expected = 2 * (line.r_ohm * p_mw + line.x_ohm * q_mvar) / base_kv[line.to_bus] ** 2
        if differs(drop, expected):
            yield f"the squared voltage drops by {drop:.6g} along line {line.id}, but its flow gives {expected:.6g}"


def _check_voltages(feeder: Feeder, operation: Operation, damage: Damage) -> Iterator[str]:
    for bus in (bus for bus in feeder.buses if bus.id not in damage.dead):
        voltage_pu = operation.voltage_pu[bus.id]
        if bus.substation_pu is not None:
            if differs(voltage_pu, bus.substation_pu):
                yield f"substation {bus.id} is at {voltage_pu:.6g} pu, but holds {bus.substation_pu:g} pu"
        elif outside(voltage_pu, feeder.v_min_pu, feeder.v_max_pu):
            yield f"bus {bus.id} is at {voltage_pu:.6g} pu, outside {feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu"


def _check_balance(feeder: Feeder, operation: Operation, damage: Damage) -> Iterator[str]:
    brought = {bus.id: 0j for bus in feeder.buses}
    for injection in operation.injections:
        brought[injection.bus] += complex(injection.p_mw, injection.q_mvar)
    for line in feeder.lines:
        flow = complex(operation.line_p_mw[line.id], operation.line_q_mvar[line.id])
        brought[line.from_bus] -= flow
        brought[line.to_bus] += flow
    for bus in feeder.buses:
        shed = operation.shed_fraction.get(bus.id, 0.0)
        if shed and outside(shed, 0, 1):
            yield f"bus {bus.id} sheds a fraction of {shed:.6g}, outside 0 to 1"
        load = feeder.factor(bus.profile, operation.period) * complex(bus.p_mw, bus.q_mvar)
        if load and bus.id in damage.dead and differs(shed, 1):
            yield f"bus {bus.id} is dead, but sheds only a fraction of {shed:.6g}"
        served = (1 - shed) * load
        for unit, got, taken in (
            ("MW", brought[bus.id].real, served.real),
            ("Mvar", brought[bus.id].imag, served.imag),
        ):
            if differs(got, taken):
                yield f"bus {bus.id} is out of balance: it gets {got:.6g} {unit} and serves {taken:.6g} {unit}"
