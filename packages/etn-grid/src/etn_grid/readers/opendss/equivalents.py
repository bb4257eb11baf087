"""The three-phase branch that loses, and drops, as much as a bank does when it carries the same power.

With conductor currents `I` and voltages `u` per unit, both have the impedance `3 I* Z I / |u* I|^2`. The currents
are those of an even load, or those of the engine's solution if no switching can change what the bank feeds.
"""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from etn_grid.readers.opendss.banks import Bank
from etn_grid.readers.opendss.elements import GROUND, Branch, Node, Phasors
from etn_grid.readers.opendss.phases import Phasing

_ONE_WAY = 0.7
"""Solved currents count only if at least this share of them carries power the same way. Line to line gives 0.87."""
_SMALLEST_A = 1e-3


@dataclass(frozen=True)
class Equivalent:
    """Per unit on 1 MVA and the base voltage of the far bus."""

    impedance: complex
    shunt: complex
    ratio: complex
    """Far voltage over near voltage, with no load."""
    rating_mva: float


def wire_equivalent(bank: Bank, phasing: Phasing, solved: Mapping[Node, complex] | None) -> Equivalent | None:
    """For lines, reactors and capacitors, from the bank's first bus to its second. None if it carries no phase."""
    wires = [_Wires(member, bank.buses[0], phasing) for member in bank.members]
    if not (count := sum(len(wire.phases) for wire in wires)):
        return None
    flows = [wire.solved(solved) for wire in wires] if solved and len(bank.members[0].nodes) * len(wires) > 2 else []
    if not flows or not _is_telling(np.concatenate([w.unit for w in wires]), np.concatenate([i for i, _ in flows])):
        flows = [wire.even(phasing) for wire in wires]
    total = abs(sum(np.vdot(wire.unit, amps) for wire, (amps, _) in zip(wires, flows, strict=True)))
    ohm = 3 * sum(complex(np.vdot(amps, drop)) for amps, drop in flows) / total**2
    fill = [
        np.abs(amps).max() / member.amps for member, (amps, _) in zip(bank.members, flows, strict=True) if member.amps
    ]
    near_kv, far_kv = (phasing.base_kv[bus] for bus in bank.buses)
    rating_mva = total * phasing.phase_volts(bank.buses[0]) / 1e6 / max(fill) if any(fill) else 0.0
    turn = sum(phasing.unit[near] / phasing.unit[far] for wire in wires for near, far in wire.phases) / count
    ratio = cmath.rect(near_kv / far_kv, cmath.phase(turn))
    return Equivalent(ohm / far_kv**2, sum(wire.shunt_siemens() for wire in wires) * far_kv**2, ratio, rating_mva)


def _is_telling(unit: Phasors, amps: Phasors) -> bool:
    return bool(abs(np.vdot(unit, amps)) > max(_SMALLEST_A, _ONE_WAY * np.abs(unit * amps).sum()))


class _Wires:
    """The conductors of one line. Each way to load them gives the currents and the voltage drops."""

    def __init__(self, branch: Branch, near_bus: str, phasing: Phasing) -> None:
        half = len(branch.nodes) // 2
        ends = (branch.nodes[:half], branch.nodes[half:])[:: 1 if branch.buses[0] == near_bus else -1]
        self._pairs = list(zip(*ends, strict=True))
        self._closed = [n not in branch.open_conductors for n in range(half)]
        self._is_phase = [
            closed and near in phasing.unit and far in phasing.unit
            for closed, (near, far) in zip(self._closed, self._pairs, strict=True)
        ]
        self.phases = [pair for pair, is_phase in zip(self._pairs, self._is_phase, strict=True) if is_phase]
        self.unit = np.zeros(half, complex)
        self.unit[self._is_phase] = [phasing.unit[near] for near, _ in self.phases]
        self._series = -branch.siemens[:half, half:]
        self._shunt = branch.siemens[:half, :half] - self._series

    def solved(self, volts: Mapping[Node, complex]) -> tuple[Phasors, Phasors]:
        drop = np.array([volts.get(near, 0j) - volts.get(far, 0j) for near, far in self._pairs], complex)
        drop *= all(self._closed)
        return self._series @ drop, drop

    def even(self, phasing: Phasing) -> tuple[Phasors, Phasors]:
        """A neutral is earthed, so it has no drop. A dead conductor has no current."""
        amps, drop = np.zeros((2, len(self.unit)), complex)
        amps[self._is_phase] = phasing.pattern([near for near, _ in self.phases])
        if len(amps) == 1:
            return amps, amps / complex(self._series[0, 0] or np.inf)
        free = [n for n, (near, _) in enumerate(self._pairs) if self._is_phase[n] or 0 < near.number < 4]
        drop[free] = _inverse(self._series[np.ix_(free, free)]) @ amps[free]
        return amps, drop

    def shunt_siemens(self) -> complex:
        return 2 * complex(np.vdot(self.unit, self._shunt @ self.unit)) / 3


