"""A feeder in the making: what every reader collects, and the rules that they share."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from etn_contracts import Bus, Fault, Feeder, Generator, InputError, Line, Record
from pydantic import ValidationError

from etn_grid.topology import connected_groups, lines_on_loops

R = TypeVar("R", bound=Record)

MAX_BUSES = 20_000
_LOWEST_KV, _HIGHEST_KV = 0.01, 1500
_MAX_FAULTS = 30
_PLACEHOLDER_KA = 50.0
"""No conductor carries this much. Files put such numbers where the rating is unknown."""


@dataclass(frozen=True)
class Reading:
    """A feeder as its file draws it, with what a power flow can use but a Feeder cannot hold."""

    feeder: Feeder
    held_pu: Mapping[str, float] = field(default_factory=dict)
    """The voltage that a generator holds, by its id."""
    unbalanced: Mapping[str, float] | None = None
    """The totals of OpenDSS's own solution."""


def some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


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
        self.held_pu: dict[str, float] = {}
        """The voltage that a generator holds, by its id."""
        self.crs: str | None = None
        self.faults: list[Fault] = []
        self._notes: dict[str, list[str]] = {}
        self._load_mva: dict[str, complex] = {}

    def note(self, text: str, *names: str) -> None:
        """Record an approximation once, with all the elements that it touches."""
        self._notes.setdefault(text, []).extend(names)

    def fault(self, place: str, message: str) -> None:
        """Record a fault and carry on, so that all are reported together."""
        self.faults.append(Fault(message, str(self.path), place))

    def stop_at_faults(self) -> None:
        """Raise what has been found so far, if anything."""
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

    def add_load(self, place: str, bus: str, mva: complex) -> None:
        """Add constant power. Negative active power becomes a generator."""
        if not math.isfinite(abs(mva)):
            self.fault(place, "the load must be a finite number")
        elif mva.real < 0:
            self.note("Negative loads became generators that follow their forecast, at buses", bus)
            self.add_generator(place, f"infeed {bus}", bus, -mva, kind="wind")
        else:
            self._load_mva[bus] = self._load_mva.get(bus, 0) + mva

    def add_shunt(self, place: str, bus: str, mva: complex) -> None:
        """Add an admittance that draws `mva` at 1 pu."""
        if mva.imag < 0:
            self.change_bus(place, bus, capacitor_mvar=self.buses[bus].capacitor_mvar - mva.imag)
            mva = complex(mva.real)
        if mva:
            self.note("Reactors and resistive shunts are loads of constant power, at buses", bus)
            self.add_load(place, bus, mva)

    def add_line(self, place: str, name: str | None, ends: tuple[str, str], ohm: complex, **fields: Any) -> None:
        """Add a line. Without a name it is called after its buses."""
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

    def add_generator(
        self, place: str, name: str, bus: str, mva: complex, *, kind: str, p_max_mw: float = 0, s_max_mva: float = 0
    ) -> str | None:
        """Add a unit whose normal output is `mva`, and return its id. Limits are raised to hold that output."""
        if mva.real < 0:
            self.note("Generators with negative output are loads", name)
            self.add_load(place, bus, -mva)
            return None
        p_max_mw = max(p_max_mw, mva.real)
        s_max_mva = max(s_max_mva, abs(mva), p_max_mw)
        if not (s_max_mva if kind == "dispatchable" else mva):
            self.note("Generators without output are left out", name)
            return None
        name = _unused(name, self.generators)
        fields = {"id": name, "bus": bus, "kind": kind, "p_max_mw": p_max_mw, "s_max_mva": s_max_mva}
        if unit := self._build(Generator, place, {**fields, "p_normal_mw": mva.real, "q_normal_mvar": mva.imag}):
            self.generators[name] = unit
        return name if unit else None

    def is_in_use(self, bus: str) -> bool:
        """Whether a bus has a load or a generator."""
        return bool(self._load_mva.get(bus)) or any(unit.bus == bus for unit in self.generators.values())

    def finish(self, voltage_bands: Iterable[tuple[float, float]] = ()) -> Reading:
        """The feeder, or an InputError with every fault. `voltage_bands` are the limits of the buses."""
        self.stop_at_faults()
        for bus, mva in self._load_mva.items():
            self.change_bus(f"bus {bus}", bus, p_mw=mva.real, q_mvar=mva.imag)
        if not any(bus.substation_pu for bus in self.buses.values()):
            self.fault("", "has no substation; it needs a reference bus, external grid or voltage source in service")
        self.stop_at_faults()
        self._drop_stray_buses()
        v_min_pu, v_max_pu = self._voltage_band(voltage_bands)
        buses, lines = tuple(self.buses.values()), tuple(self.lines.values())
        generators = tuple(self.generators.values())
        feeder = Feeder(buses=buses, lines=lines, generators=generators, v_min_pu=v_min_pu, v_max_pu=v_max_pu)
        self._describe_lines(feeder)
        # One unit does it for its bus, and none at a substation.
        at_bus = {self.generators[name].bus: name for name in self.held_pu}
        held = {name: self.held_pu[name] for bus, name in at_bus.items() if not self.buses[bus].substation_pu}
        feeder = self._hold_voltages(feeder, held) if held else feeder
        notes = tuple(f"{text}: {some(names)}." if names else f"{text}." for text, names in self._notes.items())
        return Reading(feeder.model_copy(update={"crs": self.crs, "notes": notes}), held)

    def _build(self, model: type[R], place: str, fields: Mapping[str, object]) -> R | None:
        try:
            return model.model_validate(fields)
        except ValidationError as error:
            for problem in error.errors():
                rule = problem["msg"].replace("Input should", "must")
                self.fault(place, f"gives {problem['loc'][0]} = {problem['input']}, which {rule}")
            return None

    def _drop_stray_buses(self) -> None:
        """Parts that no switching can supply are dropped if they are empty, and named otherwise."""
        for group in connected_groups(self.buses, self.lines.values()):
            if any(self.buses[bus].substation_pu for bus in group):
                continue
            if any(map(self.is_in_use, group)):
                self.note("No line leads from a substation to buses", *group)
                continue
            self.note("Left out, having neither load nor a line to a substation, are buses", *group)
            for bus in group:
                del self.buses[bus]
        self.lines = {name: line for name, line in self.lines.items() if line.from_bus in self.buses}

    def _voltage_band(self, bands: Iterable[tuple[float, float]]) -> tuple[float, float]:
        """A feeder has one band, so take the one that most buses have."""
        usable = Counter((low, high) for low, high in bands if 0 < low < high < 2)
        if not usable:
            self.note("The file gives no voltage limits, so 0.9 to 1.1 pu is assumed")
            return 0.9, 1.1
        low, high = usable.most_common(1)[0][0]
        if len(usable) > 1:
            self.note(f"Voltage limits differ by bus, and the commonest, {low:g} to {high:g} pu, hold for all")
        return low, high

    def _describe_lines(self, feeder: Feeder) -> None:
        unrated = [line.id for line in feeder.lines if line.rating_mva is None and (line.r_ohm or line.x_ohm)]
        if unrated:
            self.note(f"{len(unrated)} of {len(feeder.lines)} lines have no rating and are not limited", *unrated)
        distinct = {frozenset((line.from_bus, line.to_bus)): line for line in feeder.lines if line.closed}
        if looped := lines_on_loops(feeder, list(distinct.values())):
            self.note("The network is meshed, and a plan needs a switch to open in each loop of", *sorted(looped))

    def _hold_voltages(self, feeder: Feeder, held: Mapping[str, float]) -> Feeder:
        from etn_grid.ac.flow import with_held_voltages

        try:
            feeder = with_held_voltages(feeder, held)
        except InputError:
            self.note("Outside `etn grid flow`, the file's reactive power replaces the voltage control of", *held)
        else:
            self.note("Voltage control, without reactive limits, gives the normal reactive power of", *held)
        return feeder


def _unused(name: str, taken: Mapping[str, object]) -> str:
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}#{number}"
    return candidate
