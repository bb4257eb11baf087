"""Trips and depths by direct simulation, with no solver."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from etn_contracts import Trip, Vehicle

from etn_transport.dispatch.roadway import Delays, Roadway, depth_course, drained_m, ends, is_barred, period_after
from etn_transport.routes import Route
from etn_transport.speed import travel_min


def drained_depths(
    roadway: Roadway, vehicles: Iterable[Vehicle], trips: Iterable[Trip], *, working: Mapping[str, str] | None = None
) -> dict[str, tuple[float, ...]]:
    """The depth on each flooded road in each period. A vehicle in `working` pumps at that node until it leaves."""
    trip_of = {trip.vehicle: trip for trip in trips}
    at_work: dict[tuple[str, int], list[Vehicle]] = defaultdict(list)
    for vehicle in vehicles:
        trip, first_site = trip_of.get(vehicle.id), (working or {}).get(vehicle.id)
        for period in roadway.periods if vehicle.kind == "drainage" else ():
            if trip and period >= trip.work_period:
                at_work[trip.destination, period].append(vehicle)
            elif first_site and not (trip and period >= trip.depart_period):
                at_work[first_site, period].append(vehicle)
    depths = {}
    for road in roadway.rise_m:
        nodes, pumped = ends(roadway.roads[road]), defaultdict[int, float](float)
        for (node, period), trucks in at_work.items():
            if node in nodes:
                pumped[period] += sum(drained_m(roadway, truck, road, period) for truck in trucks)
        depths[road] = tuple(depth_course(roadway, road, pumped).values())
    return depths


def earliest_trips(roadway: Roadway, orders: Sequence[tuple[Vehicle, str, str]]) -> tuple[Trip, ...]:
    """Take each (vehicle, origin, destination) there as early as the water allows; omit those that never arrive.

    An early truck only lowers the water sooner, so no vehicle gains by another one's waiting.
    """
    delays, depth = Delays(roadway), dict.fromkeys(roadway.rise_m, 0.0)
    best: dict[str, Trip] = {}
    for vehicle, origin, destination in orders:
        start = max(roadway.periods.start, roadway.dry_from.get(destination, 0))
        if origin == destination and start in roadway.periods:
            work_period = period_after(roadway, start, vehicle.setup_min)
            best[vehicle.id] = timed_trip(roadway, vehicle, Route(origin, origin, (), 0.0), start, work_period, {})
    for step, period in enumerate(roadway.periods):
        trucks = [
            (v, at) for v, _, at in orders if v.kind == "drainage" and v.id in best and best[v.id].work_period <= period
        ]
        for road, rise in roadway.rise_m.items():
            pumped = sum(drained_m(roadway, v, road, period) for v, at in trucks if at in ends(roadway.roads[road]))
            depth[road] = max(0.0, depth[road] + rise[step] - pumped)
        for vehicle, origin, destination in orders:
            to_beat = best[vehicle.id].work_period if vehicle.id in best else roadway.periods.stop
            routes = roadway.routes.get((origin, destination), ()) if period + 1 < to_beat else ()
            times = [r.free_min + sum(delays.at(x, depth[x]) for x in r.roads if x in depth) for r in routes]
            for minutes, route in sorted(zip(times, routes, strict=True), key=lambda pair: pair[0]):
                work_period = period_after(roadway, period, minutes + vehicle.setup_min)
                if work_period < to_beat and not is_barred(roadway, route, period, work_period):
                    best[vehicle.id] = timed_trip(roadway, vehicle, route, period, work_period, depth)
                    break
        if all(vehicle.id in best and best[vehicle.id].work_period <= period + 2 for vehicle, _, _ in orders):
            break
    return tuple(best[v.id] for v, _, _ in orders if v.id in best and best[v.id].work_period in roadway.periods)


def timed_trip(
    roadway: Roadway, vehicle: Vehicle, route: Route, depart_period: int, work_period: int, depth_m: Mapping[str, float]
) -> Trip:
    """A trip with its time on the true curve, at these depths of the flooded roads."""
    closure_m = roadway.curve.closure_depth_m
    minutes = sum(
        travel_min(roadway.roads[road], min(depth_m[road], closure_m) if road in depth_m else None, roadway.curve)
        for road in route.roads
    )
    return Trip(
        vehicle=vehicle.id,
        origin=route.origin,
        destination=route.destination,
        roads=route.roads,
        depart_period=depart_period,
        travel_min=minutes,
        work_period=work_period,
    )
