"""What a fault does before anyone acts: what protection opens, and which sources drop out."""

from dataclasses import replace

import numpy as np

from etn_planner.orders.circuit import SUBSTATION, Position
from etn_planner.orders.forest import Mask
from etn_planner.orders.switchboard import Switchboard


def record_fault(board: Switchboard, edge: int) -> Mask:
    """Every source that the fault leaves without a substation trips. Returns the edges that protection opens."""
    circuit, now, dead = board.circuit, board.now, board.goal.dead
    ends = [circuit.start[edge], circuit.end[edge]]
    struck = [node for node in ends if now.conducting[edge] or dead[node]]
    tripped = np.zeros(len(circuit.end), bool)
    if circuit.settings.fault_zones:
        cleared = [node for node in struck if dead[node] or now.forest.edge[node] == edge]
        tripped[[_protection(now, node, dead) for node in cleared if now.supply[node] == SUBSTATION]] = True
    after = replace(now, closed=now.closed & ~tripped, failed=now.failed | (np.arange(len(tripped)) == edge))
    cut_off = np.isin(now.forest.part, now.forest.part[struck]) & (after.supply != SUBSTATION)
    units, lines = now.running & cut_off[now.at], circuit.feeder.lines
    stations = [("substation", circuit.feeder.buses[x].id) for x in circuit.end[len(lines) :][tripped[len(lines) :]]]
    board.record(
        "fault",
        after.with_stopped(units),
        edge=edge,
        tripped_lines=tuple(lines[x].id for x in np.flatnonzero(tripped[: len(lines)])),
        tripped_units=(*stations, *(circuit.units[x] for x in np.flatnonzero(units))),
    )
    return tripped


def _protection(position: Position, node: int, dead: Mask) -> int:
    """The first fuse or remote switch above the zone, or else the breaker at the substation."""
    circuit, forest = position.circuit, position.forest
    breaks = np.isin(circuit.switch[forest.edge], ("fuse", "remote")) | (circuit.held_pu[forest.parent] > 0)
    return int(forest.edge[forest.nearest((breaks & ~dead[forest.parent]) | (forest.parent == circuit.grid))[node]])
