"""The energised parts of a feeder, with their loads and sources, as the AC equations need them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from etn_contracts import Bus, Fault, Feeder, Generator, Injection, InputError, Line, Operation, Vehicle

from etn_grid.topology import connected_groups

IDLE_MW = 1e-6
"""Less than this is the linear solver's rounding."""


@dataclass(frozen=True)
class Source:
    """A planned injection and its limits. A capacitor's Mvar are those at 1 pu."""

    planned: Injection
    p_min_mw: float = -math.inf
    p_max_mw: float = math.inf
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    s_max_mva: float = math.inf

    @property
    def key(self) -> tuple[str, str]:
        """Unique in a period: a generator, a vehicle and a bus may share an id."""
        return self.planned.kind, self.planned.id

    @property
    def forms_grid(self) -> bool:
        """Whether it can set voltage and frequency by itself."""
        return self.planned.kind not in ("wind", "capacitor") and self.p_max_mw > 0


@dataclass(frozen=True, eq=False)
class Island:
    """Buses joined by conducting lines in one period."""

    period: int
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    load_mva: tuple[complex, ...]
    """Served at each bus."""
    sources: tuple[Source, ...]

    @cached_property
    def substations(self) -> dict[str, float]:
        """The voltage that each one holds."""
        return {bus.id: bus.substation_pu for bus in self.buses if bus.substation_pu}

    @cached_property
    def leader(self) -> Source | None:
        """The grid-forming source that is best placed to cover the losses."""
        forming = [source for source in self.sources if source.forms_grid]
        return max(forming, key=lambda s: (s.q_max_mvar > 0, s.p_max_mw - s.planned.p_mw), default=None)

    @cached_property
    def throughput_mva(self) -> float:
        """The size of the flows in it."""
        local = [s.planned for s in self.sources if s.planned.kind not in ("substation", "capacitor")]
        return max(sum(map(abs, self.load_mva)), sum(math.hypot(unit.p_mw, unit.q_mvar) for unit in local))


def split_into_islands(
    feeder: Feeder, period: int, lines: Sequence[Line], load_mva: Mapping[str, complex], units: Sequence[Source]
) -> Iterator[Island]:
    """Group buses, conducting lines and units. Substations are added from the buses."""
    buses = {bus.id: bus for bus in feeder.buses}
    groups = connected_groups(buses, lines)
    group_of = {bus: number for number, group in enumerate(groups) for bus in group}
    lines_in: list[list[Line]] = [[] for _ in groups]
    sources_in: list[list[Source]] = [[] for _ in groups]
    for line in lines:
        lines_in[group_of[line.from_bus]].append(line)
    for source in (*(_substation(bus) for bus in feeder.buses if bus.substation_pu), *units):
        sources_in[group_of[source.planned.bus]].append(source)
    for group, own_lines, sources in zip(groups, lines_in, sources_in, strict=True):
        members, loads = tuple(buses[bus] for bus in group), tuple(load_mva[bus] for bus in group)
        yield Island(period, members, tuple(own_lines), loads, tuple(sources))


def operated_islands(feeder: Feeder, operation: Operation, vehicles: Sequence[Vehicle]) -> list[Island]:
    """The islands of one operation that have a substation or carry power."""
    period = max(operation.period, 1)
    lines = [line for line in feeder.lines if _conducts(line, operation)]
    load_mva = {
        bus.id: complex(bus.p_mw, bus.q_mvar)
        * feeder.factor(bus.profile, period)
        * max(0.0, 1 - operation.shed_fraction.get(bus.id, 0.0))
        for bus in feeder.buses
    }
    islands = split_into_islands(feeder, operation.period, lines, load_mva, _units(feeder, operation, vehicles))
    return [island for island in islands if island.substations or _carries_power(island)]


def capacitor(bus: Bus, q_mvar: float) -> Source:
    """A bus's capacitor bank, with `q_mvar` of it switched in."""
    planned = Injection(id=bus.id, kind="capacitor", bus=bus.id, p_mw=0.0, q_mvar=q_mvar)
    return Source(planned, 0.0, 0.0, 0.0, bus.capacitor_mvar)


def _substation(bus: Bus) -> Source:
    return Source(Injection(id=bus.id, kind="substation", bus=bus.id, p_mw=0.0, q_mvar=0.0))


def _conducts(line: Line, operation: Operation) -> bool:
    closed = operation.switches[line.id] == "closed" if line.id in operation.switches else line.closed
    return closed and line.id not in operation.failed_lines


def _carries_power(island: Island) -> bool:
    powers = [*(load.real for load in island.load_mva), *(source.planned.p_mw for source in island.sources)]
    return max(map(abs, powers)) > IDLE_MW


def _units(feeder: Feeder, operation: Operation, vehicles: Sequence[Vehicle]) -> list[Source]:
    buses = {bus.id: bus for bus in feeder.buses}
    generators = {generator.id: generator for generator in feeder.generators}
    fleet = {vehicle.id: vehicle for vehicle in vehicles}
    units = []
    for planned in operation.injections:
        if planned.bus not in buses:
            raise InputError(Fault(f'the feeder has no bus "{planned.bus}"', place=f"period {operation.period}"))
        if planned.kind == "capacitor":
            units.append(capacitor(buses[planned.bus], planned.q_mvar))
        elif planned.kind in ("dispatchable", "wind") and planned.id in generators:
            units.append(_generator(feeder, generators[planned.id], planned, operation.period))
        elif planned.kind in ("generator", "battery") and planned.id in fleet:
            units.append(_vehicle(fleet[planned.id], planned))
        elif planned.kind != "substation":
            message = f'"{planned.id}" feeds in, but is not among the generators and vehicles given'
            raise InputError(Fault(message, place=f"period {operation.period}"))
    return units


def _generator(feeder: Feeder, generator: Generator, planned: Injection, period: int) -> Source:
    s_max = generator.s_max_mva
    if period == 0 and generator.kind == "dispatchable":
        # The output before the storm is part of the plan, and the ramps start from it.
        return Source(planned, planned.p_mw, planned.p_mw, -s_max, s_max, s_max)
    available_mw = generator.p_max_mw * feeder.factor(generator.profile, max(period, 1))
    return Source(planned, 0.0, available_mw, -s_max, s_max, s_max)


def _vehicle(vehicle: Vehicle, planned: Injection) -> Source:
    p_max, q_max = vehicle.power_kw / 1000, vehicle.reactive_kvar / 1000
    return Source(planned, -p_max if vehicle.kind == "battery" else 0.0, p_max, -q_max, q_max)
