"""Turning the banks of a circuit into the lines of a feeder."""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any

from etn_grid.readers.draft import Draft, phase_set, star_impedances
from etn_grid.readers.opendss.banks import Bank
from etn_grid.readers.opendss.elements import Circuit, Node
from etn_grid.readers.opendss.equivalents import Equivalent, Transformers, wire_equivalent
from etn_grid.readers.opendss.phases import Phasing
from etn_grid.readers.switches import GUESSED, GUESSED_NOTE, side_by_side
from etn_grid.topology import links_on_loops

_NOMINAL = 1e-3
"""A ratio this near to 1 is a matter of rounding: 2.4 kV to neutral is 4.16 kV, nearly."""
_DEFAULT_AMPS = 400


def add_branches(draft: Draft, circuit: Circuit, banks: Sequence[Bank], phasing: Phasing) -> None:
    """Add a line for each bank that can carry a phase, or three for a three-winding transformer."""
    looped = _on_loops(circuit, banks)
    for bank in banks:
        if len(bank.buses) == 1:
            draft.note("Left out, since both ends are at one bus", *(member.place for member in bank.members))
            continue
        fitted = bank.closed and (bank not in looped or _has_no_return(bank, circuit.volts))
        added = phasing.base_kv.keys() >= set(bank.buses) and _add(
            draft, bank, phasing, circuit.volts if fitted else None
        )
        if not added:
            draft.note("Left out, since no phase can reach them", *(member.place for member in bank.members))
        elif len(bank.members) > 1:
            names = " + ".join(member.name for member in bank.members)
            draft.note("Units that share the phases between two buses are one line, under the first name", names)


def _on_loops(circuit: Circuit, banks: Sequence[Bank]) -> set[Bank]:
    """With every switch closed and all sources joined."""
    sources = {device.bus for device in circuit.devices if device.kind == "vsource"}
    pairs = [(bank, bank.buses[0], far) for bank in banks for far in bank.buses[1:]]
    ends = [(bank, sorted("" if bus in sources else bus for bus in buses)) for bank, *buses in pairs]
    looped = links_on_loops({f"{one}={other}": (one, other) for _, (one, other) in ends})  # parallels count once
    return {bank for bank, (one, other) in ends if f"{one}={other}" in looped}


def _has_no_return(bank: Bank, volts: Mapping[Node, complex]) -> bool:
    """Two wires that carry the same current there and back, wherever they are."""
    line = bank.members[0]
    if len(bank.members) > 1 or line.windings or len(line.nodes) != 4:
        return False
    out, back = line.siemens[:2] @ [volts.get(node, 0j) for node in line.nodes]
    return bool(abs(out + back) < 0.1 * abs(out))


def _add(draft: Draft, bank: Bank, phasing: Phasing, solved: Mapping[Node, complex] | None) -> bool:
    first = next((member for member in bank.members if member.windings), bank.members[0])
    name = first.name if first.kind in ("line", "transformer") else first.place
    switch = side_by_side([member.switch for member in bank.members])
    if switch == GUESSED:
        draft.note(GUESSED_NOTE, name)
    fields = {"closed": bank.closed, "phases": _phases(draft, bank, phasing), **switch._asdict()}
    if not bank.transforms:
        if equivalent := wire_equivalent(bank, phasing, solved):
            _add_line(draft, first.place, name, bank.buses, equivalent, fields)
        if equivalent and first.amps == _DEFAULT_AMPS:
            draft.note("Rated at 400 A, which is OpenDSS's default and may not be meant, are lines", name)
        return equivalent is not None
    if {node.bus for member in bank.members for node in member.nodes if node in phasing.unit} < set(bank.buses):
        return False
    settings = [Transformers(bank, phasing)]
    if any(member.regulated_bus for member in bank.members):
        settings += [Transformers(bank, phasing, limit) for limit in (0, 1)]
    if len(bank.buses) == 3:
        _add_star(draft, bank, name, settings, fields)
        return True
    now, *at_limits = (setting.equivalent(bank.buses[0], bank.buses[1], solved) for setting in settings)
    if len(bank.members) > 1 and abs(abs(now.ratio) - 1) > _NOMINAL:
        draft.note("Taps are averaged over the phases of", name)
    _add_line(draft, first.place, name, bank.buses, now, fields, [limit.ratio for limit in at_limits])
    return True


