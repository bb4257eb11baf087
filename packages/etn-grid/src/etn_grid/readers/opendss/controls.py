"""What the controls of a circuit say: how each switch is operated, and which taps may move."""

import re
from collections.abc import Iterator
from typing import Any

from etn_grid.readers.draft import Draft
from etn_grid.readers.switches import FUSE, GUESSED, LOCKED, NO_SWITCH, REMOTE, Switch

_CONTROLS_OFF = -1
_TELLING_NAME = re.compile(r"(?<![a-z])(recloser|breaker|fuse)(?![a-z])")
_TRIP = re.compile(r"element=((?:fuse|recloser|relay)\..*), action=.*(?:blown|opened)")
_DEVICE_OHM = 0.01
"""A line with more resistance than this is a length of conductor, whatever it is called."""


def controlled_switches(circuit: Any) -> dict[str, Switch]:
    """By the element that is switched. A lock comes before a remote control, and that before a fuse."""
    found = {fuse.SwitchedObj.lower(): FUSE for fuse in circuit.Fuses}
    for controls in (circuit.Reclosers, circuit.Relays, circuit.SwtControls):
        found |= {control.SwitchedObj.lower(): REMOTE for control in controls}
    return found | {control.SwitchedObj.lower(): LOCKED for control in circuit.SwtControls if control.IsLocked}


def warn_of_trips(draft: Draft, circuit: Any) -> None:
    """The engine's protection acts on a normal day too, if the load is above its setting."""
    for event in circuit.Solution.EventLog:
        if tripped := _TRIP.search(event.lower()):
            draft.warn("Their current makes these trip in OpenDSS's solution, so check their settings", tripped[1])


def uncontrolled_switch(draft: Draft, element: Any, name: str) -> Switch:
    """For a line. Converted circuits often have the kind of device only in its name or its line code."""
    marked = element.Properties("switch").Val.lower().startswith(("y", "t"))
    named = _TELLING_NAME.search(f"{name} {element.Properties('linecode').Val.lower()}")
    if named and (marked or _resistance_ohm(element) < _DEVICE_OHM):
        draft.note("Taken as reclosers, breakers or fuses, by their names or line codes, are lines", name)
        return FUSE if named[1] == "fuse" else REMOTE
    return GUESSED if marked else NO_SWITCH


def _resistance_ohm(element: Any) -> float:
    admittance = complex(*element.Yprim[:2]) if element.Enabled else 0j
    return (1 / admittance).real if admittance else 0.0


def regulated_windings(draft: Draft, circuit: Any) -> Iterator[tuple[str, int]]:
    """The name of each transformer whose tap may move, with the number of the winding."""
    for control in circuit.RegControls:
        if circuit.Solution.ControlMode == _CONTROLS_OFF or not control.MaxTapChange:
            draft.note("The script turns their control off, so the taps are fixed on", control.Transformer.lower())
        else:
            yield control.Transformer.lower(), control.TapWinding
