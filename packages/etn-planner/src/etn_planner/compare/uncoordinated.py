"""Preparing without coordination: the trucks think only of water, and the power vehicles take what that leaves."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from etn_contracts import Deadline, Plan, Response, Scenario, Trip
from etn_transport import DispatchModel, Group, Roadway, add_dispatch, add_staging, drained_depths, earliest_trips
from pyscipopt import Model

from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import Situation, situation_of
from etn_planner.model.study import Problem, Routes, Study
from etn_planner.solve.response import MINUTES_PER_METRE

# The trucks' search is limited by nodes and not by time, so that a flood set always gets the same drainage.
DRAINAGE_NODES = 300
DRAINAGE_GAP = 1e-3
ANY_WATER_M = 1e-9

Depths = Mapping[str, tuple[float, ...]]


@dataclass(frozen=True)
class Drainage:
    """What the trucks do about one set of flooded roads."""

    trips: tuple[Trip, ...]
    depth_m: Depths
    drained_m: float

    def added_to(self, response: Response) -> Response:
        """Complete a response of the power vehicles to these depths."""
        return response.model_copy(update={"trips": (*response.trips, *self.trips), "drained_m": self.drained_m})


class PowerProblem(Problem):
    """A problem without its trucks, where only these roads can flood. The candidate routes stay the same."""

    def __init__(self, whole: Problem, depth_m: Depths) -> None:
        super().__init__(_without_trucks(whole.study, depth_m), flood_prone=list(depth_m))
        self._whole = whole

    def routes_from(self, origins: Collection[str]) -> Routes:
        return {pair: routes for pair, routes in self._whole.routes_from(origins).items() if pair[1] in self.bus_at}


def stage_trucks(problem: Problem) -> dict[str, str]:
    """The sites from which the trucks leave least water if every flood-prone road floods."""
    model, case = new_model(), problem.case
    drive_min = {pair: route.free_min for pair, route in problem.staging_routes.items()}
    # The power vehicles are in the model only so that each is left some place that it can reach.
    staging = add_staging(model, problem.kinds, problem.staging_sites, drive_min, problem.storm.warning_min)
    trucks = [group for group in staging.groups if group.kind.kind == "drainage"]
    roadway = problem.roadway(dict.fromkeys(group.origin for group in trucks), problem.flood_prone)
    _least_water(model, roadway, trucks)
    sites = staging.staging()
    return {vehicle.id: sites[vehicle.id] for vehicle in case.vehicles if vehicle.kind == "drainage"}


def power_study(problem: Problem, trucks: Mapping[str, str]) -> Study:
    """What the power vehicles are planned against: the forecast as the trucks leave it, and the room that is left."""
    staging = {vehicle.id: vehicle.depot for vehicle in problem.case.vehicles} | dict(trucks)
    drainage = drain(problem, Plan(staging=staging, switches={}), problem.flood_prone)
    study, taken = _without_trucks(problem.study, drainage.depth_m), Counter(trucks.values())
    sites = tuple(x.model_copy(update={"capacity": x.capacity - taken[x.node]}) for x in study.case.staging_sites)
    # A road that is pumped to below the threshold still slows a vehicle.
    settings = study.case.settings.model_copy(update={"flood_prone_depth_m": ANY_WATER_M})
    case = study.case.model_copy(update={"staging_sites": sites, "settings": settings})
    return study.model_copy(update={"case": case})


def drain(problem: Problem, plan: Plan, flooded: Sequence[str]) -> Drainage:
    """The least depth over all flooded roads and periods, and then the least driving."""
    situation = situation_of(problem, plan, Scenario(flooded_roads=tuple(flooded)))
    roadway, vehicles = situation.roadway, {vehicle.id: vehicle for vehicle in problem.case.vehicles}
    trucks = [group for group in situation.groups if group.kind.kind == "drainage"]
    model = new_model()
    trips = _least_water(model, roadway, trucks).trips()
    trips = earliest_trips(roadway, [(vehicles[trip.vehicle], trip.origin, trip.destination) for trip in trips])
    roadway = replace(roadway, rise_m=situation.far_rise_m())
    depth_m = drained_depths(roadway, vehicles.values(), trips)
    undrained = (
        max(0.0, before + rise)
        for road, course in depth_m.items()
        for before, rise in zip((0.0, *course), roadway.rise_m[road], strict=False)
    )
    drained_m = max(0.0, sum(undrained) - sum(map(sum, depth_m.values())))
    return Drainage(tuple(sorted(trips, key=lambda trip: trip.vehicle)), depth_m, drained_m)


def after_drainage(situation: Situation, drainage: Drainage) -> Situation:
    """The situation of the power vehicles once the trucks have made up their minds."""
    rise_m = {road: [b - a for a, b in pairwise((0.0, *course))] for road, course in drainage.depth_m.items()}
    power = [group for group in situation.groups if group.kind.kind != "drainage"]
    return replace(situation, roadway=replace(situation.roadway, rise_m=rise_m), groups=power, far_rise_m=dict)


def _least_water(model: Model, roadway: Roadway, trucks: Sequence[Group]) -> DispatchModel:
    dispatch = add_dispatch(model, roadway, trucks, drain_all=True)
    objective = MINUTES_PER_METRE * dispatch.total_depth_m() + dispatch.total_drive_min()
    if not minimise(model, objective, Deadline(), gap=DRAINAGE_GAP, nodes=DRAINAGE_NODES).found:
        model.freeTransform()
        minimise(model, objective, Deadline(), gap=DRAINAGE_GAP)
    return dispatch


def _without_trucks(study: Study, depth_m: Depths) -> Study:
    vehicles = tuple(vehicle for vehicle in study.case.vehicles if vehicle.kind != "drainage")
    return study.model_copy(
        update={
            "case": study.case.model_copy(update={"vehicles": vehicles}),
            "flooding": study.flooding.model_copy(update={"road_depth_m": dict(depth_m)}),
        }
    )
