"""Single steps, each preceded by whatever keeps the feeder within its limits."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from etn_planner.orders.circuit import ISLAND, Position
from etn_planner.orders.forest import Mask, Values
from etn_planner.orders.goals import NO_POWER_MW, NO_SHEDDING, Goal
from etn_planner.orders.strain import Gauge
from etn_planner.steps import Action, Step

HELD_BACK_TO = (0.75, 0.5, 0.25, 0.0)


class Switchboard:
    """Moves a position towards one period's goal, and keeps the steps."""

    def __init__(self, position: Position, goal: Goal) -> None:
        self.circuit, self.now, self.goal = position.circuit, position, goal
        self.gauge = Gauge(position.circuit, goal.period)
        self.steps: list[Step] = []

    def record(self, action: Action, after: Position, *, edge: int = -1, unit: int = -1, **more: Any) -> None:
        circuit, before = self.circuit, self.now
        if unit >= 0:
            more |= {"unit": circuit.units[unit], "bus": circuit.feeder.buses[min(before.at[unit], after.at[unit])].id}
        elif edge >= len(circuit.feeder.lines):
            bus = circuit.feeder.buses[circuit.end[edge]].id
            action, more = "stop" if action == "open" else "start", more | {"unit": ("substation", bus), "bus": bus}
        elif edge >= 0:
            more["line"] = circuit.feeder.lines[edge].id
        lost, gained = circuit.buses_in(before.live & ~after.live), circuit.buses_in(after.live & ~before.live)
        self.steps.append(Step(self.goal.period, action, cuts_off=lost, picks_up=gained, **more))
        self.now = after

    def open(self, edge: int, note: str = "") -> None:
        """Nothing is left running behind it."""
        if not self.now.forest.meshed and self.now.conducting[edge]:
            self.take_off(self.now.forest.below(edge))
        elif self.now.conducting[edge]:
            self.take_off(self.now.supply > self.now.with_edge(edge, conducting=False).supply)
        self._make_room(self.now.with_edge(edge, conducting=False))
        if dead := [node for node in (self.circuit.start[edge], self.circuit.end[edge]) if self.goal.dead[node]]:
            note = f"{note} Bus {self.circuit.feeder.buses[dead[0]].id} must stay dead: lock it open.".strip()
        self.record("open", self.now.with_edge(edge, conducting=False), edge=edge, note=note)

    def close(self, edge: int, *, brief_loop: bool = False) -> None:
        if not brief_loop:
            self._make_room(self.now.with_edge(edge, conducting=True))
        now, ends = self.now, [self.circuit.start[edge], self.circuit.end[edge]]
        joins = bool(now.live[ends].all()) and not brief_loop
        after = now.with_edge(edge, conducting=True)
        self.record(
            "restore" if now.failed[edge] else "close", after, edge=edge, joins_live_parts=joins, brief_loop=brief_loop
        )

    def start(self, unit: int) -> None:
        node = self.goal.position.at[unit]
        if self.now.at[unit] != node:
            self.stop(unit)
            self.record("connect", self._placed(unit, node), unit=unit)
        only = np.arange(len(self.now.at)) == unit
        if not self.now.live[node]:
            self._make_room(replace(self.now, running=self.now.running | only))
        note = "" if self.circuit.forms_grid[unit] else "The case takes it that this unit can run an island."
        after = replace(self.now, running=self.now.running | only)
        self.record("start", after, unit=unit, joins_live_parts=bool(self.now.live[node]), note=note)

    def stop(self, unit: int, near: Mask | None = None) -> None:
        """A vehicle is disconnected as well."""
        only = np.arange(len(self.now.at)) == unit
        if self.now.running[unit]:
            self._make_room(self.now.with_stopped(only), near)
            self.record("stop", self.now.with_stopped(only), unit=unit)
        if self.circuit.is_vehicle[unit] and self.now.at[unit] != self.circuit.nowhere:
            self.record("disconnect", self._placed(unit, self.circuit.nowhere), unit=unit)

    def take_off(self, nodes: Mask) -> None:
        """Stop all that runs there. A whole island is unloaded first, or its last unit would have to carry it."""
        now = self.now
        units = np.flatnonzero(now.running & nodes[now.at])
        if (
            len(units) > 1
            and now.supply[node := int(now.at[units[0]])] == ISLAND
            and not (now.part_of(node) & ~nodes).any()
        ):
            self.adjust(_held_back(now, nodes, 0.0, 0.0), "This unloads the island before it is taken off.")
        for unit in units.tolist():
            self.stop(unit, nodes)

    def adjust(self, setting: Position, note: str = "") -> None:
        """Take over the load limits and set points of another position."""
        circuit, now = self.circuit, self.now
        wanted = replace(now, output=setting.output).settled().output
        nodes = (np.abs(setting.load_limit - now.load_limit) > NO_SHEDDING) & (self.gauge.load_mva != 0)
        units = np.asarray(~np.isclose(wanted, now.output, rtol=0, atol=NO_POWER_MW).all(axis=1))
        if nodes.any() or units.any():
            limit, output = (
                np.where(nodes, setting.load_limit, now.load_limit),
                np.where(units[:, None], wanted, now.output),
            )
            self.record(
                "adjust",
                replace(now, load_limit=limit, output=output),
                load_limits=dict(zip(circuit.buses_in(nodes), limit[nodes].tolist(), strict=True)),
                outputs={circuit.units[x]: (float(output[x, 0]), float(output[x, 1])) for x in np.flatnonzero(units)},
                note=note,
            )

    def holds(self, after: Position) -> bool:
        """Whether going straight there keeps every limit, or breaks it by no more than now."""
        return not self.gauge.worsened(self.gauge.strain(self.now), self.gauge.strain(after)).any()

    def lasting(self, position: Position) -> Mask:
        """The nodes whose path to their source has no switch that is still to open."""
        edge = position.forest.edge
        return np.asarray(
            position.forest.from_root(((edge >= 0) & ~self.goal.position.conducting[edge]).astype(int)) == 0
        )

    def limit_ahead(self, nodes: Mask) -> None:
        """Set the period's load limits there now, so that it need not be done while they are dark."""
        if self.holds(lowered := replace(self.now, load_limit=self._lowered(nodes))):
            self.adjust(lowered)

    def support(self, after: Position) -> bool:
        """Bring the period's own outputs and limits forward, if that lets a change of lines hold."""
        now, goal = self.now, self.goal.position
        fed = now.live & (now.supply == after.supply) & (after.supply == goal.supply) & self.lasting(after)
        joining = goal.running & ~now.running & fed[goal.at] & ((now.at == goal.at) | (now.at == self.circuit.nowhere))
        at = np.where(joining, goal.at, now.at)
        output = np.where((fed[at] & (at == goal.at))[:, None], goal.output, now.output)
        setting = replace(
            now, at=at, running=now.running | joining, output=output, load_limit=self._lowered(after.live)
        )
        if not self._bridges(setting.settled(), replace(after, at=at, running=after.running | joining)):
            return False
        for unit in np.flatnonzero(joining).tolist():
            self.start(unit)
        self.adjust(setting)
        return True

    def _make_room(self, after: Position, near: Mask | None = None) -> None:
        """Hold back as little as will do. If nothing does, the step is made all the same, and the audit says so."""
        now = self.now
        setting = replace(now, load_limit=self._lowered(after.live & ~now.live))
        if self._bridges(setting, after):
            self.adjust(setting)
        elif (after.running != now.running).any() or not self.support(after):
            held = next((x for x in self._ever_less(after, near) if self._bridges(x, after)), setting)
            self.adjust(held, "This keeps the next step within the ratings and the voltage band.")

    def _ever_less(self, after: Position, near: Mask | None) -> Iterator[Position]:
        """First where the step acts, then on the feeders that it strains, and at last everywhere."""
        now, forest = self.now, after.forest
        near = now.live != after.live if near is None else near
        strained = self.gauge.worsened(self.gauge.strain(now), self.gauge.strain(after))
        branch = forest.nearest(forest.parent[forest.parent] == self.circuit.grid)
        for nodes in (near, near | np.isin(branch, branch[strained]), now.live | after.live):
            lowered = replace(now, load_limit=self._lowered(nodes))
            for share, outputs_too in product((1.0, *HELD_BACK_TO), (False, True)):
                yield _held_back(lowered, nodes, share, share if outputs_too else 1.0)

    def _bridges(self, setting: Position, after: Position) -> bool:
        """Whether the setting can be taken up now, and then holds through the step."""
        gauge, then = self.gauge, replace(after, load_limit=setting.load_limit, output=setting.output).settled()
        between = gauge.strain(setting)
        return not (
            gauge.worsened(between, gauge.strain(then)).any() or gauge.worsened(gauge.strain(self.now), between).any()
        )

    def _lowered(self, nodes: Mask) -> Values:
        goal, limit = self.goal.position, self.now.load_limit
        return np.where(nodes & goal.live, np.minimum(limit, goal.load_limit), limit)

    def _placed(self, unit: int, node: int) -> Position:
        at = self.now.at.copy()
        at[unit] = node
        return replace(self.now, at=at)


def _held_back(position: Position, nodes: Mask, loads: float, outputs: float) -> Position:
    output = position.output.copy()
    if outputs < 1:
        there = nodes[position.at]
        output[there, 0] = np.minimum(output[:, 0], position.circuit.p_max_mw)[there]
        output[there] *= outputs
    return replace(position, load_limit=np.where(nodes, loads, 1.0) * position.load_limit, output=output)
