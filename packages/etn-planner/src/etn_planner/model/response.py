"""From a restoration that is cheap enough to a response that crews can follow."""

from collections.abc import Sequence
from dataclasses import replace

from etn_contracts import Deadline, Operation, Response, Trip
from etn_transport import add_dispatch, drained_depths, earliest_trips

from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import Situation
from etn_planner.model.subproblem import Restoration, add_operation, operate, with_slack

# The weight of curtailment against the strain on the grid; large, since it must not be traded away.
CURTAILMENT_FIRST = 1e4
# One metre of water on one road for one period is worth this many minutes of driving.
MINUTES_PER_METRE = 1000.0
DRAINAGE_NODES = 300


def describe(situation: Situation, restoration: Restoration) -> Response:
    """A restoration period by period, just as it is."""
    grid = restoration.grid or operate(situation, restoration.trips, restoration.switching).grid
    assert grid is not None
    return _response(situation, restoration, grid.operations())


def polish(situation: Situation, restoration: Restoration, deadline: Deadline) -> Response:
    """At no more cost, and as far as time allows: recall idle vehicles, drain the most, and keep flows short."""
    if (operations := _tidy_operations(situation, restoration, deadline.part(0.6))) is None:
        return describe(situation, restoration)
    needed = _needed_trips(situation, restoration.trips, operations)
    better = replace(restoration, grid=None, trips=_with_most_drainage(situation, needed, deadline.part(0.5)))
    if situation.after(better.trips) == situation.after(restoration.trips):
        return _response(situation, better, operations)
    if (tidier := _tidy_operations(situation, better, deadline)) is None:
        return _response(situation, restoration, operations)
    return _response(situation, better, tidier)


def _tidy_operations(
    situation: Situation, restoration: Restoration, deadline: Deadline
) -> tuple[Operation, ...] | None:
    if deadline.passed:
        return None
    model = new_model()
    grid = add_operation(model, situation, restoration.trips, restoration.switching)
    model.addCons(grid.cost <= with_slack(restoration.cost))
    lightest = min(bus.weight for bus in situation.problem.feeder.buses) * situation.problem.settings.period_h
    objective = CURTAILMENT_FIRST / lightest * grid.cost + grid.add_strain()
    return grid.operations() if minimise(model, objective, deadline, nodes=200).found else None


def _needed_trips(situation: Situation, trips: Sequence[Trip], operations: Sequence[Operation]) -> tuple[Trip, ...]:
    """A vehicle that is at work keeps its trip, since another may need the room that it leaves."""
    used = {
        x.id
        for period in operations
        for x in period.injections
        if x.kind in ("generator", "battery") and (x.p_mw or x.q_mvar)
    }
    for group in situation.groups:
        if group.working or group.kind.kind == "drainage":
            used |= {vehicle.id for vehicle in group.vehicles}
    return tuple(trip for trip in trips if trip.vehicle in used)


def _with_most_drainage(situation: Situation, trips: tuple[Trip, ...], deadline: Deadline) -> tuple[Trip, ...]:
    """The second pass: the least water, while every connection point gets at least the same power as before."""
    model = new_model()
    dispatch = add_dispatch(model, situation.roadway, situation.groups, drain_all=True)
    head = {vehicle.id: kind[0] for kind in situation.problem.kinds for vehicle in kind}
    node_of = {bus: node for node, bus in situation.problem.bus_at.items()}
    needed: dict[tuple[str, str, int], int] = {}
    for unit in situation.after(trips).mobile:
        for bus, period in unit.working:
            key = head[unit.vehicle.id].id, node_of[bus], period
            needed[key] = needed.get(key, 0) + 1
    for (kind, node, period), count in needed.items():
        model.addCons(dispatch.working(head[kind])[node, period] >= count, "same_power")
    objective = MINUTES_PER_METRE * dispatch.total_depth_m() + dispatch.total_drive_min()
    if minimise(model, objective, deadline, gap=1e-3, nodes=DRAINAGE_NODES).found:
        trips = dispatch.trips()
    if any(group.working or group.ready_min for group in situation.groups):
        return trips
    vehicles = {vehicle.id: vehicle for vehicle in situation.problem.case.vehicles}
    sooner = earliest_trips(situation.roadway, [(vehicles[x.vehicle], x.origin, x.destination) for x in trips])
    on_time = {trip.vehicle: trip.work_period for trip in sooner}
    return sooner if all(on_time.get(x.vehicle, x.work_period + 1) <= x.work_period for x in trips) else trips


def _response(situation: Situation, restoration: Restoration, operations: tuple[Operation, ...]) -> Response:
    problem, roadway, trips = situation.problem, situation.roadway, restoration.trips
    at_work = {vehicle.id: group.origin for group in situation.groups if group.working for vehicle in group.vehicles}
    depths = drained_depths(roadway, problem.case.vehicles, trips, working=at_work)
    shed = [
        (bus.weight, x.shed_fraction[bus.id] * bus.p_mw * problem.feeder.factor(bus.profile, x.period))
        for x in operations
        for bus in problem.feeder.buses
        if bus.id in x.shed_fraction
    ]
    cost = problem.settings.period_h * sum(weight * mw for weight, mw in shed)
    trucks = {vehicle.id for vehicle in problem.case.vehicles if vehicle.kind == "drainage"}
    return Response(
        cost=cost,
        lower_bound=min(restoration.lower_bound, cost),
        curtailed_mwh=problem.settings.period_h * sum(mw for _, mw in shed),
        travel_min=sum(trip.travel_min for trip in trips if trip.vehicle not in trucks),
        drained_m=sum(
            max(0.0, before + rise) - after
            for road, course in depths.items()
            for before, rise, after in zip((0.0, *course), roadway.rise_m[road], course, strict=False)
        ),
        trips=tuple(sorted(trips, key=lambda trip: (trip.vehicle in trucks, trip.vehicle))),
        road_depth_m=depths,
        periods=operations,
    )
