"""One step of the re-dispatch by sweeps: the cheapest change of a setting that meets the cuts found so far."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from etn_contracts import Deadline
from numpy.typing import NDArray

from etn_grid.ac.cuts import Cut, broken_cuts, measures, response, standing_cuts
from etn_grid.ac.islands import Source
from etn_grid.ac.limits import TOLERANCE, Limits
from etn_grid.ac.step_program import Change, Stride, cheapest_shares
from etn_grid.ac.sweep import Complex, Flow, Real, Setting, Sweeps

# Costs are those of shedding 1 MW at the island's lowest weight.
_MOVE_COST = 1e-3
"""Of moving an output by 1 MVA, or a tap by as many per unit as the island carries MVA."""
_BREACH_COST = 1e4
"""Of breaking a cut by 1 MVA, times the highest weight."""
_HYSTERESIS = 0.01
"""Bringing load back gains this much less than shedding it costs, so that the steps do not swap like loads."""
_NUDGE_PU = 1e-4
_RESERVE = 3.0
"""The loads that a step may shed for a cut are the best ones, enough to meet it this many times."""
_OVERSHOOT = 1.3
"""The last steps mend more than is broken, so as to end inside the limits."""
_MEMORY = 4
"""A cut is forgotten when it has not bound for this many steps."""
_FIRST_STRIDE, _SHORTER, _LONGER = 0.1, 0.3, 2.0
"""A stride shrinks when its control turns back, which shows that it had overshot, and grows when it goes on."""


class Corrector:
    """Linearises one island. Its *dials* are the leader's voltage and the taps."""

    def __init__(self, sweeps: Sweeps, limits: Limits, first: Flow) -> None:
        self._sweeps, self._limits, self._first, island = sweeps, limits, first, sweeps.island
        self._standing = dict.fromkeys(standing_cuts(sweeps, limits, first))
        self._idle_steps: dict[Cut, int] = {}
        self._strides: dict[tuple[str, int], float] = {}
        self._last_moves: dict[tuple[str, int], complex] = {}
        self._weight = island.wiring.weight[sweeps.tree.bus]
        # The second term keeps a purely reactive load from being dropped for nothing.
        load_mw = np.maximum(sweeps.load_mva.real, 1e-3 * np.abs(sweeps.load_mva))
        self._shed_cost = self._weight / self._weight.min() * load_mw
        level = [(pu, pu) for pu in island.substations.values()] or [(limits.v_min_pu, limits.v_max_pu)]
        self._ranges = [*level, *((x.tap_min or 0.0, x.tap_max or 0.0) for x in sweeps.tree.regulators.values())]

    def cost_per_h(self, setting: Setting) -> float:
        """The weighted load that a setting sheds."""
        return float(np.dot(self._weight * self._sweeps.load_mva.real, setting.shed))

    def corrected(self, flow: Flow, deadline: Deadline, *, may_restore: bool) -> Setting:
        """The same setting if nothing helps."""
        sweeps, now = self._sweeps, flow.setting
        self._idle_steps |= dict.fromkeys(broken_cuts(sweeps, self._limits, flow), 0)
        cuts = [*(self._idle_steps | self._standing)]
        if not cuts:
            return now
        index, direction, bound = (np.array(column) for column in zip(*cuts, strict=True))
        room = bound - (np.conj(direction) * measures(flow)[index]).real
        room[room > -TOLERANCE / 2] = np.maximum(room[room > -TOLERANCE / 2], 0)
        if not may_restore:
            room[(room < 0) & (index != sweeps.tree.size)] *= _OVERSHOOT
        factors = np.array([response(sweeps, flow, cut) for cut in cuts])
        movable = [*self._turns(now, index, direction), *self._moves(flow, factors)]
        changes = [*movable, *self._sheds(now.shed, (factors * sweeps.load_mva).real, room, may_restore)]
        strides = self._priced_strides(movable, now.shed, may_restore)
        shares = cheapest_shares(changes, room, self._breach_costs(index), strides, deadline)
        moves: dict[tuple[str, int], complex] = defaultdict(complex)
        for change, share in zip(changes, shares, strict=True):
            if share:
                moves[change.control] += share * change.by
                room -= share * change.effect
        self._forget_idle_cuts(dict(zip(cuts, room.tolist(), strict=True)))
        self._adapt_strides(moves)
        return _moved(now, moves)

    def _priced_strides(self, movable: Sequence[Change], shed: Real, thrifty: bool) -> dict[tuple[str, int], Stride]:
        """A long move must save half as much load as it moves power. In the end, shedding is preferred to it."""
        weight = self._weight / self._weight.min()
        price = 0.5 * weight[shed > 0].max(initial=1.0) if thrifty else 3 * weight.max()
        reach_mva: dict[tuple[str, int], float] = defaultdict(float)
        for change in movable:
            reach_mva[change.control] = max(reach_mva[change.control], change.cost / _MOVE_COST)
        return {x: Stride(self._strides.setdefault(x, _FIRST_STRIDE), price * mva) for x, mva in reach_mva.items()}

    def _forget_idle_cuts(self, room: Mapping[Cut, float]) -> None:
        idle = {cut: (steps + 1) * (room[cut] > TOLERANCE) for cut, steps in self._idle_steps.items()}
        self._idle_steps = {cut: steps for cut, steps in idle.items() if steps < _MEMORY}

    def _adapt_strides(self, moves: Mapping[tuple[str, int], complex]) -> None:
        for control, stride in self._strides.items():
            if abs(move := moves.get(control, 0j)) > 1e-9:
                turns_back = (move * self._last_moves.get(control, move).conjugate()).real < 0
                self._strides[control] = min(1.0, stride * (_SHORTER if turns_back else _LONGER))
                self._last_moves[control] = move

    @cached_property
    def _slopes(self) -> dict[int, Complex]:
        """Of every measure by each dial that can turn. They change little, so they are measured once."""
        first, slopes = self._first, {}
        for number in (number for number, (low, high) in enumerate(self._ranges) if low < high):
            dials = np.array([first.setting.level_pu, *first.setting.taps])
            dials[number] += _NUDGE_PU
            nudged = self._sweeps.solve(replace(first.setting, level_pu=dials[0], taps=dials[1:]), near=first)
            slopes[number] = (measures(nudged or first) - measures(first)) / _NUDGE_PU
        return slopes

    def _turns(self, now: Setting, index: NDArray[np.intp], direction: Complex) -> Iterator[Change]:
        """Each dial, to either end of its range."""
        dials, cost = (now.level_pu, *now.taps), _MOVE_COST * self._sweeps.island.throughput_mva
        for number, slopes in self._slopes.items():
            effect = (np.conj(direction) * slopes[index]).real
            for by in (end - dials[number] for end in self._ranges[number]):
                yield Change(("dial", number), by, by * effect, cost * abs(by))

    def _moves(self, flow: Flow, factors: Complex) -> Iterator[Change]:
        """Each source but the leader, to each corner of what it can give."""
        sweeps = self._sweeps
        for number, (source, place) in enumerate(zip(sweeps.island.sources, sweeps.source_place, strict=True)):
            if number != sweeps.leader:
                now_mva = complex(flow.setting.output_mva[number])
                factor = factors[:, place] * (flow.voltage_pu[place] ** 2 if sweeps.is_capacitor[number] else 1)
                for by in (corner - now_mva for corner in _corners(source, now_mva) if corner != now_mva):
                    yield Change(("source", number), by, (factor * by).real, _MOVE_COST * abs(by))

    def _sheds(self, shed: Real, effects: Real, room: Real, may_restore: bool) -> Iterator[Change]:
        """The rest of each load that is among the best for some broken cut, and what is shed back on."""
        sheddable = shed > 0
        for relief, need in zip(-effects[room < 0], -room[room < 0], strict=True):
            helpful = np.flatnonzero((relief > 1e-12) & (shed < 1))
            ranked = helpful[np.argsort(self._shed_cost[helpful] / relief[helpful], kind="stable")]
            enough = np.searchsorted(np.cumsum(relief[ranked] * (1 - shed[ranked])), _RESERVE * need)
            sheddable[ranked[: enough + 10]] = True
        ways = [(place, 1 - shed[place], 1.0) for place in np.flatnonzero(sheddable & (shed < 1)).tolist()]
        ways += [(place, -shed[place], 1 - _HYSTERESIS) for place in np.flatnonzero(shed > 0).tolist() if may_restore]
        for place, by, worth in ways:
            yield Change(("load", place), by, by * effects[:, place], by * worth * self._shed_cost[place])

    def _breach_costs(self, index: NDArray[np.intp]) -> Real:
        """A per unit of voltage counts as ten times all that the island carries."""
        scale = np.where(index < self._sweeps.tree.size, 10 * max(self._sweeps.island.throughput_mva, 0.01), 1)
        return np.asarray(_BREACH_COST * self._weight.max() / self._weight.min() * scale)