def _phases(draft: Draft, bank: Bank, phasing: Phasing) -> str:
    """Those that have the same name at every end."""
    nodes = [node for m in bank.members for node in (m.nodes if m.windings else sum(m.conductors, ()))]
    ends = [phase_set(phasing.names.get(node, "") for node in nodes if node.bus == bus) for bus in bank.buses]
    if bank.transforms:  # beyond a delta, the names are new
        return max(ends, key=len) or "abc"
    if ends[0] != ends[1] and all(ends):
        draft.note("The two ends are on different phases, and only those in common count, of", bank.members[0].name)
    return "".join(phase for phase in ends[0] if phase in ends[1]) or ends[0] or "abc"


def _add_star(draft: Draft, bank: Bank, name: str, settings: Sequence[Transformers], fields: dict[str, Any]) -> None:
    """The centre has the voltage of a winding whose tap stays where it is."""
    place, regulated = bank.members[0].place, {member.regulated_bus for member in bank.members}
    fixed, second, third = order = sorted(bank.buses, key=regulated.__contains__)
    to_second, to_third = (settings[0].equivalent(fixed, far, None) for far in (second, third))
    between = settings[0].equivalent(second, third, None)
    ratios = {fixed: 1 + 0j, second: to_second.ratio, third: to_third.ratio}
    pairs = ((to_second, second), (to_third, third), (between, third))
    legs = dict(zip(order, star_impedances(*(e.impedance / abs(ratios[far]) ** 2 for e, far in pairs)), strict=True))
    star, _ = draft.add_star_bus(place, name, bank.buses)
    for number, bus in enumerate(bank.buses, start=1):
        mva = sum(m.windings[m.buses.index(bus)].mva for m in bank.members if m.windings)
        core = to_second.shunt * abs(to_second.ratio) ** 2 if number == 1 else 0j
        limits = [
            1 / setting.equivalent(fixed, bus, None).ratio for setting in settings[1:] if bus in regulated - {fixed}
        ]
        leg = Equivalent(legs[bus], core, 1 / ratios[bus], mva)
        _add_line(draft, place, f"{name} {number}", (bus, star), leg, fields, limits)


def _add_line(
    draft: Draft,
    place: str,
    name: str,
    ends: Sequence[str],
    equivalent: Equivalent,
    fields: Mapping[str, Any],
    ratio_limits: Sequence[complex] = (),
) -> None:
    base_ohm = draft.buses[ends[1]].base_kv ** 2
    ohm, microsiemens = equivalent.impedance * base_ohm, 1e6 * equivalent.shunt / base_ohm
    if not 0.01 < abs(equivalent.ratio) < 100:
        draft.fault(place, "is wired in a way that cannot be followed; write an autotransformer as an AutoTrans")
        return
    tap = 1 / abs(equivalent.ratio)
    tap = 1.0 if abs(tap - 1) < _NOMINAL else round(tap, 7)
    limits = [tap, *(round(1 / max(abs(ratio), 1e-6), 7) for ratio in ratio_limits)]
    draft.add_line(
        place,
        name,
        (ends[0], ends[1]),
        complex(_tidy(max(ohm.real, 0)), _tidy(ohm.imag)),
        shift_deg=round(-math.degrees(cmath.phase(equivalent.ratio)), 2),
        rating_mva=_tidy(equivalent.rating_mva),
        leakage_us=max(0.0, round(microsiemens.real, 6)),
        charging_us=round(microsiemens.imag, 6) or 0.0,
        tap_ratio=tap,
        **({"tap_min": min(limits), "tap_max": max(limits)} if min(limits) < max(limits) else {}),
        **fields,
    )


def _tidy(value: float) -> float:
    """Without the rounding noise of the matrices, since users read these numbers in a case's tables."""
    return float(f"{value:.8g}")
