"""Generators, capacitors and vehicles."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from etn_contracts import Feeder, Generator, Vehicle
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, MobileUnit, Term, is_number, is_zero

Formed = Callable[[str], Term]
"""For a bus, whether its island has a source that forms a grid."""
_MOST_UNITS_APART = 3


@dataclass(frozen=True)
class Source:
    """The variables of one source in one period."""

    id: str
    kind: Literal["substation", "capacitor", "dispatchable", "wind", "generator", "battery"]
    bus: str
    p: Term
    q: Term


def add_polygon(model: Model, p: Term, q: Term, radius: float, sides: int, name: str, *, lazy: bool = False) -> None:
    """Keep two variables in the regular polygon inside a circle, with the sides that their bounds can reach.

    A lazy side enters the LP only once it is violated.
    """
    p_ends, q_ends = (p.getLbOriginal(), p.getUbOriginal()), (q.getLbOriginal(), q.getUbOriginal())
    apothem = radius * math.cos(math.pi / sides)
    for side in range(sides):
        angle = (2 * side + 1) * math.pi / sides
        a, b = math.cos(angle), math.sin(angle)
        if a * p_ends[a > 0] + b * q_ends[b > 0] > apothem:
            model.addCons(a * p + b * q <= apothem, name, initial=not lazy)


class Sources:
    """Adds every source but the substations, period after period, with the ramps and charges that link them."""

    def __init__(self, model: Model, feeder: Feeder, conditions: Conditions) -> None:
        self._model, self._feeder, self._conditions = model, feeder, conditions
        self._output_mw = dict(conditions.generation_mw)
        batteries = (unit for unit in conditions.mobile if unit.vehicle.kind == "battery")
        self.charge_mwh: dict[str, Term] = {
            x.vehicle.id: (x.vehicle.energy_kwh if x.charge_kwh is None else x.charge_kwh) / 1000 for x in batteries
        }
        """At the end of the period that was added last."""

    def add_all(self, period: int, formed: Formed) -> list[Source]:
        """Each source by itself."""
        units = (self._add_generator([unit], period, formed) for unit in self._feeder.generators)
        sources = [source for source in units if source]
        for bus in (bus for bus in self._feeder.buses if bus.capacitor_mvar):
            if not is_zero(alive := self._conditions.alive(bus.id, period)):
                q = self._add_output("capacitor", 0.0, bus.capacitor_mvar, [alive])
                sources.append(Source(bus.id, "capacitor", bus.id, 0.0, q))
        return sources + self._add_vehicles(period, None, one_way=True)

    def add_pooled(
        self, period: int, formed: Formed, block_of: Callable[[str], int], *, vehicles_apart: bool
    ) -> list[Source]:
        """For a relaxed period, with no capacitors. In one block, many generators without a ramp count as one."""
        pools, groups = defaultdict(list), []
        for unit in self._feeder.generators:
            if has_ramp(unit):
                groups.append([unit])
            elif block := block_of(unit.bus):
                pools[block, unit.forms_grid].append(unit)
        for pool in pools.values():
            groups += [pool] if len(pool) > _MOST_UNITS_APART else [[unit] for unit in pool]
        sources = [source for group in groups if (source := self._add_generator(group, period, formed))]
        return sources + self._add_vehicles(period, None if vehicles_apart else block_of, one_way=False)

    def _add_generator(self, units: Sequence[Generator], period: int, formed: Formed) -> Source | None:
        unit, conditions = units[0], self._conditions
        gates = [conditions.alive(unit.bus, period), 1 if unit.forms_grid else formed(unit.bus)]
        previous, self._output_mw[unit.id] = self._output_mw.get(unit.id), 0.0
        if any(map(is_zero, gates)):
            return None
        p_max = sum(min(x.p_max_mw * self._feeder.factor(x.profile, period), x.s_max_mva) for x in units)
        s_max = sum(x.s_max_mva for x in units)
        p = self._output_mw[unit.id] = self._add_output("generator.p", 0.0, p_max, gates)
        q = self._add_output("generator.q", -s_max, s_max, gates)
        add_polygon(self._model, p, q, s_max, conditions.polygon_sides, "generator")
        if has_ramp(unit) and previous is not None:
            self._model.addCons(p - previous <= (unit.ramp_mw_per_h or 0.0) * conditions.hours(period), "ramp")
        return Source(unit.id, unit.kind, unit.bus, p, q)

    def _add_vehicles(self, period: int, block_of: Callable[[str], int] | None, *, one_way: bool) -> list[Source]:
        """Within a block it does not matter at which bus a vehicle works, and no generator is needed in block 0."""
        sources = []
        for unit in self._conditions.mobile:
            places: dict[object, list[tuple[str, Term]]] = defaultdict(list)
            for (bus, when), working in unit.working.items():
                if when == period and not is_zero(working) and not is_zero(self._conditions.alive(bus, period)):
                    places[block_of(bus) if block_of else bus].append((bus, working))
            if unit.vehicle.kind != "battery":
                places.pop(0, None)
            own = [self._add_vehicle(unit, x[0][0], period, sum(n for _, n in x)) for x in places.values()]
            if own and unit.vehicle.kind == "battery":
                self._add_charge(unit.vehicle, quicksum(source.p for source in own), period, one_way)
            sources += own
        return sources

    def _add_vehicle(self, unit: MobileUnit, bus: str, period: int, working: Term) -> Source:
        vehicle, most = unit.vehicle, working if is_number(working) else unit.count
        gates = [working / most, self._conditions.alive(bus, period)]
        p_max, q_max = most * vehicle.power_kw / 1000, most * vehicle.reactive_kvar / 1000
        kind: Literal["battery", "generator"] = "battery" if vehicle.kind == "battery" else "generator"
        name = "battery" if kind == "battery" else "mobile_generator"
        p = self._add_output(f"{name}.p", -p_max if kind == "battery" else 0.0, p_max, gates)
        q = self._add_output(f"{name}.q", -q_max, q_max, gates) if q_max else 0.0
        return Source(vehicle.id, kind, bus, p, q)

    def _add_charge(self, battery: Vehicle, output: Term, period: int, one_way: bool) -> None:
        model, p_max = self._model, battery.power_kw / 1000
        charging, discharging = (self._add_output(f"battery.{way}", 0.0, p_max, ()) for way in ("in", "out"))
        model.addCons(output == discharging - charging, "battery")
        if one_way:
            is_charging = model.addVar(f"battery.charging[{model.getNVars()}]", vtype="B")
            model.addCons(charging <= p_max * is_charging, "battery")
            model.addCons(discharging <= p_max * (1 - is_charging), "battery")
        after = self._add_output("battery.charge", battery.reserve_kwh / 1000, battery.energy_kwh / 1000, ())
        stored = battery.efficiency * charging - discharging / battery.efficiency
        model.addCons(after == self.charge_mwh[battery.id] + self._conditions.hours(period) * stored, "battery")
        self.charge_mwh[battery.id] = after

    def _add_output(self, name: str, least: float, most: float, gates: Sequence[Term]) -> Term:
        """A variable whose range shrinks to nothing with each gate."""
        variable = self._model.addVar(f"{name}[{self._model.getNVars()}]", lb=least, ub=most)
        for gate in (gate for gate in gates if not is_number(gate)):
            self._model.addCons(variable <= most * gate, name)
            if least:
                self._model.addCons(variable >= least * gate, name)
        return variable


def has_ramp(unit: Generator) -> bool:
    return unit.kind == "dispatchable" and bool(unit.ramp_mw_per_h)
