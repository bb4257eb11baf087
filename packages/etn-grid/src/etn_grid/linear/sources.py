"""Generators, capacitors and vehicles."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

from etn_contracts import Feeder
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, MobileUnit, Term, is_number, is_zero


@dataclass(frozen=True)
class Source:
    """The variables of one source in one period."""

    id: str
    kind: Literal["substation", "capacitor", "dispatchable", "wind", "generator", "battery"]
    bus: str
    p: Term
    q: Term


@dataclass
class Sources:
    """Every source but the substations."""

    by_period: dict[int, list[Source]] = field(default_factory=lambda: defaultdict(list))
    charge_mwh: dict[int, dict[str, Term]] = field(default_factory=lambda: defaultdict(dict))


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


def add_sources(model: Model, feeder: Feeder, conditions: Conditions, *, one_way_batteries: bool) -> Sources:
    sources = Sources()
    _add_generators(model, feeder, conditions, sources)
    for index, bus in enumerate(feeder.buses):
        for period in conditions.periods if bus.capacitor_mvar else ():
            q = model.addVar(f"capacitor[{index},{period}]", ub=bus.capacitor_mvar)
            sources.by_period[period].append(Source(bus.id, "capacitor", bus.id, 0.0, q))
    for index, unit in enumerate(conditions.mobile):
        output = _add_mobile_output(model, unit, index, sources)
        if unit.vehicle.kind == "battery":
            _add_charge(model, unit, index, output, conditions, sources, one_way_batteries)
    return sources


def _add_generators(model: Model, feeder: Feeder, conditions: Conditions, sources: Sources) -> None:
    for index, unit in enumerate(feeder.generators):
        previous = conditions.generation_mw.get(unit.id)
        for period in conditions.periods:
            name = f"generator[{index},{period}]"
            p = model.addVar(f"{name}.p", ub=unit.p_max_mw * feeder.factor(unit.profile, period))
            q = model.addVar(f"{name}.q", lb=-unit.s_max_mva, ub=unit.s_max_mva)
            add_polygon(model, p, q, unit.s_max_mva, conditions.polygon_sides, name)
            if unit.kind == "dispatchable" and unit.ramp_mw_per_h and previous is not None:
                model.addCons(p - previous <= unit.ramp_mw_per_h * conditions.period_h, f"ramp[{index},{period}]")
            previous = p
            sources.by_period[period].append(Source(unit.id, unit.kind, unit.bus, p, q))


def _add_mobile_output(model: Model, unit: MobileUnit, index: int, sources: Sources) -> dict[int, list[Term]]:
    vehicle = unit.vehicle
    kind: Literal["battery", "generator"] = "battery" if vehicle.kind == "battery" else "generator"
    p_max, q_max = vehicle.power_kw / 1000, vehicle.reactive_kvar / 1000
    output = defaultdict(list)
    for slot, ((bus, period), working) in enumerate(unit.working.items()):
        if is_zero(working):
            continue
        name = f"{'battery' if kind == 'battery' else 'mobile_generator'}[{index},{slot}]"
        p = _add_limited(model, f"{name}.p", p_max, working, unit.count, signed=kind == "battery")
        q = _add_limited(model, f"{name}.q", q_max, working, unit.count, signed=True) if q_max else 0.0
        output[period].append(p)
        sources.by_period[period].append(Source(vehicle.id, kind, bus, p, q))
    return output


def _add_limited(model: Model, name: str, each: float, working: Term, most: int, *, signed: bool) -> Term:
    most = working if is_number(working) else most
    variable = model.addVar(name, lb=-each * most if signed else 0, ub=each * most)
    if is_number(working):
        return variable
    model.addCons(variable <= each * working, name)
    if signed:
        model.addCons(variable >= -each * working, name)
    return variable


def _add_charge(
    model: Model,
    unit: MobileUnit,
    index: int,
    output: dict[int, list[Term]],
    conditions: Conditions,
    sources: Sources,
    one_way: bool,
) -> None:
    battery = unit.vehicle
    p_max = battery.power_kw / 1000
    charge: Term = (battery.energy_kwh if unit.charge_kwh is None else unit.charge_kwh) / 1000
    for period in conditions.periods:
        name = f"battery[{index},t{period}]"
        if output[period]:
            charging, discharging = (model.addVar(f"{name}.{way}", ub=p_max) for way in ("in", "out"))
            model.addCons(quicksum(output[period]) == discharging - charging, name)
            if one_way:
                is_charging = model.addVar(f"{name}.charging", vtype="B")
                model.addCons(charging <= p_max * is_charging, name)
                model.addCons(discharging <= p_max * (1 - is_charging), name)
            after = model.addVar(f"{name}.charge", lb=battery.reserve_kwh / 1000, ub=battery.energy_kwh / 1000)
            stored = battery.efficiency * charging - discharging / battery.efficiency
            model.addCons(after == charge + conditions.period_h * stored, name)
            charge = after
        sources.charge_mwh[period][battery.id] = charge
