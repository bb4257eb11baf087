"""Following each phase from the sources, through lines and windings, to every conductor that it can reach."""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from etn_grid.readers.draft import phase_set
from etn_grid.readers.opendss.banks import Bank, limbs
from etn_grid.readers.opendss.elements import GROUND, Circuit, Coil, Device, Node

_ROOT3 = math.sqrt(3)
_SAME_LEVEL = 0.12
"""A stated base voltage counts if it is this near to the rated one. 240 V is 15 % from 208 V."""
_PRIMARY_KV = 1.0
_REGULATION = 0.15
"""A regulator changes the voltage by less than this."""
_EARTHED_SHARE, _NEUTRAL_SHARE = 0.2, 0.6
"""Of the highest voltage at its bus, for a conductor that is numbered like a phase, and like a neutral."""

Equation = tuple[Coil, complex, list[Node]]
"""A coil, the kV across it, and the conductors that drive it."""


class Phasing:
    """Which conductors are phases, what they are called, and their voltage with no load and no taps."""

    def __init__(self, circuit: Circuit, banks: Sequence[Bank]) -> None:
        self.unit: dict[Node, complex] = {}
        """Per unit, for every conductor that some setting of the switches supplies."""
        self.names: dict[Node, str] = {}
        """The primary phases behind each of them."""
        self.supply: dict[Node, tuple[Bank, Node]] = {}
        """Through what, and from where, each was reached. A source's own have none."""
        self.base_kv: dict[str, float] = {}
        self.at_bus: dict[str, list[Node]] = {}
        self._circuit = circuit
        self._highest_volts: dict[str, float] = {}
        for node, volts in circuit.volts.items():
            self._highest_volts[node.bus] = max(abs(volts), self._highest_volts.get(node.bus, 0.0))
        closed = _by_bus(bank for bank in banks if bank.closed)
        self._spread(self._seed([device for device in circuit.devices if device.kind == "vsource"]), closed)
        self.live = set(self.unit)
        """Those that are supplied on a normal day."""
        every = _by_bus(banks)
        self._spread([bus for bank in banks if not bank.closed for bus in bank.buses], every)
        for device in circuit.devices:
            if device.kind in ("generator", "storage", "pvsystem") and device.bus not in self.base_kv:
                self._spread(self._seed([device]), every)

    def is_neutral(self, node: Node) -> bool:
        """Of a conductor that no phase has reached. At a dead bus only its number tells."""
        highest = self._highest_volts.get(node.bus, 0.0)
        if node == GROUND or highest < 1:
            return node.number not in (1, 2, 3)
        if node.number < 4:
            return abs(self._circuit.volts.get(node, math.inf)) < _EARTHED_SHARE * highest
        return abs(self._circuit.volts.get(node, 0)) < _NEUTRAL_SHARE * highest

    def pattern(self, nodes: Sequence[Node]) -> list[complex]:
        """The currents of an even load on these phases. A four-wire delta has its earth off centre."""
        units = [self.unit[node] for node in nodes]
        if len(units) == 3 and max(map(abs, units)) - min(map(abs, units)) > 0.1:
            return [unit - sum(units) / 3 for unit in units]
        return units

    def solved_pu(self, bus: str) -> complex:
        """The engine's voltage at a live bus: between the phases if there are several, as an earth may float."""
        nodes = [node for node in self.at_bus[bus] if node in self.live]
        units = [self.unit[node] for node in nodes]
        centre = sum(units) / len(units)
        weights = [(unit - centre if abs(centre) < 0.9 else unit).conjugate() for unit in units]
        volts = sum(self._circuit.volts.get(node, 0j) * weight for node, weight in zip(nodes, weights, strict=True))
        return volts / sum(u * w for u, w in zip(units, weights, strict=True)) / self.phase_volts(bus)

    def phase_volts(self, bus: str) -> float:
        """1 pu, to neutral."""
        return 1000 * self.base_kv[bus] / _ROOT3

    def _add(self, node: Node, unit: complex, names: str) -> None:
        self.unit[node], self.names[node] = unit, names
        self.at_bus.setdefault(node.bus, []).append(node)

    def _set_base(self, bus: str, rated_kv: float) -> None:
        """The engine gives a bus the nearest listed voltage, however far that is, and a dead bus any."""
        stated = self._circuit.stated_kv.get(bus, 0.0)
        self.base_kv.setdefault(bus, stated if abs(stated / rated_kv - 1) < _SAME_LEVEL else float(f"{rated_kv:.6g}"))

    def _seed(self, sources: Sequence[Device]) -> list[str]:
        for source in sources:
            nodes = list(dict.fromkeys(node for leg in source.legs for node in leg if 0 < node.number < 4))
            nodes = nodes if source.kind != "vsource" else [start for start, _ in source.legs if start != GROUND]
            self._set_base(source.bus, max(source.leg_kv, 1e-6) * (1 if source.legs[0][1] in nodes else _ROOT3))
            for order, node in enumerate(node for node in nodes if node not in self.unit):
                number = node.number - 1 if node.number < 4 else order % 3
                first = self._circuit.volts.get(self.at_bus.get(node.bus, [node])[0], 0j)
                solved = source.kind == "vsource" and first
                sixths = round(cmath.phase(self._circuit.volts[node] / first) * 3 / math.pi) if solved else -2 * number
                self._add(node, cmath.rect(1, sixths * math.pi / 3), "abc"[number])
        return [source.bus for source in sources]

    def _spread(self, start: Iterable[str], banks: Mapping[str, list[Bank]]) -> None:
        """Lines go first, so that a transformer has all its phases when its turn comes."""
        buses, transformers = deque(start), deque[Bank]()
        while buses or transformers:
            if not buses:
                buses += self._induce(transformers.popleft())
                continue
            for bank in banks.get(buses.popleft(), ()):
                buses += self._conduct(bank)
                if bank.transforms:
                    transformers.append(bank)

    def _conduct(self, bank: Bank) -> Iterable[str]:
        reached: dict[str, None] = {}
        for member in bank.members:
            for one, other in member.conductors:
                known, new = (one, other) if one in self.unit else (other, one)
                if known in self.unit and new not in self.unit and new != GROUND:
                    self.base_kv.setdefault(new.bus, self.base_kv[known.bus])
                    self._add(new, self.unit[known], self.names[known])
                    self.supply[new] = bank, known
                    reached[new.bus] = None
        return reached

    def _induce(self, bank: Bank) -> Iterable[str]:
        equations: dict[str, list[Equation]] = {}
        reached = []
        for limb in limbs(bank):
            if all(node in self.unit or node == GROUND for coil in limb for node in coil.ends):
                continue
            driving = next((coil for coil in limb if not self._unknown(coil) and self._across_kv(coil)), None)
            if driving is None:
                reached += self._through_series_coil(bank, limb)
                continue
            for coil in limb:
                if unknown := self._unknown(coil):
                    across = self._across_kv(driving)
                    # A regulator keeps the level that it is given, whatever its rating.
                    across *= 1 if coil.kv == driving.kv else coil.kv / abs(across)
                    drivers = [node for node in driving.ends if node in self.unit]
                    equations.setdefault(unknown[0].bus, []).append((coil, across, drivers))
        for bus, own in equations.items():
            self._energise(bank, bus, own)
        return [*reached, *equations]

    def _through_series_coil(self, bank: Bank, limb: Sequence[Coil]) -> list[str]:
        """An autotransformer that is wired from plain windings may be fed at the far end of its series coil."""
        ends = [node for coil in limb for node in coil.ends]
        for known, new in (pair for coil in limb for pair in (coil.ends, coil.ends[::-1])):
            if known in self.unit and new not in self.unit and ends.count(new) > 1 and not self.is_neutral(new):
                volts = self._circuit.volts
                ratio = abs(volts.get(new, 0j) / volts[known]) if volts.get(known) else 1.0
                self._set_base(new.bus, self.base_kv[known.bus] * (ratio if abs(ratio - 1) > _REGULATION else 1))
                self._add(new, self.unit[known], self.names[known])
                self.supply[new] = bank, known
                return [new.bus]
        return []

    def _unknown(self, coil: Coil) -> list[Node]:
        """The ends that wait for a voltage. If both look like neutrals, the coil is on a dead phase."""
        ends = [node for node in coil.ends if node not in self.unit and node != GROUND]
        if any(node in self.unit for node in coil.ends) or not all(map(self.is_neutral, ends)):
            return [node for node in ends if not self.is_neutral(node)]
        return [node for node in ends if node.number < 4]

    def _kv(self, node: Node) -> complex:
        return self.unit[node] * self.base_kv[node.bus] / _ROOT3 if node in self.unit else 0j

    def _across_kv(self, coil: Coil) -> complex:
        return self._kv(coil.start) - self._kv(coil.end)

    def _energise(self, bank: Bank, bus: str, equations: Sequence[Equation]) -> None:
        """Give the waiting nodes of a bus the voltages that its coils call for, centred on earth if they float."""
        nodes = sorted({node for coil, _, _ in equations for node in self._unknown(coil)})
        signs = tuple(tuple((node == coil.start) - (node == coil.end) for node in nodes) for coil, _, _ in equations)
        kv = _least_squares(signs) @ [across - self._across_kv(coil) for coil, across, _ in equations]
        level = fmean(np.abs(kv - kv.mean() * (len(nodes) == 3)).tolist())
        if len(nodes) == 2 and not any(map(sum, signs)) and 2 * level > _PRIMARY_KV:
            level *= 2 / _ROOT3  # two wires of a three-phase system, not the halves of a service
        if level < 1e-9:
            return
        if len(nodes) == 1 and any(node in self.unit for node in equations[0][0].ends):
            level = self.base_kv[bus] / _ROOT3  # the coil hangs on a phase that is there already
        self._set_base(bus, level * _ROOT3)
        drivers = [[one for coil, _, own in equations if node in coil.ends for one in own] for node in nodes]
        names = [phase_set(self.names[one] for one in own) for own in drivers]
        whole = len(nodes) + len(self.at_bus.get(bus, ())) == 3 and phase_set(names) == "abc"
        if whole and level > _PRIMARY_KV and max(map(len, names)) > 1:
            names = ["abc"[(node.number - 1) % 3] for node in nodes]  # a primary beyond a delta has names of its own
        for node, volts, name, own in zip(nodes, kv.tolist(), names, drivers, strict=True):
            self._add(node, volts / level, name)
            self.supply[node] = bank, own[0]


def _by_bus(banks: Iterable[Bank]) -> dict[str, list[Bank]]:
    found: dict[str, list[Bank]] = {}
    for bank in banks:
        for bus in bank.buses:
            found.setdefault(bus, []).append(bank)
    return found


@cache
def _least_squares(signs: tuple[tuple[int, ...], ...]) -> NDArray[np.float64]:
    return np.linalg.pinv(np.array(signs, dtype=float))
