"""The AC check of a loop that is closed for one step: a backward and forward sweep, with the loop's current added."""

import numpy as np
from etn_contracts import Deadline

from etn_planner.orders.circuit import SUBSTATION, Position
from etn_planner.orders.forest import Values
from etn_planner.orders.strain import TOLERANCE, Gauge

_ITERATIONS, _SETTLED_PU = 60, 1e-8
# Settles how the current divides in a loop of couplers.
_LEAST_PU = 1e-8


def loop_objection(gauge: Gauge, position: Position, edge: int, tap: Values, deadline: Deadline) -> str:
    """Why an edge, both of whose ends substations feed, may not be closed; nothing if it may."""
    circuit, forest = gauge.circuit, position.forest
    station = forest.nearest(forest.parent == circuit.grid)
    if station[circuit.start[edge]] != station[circuit.end[edge]]:
        return "the loop would join two substations, whose phase angles are not known"
    if deadline.passed:
        return "no time was left to check the loop"
    before, during = (_ac_strain(gauge, position, loop, tap) for loop in (None, edge))
    if before is None or during is None:
        return "the loop has no AC solution"
    return "the loop would break a rating or a voltage limit" if (during > before + TOLERANCE).any() else ""


def _ac_strain(gauge: Gauge, position: Position, loop: int | None, tap: Values) -> Values | None:
    if (solved := ac_flow(gauge, position, loop, tap)) is None:
        return None
    voltage_pu, carried_mva = solved
    return np.concatenate([gauge.beyond_band(voltage_pu, position.supply == SUBSTATION), gauge.overload(carried_mva)])


def ac_flow(gauge: Gauge, position: Position, loop: int | None, tap: Values) -> tuple[Values, Values] | None:
    """The voltage at each node that a substation feeds, and the MVA at the fuller end of each edge."""
    circuit, forest, edge = gauge.circuit, position.forest, position.forest.edge
    fed, start, end = position.supply == SUBSTATION, circuit.start, circuit.end
    hangs, forwards = fed & (edge >= 0), start[edge] == forest.parent
    gain = np.exp(forest.from_root(np.where(forwards, 1, -1) * np.log(tap[edge]) * hangs))
    impedance = np.where(circuit.impedance == 0, 1j * _LEAST_PU, circuit.impedance)
    referred = impedance[edge] * gain[end[edge]] ** 2 * (hangs & (forest.parent != circuit.grid))
    idle = np.where(fed, circuit.held_pu[forest.nearest(forest.parent == circuit.grid)], 0) / gain
    half_shunt = circuit.shunt / 2 * (position.conducting | (np.arange(len(tap)) == loop))
    demand, admittance = _demands(gauge, position, half_shunt, tap)

    def fall(drawn: Values) -> Values:
        return np.asarray(forest.from_root(referred * forest.from_leaves(drawn / gain)) / gain)

    circling = np.zeros(circuit.size, complex)
    if loop is not None:
        circling[[start[loop], end[loop]]] = 1 / tap[loop], -1
    circling_fall = fall(circling)
    around = impedance[loop] + circling @ circling_fall if loop is not None else 1.0
    voltage = idle.astype(complex)
    for _ in range(_ITERATIONS):
        drawn = (demand / np.where(voltage == 0, 1, voltage)).conj() + admittance * voltage
        radial, last = idle - fall(drawn), voltage
        current = circling @ radial / around
        voltage = radial - current * circling_fall
        if np.abs(voltage - last).max() < _SETTLED_PU:
            series = np.zeros(len(end), complex)
            down = forest.from_leaves((drawn + current * circling) / gain) * gain[end[edge]]
            series[edge[hangs]] = np.where(forwards, down, -down)[hangs]
            if loop is not None:
                series[loop] = current
            ends = (voltage[start] / tap, series), (voltage[end], -series)
            return np.abs(voltage), np.max([np.abs(v * (i + half_shunt * v)) for v, i in ends], axis=0)
    return None


def _demands(gauge: Gauge, position: Position, half: Values, tap: Values) -> tuple[Values, Values]:
    """At each node: constant power, and the admittance of capacitors and lines."""
    circuit, given = gauge.circuit, gauge.given_mva(position)
    demand, admittance = gauge.load_mva * position.load_limit, np.zeros(circuit.size, complex)
    np.subtract.at(demand, position.at, given * ~circuit.is_capacitor)
    np.add.at(admittance, position.at, given * circuit.is_capacitor)
    np.add.at(admittance, circuit.start, half / tap**2)
    np.add.at(admittance, circuit.end, half)
    fed = position.supply == SUBSTATION
    return demand * fed, admittance * fed
