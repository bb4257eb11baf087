"""The audit of a response to one scenario."""

from collections import Counter
from collections.abc import Iterator

from etn_contracts import Case, Flooding, Operation, Plan, Response, Scenario, Storm

from etn_planner.audit.coverage import check_covered, check_known, check_operation_complete, remote_switches
from etn_planner.audit.damage import damage_by_period
from etn_planner.audit.deep_water import check_dry_trips, deep_roads
from etn_planner.audit.islands import Islands, Phases, conducting_lines
from etn_planner.audit.network import check_network
from etn_planner.audit.sources import check_charges, check_ramps, check_sources
from etn_planner.audit.start import Start
from etn_planner.audit.tolerance import differs, exceeds
from etn_planner.audit.trips import check_trips, workplaces_by_period
from etn_planner.audit.water import Water, check_depths, replay_water


def audit_response(
    case: Case,
    flooding: Flooding,
    plan: Plan,
    scenario: Scenario,
    response: Response,
    *,
    start: Start | None = None,
    storm: Storm | None = None,
) -> list[str]:
    """Every rule that a response breaks, in plain words; nothing if it is sound.

    With a `start` in mid-storm, the response holds the periods and road depths from `start.period` on, and its totals
    cover only those. Periods keep their numbers. The audit does not judge whether a cheaper response exists, whether
    a route is among the candidates, or whether the scenario is within a storm's budgets.

    The rules for deep water apply if the `storm` has a `confidence`. A road in deep water then counts as flooded even
    if the scenario omits it, and the response may leave out its depths.
    """
    start = (start or Start()).completed_by(plan)
    heeds_forecast = storm is not None and storm.confidence is not None
    flooded = {
        *scenario.flooded_roads,
        *(deep_roads(case, flooding) - set(start.road_depth_m) if heeds_forecast else ()),
    }
    if gaps := [*_check_complete(case, scenario, flooded, start, response), *_check_trips_known(case, start, response)]:
        return gaps
    workplaces = workplaces_by_period(case, start, response.trips)
    water = replay_water(case, flooding, flooded, start, workplaces)
    violations = [*check_depths(water, response), *check_trips(case, flooding, start, response.trips, water)]
    if heeds_forecast:
        violations += check_dry_trips(case, flooding, start, response.trips, water)
    damages, phases = damage_by_period(case, flooding, set(plan.barriers), scenario), Phases(case.feeder)
    for operation in response.periods:
        damage = damages[operation.period]
        islands = Islands(case.feeder, conducting_lines(case.feeder, operation, damage))
        found = [
            *_check_switch_delay(case, start, operation),
            *check_network(case, operation, damage, islands),
            *phases.check(islands),
            *check_sources(case, operation, workplaces[operation.period], damage, islands),
        ]
        violations += [f"period {operation.period}: {violation}" for violation in found]
    return [
        *violations,
        *check_ramps(case, start, response.periods),
        *check_charges(case, start, response.periods),
        *_check_totals(case, response, water),
    ]


def _check_complete(
    case: Case, scenario: Scenario, flooded: set[str], start: Start, response: Response
) -> Iterator[str]:
    periods = list(range(start.period, case.settings.periods + 1))
    if (given := [operation.period for operation in response.periods]) != periods:
        yield f"the response has periods {given}, not {start.period} to {case.settings.periods}"
    yield from check_known(
        "an outage", (each.line for each in scenario.outages), (each.id for each in case.feeder.lines)
    )
    yield from check_known(
        "a station outage", (each.bus for each in scenario.stations), (bus.id for bus in case.feeder.buses)
    )
    yield from check_known("flooding", scenario.flooded_roads, (road.id for road in case.roads.roads))
    yield from check_covered("a planned switch state", start.switches, remote_switches(case.feeder))
    with_depths = {*scenario.flooded_roads, *(flooded & set(response.road_depth_m))}
    yield from check_covered("the water depth", response.road_depth_m, with_depths)
    for road, depths_m in response.road_depth_m.items():
        if len(depths_m) != len(periods):
            yield f"road {road} has {len(depths_m)} depths for {len(periods)} periods"
    batteries = [vehicle.id for vehicle in case.vehicles if vehicle.kind == "battery"]
    for operation in response.periods:
        gaps = [
            *check_operation_complete(case, operation),
            *check_covered("a charge", operation.charge_kwh, batteries),
        ]
        yield from (f"period {operation.period}: {gap}" for gap in gaps)


def _check_trips_known(case: Case, start: Start, response: Response) -> Iterator[str]:
    placed = [vehicle.id for vehicle in case.vehicles if vehicle.id in start.vehicles]
    trip_counts = Counter(trip.vehicle for trip in response.trips)
    yield from check_known("a trip", trip_counts, placed)
    yield from (f"{vehicle} makes {count} trips" for vehicle, count in trip_counts.items() if count > 1)
    roads = {road.id for road in case.roads.roads}
    for trip in response.trips:
        yield from (
            f"{trip.vehicle} takes road {road}, which does not exist" for road in trip.roads if road not in roads
        )
        if not start.period <= trip.depart_period <= case.settings.periods:
            yield f"{trip.vehicle} leaves in period {trip.depart_period}, outside the periods of the response"


def _check_switch_delay(case: Case, start: Start, operation: Operation) -> Iterator[str]:
    if operation.period <= case.settings.switch_delay_periods:
        for line, state in operation.switches.items():
            if state != start.switches[line]:
                yield f"switch {line} is {state}, but must stay {start.switches[line]} until the switch delay is over"


def _check_totals(case: Case, response: Response, water: Water) -> Iterator[str]:
    buses = {bus.id: bus for bus in case.feeder.buses}
    shed_mwh = dict.fromkeys(buses, 0.0)
    for operation in response.periods:
        hours = case.settings.length_min(operation.period) / 60
        for name, shed in operation.shed_fraction.items():
            shed_mwh[name] += (
                hours * shed * buses[name].p_mw * case.feeder.factor(buses[name].profile, operation.period)
            )
    sources = {vehicle.id for vehicle in case.vehicles if vehicle.kind != "drainage"}
    totals = {
        "cost": sum(bus.weight * shed_mwh[bus.id] for bus in case.feeder.buses),
        "curtailed_mwh": sum(shed_mwh.values()),
        "travel_min": sum(trip.travel_min for trip in response.trips if trip.vehicle in sources),
        "drained_m": sum(water.drained_m[road] for road in response.road_depth_m),
    }
    for name, total in totals.items():
        if differs(getattr(response, name), total):
            yield f"{name} is given as {getattr(response, name):.7g}, but adds up to {total:.7g}"
    if exceeds(response.lower_bound, response.cost):
        yield f"lower_bound is {response.lower_bound:.7g}, above the cost of {response.cost:.7g}"
