"""Re-dispatch the islands that break a limit: all of them by sweeps, and then the small ones again by IPOPT."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

from etn_contracts import Deadline

from etn_grid.ac.equations import Solution
from etn_grid.ac.islands import Island, Source
from etn_grid.ac.limits import Limits
from etn_grid.ac.program import NoSolutionError, OutOfTimeError, affordable_buses
from etn_grid.ac.redispatch import redispatch
from etn_grid.ac.relief import relieve

_MOST_IPOPT_BUSES = 1000
"""Over all periods. IPOPT takes about a second for these, and finds little that the sweeps have not."""


@dataclass
class Remedies:
    """What became of each island. One that is not in `final` ran out of time, or met IPOPT's `failure`."""

    open: set[Island]
    """All that needed a remedy."""
    final: dict[Island, Solution | None] = field(default_factory=dict)
    """None for an island that stays dark."""
    method: dict[Island, Literal["ipopt", "sweeps"]] = field(default_factory=dict)
    failure: str = ""


def remedy(
    broken: Sequence[Island], planned: Mapping[Island, Solution | None], limits: Limits, deadline: Deadline
) -> Remedies:
    """Also re-dispatches those of the `planned` islands that share a battery or a ramping unit with a `broken` one."""
    groups, troubled = _groups(list(planned), limits), set(broken)
    groups = [group for group in groups if not troubled.isdisjoint(group)]
    ahead = sorted((island for group in groups for island in group), key=lambda island: island.period)
    remedies, sequence = Remedies(set(ahead)), _Sequence(limits, list(planned))
    thrift = deadline.part(0.25)
    for island in ahead:
        with suppress(OutOfTimeError):
            if island.wiring.radial:
                remedies.final[island] = sequence.relieve(island, planned[island], deadline, thrift)
                remedies.method[island] = "sweeps"
    _improve(remedies, groups, limits, deadline)
    return remedies


def _groups(islands: Sequence[Island], limits: Limits) -> list[list[Island]]:
    """Islands belong together if a battery or a ramping unit works in both."""
    groups: list[tuple[set[tuple[str, str]], list[Island]]] = []
    alone = []
    for island in islands:
        if keys := {source.key for source in island.sources if limits.links_periods(source)}:
            joined = [group for group in groups if group[0] & keys]
            groups = [group for group in groups if not group[0] & keys]
            groups.append((keys.union(*(x for x, _ in joined)), [*(i for _, x in joined for i in x), island]))
        else:
            alone.append([island])
    return [*alone, *(members for _, members in groups)]


class _Sequence:
    """Relieves islands period by period, each within what the earlier ones have left and the later ones need."""

    def __init__(self, limits: Limits, islands: Sequence[Island]) -> None:
        self._limits, self._charge_kwh = limits, dict(limits.first_charge_kwh)
        self._output_mw = {(i.period, s.key): s.planned.p_mw for i in islands for s in i.sources}
        self._known: dict[object, Solution | None] = {}

    def relieve(
        self, island: Island, planned: Solution | None, deadline: Deadline, thrift: Deadline
    ) -> Solution | None:
        bounded = replace(island, sources=tuple(self._bounded(source, island.period) for source in island.sources))
        if bounded.likeness not in self._known:
            self._known[bounded.likeness] = relieve(bounded, planned, self._limits, deadline, thrift)
        solution = self._known[bounded.likeness]
        outputs_mw = solution.output_mva.real.tolist() if solution else [0.0] * len(island.sources)
        for source, p_mw in zip(island.sources, outputs_mw, strict=True):
            self._output_mw[island.period, source.key] = p_mw
            if source.planned.kind == "battery":
                name = source.planned.id
                self._charge_kwh[name] = self._limits.charge_after(name, self._charge_kwh[name], p_mw, island.period)
        return solution and replace(solution, island=island)

    def _bounded(self, source: Source, period: int) -> Source:
        limits, name = self._limits, source.planned.id
        if limits.ramps(source, period):
            reach_mw = self._output_mw.get((period - 1, source.key), 0.0) + limits.ramp_mw(name, period)
            return replace(source, p_max_mw=max(source.p_min_mw, min(source.p_max_mw, reach_mw)))
        if source.planned.kind != "battery":
            return source
        battery, needed_kwh = limits.batteries[name], 0.0
        for later in sorted((each for each in limits.hours if each > period), reverse=True):
            needed_kwh = max(
                0.0, needed_kwh + limits.drawn_kwh(name, self._output_mw.get((later, source.key), 0.0), later)
            )
        spare_kwh = max(0.0, self._charge_kwh[name] - battery.reserve_kwh - needed_kwh)
        most_mw = spare_kwh * battery.efficiency / (1000 * limits.hours[period])
        return replace(source, p_min_mw=min(0.0, source.planned.p_mw), p_max_mw=min(source.p_max_mw, most_mw))


def _improve(remedies: Remedies, groups: Sequence[list[Island]], limits: Limits, deadline: Deadline) -> None:
    """Take IPOPT's answer for each group where it is as good. Like islands are solved once."""
    alike = defaultdict(list)
    for group in groups:
        if _rank(group, remedies.final, limits) > (0, 0.0):
            alone = not any(map(limits.links_periods, group[0].sources))
            alike[group[0].likeness if alone else group[0]].append(group)
    chosen = _affordable(sorted(alike.values(), key=lambda copies: _buses(copies[0])), remedies, deadline)
    try:
        found = {each.island: each for each in redispatch([i for x in chosen for i in x[0]], limits, deadline)}
    except (NoSolutionError, OutOfTimeError) as error:
        remedies.failure = str(error)
        return
    for copies in chosen:
        for group in copies:
            pairs = zip(group, map(found.get, copies[0]), strict=True)
            final = {island: solution and replace(solution, island=island) for island, solution in pairs}
            broken, cost = _rank(group, remedies.final, limits)
            if _rank(group, final, limits) <= (broken, 1.01 * cost):
                remedies.final |= final
                remedies.method |= dict.fromkeys(group, "ipopt")


def _affordable(
    candidates: Sequence[list[list[Island]]], remedies: Remedies, deadline: Deadline
) -> list[list[list[Island]]]:
    """A group that sweeps could not solve needs IPOPT, and may be of any size that the time allows."""
    chosen, buses, most = [], 0, affordable_buses(deadline)
    for copies in sorted(candidates, key=lambda copies: all(island in remedies.final for island in copies[0])):
        optional = all(island in remedies.final for island in copies[0])
        if buses + _buses(copies[0]) <= min(most, _MOST_IPOPT_BUSES if optional else math.inf):
            chosen.append(copies)
            buses += _buses(copies[0])
    return chosen


def _buses(group: Sequence[Island]) -> int:
    return sum(len(island.buses) for island in group)


def _rank(group: Sequence[Island], final: Mapping[Island, Solution | None], limits: Limits) -> tuple[float, float]:
    """How many islands still break a limit, and what the shedding costs."""
    if not all(island in final for island in group):
        return math.inf, math.inf
    solutions = [solution for island in group if (solution := final[island])]
    costs = ((island, solution.cost_per_h if (solution := final[island]) else island.value_per_h) for island in group)
    cost = sum(limits.hours[island.period] * per_h for island, per_h in costs)
    return sum(map(bool, limits.violations(solutions).values())), cost
