"""A plan or a dispatch together with its study, in the terms that the page and the files share."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from etn_contracts import Deadline, Operation

from etn_planner.audit import audit_steps
from etn_planner.model.problem import Problem
from etn_planner.model.study import Study
from etn_planner.orders.circuit import Circuit
from etn_planner.orders.clock import Clock
from etn_planner.orders.geography import Geography
from etn_planner.orders.outset import in_mid_storm, normal_day, prepared
from etn_planner.orders.switching import switching_steps
from etn_planner.results import DispatchResult, PlanResult
from etn_planner.steps import Outset, Step, Unit
from etn_planner.wading import Water
from etn_planner.wording import duration, listed

KIND_NAMES = {"generator": "generator", "battery": "battery", "drainage": "drainage truck"}
# A smaller share of a load is the solver's rounding.
NO_SHEDDING = 1e-4
LOOP_CHECKS_S = 3.0


@dataclass(frozen=True)
class Loss:
    """What one bus goes without."""

    bus: str
    weight: float
    mwh: float
    periods: tuple[int, ...]
    minutes: float


class Account:
    def __init__(self, study: Study, result: PlanResult | DispatchResult) -> None:
        self.study, self.result, self.plan, self.response = study, result, result.plan, result.response
        self.case, self.feeder, self.settings = study.case, study.case.feeder, study.case.settings
        self.is_plan, self.operations = isinstance(result, PlanResult), list(result.response.periods)
        if isinstance(result, PlanResult):
            self.scenario, self.state, self.staging_trips = result.worst_scenario, None, result.staging_trips
            self.operations.insert(0, result.before_storm)
        else:
            self.scenario, self.state, self.staging_trips = result.scenario, result.state, ()
        self.geography, self.clock = Geography(self.case), Clock(self.settings)
        self.water = Water(study, self.response, self.state)
        self.periods = self.water.periods
        self.first_min, self.last_min = self.clock.begins(self.periods[0]), self.clock.begins(self.periods[-1] + 1)
        self.rain_min = -study.storm.rain.head_start_min
        self.vehicles = {vehicle.id: vehicle for vehicle in self.case.vehicles}
        self.roads = self.geography.roads
        self.lines = {line.id: line for line in self.feeder.lines}
        self.buses = {bus.id: bus for bus in self.feeder.buses}
        self.bus_at = {point.node: point.bus for point in self.case.connection_points}

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit(self.case)

    @cached_property
    def outset(self) -> Outset:
        """A plan starts from a normal day, and a dispatch from the plan or from the state that was reported."""
        if not self.state:
            return normal_day(self.feeder) if self.is_plan else prepared(self.feeder, self.plan)
        connected: dict[Unit, str] = {
            (self.vehicles[name].kind, name): self.bus_at[now.node]
            for name, now in self.state.vehicles.items()
            if now.working and self.vehicles[name].kind != "drainage"
        }
        return in_mid_storm(self.circuit, Problem(self.study).outages, self.plan, self.scenario, self.state, connected)

    @cached_property
    def steps(self) -> dict[int, Step]:
        """By number, from 1."""
        return dict(enumerate(switching_steps(self.circuit, self.outset, self.operations, Deadline(LOOP_CHECKS_S)), 1))

    def steps_of(self, *, before: bool) -> dict[int, Step]:
        return {number: step for number, step in self.steps.items() if (step.period == 0) == before}

    def moment(self, step: Step) -> float:
        """In minutes. Before the storm it is a deadline."""
        return self.clock.begins(step.period) if step.period else self.rain_min

    @cached_property
    def violations(self) -> tuple[str, ...]:
        """Of the result, and of its steps."""
        replayed = audit_steps(self.case, self.outset, self.operations, list(self.steps.values()))
        return tuple(dict.fromkeys([*self.result.audit_violations, *replayed]))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The result's own, and those that a result of an earlier release may lack."""
        margin, warning_min = self.settings.departure_margin_min, self.study.storm.warning_min
        found = [
            *self.result.warnings,
            *self.water.warnings(self.plan.staging, worst_case=self.is_plan),
        ]
        if late := [
            x.vehicle for x in self.staging_trips if x.roads and margin and x.travel_min + margin > warning_min
        ]:
            found.append(
                f"With a margin of {duration(margin)}, {listed(late)} must leave more than the storm's "
                f"{duration(warning_min)} of warning ahead of the rain."
            )
        return tuple(dict.fromkeys(found))

    @cached_property
    def nodes_used(self) -> list[str]:
        """Every road node that the case's places or the result's orders name."""
        nodes = [*(site.node for site in self.case.staging_sites), *self.bus_at, *self.plan.staging.values()]
        nodes += [now.node for now in self.state.vehicles.values()] if self.state else []
        nodes += [node for trip in self.staging_trips for node in (trip.depot, trip.site)]
        nodes += [node for trip in self.response.trips for node in (trip.origin, trip.destination)]
        return list(dict.fromkeys(nodes))

    @cached_property
    def places(self) -> dict[str, str]:
        """The one name of each of those nodes: a staging site's own if no other place has it, or else its address."""
        own = {site.node: site.name for site in self.case.staging_sites if site.name}
        addresses = {node: self.water.addresses.of(node) or f"node {node}" for node in self.nodes_used}
        names = {node: own.get(node, address) for node, address in addresses.items()}
        count = Counter(names.values())
        for node, name in names.items():
            if count[name] > 1:
                names[node] = addresses[node] if name in addresses[node] else f"{name} ({addresses[node]})"
        count = Counter(names.values())
        return {node: f"{name} (node {node})" if count[name] > 1 else name for node, name in names.items()}

    @cached_property
    def shed_mw(self) -> dict[int, dict[str, float]]:
        """By period, for the buses that go without."""
        return {
            now.period: {
                bus: part * load
                for bus, part in now.shed_fraction.items()
                if part > NO_SHEDDING
                and (load := self.buses[bus].p_mw * self.feeder.factor(self.buses[bus].profile, now.period))
            }
            for now in self.operations
        }

    @cached_property
    def losses(self) -> list[Loss]:
        """The costliest first."""
        mwh: dict[str, dict[int, float]] = defaultdict(dict)
        minutes = {period: self.settings.length_min(period) for period in self.periods}
        for period in self.periods:
            for bus, mw in self.shed_mw[period].items():
                mwh[bus][period] = mw * minutes[period] / 60
        losses = (
            Loss(bus.id, bus.weight, sum(lost.values()), tuple(lost), sum(map(minutes.__getitem__, lost)))
            for bus in self.feeder.buses
            if (lost := mwh.get(bus.id))
        )
        return sorted(losses, key=lambda loss: -loss.weight * loss.mwh)

    @cached_property
    def worst_moment(self) -> Operation:
        """The first period with the most load unserved."""
        return max(self.response.periods, key=lambda now: round(sum(self.shed_mw[now.period].values()), 6))

    @cached_property
    def demand_mwh_by_weight(self) -> dict[float, float]:
        demand: dict[float, float] = defaultdict(float)
        mwh = np.sum([self.circuit.load_mva(x).real * self.settings.length_min(x) / 60 for x in self.periods], axis=0)
        for bus, own in zip(self.feeder.buses, mwh.tolist(), strict=False):
            if own:
                demand[bus.weight] += own
        return demand

    def demand_mw(self, period: int) -> float:
        return float(self.circuit.load_mva(period).real.sum())

    def starts_at(self, vehicle: str) -> str:
        reported = self.state.vehicles.get(vehicle) if self.state else None
        return reported.node if reported else self.plan.staging[vehicle]

    def near(self, bus: str) -> str:
        """The address of the road node that is nearest to a bus; nothing without coordinates or street names."""
        point = self.geography.buses.get(bus)
        node = self.geography.nearest_node(point) if point else None
        return self.water.addresses.of(node) if node else ""

    def road(self, road: str) -> str:
        return f"{self.roads[road].name} ({road})" if self.roads[road].name else road

    def task(self, vehicle: str, node: str) -> str:
        """What a vehicle does at its place of work."""
        if self.vehicles[vehicle].kind != "drainage":
            return f"feed bus {self.bus_at[node]}"
        flooded = [self.road(x.id) for x in self.water.addresses.roads_at[node] if x.id in self.response.road_depth_m]
        return f"drain {listed(dict.fromkeys(flooded))}" if flooded else "stand by to drain"

    def minutes_off(self, loss: Loss) -> float:
        """For the average customer of a bus: a period counts by the share of the load that is shed in it."""
        shed = (
            (now.period, now.shed_fraction[loss.bus]) for now in self.response.periods if now.period in loss.periods
        )
        return sum(share * self.settings.length_min(period) for period, share in shed)

    def back(self, loss: Loss) -> str:
        """When a bus has all its load again."""
        time = self.clock.time(self.clock.begins(loss.periods[-1] + 1))
        return f"not by {time}" if loss.periods[-1] == self.periods[-1] else time
