"""Preparing without coordination: the trucks think only of water, and the power vehicles take what that leaves."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from etn_contracts import Deadline, Plan, Response, Scenario, Trip
from etn_transport import DispatchModel, Group, Roadway, add_dispatch, add_staging, drained_depths, earliest_trips
from pyscipopt import Model

from etn_planner.model.problem import Problem, Routes
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import Situation, situation_of
from etn_planner.solve.response import MINUTES_PER_METRE

# Nodes normally end the trucks' search before the clock does, so that a flood set always gets the same drainage.
DRAINAGE_NODES = 300
DRAINAGE_GAP = 1e-3
# Trucks that were left at home for want of time would flatter coordination, so the search gets this long in any case.
LEAST_DRAINAGE_S = 3.0

Depths = Mapping[str, tuple[float, ...]]


@dataclass(frozen=True)
class Drainage:
    """What the trucks do about one set of flooded roads."""

    trips: tuple[Trip, ...]
    depth_m: Depths
    drained_m: float
    cut_short: bool
    """The clock ended the search."""

    def added_to(self, response: Response) -> Response:
        """Complete a response of the power vehicles to these depths."""
        return response.model_copy(update={"trips": (*response.trips, *self.trips), "drained_m": self.drained_m})


class PowerProblem(Problem):
    """A problem without its trucks, whose work is settled: the roads in `depth_m` have these depths if they flood.

    The forecast stays the same, and with it the stations that may fail, the places in deep water and the routes.
    `trucks` take up room at their staging sites. With `flooded`, just these roads flood, in every scenario.
    """

    def __init__(
        self,
        whole: Problem,
        depth_m: Depths | None = None,
        *,
        trucks: Mapping[str, str] | None = None,
        flooded: Sequence[str] | None = None,
    ) -> None:
        taken = Counter((trucks or {}).values())
        sites = tuple(x.model_copy(update={"capacity": x.capacity - taken[x.node]}) for x in whole.case.staging_sites)
        vehicles = tuple(vehicle for vehicle in whole.case.vehicles if vehicle.kind != "drainage")
        case = whole.case.model_copy(update={"vehicles": vehicles, "staging_sites": sites})
        super().__init__(whole.study.model_copy(update={"case": case}))
        if flooded is not None:
            self.sure_roads, self.possible_roads, self.max_roads = tuple(flooded), (), 0
        self._whole, self._depth_m = whole, depth_m or {}
        self._drained: dict[object, Roadway] = {}

    def routes_from(self, origins: Collection[str]) -> Routes:
        return {pair: routes for pair, routes in self._whole.routes_from(origins).items() if pair[1] in self.bus_at}

    def roadway(self, origins: Collection[str], flooded: Collection[str], **start: Any) -> Roadway:
        assert not start, "a comparison starts from period 1"
        if (key := (tuple(origins), tuple(flooded))) not in self._drained:
            self._drained[key] = _lowered(self, super().roadway(origins, flooded), self._depth_m)
        return self._drained[key]


def may_flood(problem: Problem) -> tuple[str, ...]:
    return (*problem.sure_roads, *problem.possible_roads)


def stage_trucks(problem: Problem, deadline: Deadline) -> dict[str, str] | None:
    """The sites from which the trucks leave least water if every road floods that may. None if time ran out."""
    model, case = new_model(), problem.case
    drive_min = {pair: route.free_min for pair, route in problem.staging_routes.items()}
    # The power vehicles are in the model only so that each is left some place that it can reach.
    staging = add_staging(model, problem.kinds, problem.staging_sites, drive_min, problem.storm.warning_min)
    trucks = [group for group in staging.groups if group.kind.kind == "drainage"]
    roadway = problem.roadway(dict.fromkeys(group.origin for group in trucks), may_flood(problem))
    if _least_water(model, roadway, trucks, deadline)[0] is None:
        return None
    sites = staging.staging()
    return {vehicle.id: sites[vehicle.id] for vehicle in case.vehicles if vehicle.kind == "drainage"}


def drain(problem: Problem, plan: Plan, flooded: Sequence[str], deadline: Deadline) -> Drainage:
    """The least depth over all flooded roads and periods, and then the least driving."""
    situation = situation_of(problem, plan, Scenario(flooded_roads=tuple(flooded)))
    roadway, vehicles = situation.roadway, {vehicle.id: vehicle for vehicle in problem.case.vehicles}
    trucks = [group for group in situation.groups if group.kind.kind == "drainage"]
    dispatch, cut_short = _least_water(new_model(), roadway, trucks, deadline)
    orders = [(vehicles[trip.vehicle], trip.origin, trip.destination) for trip in dispatch.trips()] if dispatch else []
    trips = earliest_trips(roadway, orders)
    roadway = replace(roadway, rise_m=situation.far_rise_m())
    depth_m = drained_depths(roadway, vehicles.values(), trips)
    undrained = (
        max(0.0, before + rise)
        for road, course in depth_m.items()
        for before, rise in zip((0.0, *course), roadway.rise_m[road], strict=False)
    )
    drained_m = max(0.0, sum(undrained) - sum(map(sum, depth_m.values())))
    return Drainage(tuple(sorted(trips, key=lambda trip: trip.vehicle)), depth_m, drained_m, cut_short)


def after_drainage(situation: Situation, drainage: Drainage) -> Situation:
    """The situation of the power vehicles once the trucks have made up their minds."""
    return replace(
        situation,
        roadway=_lowered(situation.problem, situation.roadway, drainage.depth_m),
        groups=[group for group in situation.groups if group.kind.kind != "drainage"],
        far_rise_m=lambda: {road: _rises(course) for road, course in drainage.depth_m.items()},
    )


def _lowered(problem: Problem, roadway: Roadway, depth_m: Depths) -> Roadway:
    forecast_m, roads = problem.study.flooding.road_depth_m, [road for road in roadway.rise_m if road in depth_m]
    return replace(
        roadway,
        rise_m={**roadway.rise_m, **{road: _rises(depth_m[road]) for road in roads}},
        forecast_m={road: dict(enumerate(forecast_m.get(road, ()), 1)) for road in roads},
    )


def _rises(course: Sequence[float]) -> list[float]:
    return [after - before for before, after in pairwise((0.0, *course))]


def _least_water(
    model: Model, roadway: Roadway, trucks: Sequence[Group], deadline: Deadline
) -> tuple[DispatchModel | None, bool]:
    """The solved dispatch if there is one, and whether the clock ended the search."""
    dispatch = add_dispatch(model, roadway, trucks, drain_all=True)
    objective = MINUTES_PER_METRE * dispatch.total_depth_m() + dispatch.total_drive_min()
    deadline = Deadline(max(deadline.seconds, LEAST_DRAINAGE_S))
    found = minimise(model, objective, deadline, gap=DRAINAGE_GAP, nodes=DRAINAGE_NODES).found
    if not found and not deadline.passed:
        model.freeTransform()
        found = minimise(model, objective, deadline, gap=DRAINAGE_GAP).found
    return dispatch if found else None, deadline.passed