def _corners(source: Source, now_mva: complex) -> list[complex]:
    """Points on the edge of a source's range, closest together where it now is."""
    reach = min(source.s_max_mva, math.hypot(max(source.p_max_mw, -source.p_min_mw), source.q_max_mvar))
    straight = [complex(p, now_mva.imag) for p in (source.p_min_mw, source.p_max_mw)]
    levels = [source.p_min_mw, now_mva.real, source.p_max_mw]
    if math.isfinite(source.s_max_mva):
        angle = abs(math.atan2(now_mva.imag, now_mva.real))
        levels += [reach * math.cos(angle + turn) for turn in (-0.5, -0.15, 0.15, 0.5)]
    rim = [complex(p, q) for p in levels for q in (source.q_min_mvar, source.q_max_mvar)]
    return list(dict.fromkeys(source.nearest(point) for point in (*straight, *rim)))


def _moved(now: Setting, moves: Mapping[tuple[str, int], complex]) -> Setting:
    dials, output_mva, shed = np.array([now.level_pu, *now.taps]), now.output_mva.copy(), now.shed.copy()
    for (kind, number), by in moves.items():
        if kind == "source":
            output_mva[number] += by
        else:
            (dials if kind == "dial" else shed)[number] += by.real
    return Setting(float(dials[0]), dials[1:], output_mva, np.clip(shed, 0, 1))
