"""The second stage: what a response starts from, and its rows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from etn_contracts import Plan, Scenario, Trip
from etn_grid import Conditions, MobileUnit
from etn_transport import DispatchModel, Group, Roadway, add_dispatch
from pyscipopt import Model

from etn_planner.model.outages import Dead
from etn_planner.model.preparation import PlanModel
from etn_planner.model.problem import Problem
from etn_planner.model.scip import Term


@dataclass(frozen=True)
class Situation:
    """A plan and a scenario as the response sees them. Each value may be a number or a variable."""

    problem: Problem
    roadway: Roadway
    groups: Sequence[Group]
    failed: Mapping[tuple[str, int], Term]
    switches: Mapping[str, Term]
    generation_mw: Mapping[str, Term]
    flooded: Mapping[str, Term] = field(default_factory=dict)
    """A binary for each road of the roadway that may stay dry."""
    charge_kwh: Mapping[str, float] = field(default_factory=dict)
    dead: Dead = field(default_factory=dict)
    feeds: Mapping[str, tuple[Term, Term]] = field(default_factory=dict)
    far_rise_m: Callable[[], Mapping[str, Sequence[float]]] = dict
    """The water on every flooded road, also on those that the roadway leaves out."""

    def add_dispatch(self, model: Model, *, optimistic: bool = False) -> tuple[DispatchModel, Conditions]:
        """Add the roads, and return the conditions that they leave for the grid."""
        dispatch = add_dispatch(model, self.roadway, self.groups, flooded=self.flooded, optimistic=optimistic)
        count: dict[str, int] = defaultdict(int)
        for group in self.groups:
            count[group.kind.id] += len(group.vehicles)
        heads = [
            vehicle for vehicle in self.problem.case.vehicles if vehicle.id in count and vehicle.kind != "drainage"
        ]
        units = [
            MobileUnit(
                vehicle=head,
                working={(self.problem.bus_at[node], t): there for (node, t), there in dispatch.working(head).items()},
                count=count[head.id],
                charge_kwh=self.charge_kwh.get(head.id),
            )
            for head in heads
        ]
        return dispatch, self._conditions(units)

    def after(self, trips: Iterable[Trip]) -> Conditions:
        """The conditions for the grid once the trips are settled."""
        trip_of, units = {trip.vehicle: trip for trip in trips}, []
        for group in self.groups:
            for vehicle in (vehicle for vehicle in group.vehicles if vehicle.kind != "drainage"):
                trip, working = trip_of.get(vehicle.id), {}
                for period in self.roadway.periods:
                    if trip and period >= trip.work_period:
                        working[self.problem.bus_at[trip.destination], period] = 1
                    elif group.working and not (trip and period >= trip.depart_period):
                        working[self.problem.bus_at[group.origin], period] = 1
                units.append(MobileUnit(vehicle=vehicle, working=working, charge_kwh=self.charge_kwh.get(vehicle.id)))
        return self._conditions(units)

    def _conditions(self, units: Sequence[MobileUnit]) -> Conditions:
        settings = self.problem.settings
        held = [period for period in self.roadway.periods if period <= settings.switch_delay_periods]
        return Conditions(
            periods=self.roadway.periods,
            period_h=self.problem.hours,
            polygon_sides=settings.polygon_sides,
            failed=self.failed,
            switches={(line, period): closed for line, closed in self.switches.items() for period in held},
            generation_mw=self.generation_mw,
            mobile=units,
            dead=self.dead,
            feeds=self.feeds,
            taps=settings.taps,
            grid_forming=settings.grid_forming,
        )


def situation_of(problem: Problem, plan: Plan, scenario: Scenario) -> Situation:
    groups = [
        Group(kind=kind[0], vehicles=[vehicle for vehicle in kind if plan.staging[vehicle.id] == node], origin=node)
        for kind in problem.kinds
        for node in dict.fromkeys(plan.staging[vehicle.id] for vehicle in kind)
    ]
    roadway = problem.roadway(dict.fromkeys(plan.staging.values()), scenario.flooded_roads)
    closed = {line: int(state == "closed") for line, state in plan.switches.items()}
    return Situation(
        *(problem, roadway, groups, problem.outages.failed(scenario), closed, plan.generation_mw),
        dead=problem.outages.dead(scenario, dict.fromkeys(plan.barriers, 1)),
        far_rise_m=partial(problem.rise_m, scenario.flooded_roads, 1, {}),
    )


def open_situation(problem: Problem, plan: PlanModel, scenario: Scenario) -> Situation:
    """The situation under a plan that is still to be chosen."""
    groups = plan.staging.groups
    roadway = problem.roadway(dict.fromkeys(group.origin for group in groups), scenario.flooded_roads)
    return Situation(
        *(problem, roadway, groups, problem.outages.failed(scenario), plan.switches.closed, plan.generation_mw),
        dead=problem.outages.dead(scenario, plan.barriers),
        feeds=plan.switches.feeds,
    )
