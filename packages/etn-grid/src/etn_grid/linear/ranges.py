"""How much each line can carry in any radial state. Narrow ranges make most rating rows needless."""

from collections.abc import Collection

import networkx as nx
import numpy as np
from etn_contracts import Feeder
from numpy.typing import NDArray

from etn_grid.linear.conditions import Conditions

Range = tuple[float, float]
Ranges = NDArray[np.float64]
"""[period, P or Q, least or most]."""
_ROOT = ""


class FlowRanges:
    """A conducting line has a side without a substation, and carries just what that side takes or gives."""

    def __init__(self, feeder: Feeder, conditions: Conditions) -> None:
        self._feeder, self._row = feeder, {period: row for row, period in enumerate(conditions.periods)}
        self._taken = self._exchange(conditions)
        self._known: dict[frozenset[str], dict[str, Ranges]] = {}

    def among(self, lines: Collection[str], period: int) -> dict[str, tuple[Range, Range]]:
        """The ranges of P and of Q from `from_bus` to `to_bus`, if only these lines may conduct. All hold zero."""
        key = frozenset(lines)
        if key not in self._known:
            self._known[key] = self._work_out(key)
        return {line: ranges[self._row[period]].tolist() for line, ranges in self._known[key].items()}

    def totals(self, period: int) -> list[list[float]]:
        """For P and for Q, the least and the most that any set of buses takes."""
        totals: list[list[float]] = np.sum(list(self._taken.values()), axis=0)[self._row[period]].tolist()
        return totals

    def _work_out(self, lines: Collection[str]) -> dict[str, Ranges]:
        node = {bus.id: _ROOT if bus.substation_pu else bus.id for bus in self._feeder.buses}
        graph = nx.MultiGraph()
        graph.add_edges_from(
            (node[x.from_bus], node[x.to_bus], x.id, {"line": x}) for x in self._feeder.lines if x.id in lines
        )
        bridges, taken = {frozenset(ends) for ends in nx.bridges(graph)}, dict(self._taken)
        found: dict[str, Ranges] = {}
        for part in nx.connected_components(graph):
            whole = sum((taken[name] for name in sorted(part)), taken[_ROOT])
            most = np.abs(whole).max(axis=2)
            found |= {x: np.stack([-most, most], axis=2) for _, _, x in graph.edges(part, keys=True)}
            # Only beyond a bridge is that side the same in every state.
            for near, far in reversed(list(nx.bfs_edges(graph, min(part)))):
                taken[near] = taken[near] + taken[far]
                if frozenset((near, far)) in bridges:
                    line, inward = next(iter(graph[near][far].values()))["line"], taken[far]
                    if _ROOT not in part:
                        spare = _reversed(whole - inward)
                        inward = np.clip(inward, np.minimum(spare[..., :1], 0.0), np.maximum(spare[..., 1:], 0.0))
                    found[line.id] = inward if line.to_bus == far else _reversed(inward)
        return found

    def _exchange(self, conditions: Conditions) -> dict[str, Ranges]:
        """What each bus can take from the network."""
        feeder, taken = self._feeder, {_ROOT: np.zeros((len(self._row), 2, 2))}
        for bus in feeder.buses:
            factors = np.array([feeder.factor(bus.profile, period) for period in conditions.periods])
            taken[bus.id] = np.multiply.outer(factors, [[0.0, bus.p_mw], [min(bus.q_mvar, 0.0), max(bus.q_mvar, 0.0)]])
            taken[bus.id][:, 1, 0] -= bus.capacitor_mvar
        for unit in feeder.generators:
            taken[unit.bus] += [[-unit.s_max_mva, 0.0], [-unit.s_max_mva, unit.s_max_mva]]
        for mobile in conditions.mobile:
            p, q = mobile.count * mobile.vehicle.power_kw / 1000, mobile.count * mobile.vehicle.reactive_kvar / 1000
            for name, period in (key for key in mobile.working if key[1] in self._row):
                taken[name][self._row[period]] += [[-p, p if mobile.vehicle.kind == "battery" else 0.0], [-q, q]]
        return taken


def _reversed(ranges: Ranges) -> Ranges:
    return -ranges[..., ::-1]
