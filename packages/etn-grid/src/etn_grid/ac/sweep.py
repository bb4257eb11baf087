"""The AC power flow of a radial island, by backward and forward sweeps.

The equations are those of `equations`. Every voltage is referred to the root by the taps on the way there, which leaves
a plain network of π lines. Currents are summed towards the root, voltage drops away from it, and that is repeated.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from etn_grid.ac.equations import Solution
from etn_grid.ac.islands import Island

_SWEEPS = 200
_SETTLED_PU = 1e-10
_COLLAPSED_PU = 0.1

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]


@dataclass(frozen=True)
class Setting:
    """All that an operator can choose with the switches fixed."""

    level_pu: float
    """The leader's voltage."""
    taps: Real
    """Of the tree's regulators."""
    output_mva: Complex
    """Of each source. The leader's follows from the rest, and a capacitor's is that at 1 pu."""
    shed: Real
    """The fraction of each load, in the tree's order."""


@dataclass(frozen=True)
class Flow:
    """The state that a setting leads to, in the tree's order."""

    setting: Setting
    referred_pu: Complex
    gain: Real
    """A bus's voltage over its referred one."""
    sent_mva: Complex
    """Into the line that feeds each bus. For the root, this is the leader's output."""
    received_mva: Complex

    @cached_property
    def voltage_pu(self) -> Real:
        """Of each bus."""
        return np.abs(self.referred_pu) * self.gain


class Sweeps:
    """Solves one radial island, whose leader holds the voltage and covers the balance."""

    def __init__(self, island: Island) -> None:
        if island.leader is None:
            raise ValueError("an island needs a grid-forming source to have a power flow")
        self.island, self.leader = island, island.sources.index(island.leader)
        self.tree = tree = island.wiring.tree(island.leader.planned.bus)
        self.load_mva = island.load_mva[tree.bus]
        self.source_place = tree.place[[island.wiring.position[source.planned.bus] for source in island.sources]]
        self.is_capacitor = np.array([source.planned.kind == "capacitor" for source in island.sources])

    def planned(self, level_pu: float) -> Setting:
        """The outputs and taps of the plan."""
        taps = [self.island.tap_ratio.get(line.id, line.tap_ratio) for line in self.tree.regulators.values()]
        outputs = [complex(source.planned.p_mw, source.planned.q_mvar) for source in self.island.sources]
        return Setting(level_pu, np.array(taps), np.array(outputs), np.zeros(self.tree.size))

    def solve(self, setting: Setting, held_pu: Mapping[int, float] = {}, near: Flow | None = None) -> Flow | None:
        """None if the voltage collapses. A regulator whose place is in `held_pu` holds that voltage if it can."""
        tree, (drawn_mva, bank_mvar) = self.tree, self._demand(setting)
        voltage = near.referred_pu if near else np.full(tree.size, complex(setting.level_pu))
        gain, impedance, half_shunt, shunt = self._referred(setting.taps, bank_mvar)
        for _ in range(_SWEEPS):
            current = tree.beyond(np.conj(drawn_mva / voltage) + shunt * voltage)
            before, voltage = voltage, setting.level_pu - tree.along(impedance * current)
            change = np.abs(voltage - before).max()
            if not (np.abs(voltage).min() > _COLLAPSED_PU and change < 1 / _COLLAPSED_PU):
                return None
            taps = self._regulated(setting.taps, np.abs(voltage) * gain, held_pu) if held_pu else setting.taps
            if np.abs(taps - setting.taps).max(initial=0.0) > _SETTLED_PU:
                setting = replace(setting, taps=taps)
                gain, impedance, half_shunt, shunt = self._referred(taps, bank_mvar)
            elif change < _SETTLED_PU:
                above = voltage[tree.parent]
                sent, received = np.conj(current + half_shunt * above), np.conj(current - half_shunt * voltage)
                return Flow(setting, voltage, gain, above * sent, voltage * received)
        return None

    def solution(self, flow: Flow) -> Solution:
        """A flow in the island's own order."""
        tree, setting = self.tree, flow.setting
        from_mva, to_mva = np.empty((2, tree.size - 1), dtype=np.complex128)
        from_mva[tree.line] = np.where(tree.forward, flow.sent_mva, -flow.received_mva)[1:]
        to_mva[tree.line] = np.where(tree.forward, -flow.received_mva, flow.sent_mva)[1:]
        output_mva = setting.output_mva * np.where(self.is_capacitor, flow.voltage_pu[self.source_place] ** 2, 1)
        output_mva[self.leader] = flow.sent_mva[0]
        taps = {line.id: tap for line, tap in zip(tree.regulators.values(), setting.taps.tolist(), strict=True)}
        voltage_pu, shed = flow.voltage_pu[tree.place], setting.shed[tree.place]
        return Solution(self.island, voltage_pu, from_mva, to_mva, output_mva, shed, taps)

    def _demand(self, setting: Setting) -> tuple[Complex, Real]:
        """At each bus, the net load of constant power, and the capacitors that are in."""
        drawn_mva, bank_mvar = self.load_mva * (1 - setting.shed), np.zeros(self.tree.size)
        given_mva = np.where(self.is_capacitor, 0, setting.output_mva)
        given_mva[self.leader] = 0
        np.subtract.at(drawn_mva, self.source_place, given_mva)
        np.add.at(bank_mvar, self.source_place, setting.output_mva.imag * self.is_capacitor)
        return drawn_mva, bank_mvar

    def _referred(self, taps: Real, bank_mvar: Real) -> tuple[Real, Complex, Complex, Complex]:
        """Each bus's gain, and as seen from the root: its line's impedance and half shunt, and all shunts at it."""
        tree, ratio = self.tree, self.tree.tap.copy()
        ratio[list(tree.regulators)] = taps
        gain = np.exp(tree.along(np.where(tree.forward, -1, 1) * np.log(ratio)))
        squared = np.where(tree.forward, gain, gain[tree.parent]) ** 2
        half_shunt = tree.half_shunt * squared
        onward = np.bincount(tree.parent, half_shunt.real, tree.size)
        onward = onward + 1j * np.bincount(tree.parent, half_shunt.imag, tree.size)
        return gain, tree.impedance / squared, half_shunt, half_shunt + onward + 1j * bank_mvar * gain**2

    def _regulated(self, taps: Real, voltage_pu: Real, held_pu: Mapping[int, float]) -> Real:
        """Move each tap towards its voltage, allowing for what those nearer the root have just done."""
        tree, moved = self.tree, taps.copy()
        lifts: dict[int, float] = {}
        for number, (place, line) in enumerate(tree.regulators.items()):
            if place in held_pu:
                lift = np.prod([each for above, each in lifts.items() if place < tree.end[above]])
                power = -1 if tree.forward[place] else 1
                wanted = taps[number] * (held_pu[place] / (voltage_pu[place] * lift)) ** power
                moved[number] = min(max(wanted, line.tap_min or 0.0), line.tap_max or np.inf)
                lifts[place] = (moved[number] / taps[number]) ** power
        return moved
