"""How far a position is beyond its limits, by one sweep of the linear grid model."""

import numpy as np

from etn_planner.orders.circuit import ISLAND, SUBSTATION, Circuit, Position
from etn_planner.orders.forest import Mask, Values

# In pu of voltage, as a share of a rating, and in MVA. Below the audit's, so that rounding cannot set the two apart.
TOLERANCE = 5e-5


class Gauge:
    """The limits under the loads and the weather of one period."""

    def __init__(self, circuit: Circuit, period: int) -> None:
        self.circuit = circuit
        self.load_mva, self.available_mw = circuit.load_mva(period), circuit.available_mw(period)

    def strain(self, position: Position) -> Values:
        """By node the voltage and the load with no source or phase, and by edge the flow. None is known in a mesh."""
        circuit, forest = self.circuit, position.forest
        if forest.meshed:
            return np.zeros(2 * circuit.size + len(circuit.end))
        demand, short_mva = self._balanced(position)
        flow, carried = forest.from_leaves(demand), np.zeros(len(circuit.end) + 1)
        carried[forest.edge] = np.abs(flow)
        voltage = np.sqrt(np.maximum(_squared_voltages(position, flow), 0))
        for lacks, draws in circuit.phases:
            without = forest.from_root((lacks[forest.edge] & (forest.edge >= 0)).astype(np.intp)) > 0
            short_mva = short_mva + np.abs(self.load_mva) * position.load_limit * (
                without & draws & (position.supply == SUBSTATION)
            )
        return np.concatenate([self.beyond_band(voltage, position.live), short_mva, self.overload(carried[:-1])])

    def worsened(self, before: Values, after: Values) -> Mask:
        """The nodes at which a limit breaks, or breaks by more than it did."""
        circuit, nodes = self.circuit, np.zeros(self.circuit.size, bool)
        nodes[np.concatenate([*[np.arange(circuit.size)] * 2, circuit.end])[after > before + TOLERANCE]] = True
        return nodes

    def beyond_band(self, voltage_pu: Values, live: Mask) -> Values:
        circuit = self.circuit
        beyond = np.maximum(circuit.feeder.v_min_pu - voltage_pu, voltage_pu - circuit.feeder.v_max_pu).clip(0)
        beyond[circuit.grid :] = 0
        return np.where(live & (circuit.held_pu == 0), beyond, 0.0)

    def overload(self, carried_mva: Values) -> Values:
        return np.asarray((carried_mva / self.circuit.rating_mva - 1).clip(0))

    def given_mva(self, position: Position) -> Values:
        """By each unit, at its set point."""
        p_mw, q_mvar = position.output.T
        return np.asarray((np.minimum(p_mw, self.available_mw) + 1j * q_mvar) * position.feeding)

    def _balanced(self, position: Position) -> tuple[Values, Values]:
        """Each node's net demand once each island's running units have balanced it, and what they fall short by."""
        circuit, part, given = self.circuit, position.forest.part, self.given_mva(position)
        demand = self.load_mva * position.load_limit * position.live
        np.subtract.at(demand, position.at, given)
        units = np.flatnonzero(position.running & (position.supply[position.at] == ISLAND))
        if not len(units):
            return demand, np.zeros(circuit.size)
        own, p_mw, q_mvar = part[position.at[units]], given[units].real, given[units].imag
        need_mw, need_mvar = (
            np.bincount(part, x * (position.supply == ISLAND), circuit.size) for x in (demand.real, demand.imag)
        )
        more_mw, short_mw = _shared(need_mw, own, self.available_mw[units] - p_mw, p_mw - circuit.p_min_mw[units])
        most = np.minimum(
            circuit.q_max_mvar[units], np.sqrt((circuit.s_max_mva[units] ** 2 - (p_mw + more_mw) ** 2).clip(0))
        )
        within = q_mvar.clip(-most, most)
        need_mvar += np.bincount(own, q_mvar - within, circuit.size)
        more_mvar, short_mvar = _shared(need_mvar, own, most - within, most + within)
        np.subtract.at(demand, position.at[units], more_mw + 1j * (within + more_mvar - q_mvar))
        short_mva = np.hypot(short_mw, short_mvar)[part]
        # An island that its sources cannot carry has no flows to speak of.
        return np.where(short_mva > 4 * TOLERANCE, 0, demand), short_mva


def _shared(need: Values, part: Values, room_up: Values, room_down: Values) -> tuple[Values, Values]:
    """What each unit takes on, in proportion to its room, and what is left in each part."""
    room = np.where(need[part] > 0, room_up, room_down).clip(0)
    total = np.bincount(part, room, len(need))
    taken = need.clip(-total, total)
    return taken[part] * room / np.maximum(total[part], 1e-12), np.abs(need - taken)


def _squared_voltages(position: Position, flow: Values) -> Values:
    """Regulators and the sources of an island hold the voltages behind them as near the band's middle as they can.

    Scaled by the fixed taps above it, a squared voltage is its stretch's `level` less the `drop` from the root.
    """
    circuit, forest, edge = position.circuit, position.forest, position.forest.edge
    hangs, acts = edge >= 0, circuit.settings.taps
    forwards = circuit.start[edge] == forest.parent
    regulated = hangs & circuit.regulator[edge] & acts
    fixed_tap = np.where(hangs & ~regulated & acts, circuit.tap[edge], 1.0)
    gain = np.exp(forest.from_root(np.where(forwards, 2, -2) * np.log(fixed_tap)))
    drop = forest.from_root(2 * (circuit.impedance[edge] * flow.conj()).real * gain[circuit.end[edge]] * hangs)
    fed = forest.parent == circuit.grid
    head, free = forest.nearest(regulated | fed), np.flatnonzero(circuit.held_pu == 0)
    low, high = np.full(circuit.size, -1e3), np.full(circuit.size, 1e3)
    np.maximum.at(low, head[free], (circuit.feeder.v_min_pu**2 * gain + drop)[free])
    np.minimum.at(high, head[free], (circuit.feeder.v_max_pu**2 * gain + drop)[free])
    links = []
    for node in forest.order[regulated[forest.order]]:
        line = circuit.feeder.lines[edge[node]]
        least, most = sorted((x or 1.0) ** (-2 if forwards[node] else 2) for x in (line.tap_min, line.tap_max))
        links.append((node, head[forest.parent[node]], drop[circuit.start[edge[node]]], least, most))
    for node, above, pivot, least, most in reversed(links):
        low[above] = max(low[above], pivot + (low[node] - pivot) / most)
        high[above] = min(high[above], pivot + (high[node] - pivot) / least)
    level = np.where(fed, circuit.held_pu**2, (low + high) / 2)
    for node, above, pivot, least, most in links:
        level[node] = pivot + min(
            max(level[node] - pivot, least * (level[above] - pivot)), most * (level[above] - pivot)
        )
    return np.asarray((level[head] - drop) / gain)
