"""The ways to set the switches in one period of a known scenario: all of them if they are few, or else good ones."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
from etn_contracts import Deadline, Operation

from etn_planner.proof.kernels.arrays import CLOSED, OPEN, PREFERRED, States
from etn_planner.proof.responder import Decisions, Responder

# All settings are listed if that takes no more than this many buses in all.
MOST_LISTED_BUSES = 40_000
MOST_EXCHANGES = 30

Edges = dict[int, tuple[int, int]]
"""For each switch that can conduct, the blocks that it joins. Block -1 holds the substations."""


class Switchings:
    """Periods count from 0 here. A setting has PREFERRED for each switch that is closed, and OPEN for the others."""

    def __init__(self, responder: Responder) -> None:
        self._responder, self._grid = responder, responder.grid
        self._edges: dict[int, Edges] = {}
        self._listed: dict[int, States | None] = {}
        self._found: dict[int, dict[bytes, States]] = defaultdict(dict)
        self.prepared = np.where(self._grid.normal[self._grid.switches] == CLOSED, PREFERRED, OPEN).astype(np.int8)

    def all_of(self, period: int) -> States | None:
        """Every setting that may be the best, unless there are too many."""
        if self._grid.held[period]:
            return self.prepared[np.newaxis]
        if (damage := self._damage(period)) not in self._listed:
            self._listed[damage] = self._list(period)
        return self._listed[damage]

    def candidates(self, period: int) -> States:
        """All settings, or else those found so far."""
        listed = self.all_of(period)
        return np.array([self.prepared, *self._found[self._damage(period)].values()]) if listed is None else listed

    def remember(self, period: int, setting: States) -> None:
        if not self._grid.held[period]:
            self._found[self._damage(period)][setting.tobytes()] = setting

    def cheapest(self, period: int, deadline: Deadline, *, bound: bool = False) -> tuple[States, float]:
        """For the supply as it is set. Where the settings cannot be listed, the best known is improved by exchanges.

        `bound` applies to listed settings only: exchanges would be drawn to those whose bound is merely loose.
        """
        settings, listed = self.candidates(period), self.all_of(period) is not None
        costs = self._responder.cost_switchings(period, settings, bound=bound and listed)
        best, least = settings[costs.argmin()], float(costs.min())
        for _ in range(0 if listed else MOST_EXCHANGES):
            if deadline.passed or 0 <= least <= 1e-9:
                break
            if not len(settings := np.array(list(self._exchanges(period, best)))):
                break
            costs = self._responder.cost_switchings(period, settings)
            if not costs.min() < least - 1e-7 * abs(least):
                break
            best, least = settings[costs.argmin()], float(costs.min())
        self.remember(period, best)
        return best, least

    def improved(self, decisions: Decisions, deadline: Deadline) -> Decisions:
        """The same trips with the best switches for each period, given the sources that the kernels use there."""
        responder, out = self._responder, self._responder.space.operations
        responder.cost(decisions)
        switching, asked, costs, same_as = responder.switching(), out.asked.copy(), out.cost.copy(), out.same_as.copy()
        for period in range(len(switching)):
            self.remember(period, switching[period].copy())
        for period in np.flatnonzero(~self._grid.held & (costs > 1e-9)).tolist():
            if same_as[period] < period or deadline.passed:
                switching[period] = switching[same_as[period]]
                continue
            self.all_of(period)
            responder.supply(period, asked[period, self._grid.first_vehicle : responder.layout.first_point, 0])
            responder.space.supply.p_mw[:, 1] = asked[period, :, 1]
            switching[period], _ = self.cheapest(period, deadline)
        return replace(decisions, switching=switching)

    def _damage(self, period: int) -> int:
        return int(self._responder.threats.certain[period])

    def _edges_of(self, period: int) -> Edges:
        if (damage := self._damage(period)) not in self._edges:
            block, grid = self._blocks(period), self._grid
            layout, situation = self._responder.layout, self._responder.situation
            dead = {layout.bus_number[bus] for bus in situation.dead.get(layout.periods[period], ())}
            ends = grid.line_ends[grid.switches].tolist()
            self._edges[damage] = {
                switch: (int(block[one]), int(block[other]))
                for switch, (one, other) in enumerate(ends)
                if block[one] != block[other]
                and dead.isdisjoint((one, other))
                and (layout.switches[switch], layout.periods[period]) not in situation.failed
            }
        return self._edges[damage]

    def _blocks(self, period: int) -> np.ndarray:
        """For each bus, what it is joined to with every switch open."""
        self._responder.cost_switchings(period, np.full((1, len(self.prepared)), OPEN, np.int8))
        forests = self._responder.space.forests
        root = forests.bus[period, forests.root[period, forests.place[period]]]
        return np.where(self._grid.is_substation[root], -1, root)

    def _list(self, period: int) -> States | None:
        edges, grid, base = dict(self._edges_of(period)), self._grid, np.full(len(self.prepared), OPEN, np.int8)
        # A switch that leads only to loads may as well be closed, since they can be shed.
        active = {-1, *self._blocks(period)[grid.source_bus[grid.source_bus >= 0]].tolist()}
        while not grid.has_taps:
            degree = Counter(end for ends in edges.values() for end in ends)
            leaves = [x for x, ends in edges.items() if any(degree[end] == 1 and end not in active for end in ends)]
            if not leaves:
                break
            base[leaves], edges = PREFERRED, {x: ends for x, ends in edges.items() if x not in leaves}
        forests: list[tuple[list[int], dict[int, int]]] = [([], {end: end for x in edges.values() for end in x})]
        for switch, (one, other) in edges.items():
            forests += [
                ([*closed, switch], {end: part[one] if own == part[other] else own for end, own in part.items()})
                for closed, part in forests
                if part[one] != part[other]
            ]
            if len(forests) * len(grid.weight) > MOST_LISTED_BUSES and len(forests) > 16:
                return None
        settings = np.tile(base, (len(forests), 1))
        for setting, (closed, _) in zip(settings, reversed(forests), strict=True):
            setting[closed] = PREFERRED
        return settings

    def _exchanges(self, period: int, setting: States) -> Iterator[States]:
        """Close one switch, and open one on the loop that this makes; or change one alone."""
        edges, graph = self._edges_of(period), nx.Graph()
        graph.add_nodes_from(end for ends in edges.values() for end in ends)
        graph.add_edges_from((*ends, {"switch": x}) for x, ends in edges.items() if setting[x] != OPEN)
        for switch, ends in edges.items():
            loop: list[int | None] = [None]
            if setting[switch] == OPEN and nx.has_path(graph, *ends):
                loop = [graph.edges[step]["switch"] for step in nx.utils.pairwise(nx.shortest_path(graph, *ends))]
            for opened in loop:
                changed = setting.copy()
                changed[switch] = PREFERRED if setting[switch] == OPEN else OPEN
                if opened is not None:
                    changed[opened] = OPEN
                yield changed


def switching_of(switches: Sequence[str], operations: Sequence[Operation]) -> States:
    rows = [[PREFERRED if x.switches[line] == "closed" else OPEN for line in switches] for x in operations]
    return np.array(rows, dtype=np.int8).reshape(len(operations), len(switches))
