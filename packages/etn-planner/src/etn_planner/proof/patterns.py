"""The dispatch patterns known for one plan, and what they prove about single scenarios."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from etn_contracts import Outage, Plan, Scenario, Trip, Vehicle
from etn_transport import earliest_trips

from etn_planner.model.study import Problem
from etn_planner.proof.branching import bound_outages
from etn_planner.proof.scenario import MAX_PATTERNS, STRUCK, States, Tables, Workspace, new_workspace
from etn_planner.proof.tables import Floats, Patterns, build_grid, build_threats, fixed_limits, floats, ints

Order = tuple[Vehicle, str, str]
Arrivals = frozenset[tuple[str, str, int]]
"""(vehicle, connection point, first working period) of the generators and batteries."""


class PatternPool:
    """Pattern 0 sends nobody, so some pattern holds in any weather."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        self.grid, self.threats = build_grid(problem, plan), build_threats(problem)
        self._origins = list(dict.fromkeys(plan.staging.values()))
        driven = {road for routes in problem.routes_from(self._origins).values() for x in routes for road in x.roads}
        self.roads = [road for road in problem.flood_prone if road in driven and problem.max_roads]
        self._vehicles = {vehicle.id: vehicle for vehicle in problem.case.vehicles}
        self._batteries = [vehicle.id for vehicle in problem.case.vehicles if vehicle.kind == "battery"]
        first_point = len(self.grid.source_bus) - len(problem.bus_at)
        self._source_at = {node: first_point + index for index, node in enumerate(problem.bus_at)}
        self._fixed = fixed_limits(problem)
        self._numbers: dict[tuple[Arrivals, frozenset[str]], int] = {(frozenset(), frozenset()): 0}
        self.patterns = self._tabulate(frozenset(), ())
        self.workspace, self._trial_workspace = self.new_workspace(), self.new_workspace()

    def new_workspace(self) -> Workspace:
        return new_workspace(self.grid, self.threats, len(self.roads))

    def state_of(self, scenario: Scenario) -> States:
        struck = {(outage.line, outage.onset_period - 1) for outage in scenario.outages}
        lines, threats = self.problem.feeder.lines, zip(self.threats.line, self.threats.onset, strict=True)
        return np.array([STRUCK * ((lines[line].id, onset) in struck) for line, onset in threats], dtype=np.int8)

    def scenario_of(self, state: States, flooded: Collection[str]) -> Scenario:
        """Fill the flood budget too, since more water never helps the response."""
        lines, prone = self.problem.feeder.lines, self.problem.flood_prone
        outages = [
            Outage(line=lines[self.threats.line[threat]].id, onset_period=int(self.threats.onset[threat]) + 1)
            for threat in np.flatnonzero(state == STRUCK)
        ]
        chosen = list(dict.fromkeys([*flooded, *self.roads, *prone]))[: max(self.problem.max_roads, len(flooded))]
        return Scenario(outages=tuple(outages), flooded_roads=tuple(road for road in prone if road in chosen))

    def bound(self, state: States, limit: float, known: dict[int, float] | None = None) -> tuple[float, list[str]]:
        """A bound on these outages under any flood set, and a set that attains it if it is above `limit`.

        `known` holds better costs of some patterns, from a solver.
        """
        rows = floats((known or {}).items()).reshape(-1, 2)
        cost = bound_outages(Tables(self.grid, self.threats, self.patterns, self.workspace), state, limit, rows)
        return cost, [self.roads[road] for road in np.flatnonzero(self.workspace.worst_flood)]

    def learn(self, trips: Sequence[Trip], state: States, flooded: Collection[str], limit: float) -> None:
        """Add the destinations of these trips as a pattern that survives as much more flooding as the limit allows."""
        orders = [(self._vehicles[trip.vehicle], trip.origin, trip.destination) for trip in trips]
        spare = self._spare_orders(orders)
        wet = [road for road in self.roads if road in flooded]
        limit = max(limit, self._cost(self._arrivals(orders, wet), state) + 1e-9)
        used = {road for trip in self._drive(orders, wet) for road in trip.roads}
        wet += [road for road in self.roads if road not in used and road not in wet]
        for road in [road for road in self.roads if road not in wet]:
            if self._cost(self._arrivals(orders, [*wet, road]), state) <= limit:
                wet.append(road)
        self._add(self._arrivals(orders + spare, wet), frozenset(self.roads) - set(wet))
        self._add(self._arrivals(orders + spare, self.roads), frozenset())

    def add_exactly(self, trips: Sequence[Trip], flooded: Collection[str]) -> int | None:
        """Add these very trips, which hold as long as the dry roads on them stay dry; return the pattern's number."""
        used = {road for trip in trips for road in trip.roads}
        dry = frozenset(road for road in self.roads if road in used and road not in flooded)
        return self._add(self._power_arrivals(trips), dry)

    def _spare_orders(self, orders: Sequence[Order]) -> list[Order]:
        """Send idle vehicles wherever there is room: an extra source never hurts, and may help in other scenarios."""
        room = {point.node: point.capacity_kw for point in self.problem.case.connection_points}
        for vehicle, _, destination in orders:
            if vehicle.kind != "drainage":
                room[destination] -= vehicle.power_kw
        busy, spare = {vehicle.id for vehicle, _, _ in orders}, []
        for vehicle in self._vehicles.values():
            node = max(room, key=lambda node: room[node], default=None)
            if vehicle.id not in busy and vehicle.kind != "drainage" and node and room[node] >= vehicle.power_kw:
                room[node] -= vehicle.power_kw
                spare.append((vehicle, self.plan.staging[vehicle.id], node))
        return spare

    def _drive(self, orders: Sequence[Order], wet: Collection[str]) -> tuple[Trip, ...]:
        return earliest_trips(self.problem.roadway(self._origins, wet), orders)

    def _arrivals(self, orders: Sequence[Order], wet: Collection[str]) -> Arrivals:
        return self._power_arrivals(self._drive(orders, wet))

    def _power_arrivals(self, trips: Iterable[Trip]) -> Arrivals:
        return frozenset(
            (trip.vehicle, trip.destination, trip.work_period)
            for trip in trips
            if self._vehicles[trip.vehicle].kind != "drainage"
        )

    def _cost(self, arrivals: Arrivals, state: States) -> float:
        trial = self._tabulate(arrivals, ())
        return bound_outages(
            Tables(self.grid, self.threats, trial, self._trial_workspace), state, math.inf, np.zeros((0, 2))
        )

    def _add(self, arrivals: Arrivals, dry: frozenset[str]) -> int | None:
        if (arrivals, dry) not in self._numbers and len(self._numbers) < MAX_PATTERNS:
            self._numbers[arrivals, dry] = len(self._numbers)
            pairs: Iterable[Any] = zip(self.patterns, self._tabulate(arrivals, dry), strict=True)
            self.patterns = Patterns._make(map(np.concatenate, pairs))
        return self._numbers.get((arrivals, dry))

    def _tabulate(self, arrivals: Arrivals, dry: Collection[str]) -> Patterns:
        limits: Floats = self._fixed.copy()
        battery_source, battery_from = ints([-1] * len(self._batteries)), ints([0] * len(self._batteries))
        for name, node, work_period in sorted(arrivals):
            vehicle, source = self._vehicles[name], self._source_at[node]
            limits[1:, work_period - 1 :, source] += vehicle.reactive_kvar / 1000
            if vehicle.kind == "battery":
                battery = self._batteries.index(name)
                battery_source[battery], battery_from[battery] = source, work_period - 1
            else:
                limits[0, work_period - 1 :, source] += vehicle.power_kw / 1000
        needs_dry = np.array([road in dry for road in self.roads], dtype=np.bool_)
        tables = *limits, battery_source, battery_from, needs_dry, np.bool_(not dry)
        return Patterns(*(np.array([table]) for table in tables))
