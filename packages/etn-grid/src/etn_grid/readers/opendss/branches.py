"""Balanced equivalents of OpenDSS lines and transformers.

A branch with fewer than three phases becomes the three-phase one that has the same losses and per-unit voltage drop
for the same total power, shared evenly by its phases.
"""

import cmath
import math
from collections import Counter
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from etn_grid.readers.draft import Draft, star_impedances
from etn_grid.readers.opendss.engine import Engine

_SERIES = ("line", "transformer", "reactor", "capacitor")
_UNSUPPORTED = ("autotrans", "upfc", "vsconverter", "gicline", "gictransformer")
_DUMMY_SUFFIX = "_open"


@dataclass(frozen=True)
class Winding:
    """`kv` is the rated voltage as that of a three-phase system, line to line."""

    kv: float
    tap: float
    mva: float
    r_pu: float


@dataclass(frozen=True)
class Branch:
    """An element between different buses, as it stood in the solved circuit."""

    element: str
    buses: tuple[str, ...]
    closed: bool
    switch: bool
    windings: tuple[Winding, ...]


def bus_of(terminal: str) -> str:
    """`650.1.2` is at bus `650`."""
    return terminal.partition(".")[0].lower()


def survey_branches(draft: Draft, circuit: Any) -> list[Branch]:
    """List the series elements with their state and taps."""
    controlled = {
        control.SwitchedObj.lower()
        for kind in (circuit.SwtControls, circuit.Reclosers, circuit.Relays)
        for control in kind
    }
    branches = []
    for name in map(str.lower, circuit.AllElementNames):
        kind = name.partition(".")[0]
        if kind in _UNSUPPORTED:
            draft.fault(name, "this class is not supported; replace it by a transformer or a line")
        circuit.SetActiveElement(name)
        element = circuit.ActiveCktElement
        if kind not in _SERIES or len(set(buses := tuple(map(bus_of, element.BusNames)))) < 2:
            continue
        opened = [element.IsOpen(end + 1, phase + 1) for end in range(len(buses)) for phase in range(element.NumPhases)]
        closed = element.Enabled and not any(opened)
        marked = kind == "line" and element.Properties("switch").Val.lower().startswith(("y", "t"))
        if any(opened) and sum(opened) < element.NumPhases:
            draft.note("Taken as open, although only some phases are", name)
        windings = _windings(circuit, name) if kind == "transformer" else ()
        if len(windings) > 3 or not all(winding.kv > 0 and winding.mva > 0 and winding.tap > 0 for winding in windings):
            draft.fault(name, "needs two or three windings, each with kV, kVA and tap above 0")
        branches.append(Branch(name, buses, closed, marked or name in controlled or not closed, windings))
    draft.stop_at_faults()
    return branches


def _windings(circuit: Any, name: str) -> tuple[Winding, ...]:
    transformer, element = circuit.Transformers, circuit.ActiveCktElement
    transformer.Name = name.partition(".")[2]
    windings = []
    for number, terminal in enumerate(element.BusNames, start=1):
        transformer.Wdg = number
        between_phases = len({"1", "2", "3"}.intersection(terminal.split(".")[1:3])) == 2
        kv = transformer.kV * (1 if element.NumPhases > 1 or between_phases else math.sqrt(3))
        windings.append(Winding(kv, transformer.Tap, transformer.kVA / 1000, transformer.R / 100))
    return tuple(windings)


def add_branches(draft: Draft, engine: Engine, branches: list[Branch], phasors: dict[str, complex]) -> None:
    """Add the branches. This closes them all in the engine, which gives no admittance for an open one."""
    circuit = engine.dss.ActiveCircuit
    for branch in (branch for branch in branches if not branch.closed):
        circuit.SetActiveElement(branch.element)
        circuit.ActiveCktElement.Enabled = True
        for end in range(len(branch.buses)):
            circuit.ActiveCktElement.Close(end + 1, 0)
    circuit.Solution.BuildYMatrix(2, True)
    for branch in _even_out_banks(draft, _join_ties(draft, branches)):
        if not draft.buses.keys() >= set(branch.buses):
            draft.note("Left out, being disabled or cut off", branch.element)
            continue
        circuit.SetActiveElement(branch.element)
        if branch.windings:
            _add_transformer(draft, circuit.ActiveCktElement, branch)
        else:
            _add_line(draft, circuit.ActiveCktElement, branch, phasors)
    if any(branch.switch for branch in branches):
        draft.note("Switches, reclosers, breakers and open or disabled branches are all taken to be remote")


def _join_ties(draft: Draft, branches: list[Branch]) -> list[Branch]:
    """A common way to draw an open tie to bus `X` is a closed switch to a dead end called `X_open`."""
    uses = Counter(bus for branch in branches for bus in branch.buses)
    joined = []
    for branch in branches:
        end, real = branch.buses[-1], branch.buses[-1].removesuffix(_DUMMY_SUFFIX)
        if branch.switch and real != end and real in draft.buses and uses[end] == 1 and not draft.is_in_use(end):
            draft.note("Switches to a dummy bus X_open are taken as open ties to X", branch.element.partition(".")[2])
            draft.buses.pop(end, None)
            branch = replace(branch, buses=(*branch.buses[:-1], real), closed=False)
        joined.append(branch)
    return joined


