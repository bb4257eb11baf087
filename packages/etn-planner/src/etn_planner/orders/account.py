"""A plan or a dispatch together with its study, in the terms that the page and the files share."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from etn_contracts import Operation, Road

from etn_planner.model.study import Problem, Study
from etn_planner.orders.clock import Clock
from etn_planner.orders.geography import Geography
from etn_planner.orders.switching import Step, Switchboard, normal_switches
from etn_planner.results import DispatchResult, PlanResult
from etn_planner.wording import listed

KIND_NAMES = {"generator": "generator", "battery": "battery", "drainage": "drainage truck"}
# A smaller share of a load is the solver's rounding.
NO_SHEDDING = 1e-4


@dataclass(frozen=True)
class Loss:
    """What one bus goes without."""

    bus: str
    weight: float
    mwh: float
    periods: tuple[int, ...]


class Account:
    def __init__(self, study: Study, result: PlanResult | DispatchResult) -> None:
        self.study, self.result, self.plan, self.response = study, result, result.plan, result.response
        self.case, self.feeder, self.settings = study.case, study.case.feeder, study.case.settings
        self.is_plan = isinstance(result, PlanResult)
        if isinstance(result, PlanResult):
            self.scenario, self.state, self.staging_trips = result.worst_scenario, None, result.staging_trips
        else:
            self.scenario, self.state, self.staging_trips = result.scenario, result.state, ()
        self.geography = Geography(self.case)
        self.clock = Clock(self.settings)
        self.periods = [operation.period for operation in self.response.periods]
        self.first_min, self.last_min = self.clock.begins(self.periods[0]), self.clock.begins(self.periods[-1] + 1)
        self.rain_min = -study.storm.rain.head_start_min
        self.vehicles = {vehicle.id: vehicle for vehicle in self.case.vehicles}
        self.roads = {road.id: road for road in self.case.roads.roads}
        self.lines = {line.id: line for line in self.feeder.lines}
        self.bus_at = {point.node: point.bus for point in self.case.connection_points}
        self.site_names = {site.node: site.name for site in self.case.staging_sites if site.name}

    @cached_property
    def preparation(self) -> list[Step]:
        """From the normal state to the plan's. A dispatch begins with that done."""
        board = Switchboard(self.feeder, normal_switches(self.feeder))
        return list(board.move_to(self.plan.switches)) if self.is_plan else []

    @cached_property
    def restoration(self) -> list[Step]:
        """From there on, period by period."""
        switches, out = self.plan.switches, []
        if self.state:
            earlier = Problem(self.study).failed(self.scenario)
            out = [*self.state.lines_out, *(line for line, period in earlier if period == self.state.period - 1)]
            switches = switches | self.state.switches
        return list(Switchboard(self.feeder, switches, out).follow(self.response.periods))

    @cached_property
    def roads_at(self) -> dict[str, list[Road]]:
        found = defaultdict(list)
        for road in self.case.roads.roads:
            found[road.from_node].append(road)
            found[road.to_node].append(road)
        return found

    @cached_property
    def nodes_used(self) -> list[str]:
        """Every road node that the case's places or the result's orders name."""
        nodes = [*(site.node for site in self.case.staging_sites), *self.bus_at, *self.plan.staging.values()]
        nodes += [now.node for now in self.state.vehicles.values()] if self.state else []
        nodes += [node for trip in self.staging_trips for node in (trip.depot, trip.site)]
        nodes += [node for trip in self.response.trips for node in (trip.origin, trip.destination)]
        return list(dict.fromkeys(nodes))

    @cached_property
    def losses(self) -> list[Loss]:
        """The costliest first."""
        shed, losses = {x.period: self.shed_mw(x) for x in self.response.periods}, []
        for bus in self.feeder.buses:
            if periods := tuple(period for period, buses in shed.items() if bus.id in buses):
                mwh = self.settings.period_h * sum(shed[period][bus.id] for period in periods)
                losses.append(Loss(bus.id, bus.weight, mwh, periods))
        return sorted(losses, key=lambda loss: -loss.weight * loss.mwh)

    @cached_property
    def worst_moment(self) -> Operation:
        """The first period with the most load unserved."""
        return max(self.response.periods, key=lambda now: round(sum(self.shed_mw(now).values()), 6))

    @cached_property
    def demand_mwh_by_weight(self) -> dict[float, float]:
        demand: dict[float, float] = defaultdict(float)
        for load in map(self.load_mw, self.periods):
            for bus in (bus for bus in self.feeder.buses if load[bus.id]):
                demand[bus.weight] += self.settings.period_h * load[bus.id]
        return demand

    def load_mw(self, period: int) -> dict[str, float]:
        return {bus.id: bus.p_mw * self.feeder.factor(bus.profile, max(period, 1)) for bus in self.feeder.buses}

    def shed_mw(self, operation: Operation) -> dict[str, float]:
        load = self.load_mw(operation.period)
        return {
            bus: part * load[bus] for bus, part in operation.shed_fraction.items() if part > NO_SHEDDING and load[bus]
        }

    def closes(self, depth_m: float) -> bool:
        """With the audit's tolerance, since trucks often drain a road to exactly the limit."""
        return depth_m > self.case.speed_curve.closure_depth_m + 1e-6

    def place_name(self, node: str) -> str:
        """A staging site's own name, or else the streets that meet there."""
        streets = dict.fromkeys(road.name for road in self.roads_at[node] if road.name)
        return self.site_names.get(node) or " / ".join(list(streets)[:2])

    def place(self, node: str) -> str:
        name = self.place_name(node)
        return f"{name} (node {node})" if name else f"node {node}"

    def short_place(self, node: str) -> str:
        return self.site_names.get(node) or f"node {node}"

    def road(self, road: str) -> str:
        return f"{self.roads[road].name} ({road})" if self.roads[road].name else road

    def task(self, vehicle: str, node: str) -> str:
        """What a vehicle does at its place of work."""
        if self.vehicles[vehicle].kind != "drainage":
            return f"feed bus {self.bus_at[node]}"
        flooded = [self.road(x.id) for x in self.roads_at[node] if x.id in self.scenario.flooded_roads]
        return f"drain {listed(dict.fromkeys(flooded))}" if flooded else "stand by to drain"
