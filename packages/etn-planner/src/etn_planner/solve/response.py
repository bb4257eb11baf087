"""From a restoration that is cheap enough to a response that crews can follow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, product

import numpy as np
from etn_contracts import Deadline, Fault, ImpossibleCaseError, Operation, Response, Trip
from etn_transport import add_dispatch, drained_depths, earliest_trips

from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import Situation
from etn_planner.proof.kernels.arrays import OPEN, States
from etn_planner.proof.responder import Decisions, Responder
from etn_planner.solve.consistency import at_most
from etn_planner.solve.subproblem import Restoration, add_operation
from etn_planner.solve.switching import Switchings

# One metre of water on one road for one period is worth this many minutes of driving.
MINUTES_PER_METRE = 1000.0
DRAINAGE_NODES = 300
# What SCIP found, it gets this long to find again with each vehicle named.
NAMING_S = 5.0


def describe(situation: Situation, restoration: Restoration) -> Response:
    """A restoration period by period, just as it is."""
    operations = _solver_operations(situation, restoration.decisions) if restoration.by_solver else None
    if operations is None:
        responder = Responder(situation)
        if responder.cost(restoration.decisions) == np.inf:
            message = "no response was found that keeps the voltages within their limits, even with all load shed"
            raise ImpossibleCaseError(Fault(f"{message}; check the taps, and the switches of the plan"))
        operations = responder.operations()
    return _response(situation, restoration.decisions.trips, restoration.lower_bound, operations)


def polish(situation: Situation, restoration: Restoration, deadline: Deadline) -> Response:
    """At no more cost, and as far as time allows: move the fewest switches, recall idle vehicles, and drain the most.

    Each step is kept only if the response then costs no more, so a step that fails loses nothing.
    """
    responder, most = Responder(situation), restoration.cost * (1 + 1e-7) + 1e-8
    decisions = restoration.decisions
    if not responder.cost(decisions) <= most < np.inf:
        return describe(situation, restoration)
    decisions = _with_fewest_vehicles(
        responder, _with_fewest_moves(responder, decisions, most, deadline.part(0.4)), most
    )
    if not deadline.passed:
        drained = replace(decisions, trips=_with_most_drainage(situation, decisions.trips, deadline.part(0.7)))
        decisions = drained if responder.cost(drained) <= most else decisions
    if responder.cost(decisions, thrifty=True) > most:
        responder.cost(decisions)
    return _response(situation, decisions.trips, restoration.lower_bound, responder.operations())


def _solver_operations(situation: Situation, decisions: Decisions) -> tuple[Operation, ...] | None:
    assert decisions.switching is not None
    model = new_model()
    grid = add_operation(model, situation, decisions.trips, decisions.switching)
    return grid.operations() if minimise(model, grid.cost, Deadline(NAMING_S)).found else None


def _with_fewest_moves(responder: Responder, decisions: Decisions, most: float, deadline: Deadline) -> Decisions:
    """Stage by stage, leave each switch as it was unless moving it saves load."""
    assert decisions.switching is not None
    switching, before = decisions.switching, Switchings(responder).prepared
    stage_of = [(damage, row.tobytes()) for damage, row in zip(responder.threats.certain, switching, strict=True)]
    for _, stage in groupby(np.flatnonzero(~responder.grid.held).tolist(), key=stage_of.__getitem__):
        periods, improved = list(stage), True
        while improved and not deadline.passed:
            improved, moves = False, np.count_nonzero(switching[periods[0]] != before)
            for setting in _nearer(switching[periods[0]], before):
                trial = switching.copy()
                trial[periods] = setting
                if deadline.passed:
                    break
                if responder.cost(replace(decisions, switching=trial)) <= most:
                    trial = responder.switching()
                    if improved := bool(np.count_nonzero(trial[periods[0]] != before) < moves):
                        switching = trial
                        break
        before = switching[periods[0]]
    return replace(decisions, switching=switching)


def _nearer(setting: States, before: States) -> Iterator[States]:
    """Settings in which all moves are undone, or one, or an opening together with a closing."""
    moved = np.flatnonzero(setting != before).tolist()
    opened, closed = [x for x in moved if setting[x] == OPEN], [x for x in moved if setting[x] != OPEN]
    for undone in [moved, *([x] for x in moved), *map(list, product(opened, closed))] if moved else ():
        nearer = setting.copy()
        nearer[undone] = before[undone]
        yield nearer


def _with_fewest_vehicles(responder: Responder, decisions: Decisions, most: float) -> Decisions:
    """A vehicle that is at work keeps its trip, since another may need the room that it leaves."""
    groups = responder.situation.groups
    kept = {vehicle.id for x in groups if x.working or x.kind.kind == "drainage" for vehicle in x.vehicles}
    for trip in sorted(decisions.trips, key=lambda trip: -trip.travel_min):
        without = replace(decisions, trips=tuple(other for other in decisions.trips if other != trip))
        if trip.vehicle not in kept and responder.cost(without) <= most:
            decisions = without
    return decisions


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


def _response(
    situation: Situation, trips: Sequence[Trip], lower_bound: float, operations: tuple[Operation, ...]
) -> Response:
    problem = situation.problem
    roadway = replace(situation.roadway, rise_m={**situation.far_rise_m(), **situation.roadway.rise_m})
    at_work = {vehicle.id: group.origin for group in situation.groups if group.working for vehicle in group.vehicles}
    depths = drained_depths(roadway, problem.case.vehicles, trips, working=at_work)
    shed = [
        (
            bus.weight,
            problem.hours[x.period] * x.shed_fraction[bus.id] * bus.p_mw * problem.feeder.factor(bus.profile, x.period),
        )
        for x in operations
        for bus in problem.feeder.buses
        if bus.id in x.shed_fraction
    ]
    cost = sum(weight * mwh for weight, mwh in shed)
    trucks = {vehicle.id for vehicle in problem.case.vehicles if vehicle.kind == "drainage"}
    return Response(
        cost=cost,
        lower_bound=at_most(problem, "the lower bound on a scenario", lower_bound, "the cost of its response", cost),
        curtailed_mwh=sum(mwh for _, mwh in shed),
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
