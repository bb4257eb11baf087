"""Copying a solved circuit out of the engine."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from etn_grid.readers.draft import Draft
from etn_grid.readers.opendss.controls import (
    controlled_switches,
    regulated_windings,
    uncontrolled_switch,
    warn_of_trips,
)
from etn_grid.readers.opendss.devices import survey_device
from etn_grid.readers.opendss.elements import (
    GROUND,
    Branch,
    Circuit,
    Coil,
    Device,
    Node,
    Phasors,
    Winding,
    leg_kv,
    legs,
)
from etn_grid.readers.switches import GUESSED, NO_SWITCH, TIE_NOTE, Switch

_TRANSFORMERS = ("transformer", "autotrans")
_SERIES_OR_SHUNT = ("reactor", "capacitor", "fault")
_DEVICES = ("vsource", "isource", "load", "generator", "pvsystem", "storage", "indmach012", "vccs", *_SERIES_OR_SHUNT)
_UNSUPPORTED = ("upfc", "vsconverter", "gicline", "gictransformer", "gicsource")
_FOLLOWED_CONTROLS = ("regcontrol", "swtcontrol", "recloser", "relay", "fuse")


def survey(draft: Draft, circuit: Any) -> Circuit:
    """This closes every branch in the engine, which gives no admittance for an open one."""
    nodes = _nodes(circuit)
    volts = dict(zip(nodes[1:], np.array(circuit.YNodeVarray).view(complex).tolist(), strict=True))
    stated_kv = {bus.Name: float(f"{bus.kVBase * math.sqrt(3):.10g}") for bus in circuit.ActiveBus}
    loss_kw, branches, devices = float(circuit.Losses[0]) / 1000, list[Branch](), list[Device]()
    switches = controlled_switches(circuit)
    warn_of_trips(draft, circuit)
    for element, kind, name in _elements(circuit):
        if kind in ("line", *_TRANSFORMERS) or (kind in _SERIES_OR_SHUNT and _is_in_series(element)):
            branches.append(_branch(draft, element, kind, name, switches))
        elif not element.Enabled or (kind in _DEVICES and _is_open(element)):
            draft.note("Left out, being disabled or switched off", f"{kind}.{name}")
        elif kind in _UNSUPPORTED or (kind in ("vsource", "isource") and _is_in_series(element)):
            draft.fault(f"{kind}.{name}", "is not supported; replace it by a line, transformer, load or generator")
        elif kind in _DEVICES:
            devices.append(survey_device(circuit, kind, name, tuple(nodes[ref] for ref in element.NodeRef)))
            if kind in _SERIES_OR_SHUNT and len({bus.partition(".")[0] for bus in element.BusNames}) > 1:
                loss_kw -= 1000 * devices[-1].drawn_mva.real  # a load here, but a loss to the engine
        elif kind not in _FOLLOWED_CONTROLS:
            draft.note("What these controls set stays as OpenDSS leaves it", kind)
    draft.stop_at_faults()
    _survey_closed(draft, circuit, branches)
    _survey_tap_limits(draft, circuit, branches)
    draft.stop_at_faults()
    return Circuit(branches, devices, volts, stated_kv, loss_kw)


def _nodes(circuit: Any) -> list[Node]:
    """By the engine's number."""
    names = (name.lower().rpartition(".") for name in circuit.YNodeOrder)
    return [GROUND, *(Node(bus, int(number)) for bus, _, number in names)]


def _elements(circuit: Any) -> Iterator[tuple[Any, str, str]]:
    for place in circuit.AllElementNames:
        circuit.SetActiveElement(place)
        kind, _, name = place.lower().partition(".")
        yield circuit.ActiveCktElement, kind, name


def _is_in_series(element: Any) -> bool:
    """A second terminal may be no more than the star point of a shunt."""
    (near, *_), *others = (terminal.lower().split(".") for terminal in element.BusNames)
    far, *numbers = others[0] if others else [near]
    return far != near and set(numbers) != {"0"} and not (len(numbers) > 1 and len(set(numbers)) == 1)


def _open_conductors(element: Any) -> frozenset[int]:
    terminals = [terminal for terminal in range(1, element.NumTerminals + 1) if element.IsOpen(terminal, 0)]
    return frozenset(n for terminal in terminals for n in range(element.NumPhases) if element.IsOpen(terminal, n + 1))


def _is_open(element: Any) -> bool:
    return len(_open_conductors(element)) == int(element.NumPhases)