def _even_out_banks(draft: Draft, branches: list[Branch]) -> list[Branch]:
    """Units on different phases are not in parallel, so unequal taps must not drive a current around them."""
    banks: dict[frozenset[str], list[Branch]] = {}
    for branch in branches:
        banks.setdefault(frozenset(branch.buses), []).append(branch)
    evened = []
    for branch in branches:
        bank = [unit for unit in banks[frozenset(branch.buses)] if unit.buses == branch.buses and unit.windings]
        if branch.windings and any(winding.tap != 1 for unit in bank for winding in unit.windings):
            draft.note("Taps are frozen where OpenDSS leaves them, and averaged over the phases", bank[0].element)
            taps = [fmean(unit.windings[end].tap for unit in bank) for end in range(len(branch.buses))]
            branch = replace(
                branch, windings=tuple(replace(w, tap=t) for w, t in zip(branch.windings, taps, strict=True))
            )
        evened.append(branch)
    return evened


def _add_line(draft: Draft, element: Any, branch: Branch, phasors: dict[str, complex]) -> None:
    count = element.NumConductors
    admittance = np.array(element.Yprim).view(complex).reshape(2 * count, 2 * count)
    series, shunt = -admittance[:count, count:], admittance[:count, :count] + admittance[:count, count:]
    base_kv = draft.buses[branch.buses[0]].base_kv
    currents = np.array([_direction(branch.buses[0], node, base_kv, phasors) for node in element.NodeOrder[:count]])
    phases = np.count_nonzero(currents)
    if not phases:
        draft.note("Left out, since they carry no phase", branch.element)
        return
    # A conductor that is not a phase is an earthed neutral: it has no voltage drop, so it drops out of the admittance.
    live = np.flatnonzero(currents)
    impedance = np.linalg.pinv(series[np.ix_(live, live)])
    ohm = complex(currents[live].conj() @ impedance @ currents[live]) * 3 / phases**2
    kind, name = branch.element.split(".", 1)
    # The engine rates a series reactor or capacitor from a default kvar that has nothing to do with it.
    amps = element.NormalAmps if kind == "line" else 0
    draft.add_line(
        branch.element,
        name if kind == "line" else branch.element,
        (branch.buses[0], branch.buses[1]),
        complex(max(ohm.real, 0), ohm.imag),
        rating_mva=phases * base_kv / math.sqrt(3) * amps / 1000,
        charging_us=2e6 * (currents.conj() @ shunt @ currents).imag / 3,
        closed=branch.closed,
        remote_switch=branch.switch,
    )
    if amps == 400:
        draft.note("Rated at 400 A, which is OpenDSS's default and may not be meant, are lines", name)


def _direction(bus: str, node: int, base_kv: float, phasors: dict[str, complex]) -> complex:
    """A unit phasor for a conductor's voltage, or zero for a neutral. Solved angles also cover split-phase wires."""
    if node not in (1, 2, 3):
        return 0j
    volts = phasors.get(f"{bus}.{node}", 0j)
    if abs(volts) < 100 * base_kv:  # dead
        return cmath.rect(1, -2 * math.pi / 3 * (node - 1))
    return volts / abs(volts)


def _add_transformer(draft: Draft, element: Any, branch: Branch) -> None:
    def per_unit(name: str) -> float:
        return float(element.Properties(name).Val) / 100

    windings, buses, name = branch.windings, branch.buses, branch.element.partition(".")[2]
    mva, r = windings[0].mva, [winding.r_pu for winding in windings]
    ratio = [w.kv * w.tap / draft.buses[bus].base_kv for w, bus in zip(windings, buses, strict=True)]
    state = {"closed": branch.closed, "remote_switch": branch.switch}

    def add(name: str, ends: tuple[str, str], z: complex, ratios: tuple[float, float], size: float, core: int) -> None:
        base_ohm = (draft.buses[ends[1]].base_kv * ratios[1]) ** 2 / mva
        tap = ratios[0] / ratios[1]
        fields = {
            "tap_ratio": 1.0 if abs(tap - 1) < 1e-3 else tap,  # 2.4 kV to neutral is 4.16 kV, nearly
            "leakage_us": core * 1e6 * per_unit("%noloadloss") / base_ohm,
            "charging_us": core * -1e6 * per_unit("%imag") / base_ohm,
        }
        ohm = complex(max(z.real, 0), z.imag) * base_ohm
        draft.add_line(branch.element, name, ends, ohm, rating_mva=size, **fields, **state)

    z = complex(r[0] + r[1], per_unit("xhl"))
    if len(windings) == 3:
        legs = star_impedances(z, complex(r[0] + r[2], per_unit("xht")), complex(r[1] + r[2], per_unit("xlt")))
        z = legs[0] + (legs[1] + legs[2]) / 4  # a centre tap, with the load shared by the two halves
        if buses[1] != buses[2]:
            star, _ = draft.add_star_bus(branch.element, name, buses)
            for end, leg in enumerate(legs):
                add(f"{name} {end + 1}", (buses[end], star), leg, (ratio[end], 1.0), windings[end].mva, end == 0)
            return
    add(name, (buses[0], buses[1]), z, (ratio[0], ratio[1]), mva, 1)
