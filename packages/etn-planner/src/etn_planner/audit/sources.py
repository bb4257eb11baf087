"""What each source feeds in: its limits in one period, and its ramp or charge from one period to the next."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from etn_contracts import Case, Injection, Operation

from etn_planner.audit.damage import Damage
from etn_planner.audit.islands import Islands
from etn_planner.audit.network import outside_polygon
from etn_planner.audit.start import Start
from etn_planner.audit.tolerance import differs, exceeds, outside


@dataclass(frozen=True)
class _Source:
    bus: str
    p_mw: tuple[float, float] = (-inf, inf)
    q_mvar: tuple[float, float] = (-inf, inf)
    s_mva: float | None = None
    follows: bool = False
    """It needs another source to form the grid."""


def check_sources(
    case: Case, operation: Operation, workplaces: Mapping[str, str], damage: Damage, islands: Islands
) -> Iterator[str]:
    """Only connected sources feed in, and within their limits. `workplaces` has the node of each working vehicle."""
    sources = _fixed_sources(case, max(operation.period, 1)) | _mobile_sources(case, workplaces)
    forming = (source for (kind, _), source in sources.items() if _forms_grid(kind, source))
    formed = {islands.of(source.bus) for source in forming if source.bus not in damage.dead}
    for (kind, name), count in Counter((each.kind, each.id) for each in operation.injections).items():
        if count > 1:
            yield f"{kind} {name} feeds in {count} times"
    for injection in operation.injections:
        source = sources.get((injection.kind, injection.id))
        if source is None or source.bus != injection.bus:
            yield f"{injection.kind} {injection.id} feeds bus {injection.bus}, but is not connected there"
        elif source.bus in damage.dead:
            yield from _check_idle(injection, f"bus {source.bus} is dead")
        elif source.follows and islands.of(source.bus) not in formed:
            yield from _check_idle(injection, "nothing forms a grid in its island")
        else:
            yield from _check_limits(injection, source, case.settings.polygon_sides)
    for point in case.connection_points:
        there = [each for each in case.vehicles if each.kind != "drainage" and workplaces.get(each.id) == point.node]
        if exceeds(total_kw := sum(vehicle.power_kw for vehicle in there), point.capacity_kw):
            yield f"the connection point at node {point.node} has {total_kw:g} kW, beyond its {point.capacity_kw:g} kW"


def check_ramps(case: Case, start: Start, periods: Sequence[Operation]) -> Iterator[str]:
    """No dispatchable unit raises its output too fast."""
    for unit in case.feeder.generators:
        if unit.kind != "dispatchable" or unit.ramp_mw_per_h is None:
            continue
        before_mw = start.generation_mw.get(unit.id, 0.0)
        for operation in periods:
            limit_mw = unit.ramp_mw_per_h * case.settings.length_min(operation.period) / 60
            now_mw = output_mw(operation, "dispatchable", unit.id)
            if exceeds(now_mw - before_mw, limit_mw):
                yield (
                    f"period {operation.period}: generator {unit.id} ramps from {before_mw:.6g} to {now_mw:.6g} MW, "
                    f"but can rise by only {limit_mw:.6g} MW"
                )
            before_mw = now_mw


def check_charges(case: Case, start: Start, periods: Sequence[Operation]) -> Iterator[str]:
    """Each battery's charge follows from its output, and stays in range. Compared in MWh, like the powers."""
    for battery in (vehicle for vehicle in case.vehicles if vehicle.kind == "battery"):
        charge_kwh = start.charge_kwh.get(battery.id, battery.energy_kwh)
        # A battery may be found below its reserve in mid-storm; it must then not fall further.
        floor_kwh = min(battery.reserve_kwh, charge_kwh)
        for operation in periods:
            hours = case.settings.length_min(operation.period) / 60
            given_kwh = 1000 * output_mw(operation, "battery", battery.id) * hours
            charge_kwh -= given_kwh / battery.efficiency if given_kwh > 0 else given_kwh * battery.efficiency
            holds = f"period {operation.period}: battery {battery.id} holds {charge_kwh:.6g} kWh"
            if outside(charge_kwh / 1000, floor_kwh / 1000, battery.energy_kwh / 1000):
                yield f"{holds}, outside {battery.reserve_kwh:g} to {battery.energy_kwh:g} kWh"
            if differs(operation.charge_kwh[battery.id] / 1000, charge_kwh / 1000):
                yield f"{holds}, but its charge is given as {operation.charge_kwh[battery.id]:.6g} kWh"


def output_mw(operation: Operation, kind: str, name: str) -> float:
    """A source's active power; zero if it is not listed."""
    return sum(each.p_mw for each in operation.injections if (each.kind, each.id) == (kind, name))


def _fixed_sources(case: Case, period: int) -> dict[tuple[str, str], _Source]:
    sources: dict[tuple[str, str], _Source] = {}
    for bus in case.feeder.buses:
        if bus.substation_pu is not None:
            sources["substation", bus.id] = _Source(bus.id)
        if bus.capacitor_mvar > 0:
            sources["capacitor", bus.id] = _Source(bus.id, (0, 0), (0, bus.capacitor_mvar))
    for unit in case.feeder.generators:
        available_mw = unit.p_max_mw * case.feeder.factor(unit.profile, period)
        follows = case.settings.grid_forming and not unit.forms_grid
        sources[unit.kind, unit.id] = _Source(unit.bus, (0, available_mw), s_mva=unit.s_max_mva, follows=follows)
    return sources


def _mobile_sources(case: Case, workplaces: Mapping[str, str]) -> dict[tuple[str, str], _Source]:
    buses = {point.node: point.bus for point in case.connection_points}
    sources: dict[tuple[str, str], _Source] = {}
    for vehicle in case.vehicles:
        if vehicle.kind != "drainage" and workplaces.get(vehicle.id) in buses:
            p_mw, q_mvar = vehicle.power_kw / 1000, vehicle.reactive_kvar / 1000
            p_range = (-p_mw if vehicle.kind == "battery" else 0, p_mw)
            sources[vehicle.kind, vehicle.id] = _Source(buses[workplaces[vehicle.id]], p_range, (-q_mvar, q_mvar))
    return sources


def _forms_grid(kind: str, source: _Source) -> bool:
    return kind in ("generator", "battery") or (not source.follows and source.p_mw[1] > 0)


def _check_idle(injection: Injection, reason: str) -> Iterator[str]:
    if differs(injection.p_mw, 0) or differs(injection.q_mvar, 0):
        name = f"{injection.kind} {injection.id}"
        yield f"{name} gives {injection.p_mw:.6g} MW and {injection.q_mvar:.6g} Mvar, but {reason}"


def _check_limits(injection: Injection, source: _Source, sides: int) -> Iterator[str]:
    name = f"{injection.kind} {injection.id}"
    for value, (low, high), unit in ((injection.p_mw, source.p_mw, "MW"), (injection.q_mvar, source.q_mvar, "Mvar")):
        if outside(value, low, high):
            yield f"{name} gives {value:.6g} {unit}, outside {low:.6g} to {high:.6g} {unit}"
    if source.s_mva is not None and outside_polygon(injection.p_mw, injection.q_mvar, source.s_mva, sides):
        yield f"{name} gives {injection.p_mw:.6g} MW and {injection.q_mvar:.6g} Mvar, beyond its {source.s_mva:g} MVA"