class Transformers:
    """The nodal admittance of a bank with windings, per unit. Neutrals are earthed, and dead conductors float."""

    def __init__(self, bank: Bank, phasing: Phasing, tap_limit: int | None = None) -> None:
        self._bank, self._phasing = bank, phasing
        nodes = dict.fromkeys(node for member in bank.members for node in member.nodes if node != GROUND)
        self._nodes = [
            n for n in nodes if n in phasing.unit or (n.bus in phasing.base_kv and not phasing.is_neutral(n))
        ]
        self._volts = np.array([phasing.phase_volts(node.bus) for node in self._nodes])
        self._parts = [self._scattered(member, tap_limit) for member in bank.members]
        self._admittance = sum(self._parts[1:], self._parts[0])

    def _scattered(self, member: Branch, tap_limit: int | None) -> Phasors:
        at_limit = tap_limit is not None and member.siemens_at_tap_limits
        siemens = member.siemens_at_tap_limits[tap_limit or 0] if at_limit else member.siemens
        joins = np.array([[node == own for own in member.nodes] for node in self._nodes]) * self._volts[:, None]
        return np.asarray(joins @ siemens @ joins.T * 3e-6)

    def _phases(self, bus: str) -> list[int]:
        return [n for n, node in enumerate(self._nodes) if node.bus == bus and node in self._phasing.unit]

    def equivalent(self, near_bus: str, far_bus: str, solved: Mapping[Node, complex] | None) -> Equivalent:
        """With any third bus unloaded."""
        near, far = self._phases(near_bus), self._phases(far_bus)
        rest = [n for n in range(len(self._nodes)) if n not in near]
        impedance = np.zeros_like(self._admittance)
        impedance[np.ix_(rest, rest)] = _inverse(self._admittance[np.ix_(rest, rest)])
        unit, drive, even = np.zeros((3, len(self._nodes)), complex)
        unit[far], drive[near] = ([self._phasing.unit[self._nodes[n]] for n in side] for side in (far, near))
        even[far] = self._phasing.pattern([self._nodes[n] for n in far])
        block = self._admittance[np.ix_(far, far)]
        if len(far) > 1 and np.abs(block.sum(axis=1)).max() < 1e-4 * np.abs(block).max():
            even[far] -= even[far].mean()  # with no way to earth, the currents add up to nothing
        unloaded = drive - impedance @ self._admittance @ drive
        ratio = complex(np.vdot(even, unloaded) / np.vdot(even, unit))
        amps = even if solved is None else self._solved_amps(solved, unit, far, even)
        series = 3 * complex(np.vdot(amps, impedance @ amps)) / abs(np.vdot(unit, amps)) ** 2
        shunt = complex(np.vdot(drive, self._admittance @ unloaded)) / 3 / max(abs(ratio), 1e-6) ** 2
        rating_mva = self._rating_mva(unit, impedance @ even)
        # Less than this is the admittance that OpenDSS adds so that no winding floats.
        shunt = shunt if abs(shunt) > 1e-5 * rating_mva else 0j
        return Equivalent(series, shunt, ratio * (1 + series * shunt), rating_mva)

    def _solved_amps(self, volts: Mapping[Node, complex], unit: Phasors, far: Sequence[int], even: Phasors) -> Phasors:
        into = dict.fromkeys(self._nodes, 0j)
        for member in self._bank.members:
            amps = member.siemens @ [volts.get(node, 0j) for node in member.nodes]
            for node, own in zip(member.nodes, amps.tolist(), strict=True):
                into[node] = into.get(node, 0j) + own
        amps = np.array([into[node] * (n in far) for n, node in enumerate(self._nodes)])
        # With next to no load, the currents are those of the stray admittances.
        loaded = np.abs(amps * self._volts).sum() > 1e4 * sum(w.mva for m in self._bank.members for w in m.windings[:1])
        return amps if loaded and _is_telling(unit, amps) else even

    def _rating_mva(self, unit: Phasors, drop: Phasors) -> float:
        """The even load at which the first unit is full."""
        total = abs(np.vdot(unit, self._admittance @ drop))
        shares = [abs(np.vdot(unit, part @ drop)) / total if total else 1.0 for part in self._parts]
        units = zip(self._bank.members, shares, strict=True)
        fills = [share / _throughput_mva(member) for member, share in units if member.windings]
        return float(f"{1 / max(fills):.5g}") if max(fills) else 0.0


def _throughput_mva(transformer: Branch) -> float:
    """Two windings in series pass on more than they transform."""
    one, other = (winding.coils[0] for winding in transformer.windings[:2])
    in_series = set(one.ends) & set(other.ends) - {GROUND}
    return transformer.windings[0].mva * (max(one.kv / other.kv, other.kv / one.kv) if in_series else 1)


def _inverse(admittance: Phasors) -> Phasors:
    """A floating winding has no voltage to earth, and gets none."""
    if len(admittance) == 1 and admittance[0, 0]:
        return 1 / admittance
    return np.asarray(np.linalg.pinv(admittance, rcond=1e-13), complex)
