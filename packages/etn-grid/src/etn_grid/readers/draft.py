"""A feeder in the making: what every reader collects, and the rules that they share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from etn_contracts import Bus, Fault, Generator, InputError, Line, Record
from pydantic import ValidationError

R = TypeVar("R", bound=Record)

MAX_BUSES = 20_000
UNSIZED_MVA = 1e-6
"""The size of a unit that only holds a voltage, until the power flow tells what that takes."""
_LOWEST_KV, _HIGHEST_KV = 0.01, 1500
_MAX_FAULTS = 30
_PLACEHOLDER_KA = 50.0
"""No conductor carries this much. Files put such numbers where the rating is unknown."""


class VoltageControl(NamedTuple):
    """A generator holds `pu` by its reactive power. A limit that is `enforced` comes before the voltage."""

    pu: float
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    enforced: bool = False


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def phase_set(groups: Iterable[str]) -> str:
    """All the phases of these groups, in order: `c` and `ac` make `ac`."""
    return "".join(sorted(set("".join(groups))))


def star_impedances(z12: complex, z13: complex, z23: complex) -> tuple[complex, complex, complex]:
    """The legs of a three-winding transformer, from the impedances between its pairs of windings."""
    return (z12 + z13 - z23) / 2, (z12 + z23 - z13) / 2, (z13 + z23 - z12) / 2


class Draft:
    """Collects buses, lines, generators, notes and faults. `place` always says where in the file they come from."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.buses: dict[str, Bus] = {}
        self.lines: dict[str, Line] = {}
        self.generators: dict[str, Generator] = {}
        self.load_mva: dict[str, complex] = {}
        self.voltage_terms_mva: dict[str, tuple[complex, complex]] = {}
        self.controls: dict[str, VoltageControl] = {}
        """By generator."""
        self.shift_deg: dict[str, float] = {}
        """By line."""
        self.angle_deg: dict[str, float] = {}
        """By substation."""
        self.crs: str | None = None
        self.faults: list[Fault] = []
        self._notes: dict[str, list[str]] = {}
        self._warnings: dict[str, list[str]] = {}

    def note(self, text: str, *names: str) -> None:
        """Record an approximation once, with all the elements that it touches."""
        self._notes.setdefault(text, []).extend(names)

    def warn(self, text: str, *names: str) -> None:
        """The same, for what may make a result wrong."""
        self._warnings.setdefault(text, []).extend(names)

    def fault(self, place: str, message: str) -> None:
        """Record a fault and carry on, so that all are reported together."""
        self.faults.append(Fault(message, str(self.path), place))

    def stop_at_faults(self) -> None:
        """Raise what has been found so far, if anything."""
        self.faults = list(dict.fromkeys(self.faults))
        if len(self.faults) > _MAX_FAULTS:
            self.faults[_MAX_FAULTS:] = [Fault(f"and {len(self.faults) - _MAX_FAULTS} more faults", str(self.path))]
        if self.faults:
            raise InputError(*self.faults)

    def add_bus(self, place: str, *, base_kv: float, **fields: object) -> None:
        """Add a bus without its load."""
        if len(self.buses) == MAX_BUSES:
            message = f"has more than {MAX_BUSES:,} buses; export only the feeders to be studied"
            raise InputError(Fault(message, str(self.path)))
        if not _LOWEST_KV <= base_kv <= _HIGHEST_KV:
            self.fault(place, f"the base voltage must be from {_LOWEST_KV} to {_HIGHEST_KV} kV, got {base_kv:g}")
        elif fields["id"] in self.buses:
            self.fault(place, f'bus "{fields["id"]}" is defined twice; give each bus its own id')
        elif bus := self._build(Bus, place, {"base_kv": base_kv, **fields}):
            self.buses[bus.id] = bus

    def add_star_bus(self, place: str, name: str, ends: Sequence[str]) -> tuple[str, float]:
        """Add the centre of a three-winding transformer, and return its id and base voltage.

        That voltage lies between the windings', so that each leg counts as a transformer.
        """
        star, first = _unused(f"{name} star", self.buses), self.buses[ends[0]]
        base_kv = sum(self.buses[end].base_kv for end in ends) / len(ends)
        self.note("Three-winding transformers are three branches, tapped at the terminals, to an added bus", star)
        self.add_bus(place, id=star, base_kv=base_kv, x=first.x, y=first.y)
        return star, base_kv

    def change_bus(self, place: str, bus: str, **fields: object) -> None:
        """Set some fields of a bus."""
        if changed := self._build(Bus, place, {**dict(self.buses[bus]), **fields}):
            self.buses[bus] = changed

    def add_load(self, place: str, bus: str, mva: complex, *, current: complex = 0, impedance: complex = 0) -> None:
        """Add a load that draws `mva` at 1 pu, with its parts of constant `current` and constant `impedance`.

        Negative active power becomes a generator.
        """
        if not math.isfinite(abs(mva)):
            self.fault(place, "the load must be a finite number")
        elif mva.real < 0:
            self.note("Negative loads became generators of constant power that follow their forecast, at buses", bus)
            self.add_generator(place, f"infeed {bus}", bus, -mva, kind="wind")
        else:
            self.load_mva[bus] = self.load_mva.get(bus, 0) + mva
            if current or impedance:
                before = self.voltage_terms_mva.get(bus, (0j, 0j))
                self.voltage_terms_mva[bus] = before[0] + current, before[1] + impedance

    def add_shunt(self, place: str, bus: str, mva: complex) -> None:
        """Add an admittance that draws `mva` at 1 pu."""
        if mva.imag < 0:
            self.change_bus(place, bus, capacitor_mvar=self.buses[bus].capacitor_mvar - mva.imag)
            mva = complex(mva.real)
        if mva:
            self.note("Reactors and resistive shunts count as loads, at buses", bus)
            self.add_load(place, bus, mva, impedance=mva)

    def add_line(
        self, place: str, name: str | None, ends: tuple[str, str], ohm: complex, *, shift_deg: float = 0, **fields: Any
    ) -> None:
        """Add a line, whose far end lags by `shift_deg`. Without a name it is called after its buses."""
        if ends[0] == ends[1]:
            self.note("Left out, since both ends are at one bus", name or place)
            return
        name = _unused(name or "-".join(ends), self.lines)
        rating = fields.pop("rating_mva", None) or None
        if rating and rating > math.sqrt(3) * max(self.buses[end].base_kv for end in ends) * _PLACEHOLDER_KA:
            rating = None
        fields |= {"from_bus": ends[0], "to_bus": ends[1], "r_ohm": ohm.real, "x_ohm": ohm.imag}
        if line := self._build(Line, place, {"id": name, "rating_mva": rating, **fields}):
            self.lines[name] = line
            if shift_deg:
                self.shift_deg[name] = shift_deg

    def add_generator(
        self, place: str, name: str, bus: str, mva: complex, *, control: VoltageControl | None = None, **fields: Any
    ) -> str | None:
        """Add a unit whose normal output is `mva`, and return its id. Limits are raised to hold that output."""
        if mva.real < 0:
            self.note("Generators with negative output are loads", name)
            self.add_load(place, bus, -mva)
            if not control:
                return None
            mva, fields = 0j, {"kind": "dispatchable"}
        p_max_mw = max(fields.get("p_max_mw", 0), mva.real)
        s_max_mva = max(fields.get("s_max_mva", 0), abs(mva), p_max_mw)
        if not control and not (s_max_mva if fields["kind"] == "dispatchable" else mva):
            self.note("Generators without output are left out", name)
            return None
        name = _unused(name, self.generators)
        fields |= {"id": name, "bus": bus, "p_max_mw": p_max_mw, "s_max_mva": s_max_mva or UNSIZED_MVA}
        if not p_max_mw:
            fields["grid_forming"] = False
        if unit := self._build(Generator, place, {**fields, "p_normal_mw": mva.real, "q_normal_mvar": mva.imag}):
            self.generators[name] = unit
            if control:
                self.controls[name] = control
        return name if unit else None

    def buses_in_use(self) -> set[str]:
        """Those with a load or a generator."""
        return {bus for bus, mva in self.load_mva.items() if mva} | {unit.bus for unit in self.generators.values()}

    def remarks(self) -> dict[str, tuple[str, ...]]:
        """The `notes` and `warnings` of the feeder, as sentences."""
        return {
            kind: tuple(f"{text}: {some(names)}." if names else f"{text}." for text, names in recorded.items())
            for kind, recorded in (("notes", self._notes), ("warnings", self._warnings))
        }

    def _build(self, model: type[R], place: str, fields: Mapping[str, object]) -> R | None:
        try:
            return model.model_validate(fields)
        except ValidationError as error:
            for problem in error.errors():
                rule = problem["msg"].replace("Input should", "must")
                self.fault(place, f"gives {problem['loc'][0]} = {problem['input']}, which {rule}")
            return None


def _unused(name: str, taken: Mapping[str, object]) -> str:
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}#{number}"
    return candidate
