"""The rules of vehicles, staging sites and connection points."""

from collections.abc import Iterator

from etn_contracts.case import Case
from etn_contracts.checks.findings import Finding, column, dangling, repeats, too_large, too_many
from etn_contracts.fleet import Vehicle

_NEEDED = {"generator": ("power_kw",), "battery": ("power_kw", "energy_kwh")}
_FOREIGN = {
    "generator": ("energy_kwh", "reserve_kwh", "drain_m_per_h", "pump_m3_h"),
    "battery": ("drain_m_per_h", "pump_m3_h", "tank_l"),
    "drainage": ("power_kw", "reactive_kvar", "energy_kwh", "reserve_kwh", "tank_l"),
}
_LIMITS = (
    ("power_kw", 20_000, "give kW, not W"),
    ("reactive_kvar", 20_000, "give kvar, not var"),
    ("energy_kwh", 50_000, "give kWh, not Wh"),
    ("drain_m_per_h", 20, "give m/h, not mm/h"),
    ("pump_m3_h", 50_000, "give m³/h, not litres"),
    ("tank_l", 100_000, "give litres"),
    ("fuel_l_per_kwh", 2, "give litres for each kWh, such as 0.3"),
    ("setup_min", 1_440, "give minutes"),
    ("height_m", 7, "give metres, not feet"),
    ("weight_t", 200, "give tonnes, not kg or lb"),
)


def fleet_findings(case: Case) -> Iterator[Finding]:
    """Repeated and dangling ids, and ratings that do not fit a vehicle's kind."""
    for table, field in (("vehicles", "id"), ("staging_sites", "node"), ("connection_points", "node")):
        yield from too_many(table, getattr(case, table))
        yield from repeats(table, getattr(case, table), field)
    points = case.connection_points
    yield from repeats("connection_points", points, "bus")
    nodes = [
        *column("vehicles", case.vehicles, "depot"),
        *column("staging_sites", case.staging_sites, "node"),
        *column("connection_points", points, "node"),
    ]
    yield from dangling(nodes, (node.id for node in case.roads.nodes), "road node", "nodes.id")
    buses = (bus.id for bus in case.feeder.buses)
    yield from dangling(column("connection_points", points, "bus"), buses, "bus", "buses.id")
    for at, capacity_kw in column("connection_points", points, "capacity_kw"):
        yield from too_large(at, capacity_kw, 100_000, "give kW, not W")
    for index, vehicle in enumerate(case.vehicles):
        yield from _ratings(index, vehicle)


def _ratings(index: int, vehicle: Vehicle) -> Iterator[Finding]:
    at = ("vehicles", index)
    for field in _NEEDED.get(vehicle.kind, ()):
        if not getattr(vehicle, field):
            yield Finding((*at, field), f"must be above 0 for a {vehicle.kind} vehicle")
    if vehicle.kind == "drainage" and not (vehicle.drain_m_per_h or vehicle.pump_m3_h):
        message = "must be above 0 for a drainage vehicle, unless it has a pump_m3_h"
        yield Finding((*at, "drain_m_per_h"), message, ((*at, "pump_m3_h"),))
    if vehicle.kind == "drainage" and vehicle.drain_m_per_h and vehicle.pump_m3_h:
        yield Finding((*at, "pump_m3_h"), "stands in place of drain_m_per_h; empty one of the two")
    for field in _FOREIGN.get(vehicle.kind, ()):
        if getattr(vehicle, field):
            yield Finding(
                (*at, field), f"means nothing for a {vehicle.kind} vehicle; empty the cell or change the kind"
            )
    if vehicle.kind == "battery" and 0 < vehicle.energy_kwh < vehicle.reserve_kwh:
        message = f"must be at most energy_kwh ({vehicle.energy_kwh:g}), got {vehicle.reserve_kwh:g}"
        yield Finding((*at, "reserve_kwh"), message)
    for field, limit, advice in _LIMITS:
        yield from too_large((*at, field), getattr(vehicle, field), limit, advice)