def _branch(draft: Draft, element: Any, kind: str, name: str, switches: Mapping[str, Switch]) -> Branch:
    opened = _open_conductors(element)
    partly = 0 < len(opened) < element.NumPhases
    if partly and kind in _TRANSFORMERS:
        draft.warn("Taken as open, although only some of their phases are, are transformers", name)
        partly = False
    elif partly:
        draft.note("Only their closed phases are kept of lines", name)
    closed = element.Enabled and (partly or not opened)
    switch = switches.get(f"{kind}.{name}") or (
        uncontrolled_switch(draft, element, name) if kind == "line" else NO_SWITCH
    )
    if switch == NO_SWITCH and not closed:
        draft.note(TIE_NOTE, name)
        switch = GUESSED
    buses = tuple(terminal.partition(".")[0].lower() for terminal in element.BusNames)
    # The engine rates a series reactor or capacitor from a default kvar that has nothing to do with it.
    amps = max(element.NormalAmps, 0.0) if kind == "line" else 0.0
    return Branch(kind, name, buses, closed, switch, open_conductors=opened if partly else frozenset(), amps=amps)


def _survey_closed(draft: Draft, circuit: Any, branches: Sequence[Branch]) -> None:
    element = circuit.ActiveCktElement
    if opened := [branch for branch in branches if not branch.closed or branch.open_conductors]:
        for branch in opened:
            circuit.SetActiveElement(branch.place)
            element.Enabled = True
            for terminal in range(len(branch.buses)):
                element.Close(terminal + 1, 0)
        circuit.Solution.BuildYMatrix(2, True)
    nodes = _nodes(circuit)
    for branch in branches:
        circuit.SetActiveElement(branch.place)
        branch.nodes = tuple(nodes[ref] for ref in element.NodeRef.tolist())
        branch.siemens = _admittance(element, branch)
        branch.closed = branch.closed and bool(branch.siemens.any())  # a series capacitor with every step off
        if branch.kind in _TRANSFORMERS:
            branch.windings = tuple(_windings(element, branch))
        sound = all(winding.mva > 0 and winding.coils[0].kv > 0 for winding in branch.windings)
        if not sound or not np.isfinite(branch.siemens).all():
            draft.fault(branch.place, "needs an impedance, and any winding a kV, kVA and tap above 0")
        elif len(set(branch.buses)) > 3:
            draft.fault(branch.place, "joins more than three buses; split it into transformers with fewer windings")


def _admittance(element: Any, branch: Branch) -> Phasors:
    return np.asarray(element.Yprim).view(np.complex128).reshape(len(branch.nodes), len(branch.nodes))


def _windings(element: Any, branch: Branch) -> Iterator[Winding]:
    kvs, kvas, connections = (
        element.Properties(name).Val.strip("[], ").split(", ") for name in ("kvs", "kvas", "conns")
    )
    phases, width = element.NumPhases, element.NumConductors
    # 110 % is what OpenDSS allows if the script says nothing, and then the nameplate counts.
    allowed = float(element.Properties("normhkva").Val) / (float(kvas[0]) or 1)
    allowed = 1.0 if math.isclose(allowed, 1.1, rel_tol=1e-3) or allowed <= 0 else allowed
    for number, (kv, kva, connection) in enumerate(zip(kvs, kvas, connections, strict=True)):
        nodes, delta = branch.nodes[number * width : (number + 1) * width], connection == "delta"
        step = _delta_step(branch, number, connections) if delta and phases == 3 else 1
        pairs = legs(nodes[:phases] if connection == "series" else nodes, phases, delta=delta, step=step)
        coils = tuple(Coil(start, end, leg_kv(float(kv), phases, delta=delta)) for start, end in pairs)
        yield Winding(allowed * float(kva) / 1000, coils)


def _delta_step(branch: Branch, number: int, connections: Sequence[str]) -> int:
    """Which way round a delta goes shows in the conductors that it couples to the first phase of a wye."""
    if "wye" not in connections:
        return 1
    width = len(branch.nodes) // len(connections)
    second, third = np.abs(branch.siemens[connections.index("wye") * width, number * width + 1 : number * width + 3])
    return 1 if second > third else -1


def _survey_tap_limits(draft: Draft, circuit: Any, branches: Sequence[Branch]) -> None:
    """The engine tells what a regulator does at its lowest and highest tap, however it is connected."""
    transformers = {branch.name: branch for branch in branches if branch.windings}
    regulators = {transformers[name]: number for name, number in regulated_windings(draft, circuit)}
    element = circuit.ActiveCktElement
    for limit in ("mintap", "maxtap") if regulators else ():
        for branch, number in regulators.items():
            circuit.SetActiveElement(branch.place)
            element.Properties("wdg").Val = number
            element.Properties("tap").Val = element.Properties(limit).Val
        circuit.Solution.BuildYMatrix(2, False)
        for branch, number in regulators.items():
            circuit.SetActiveElement(branch.place)
            branch.siemens_at_tap_limits += (_admittance(element, branch),)
            branch.regulated_bus = branch.buses[number - 1]
