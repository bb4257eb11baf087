"""Turning the devices of a circuit into the substations, loads, capacitors and generators of a feeder."""

import cmath
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from etn_grid.readers.draft import Draft, phase_set
from etn_grid.readers.opendss.elements import GROUND, Circuit, Device, Node
from etn_grid.readers.opendss.phases import Phasing

_UNCHANGED = 5e-4
"""A solved power this near to the rated one differs only by the engine's tolerance."""
_FAR_FROM_RATED = 0.05


def add_devices(draft: Draft, circuit: Circuit, phasing: Phasing) -> None:
    """Each has the power of the engine's solution, or its rated power if it is not supplied on a normal day."""
    loads = _Loads(draft, phasing)
    for device in circuit.devices:
        if device.kind == "load":
            loads.add(device)
        elif device.bus not in phasing.base_kv:
            draft.note("Left out, since no phase can reach them", device.place)
        elif device.kind == "vsource":
            draft.note("A source holds its solved voltage, and has no impedance", device.name)
            if abs(pu := phasing.solved_pu(device.bus)) < 1e-6:
                draft.fault(device.place, "gives no voltage; check its pu, and that its frequency is the circuit's")
                continue
            draft.change_bus(device.place, device.bus, substation_pu=abs(pu))
            draft.angle_deg[device.bus] = math.degrees(cmath.phase(pu))
        elif device.siemens is not None:
            _add_shunt(draft, device, phasing)
        else:
            _add_generator(draft, device, live=_is_live(device.bus, phasing))
    loads.finish()


def _is_live(bus: str, phasing: Phasing) -> bool:
    return not phasing.live.isdisjoint(phasing.at_bus.get(bus, ()))


def supplied_legs(device: Device, phasing: Phasing, supplied: Collection[Node]) -> list[tuple[Node, Node]]:
    """Those with a phase at one end, and a phase or a neutral at the other."""

    def is_return(node: Node) -> bool:
        return node in supplied or node == GROUND or (phasing.is_neutral(node) and node not in phasing.unit)

    return [leg for leg in device.legs if any(node in supplied for node in leg) and all(map(is_return, leg))]


class _Loads:
    """Adds loads, and keeps count of their phases and of how far they are from their rated power."""

    def __init__(self, draft: Draft, phasing: Phasing) -> None:
        self._draft, self._phasing = draft, phasing
        self._phases: dict[str, list[str]] = {}
        self._rated_mw = self._drawn_mw = 0.0
        self._changed: list[str] = []

    def add(self, load: Device) -> None:
        phasing, live = self._phasing, _is_live(load.bus, self._phasing)
        legs = supplied_legs(load, phasing, phasing.live if live else phasing.unit)
        share = len(legs) / len(load.legs)
        mva = load.rated_mva * share
        if live and legs:
            self._rated_mw += mva.real
            if share == 1 and abs(load.drawn_mva - mva) > _UNCHANGED * abs(mva) + 1e-9:
                self._changed.append(load.name)
                mva = load.drawn_mva
            self._drawn_mw += mva.real
        if legs:
            self._draft.add_load(load.place, load.bus, mva)
            self._phases.setdefault(load.bus, []).extend(phasing.names.get(node, "") for leg in legs for node in leg)
        if share < 1 and load.rated_mva:
            self._add_unsupplied(load, [leg for leg in load.legs if leg not in legs], load.rated_mva * (1 - share))

    def _add_unsupplied(self, load: Device, legs: list[tuple[Node, Node]], mva: complex) -> None:
        """A dead phase of a bus becomes a bus of its own, to which no line leads."""
        draft, bus = self._draft, load.bus
        if bus in self._phasing.base_kv:
            dead = sorted({node.number for leg in legs for node in leg if node not in self._phasing.live} - {0})
            bus = ".".join([bus, *map(str, dead or [0])])
            draft.warn("Loads on a phase that no closed conductor reaches are never supplied", load.name)
        if bus not in draft.buses:
            whole = draft.buses.get(load.bus)
            kv = whole.base_kv if whole else max(load.leg_kv * (math.sqrt(3) if GROUND in legs[0] else 1), 0.01)
            draft.add_bus(load.place, id=bus, base_kv=kv, x=whole and whole.x, y=whole and whole.y)
        if bus in draft.buses:
            draft.add_load(load.place, bus, mva)

    def finish(self) -> None:
        for bus, names in self._phases.items():
            if self._draft.load_mva.get(bus):
                self._draft.change_bus(f"bus {bus}", bus, phases=phase_set(names))
        if self._changed:
            far = abs(self._drawn_mw - self._rated_mw) > _FAR_FROM_RATED * abs(self._rated_mw)
            (self._draft.warn if far else self._draft.note)(
                f"Loads draw {1000 * self._drawn_mw:,.1f} kW in OpenDSS's solution, against a rated "
                f"{1000 * self._rated_mw:,.1f} kW. They are fixed at what they draw, which differs, by its voltage "
                "or growth, for",
                *self._changed,
            )


def _add_shunt(draft: Draft, shunt: Device, phasing: Phasing) -> None:
    assert shunt.siemens is not None
    live = _is_live(shunt.bus, phasing)
    unit = np.array([phasing.unit.get(node, 0j) * (node in phasing.live or not live) for node in shunt.nodes])
    at_1_pu = complex(np.vdot(shunt.siemens @ unit, unit)) * phasing.phase_volts(shunt.bus) ** 2 / 1e6
    mva = shunt.drawn_mva if live else at_1_pu
    if abs(at_1_pu) < 1e-9:
        draft.note("Left out, being switched off or on a neutral or dead conductor", shunt.place)
        return
    if at_1_pu.imag < 0:
        draft.add_shunt(shunt.place, shunt.bus, complex(0, round(at_1_pu.imag, 9)))
        mva = complex(mva.real)
    if mva := complex(max(round(mva.real, 9), 0), mva.imag):
        text = "Faults, reactors and the losses of filters are loads, at what they draw on a normal day"
        (draft.warn if shunt.kind == "fault" else draft.note)(text, shunt.place)
        draft.add_load(shunt.place, shunt.bus, mva)


def _add_generator(draft: Draft, unit: Device, *, live: bool) -> None:
    output = -unit.drawn_mva if live else unit.rated_mva
    output = unit.rated_mva if abs(output - unit.rated_mva) < _UNCHANGED * abs(output) else output
    output = complex(round(output.real, 7), round(output.imag, 7))
    limits: dict[str, Any] = {"s_max_mva": unit.size_mva, "grid_forming": unit.forms_grid}
    if unit.kind == "generator":
        p_max = unit.rated_mva.real
        name = draft.add_generator(
            unit.place, unit.name, unit.bus, output, kind="dispatchable", p_max_mw=p_max, **limits
        )
        if name:
            draft.note("Taken as dispatchable from zero are generators", name)
    elif name := draft.add_generator(unit.place, unit.name, unit.bus, output, kind="wind", **limits):
        draft.note("Solar units, storage and current sources give at most their solved output", name)
