"""The order of the steps from one period's state to the next.

The lines that are to conduct form a forest. So if one of them would close a loop, that loop holds a switch that is to
be opened anyway. It is opened just before, and the buses behind it are off meanwhile; or just after, where the case
allows a brief loop. Dead lines move before live ones, and nothing is picked up until what must be dark is cut off.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from etn_contracts import Deadline, Operation

from etn_planner.orders.brief_loop import loop_objection
from etn_planner.orders.circuit import ISLAND, SUBSTATION, Circuit, Position
from etn_planner.orders.faults import record_fault
from etn_planner.orders.forest import Mask, Values
from etn_planner.orders.goals import Goal, goals_of
from etn_planner.orders.switchboard import Switchboard
from etn_planner.steps import Outset, Step

MOST_TRANSFERS_TRIED = 12
REMOTE = ("remote", "breaker")


def switching_steps(
    circuit: Circuit, outset: Outset, operations: Sequence[Operation], deadline: Deadline
) -> list[Step]:
    """Once the deadline has passed, no more loops are checked, and transfers open first."""
    position, tap, steps = Position.of(circuit, outset), circuit.tap, []
    tripped = circuit.edge_mask(outset.tripped_lines)
    for goal in goals_of(circuit, operations):
        board = Switchboard(position, goal)
        for edge in np.flatnonzero(goal.failed & ~position.failed).tolist():
            tripped |= record_fault(board, edge)
        _end_islands(board)
        _Lines(board, tripped, tap, deadline).move()
        _set_sources(board)
        position, tap, tripped = board.now, goal.tap, np.zeros_like(tripped)
        steps += board.steps
    return steps


def _end_islands(board: Switchboard) -> None:
    """Stop what would keep alive a part that is to be dark, and take off the islands that substations take back."""
    goal = board.goal.position
    over = ~goal.live | ((goal.supply == SUBSTATION) & (not board.circuit.settings.synchronise))
    for unit in _numbers(board.now.running):
        now, node = board.now, board.now.at[unit]
        if now.running[unit] and now.supply[node] == ISLAND:
            island = now.part_of(node)
            board.take_off(island & ~goal.live if (now.running & (island & ~over)[now.at]).any() else island)


def _set_sources(board: Switchboard) -> None:
    goal, position = board.goal, board.goal.position
    for unit in sorted(
        _numbers(position.running & (~board.now.running | (board.now.at != position.at))),
        key=lambda x: -board.circuit.p_max_mw[x],
    ):
        board.start(unit)
    now = board.now
    limit = np.where(position.live, position.load_limit, now.load_limit)
    output = np.where(now.live[now.at][:, None], position.output, now.output)
    board.adjust(replace(position, load_limit=limit, output=output))
    may_idle = goal.needed_later & (now.at == position.at) & board.circuit.forms_grid
    for unit in np.flatnonzero(~position.running & ~may_idle).tolist():
        board.stop(unit)


class _Lines:
    """Each rule makes one move if it can, and then the first is asked again."""

    def __init__(self, board: Switchboard, tripped: Mask, tap: Values, deadline: Deadline) -> None:
        self._board, self._circuit, self._tap, self._deadline = board, board.circuit, tap, deadline
        self._goal: Goal = board.goal
        goal = board.goal.position
        self._must_open = ~goal.closed | board.goal.to_isolate
        self._unconfirmed = tripped & ~goal.conducting
        self._given_up = np.zeros_like(tripped)

    def move(self) -> None:
        for edge in np.flatnonzero(self._unconfirmed).tolist():
            self._board.open(edge, "It should be open already.")
        rules = self._open_idle, self._report_repair, self._close_dead, self._transfer, self._cut_off, self._pick_up
        while any(rule() for rule in (*rules, self._open_any)):
            pass

    @property
    def _to_open(self) -> list[int]:
        return _numbers(self._board.now.closed & self._must_open)

    @property
    def _to_close(self) -> list[int]:
        """Repaired lines first, so that nothing is closed onto one that is still out."""
        now = self._board.now
        return sorted(
            _numbers(self._goal.position.conducting & ~now.conducting & ~self._given_up),
            key=lambda x: not now.failed[x],
        )

    def _open_idle(self) -> bool:
        """A switch that carries nothing, or one on a loop of the normal state."""
        now, circuit = self._board.now, self._circuit
        for edge in self._to_open:
            idle = now.failed[edge] or not now.live[circuit.end[edge]]
            if idle or (now.forest.meshed and self._on_loop(edge, now.with_edge(edge, conducting=False))):
                self._board.open(edge)
                return True
        return False

    def _report_repair(self) -> bool:
        now = self._board.now
        for edge in _numbers(now.failed & ~self._goal.failed & ~now.closed):
            whole = replace(now, failed=now.failed & (np.arange(len(now.failed)) != edge))
            note = "A later step closes it." if self._goal.position.conducting[edge] else ""
            self._board.record("repaired", whole, edge=edge, note=note)
            return True
        return False

    def _close_dead(self) -> bool:
        now, circuit = self._board.now, self._circuit
        for edge in self._to_close:
            if not (now.live[circuit.start[edge]] or now.live[circuit.end[edge]] or self._on_loop(edge, now)):
                self._board.close(edge)
                return True
        return False

    def _transfer(self) -> bool:
        board = self._board
        if not (closing := [edge for edge in self._to_close if self._on_loop(edge, board.now)]):
            return False
        spare = _numbers(board.now.conducting & self._goal.position.failed & (self._circuit.switch != "none"))
        pairs = (self._pairs(self._to_open, closing) or self._pairs(spare, closing))[:MOST_TRANSFERS_TRIED]
        if not pairs and (board.now.live & self._goal.dead).any():
            return False
        if not pairs:
            self._given_up[closing[0]] = True
            board.record("withheld", board.now, edge=closing[0])
            return True
        objections = {}
        for switch, edge in pairs if self._circuit.settings.close_before_open else ():
            if not (objection := self._objection(switch, edge)):
                board.close(edge, brief_loop=True)
                board.record("open", board.now.with_edge(switch, conducting=False), edge=switch)
                return True
            objections[switch, edge] = f"It opens first because {objection}."
        tried = (pair for test in (board.holds, board.support) for pair in pairs if test(self._transferred(*pair)))
        switch, edge = next(tried, pairs[0])
        board.limit_ahead(board.now.forest.below(switch))
        board.open(switch, objections.get((switch, edge), ""))
        board.close(edge)
        return True

    def _cut_off(self) -> bool:
        """Whatever is not to hang on a substation is parted from what it hangs on now."""
        now, circuit = self._board.now, self._circuit
        for edge in self._to_open:
            lower = circuit.end[edge] if now.forest.edge[circuit.end[edge]] == edge else circuit.start[edge]
            if now.supply[lower] == ISLAND or self._goal.position.supply[lower] != SUBSTATION:
                self._board.open(edge)
                return True
        return False

    def _pick_up(self) -> bool:
        """Of two live parts, the smaller island is taken off first, unless they may be synchronised."""
        board, circuit = self._board, self._circuit
        for edge in self._to_close:
            now, ends = board.now, [circuit.start[edge], circuit.end[edge]]
            if self._on_loop(edge, now):
                continue
            if now.live[ends].all() and not (circuit.settings.synchronise and self._has_breaker(edge)):
                load_mw = board.gauge.load_mva.real * now.load_limit * circuit.weight
                lesser = min(ends, key=lambda node: (now.supply[node], load_mw[now.part_of(node)].sum()))
                board.take_off(now.part_of(lesser))
            board.close(edge)
            return True
        return False

    def _open_any(self) -> bool:
        for edge in self._to_open:
            self._board.open(edge)
            return True
        return False

    def _pairs(self, switches: Sequence[int], closing: Sequence[int]) -> list[tuple[int, int]]:
        """Each switch with each line that can come in once it is open.

        First come those whose new supply will not be interrupted in turn, and then those with the least weighted load.
        """
        now, circuit, found = self._board.now, self._circuit, []
        load_mw, lasting = self._board.gauge.load_mva.real * now.load_limit * circuit.weight, self._board.lasting(now)
        for switch in switches:
            behind = now.forest.below(switch)
            for edge in () if (behind & now.live & self._goal.dead).any() else closing:
                if behind[start := circuit.start[edge]] != behind[end := circuit.end[edge]]:
                    found.append((not lasting[end if behind[start] else start], load_mw[behind].sum(), switch, edge))
        return [(switch, edge) for _, _, switch, edge in sorted(found)]

    def _transferred(self, switch: int, edge: int) -> Position:
        """By opening first, which stops the sources behind the switch."""
        now = self._board.now
        stopped = now.with_stopped(now.forest.below(switch)[now.at])
        return stopped.with_edge(switch, conducting=False).with_edge(edge, conducting=True)

    def _objection(self, switch: int, edge: int) -> str:
        """To closing `edge` before `switch` opens."""
        board, now = self._board, self._board.now
        if now.supply[self._circuit.end[edge]] != SUBSTATION or now.forest.meshed:
            return "a brief loop is made only on a radial feeder that a substation feeds"
        if self._circuit.switch[switch] not in REMOTE or not self._has_breaker(edge):
            return "a loop is brief only between remote switches"
        if not board.holds(now.with_edge(edge, conducting=True).with_edge(switch, conducting=False)):
            return "the transfer would break a limit at the present load"
        return loop_objection(board.gauge, now, edge, self._tap, self._deadline)

    def _has_breaker(self, edge: int) -> bool:
        """Without fault zones, every line that fails is taken to have breakers of its own."""
        returning = self._board.now.failed[edge] and not self._circuit.settings.fault_zones
        return bool(self._circuit.switch[edge] in REMOTE or returning)

    def _on_loop(self, edge: int, position: Position) -> bool:
        part = position.forest.part
        return bool(part[self._circuit.start[edge]] == part[self._circuit.end[edge]])


def _numbers(mask: Mask) -> list[int]:
    return [int(x) for x in np.flatnonzero(mask)]
