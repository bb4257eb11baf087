"""The position that the steps of each period must reach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from etn_contracts import Operation

from etn_planner.orders.circuit import Circuit, Position
from etn_planner.orders.forest import Mask, Values

# Less than these is the solver's rounding.
NO_SHEDDING, NO_POWER_MW = 1e-5, 1e-6


@dataclass(frozen=True)
class Goal:
    period: int
    position: Position
    """Isolated lines count as failed, and the units that must run as running."""
    failed: Mask
    dead: Mask
    """The nodes that must not be energised."""
    tap: Values
    needed_later: Mask
    """The units that may idle: all that are fixed, and the vehicles that will run again where they are."""

    @property
    def to_isolate(self) -> Mask:
        """The edges around the dead nodes. A fuse is left in while all behind it stays dark, which spares a crew."""
        circuit, live = self.position.circuit, self.position.live
        around = (self.dead[circuit.start] != self.dead[circuit.end]) & ~self.failed
        needless = (circuit.switch == "fuse") & ~live[circuit.start] & ~live[circuit.end]
        inside = self.dead[circuit.start] & self.dead[circuit.end]
        isolates_itself = self.failed & ~inside & (circuit.switch != "none") & circuit.settings.fault_zones
        return np.asarray((around & ~needless) | isolates_itself)


def goals_of(circuit: Circuit, operations: Sequence[Operation]) -> list[Goal]:
    goals: list[Goal] = []
    for operation in reversed(operations):
        position, needed = _position(circuit, operation), ~circuit.is_vehicle
        if goals:
            then = goals[-1]
            needed |= (then.position.running | then.needed_later) & (then.position.at == position.at)
        tap = circuit.tap.copy()
        tap[[circuit.line_number[line] for line in operation.tap_ratio]] = list(operation.tap_ratio.values())
        failed, dead = circuit.edge_mask(operation.failed_lines), circuit.node_mask(operation.dead_buses)
        goals.append(Goal(operation.period, position, failed, dead, tap, needed))
    return goals[::-1]


def _position(circuit: Circuit, operation: Operation) -> Position:
    at, output, limit = circuit.home.copy(), np.zeros((len(circuit.units), 2)), np.ones(circuit.size)
    for x in operation.injections:
        if (unit := circuit.unit_number.get((x.kind, x.id))) is not None:
            at[unit], output[unit] = circuit.bus_number[x.bus], (x.p_mw, x.q_mvar)
    output[np.abs(output) < NO_POWER_MW] = 0
    for bus, shed in operation.shed_fraction.items():
        limit[circuit.bus_number[bus]] = 1 if shed < NO_SHEDDING else 0 if shed > 1 - NO_SHEDDING else 1 - shed
    out = circuit.edge_mask((*operation.failed_lines, *operation.isolated_lines))
    out |= (circuit.switch == "substation") & circuit.node_mask(operation.dead_buses)[circuit.end]
    closed = circuit.closed_by(operation.switches.items())
    position = Position(circuit, closed, out, at, np.zeros(len(at), bool), output, limit)
    position = replace(position, running=_must_run(position, operation.period)).settled()
    unrestricted = circuit.is_wind & (output[:, 0] > circuit.available_mw(operation.period) - NO_POWER_MW)
    position.output[unrestricted & position.feeding, 0] = math.inf
    return position


def _must_run(position: Position, period: int) -> Mask:
    """Each unit that can hold a voltage and gives power, and one more for an island that would have none."""
    circuit, part = position.circuit, position.forest.part
    moved = np.abs(circuit.load_mva(period)) * position.load_limit
    np.add.at(moved, position.at, np.abs(position.output[:, 0]))
    in_use = np.bincount(part, moved) > NO_POWER_MW
    in_use[[part[circuit.grid], part[circuit.nowhere]]] = True, False
    own, gives = part[position.at], position.output.any(axis=1)
    running = circuit.forms_grid & gives & in_use[own]
    able = circuit.forms_grid | (gives & ~circuit.is_capacitor & (not circuit.settings.grid_forming))
    able &= gives | (circuit.available_mw(period) > 0)
    led = {part[circuit.grid], *own[running]}
    for unit in sorted(
        np.flatnonzero(able & in_use[own]), key=lambda x: (~circuit.forms_grid[x], -circuit.p_max_mw[x])
    ):
        if own[unit] not in led:
            led.add(own[unit])
            running[unit] = True
    return np.asarray(running)
