"""Where the vehicles drive, and whether they arrive when the response says."""

import math
from collections.abc import Iterator, Sequence

from etn_contracts import Case, Flooding, Road, SpeedCurve, Trip, Vehicle

from etn_planner.audit.start import Start
from etn_planner.audit.tolerance import differs, exceeds
from etn_planner.audit.water import Water


def workplaces_by_period(case: Case, start: Start, trips: Sequence[Trip]) -> dict[int, dict[str, str]]:
    """The node at which each working vehicle stands in each period, taking the trips at their word."""
    drives_off = {trip.vehicle: trip.depart_period for trip in trips if trip.roads}
    workplaces = {}
    for period in range(start.period, case.settings.periods + 1):
        elapsed_min = case.settings.start_min(period) - case.settings.start_min(start.period)
        staying = {
            vehicle: state.node
            for vehicle, state in start.vehicles.items()
            if state.working and not exceeds(state.busy_min, elapsed_min) and period < drives_off.get(vehicle, math.inf)
        }
        workplaces[period] = staying | {trip.vehicle: trip.destination for trip in trips if trip.work_period <= period}
    return workplaces


def check_trips(case: Case, flooding: Flooding, start: Start, trips: Sequence[Trip], water: Water) -> Iterator[str]:
    """Each trip follows open roads to a place of work, and arrives in time under the true curve."""
    vehicles, roads = {each.id: each for each in case.vehicles}, {each.id: each for each in case.roads.roads}
    points, drainable = {point.node for point in case.connection_points}, _ends_of_flood_prone_roads(case, flooding)
    for trip in trips:
        vehicle, state = vehicles[trip.vehicle], start.vehicles[trip.vehicle]
        route = [roads[road] for road in trip.roads]
        if trip.origin != state.node:
            yield f"{vehicle.id} leaves from node {trip.origin}, but it is at node {state.node}"
        if vehicle.kind != "drainage" and trip.destination not in points:
            yield f"{vehicle.id} drives to node {trip.destination}, which is no connection point"
        if vehicle.kind == "drainage" and trip.destination not in drainable and (route or not state.working):
            yield f"{vehicle.id} drives to node {trip.destination}, where no flood-prone road ends"
        yield from _check_route(trip, route)
        yield from (broken for road in route for broken in broken_limits(vehicle, road))
        yield from _check_timing(case, start, trip, vehicle, route, water)


def broken_limits(vehicle: Vehicle, road: Road) -> list[str]:
    """The road's limits of height and weight that the vehicle is above."""
    sizes = (vehicle.height_m, road.max_height_m, "m"), (vehicle.weight_t, road.max_weight_t, "t")
    return [
        f"{vehicle.id} ({size:g} {unit}) takes road {road.id}, whose limit is {limit:g} {unit}"
        for size, limit, unit in sizes
        if size is not None and limit is not None and size > limit
    ]


def _ends_of_flood_prone_roads(case: Case, flooding: Flooding) -> set[str]:
    return {
        node
        for road in case.roads.roads
        if max(flooding.road_depth_m.get(road.id, ()), default=0.0) > case.settings.flood_prone_depth_m
        for node in (road.from_node, road.to_node)
    }


def _check_route(trip: Trip, route: Sequence[Road]) -> Iterator[str]:
    node = trip.origin
    for road in route:
        if node not in (road.from_node, road.to_node):
            yield f"the route of {trip.vehicle} breaks at node {node}, which road {road.id} does not touch"
            return
        if road.one_way and node != road.from_node:
            yield f"{trip.vehicle} drives the wrong way along one-way road {road.id}"
        node = road.to_node if node == road.from_node else road.from_node
    if node != trip.destination:
        yield f"the route of {trip.vehicle} ends at node {node}, not at node {trip.destination}"


def _check_timing(
    case: Case, start: Start, trip: Trip, vehicle: Vehicle, route: Sequence[Road], water: Water
) -> Iterator[str]:
    curve, start_min, state = case.speed_curve, case.settings.start_min, start.vehicles[vehicle.id]
    depth_m = {road.id: water.depth_m[road.id][trip.depart_period] for road in route if road.id in water.depth_m}
    closed = [road for road, depth in depth_m.items() if exceeds(depth, curve.closure_depth_m)]
    for road in closed:
        yield f"{vehicle.id} takes road {road} in period {trip.depart_period}, closed by {depth_m[road]:.6g} m of water"
    if closed:
        return
    travel_min = sum(_driving_min(road, depth_m.get(road.id), curve) for road in route)
    if differs(trip.travel_min, travel_min):
        yield f"the trip of {vehicle.id} takes {travel_min:.6g} min, not {trip.travel_min:.6g} min"
    free_min = start_min(start.period) + state.busy_min
    if route and free_min >= start_min(trip.depart_period + 1):
        yield f"{vehicle.id} leaves in period {trip.depart_period}, but is busy until minute {free_min:.6g}"
    setup_min = 0.0 if state.working and not route else vehicle.setup_min
    ready_min = max(start_min(trip.depart_period), free_min) + travel_min + setup_min
    if exceeds(ready_min, start_min(trip.work_period)):
        yield f"{vehicle.id} works in period {trip.work_period}, but is not ready until minute {ready_min:.6g}"


def _driving_min(road: Road, depth_m: float | None, curve: SpeedCurve) -> float:
    """From the speeds as they are published, not from the travel times that the optimisation derives from them."""
    if depth_m is None:
        speed_kmh = road.speed_kmh
    elif curve.kind == "tanh":
        speed_kmh = road.speed_kmh / 2 * (1 + math.tanh((curve.half_speed_depth_m - depth_m) / curve.spread_m))
    else:
        # Pregnolato's parabola, held at its lowest point in deeper water.
        depth_mm = min(1000 * depth_m, 0.5529 / (2 * 0.0009))
        speed_kmh = min(road.speed_kmh, 0.0009 * depth_mm**2 - 0.5529 * depth_mm + 86.9448)
    return 60 * road.length_m / 1000 / speed_kmh if speed_kmh > 0 else math.inf
