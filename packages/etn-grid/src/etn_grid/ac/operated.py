"""Turn the operations of the linear model into islands."""

from collections.abc import Iterator, Sequence

import numpy as np
from etn_contracts import Fault, Feeder, Generator, Injection, InputError, Operation, Vehicle
from numpy.typing import NDArray

from etn_grid.ac.islands import Island, Source, capacitor, connected_parts, substations_of
from etn_grid.ac.wiring import Wiring

_IDLE_MW = 1e-6
"""Less than this is the linear solver's rounding."""

_Part = tuple[Wiring, NDArray[np.intp]]
"""With the positions of its buses in the feeder."""


class OperatedFeeder:
    """A feeder and its vehicles. It remembers how each state of the switches splits it."""

    def __init__(self, feeder: Feeder, vehicles: Sequence[Vehicle]) -> None:
        self._feeder, self._fleet = feeder, {vehicle.id: vehicle for vehicle in vehicles}
        self._generators = {generator.id: generator for generator in feeder.generators}
        self._position = {bus.id: number for number, bus in enumerate(feeder.buses)}
        self._load_mva = np.array([complex(bus.p_mw, bus.q_mvar) for bus in feeder.buses])
        self._profiles = list(dict.fromkeys(bus.profile for bus in feeder.buses))
        numbers = {name: number for number, name in enumerate(self._profiles)}
        self._profile = np.array([numbers[bus.profile] for bus in feeder.buses], dtype=np.intp)
        self._splits: dict[object, list[_Part]] = {}
        self._parts: dict[object, _Part] = {}

    def islands(self, operation: Operation) -> Iterator[Island]:
        """Those that have a substation or carry power. Nothing is served or fed in at a dead bus."""
        served_mva, units = self._served_mva(operation), list(self._units(operation))
        for wiring, positions in self._split(operation):
            sources = (*substations_of(wiring), *(unit for unit in units if unit.planned.bus in wiring.position))
            load_mva = served_mva[positions]
            largest_mw = max([np.abs(load_mva.real).max(), *(abs(source.planned.p_mw) for source in sources)])
            if wiring.substations or largest_mw > _IDLE_MW:
                taps = {x.id: operation.tap_ratio.get(x.id, x.tap_ratio) for x in wiring.regulators.values()}
                yield Island(operation.period, wiring, load_mva, sources, taps)

    def _served_mva(self, operation: Operation) -> NDArray[np.complex128]:
        share = np.array([self._feeder.factor(name, operation.period) for name in self._profiles])[self._profile]
        shed = {self._position[bus]: x for bus, x in operation.shed_fraction.items() if bus in self._position}
        share[list(shed)] *= np.maximum(0.0, 1 - np.array(list(shed.values())))
        return np.asarray(self._load_mva * share)

    def _split(self, operation: Operation) -> list[_Part]:
        out, dead = frozenset((*operation.failed_lines, *operation.isolated_lines)), frozenset(operation.dead_buses)
        switches = operation.switches
        state = (frozenset(switches.items()), out, dead)
        if state not in self._splits:
            lines = [
                line
                for line in self._feeder.lines
                if (switches[line.id] == "closed" if line.id in switches else line.closed)
                and not (line.id in out or line.from_bus in dead or line.to_bus in dead)
            ]
            parts = connected_parts([bus for bus in self._feeder.buses if bus.id not in dead], lines)
            self._splits[state] = [self._known(Wiring(*part)) for part in parts]
        return self._splits[state]

    def _known(self, wiring: Wiring) -> _Part:
        """The same object for the same island, whatever has changed in the rest of the feeder."""
        key = (wiring.bus_ids[0], *map(id, wiring.lines))
        if key not in self._parts:
            self._parts[key] = wiring, np.array([self._position[bus] for bus in wiring.bus_ids], dtype=np.intp)
        return self._parts[key]

    def _units(self, operation: Operation) -> Iterator[Source]:
        place = f"period {operation.period}"
        for planned in operation.injections:
            if planned.bus not in self._position:
                raise InputError(Fault(f'the feeder has no bus "{planned.bus}"', place=place))
            if planned.kind == "capacitor":
                yield capacitor(self._feeder.buses[self._position[planned.bus]], planned.q_mvar)
            elif planned.kind in ("dispatchable", "wind") and planned.id in self._generators:
                yield self._generator(self._generators[planned.id], planned, operation.period)
            elif planned.kind in ("generator", "battery") and planned.id in self._fleet:
                yield _vehicle(self._fleet[planned.id], planned)
            elif planned.kind != "substation":
                message = f'"{planned.id}" feeds in, but is not among the generators and vehicles given'
                raise InputError(Fault(message, place=place))

    def _generator(self, unit: Generator, planned: Injection, period: int) -> Source:
        p_min, p_max, s_max = 0.0, unit.p_max_mw * self._feeder.factor(unit.profile, period), unit.s_max_mva
        forms_grid = unit.forms_grid and p_max > 0
        if period == 0 and unit.kind == "dispatchable":
            # The output before the storm is part of the plan, and the ramps start from it.
            p_min = p_max = planned.p_mw
        return Source(planned, p_min, p_max, -s_max, s_max, s_max, forms_grid)


def _vehicle(vehicle: Vehicle, planned: Injection) -> Source:
    p_max, q_max = vehicle.power_kw / 1000, vehicle.reactive_kvar / 1000
    return Source(planned, -p_max if vehicle.kind == "battery" else 0.0, p_max, -q_max, q_max, forms_grid=p_max > 0)
