"""The patterns known for one plan, and what they prove about single scenarios.

A pattern says where and from when each vehicle works, and may say which switches to prefer.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numba
import numpy as np
from etn_contracts import Plan, Scenario, Trip, Vehicle
from etn_transport import earliest_trips

from etn_planner.model.problem import Problem
from etn_planner.proof.kernels.arrays import FREE, IF_NEEDED, OPEN, SPARED, STRUCK, Floats, Ints, Patterns, States
from etn_planner.proof.kernels.entry import bound_threats, price_losses, respond
from etn_planner.proof.kernels.workspace import MAX_PATTERNS, Tables, new_workspace
from etn_planner.proof.responder import Decisions
from etn_planner.proof.tables import floats
from etn_planner.proof.threats import Catalogue, sure_damage, with_certain

Order = tuple[Vehicle, str, str]

THREADS = min(numba.config.NUMBA_NUM_THREADS, 8)
# Patterns are tried on one scenario for about this many bus-periods, before a solver is asked.
WORK_PER_SCENARIO, FEWEST_TRIES = 300_000, 12


class PatternPool:
    """Pattern 0 sends nobody, so some pattern holds in any weather."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.catalogue = problem, plan, Catalogue.of(problem)
        self.layout = self.catalogue.layout
        self.grid = self.layout.grid(
            {x: int(state == "closed") for x, state in plan.switches.items()}, plan.generation_mw, {}
        )
        self.threats = with_certain(self.catalogue.threats, self.layout, (), sure_damage(problem, plan.barriers))
        self._origins = list(dict.fromkeys(plan.staging.values()))
        driven = {road for routes in problem.routes_from(self._origins).values() for x in routes for road in x.roads}
        possible = [road for road in problem.possible_roads if road in driven and problem.max_roads]
        # More water never helps, so if the budget covers every road that is driven on, they all flood.
        self.roads, self._flooded = (possible, []) if len(possible) > problem.max_roads else ([], possible)
        self._vehicles = {vehicle.id: vehicle for vehicle in problem.case.vehicles}
        self.patterns = self.layout.pattern(self._buses(()), dry=[False] * len(self.roads))
        self._numbers = {_key(self.patterns): 0}
        self.orders: list[tuple[Order, ...]] = [()]
        self.wake()

    def wake(self) -> None:
        """Make the scratch space, which is large, if `rest` has freed it."""
        if not getattr(self, "workspaces", None):
            tries = max(WORK_PER_SCENARIO // self.grid.load_mw.size, FEWEST_TRIES)
            self.workspaces = [new_workspace(self.grid, self.threats, len(self.roads), tries) for _ in range(THREADS)]

    def rest(self) -> None:
        self.workspaces = []

    def tables(self, thread: int = 0) -> Tables:
        self.wake()
        return Tables(self.grid, self.threats, self.patterns, self.workspaces[thread])

    def whole_set(self, *, singly: bool = False) -> States:
        """A threat to a shielded station has no effect. Unless `singly`, faults come by zone or span of onsets."""
        state = np.full(len(self.threats.kind), FREE, np.int8)
        state[self.catalogue.of_stations(self.plan.barriers)] = SPARED
        state[slice(self.catalogue.single, None) if singly else self.catalogue.covered] = SPARED
        return state

    def state_of(self, scenario: Scenario) -> States:
        state = np.full(len(self.threats.kind), FREE, np.int8)
        state[self.catalogue.of_lines(scenario.outages)] = STRUCK
        state[self.catalogue.of_stations({x.bus for x in scenario.stations}.difference(self.plan.barriers))] = STRUCK
        return state

    def scenario_of(self, state: States, flooded: Collection[str]) -> Scenario:
        """Fill the flood budget too, since more water never helps the response."""
        ranked = dict.fromkeys([*flooded, *self._flooded, *self.roads, *self.problem.possible_roads])
        return self.problem.scenario(
            *self.catalogue.damage_of(state), list(ranked)[: max(self.problem.max_roads, len(flooded))]
        )

    def stands_for(self, state: States, scenario: Scenario) -> bool:
        """Whether a scenario from elsewhere does just the damage of these threats."""
        own, shielded = self.scenario_of(state, ()), set(self.plan.barriers)
        stations = [
            {x for x in each.stations if x.despite_barrier or x.bus not in shielded} for each in (own, scenario)
        ]
        lines_fit = self.catalogue.has_threats_for(scenario.outages)
        return (
            lines_fit
            and stations[0] == stations[1]
            and set(scenario.flooded_roads) >= {*self.problem.sure_roads, *self._flooded}
        )

    def allows(self, state: States, switching: States | None) -> bool:
        """Whether these switches also suit the faults behind the heads of laterals, which these threats stand for."""
        if not self.layout.needs or switching is None:
            return True
        tables = self.tables()._replace(patterns=self.layout.pattern(self._buses(()), switching))
        respond(tables, state, 0)
        forests, free = tables.workspace.forests, np.flatnonzero(~self.grid.held)
        closed = (np.isin(self.grid.switches, forests.edge[forests.of_period[period]] >> 1) for period in free)
        return all((own == (switching[period] != OPEN)).all() for period, own in zip(free, closed, strict=True))

    def bound(self, state: States, limit: float, known: dict[int, float] | None = None) -> tuple[float, list[str]]:
        """A bound on these threats under any flood set, and a set that attains it if it is above `limit`.

        `known` holds better costs of some patterns, from a solver.
        """
        tables = self.tables()
        cost = bound_threats(tables, state, limit, floats((known or {}).items()).reshape(-1, 2))
        return cost, [self.roads[road] for road in np.flatnonzero(tables.workspace.branching.worst_flood)]

    def losses(self, state: States) -> Floats:
        """What each further threat adds at most, with the all-weather pattern that helped last."""
        tables = self.tables()
        recent = tables.workspace.branching.recent[: len(self.orders)]
        price_losses(tables, state, int(recent[self.patterns.all_weather[recent]][0]))
        return tables.workspace.losses.of_threat.copy()

    def cheapest(self, scenario: Scenario, count: int) -> list[Decisions]:
        """The best of the patterns that hold in this scenario, with the trips as early as its water allows."""
        tables, state = self.tables(), self.state_of(scenario)
        wet = np.array([road in scenario.flooded_roads for road in self.roads], dtype=bool)
        self.bound(state, 0.0)
        recent = [int(x) for x in tables.workspace.branching.recent[: len(self.orders)]]
        holding = [x for x in recent if not self.patterns.needs_dry[x, wet].any()][
            : 2 * tables.workspace.branching.tries[1]
        ]
        roadway = self.problem.roadway(self._origins, scenario.flooded_roads)
        return [
            Decisions(earliest_trips(roadway, self.orders[x]), self.patterns.switching[x], self.patterns.battery_mw[x])
            for x in sorted(holding, key=lambda pattern: respond(tables, state, pattern))[:count]
        ]

    def learn(self, trips: Sequence[Trip], state: States, flooded: Collection[str], limit: float) -> None:
        """Add the destinations of these trips as a pattern that survives as much more flooding as the limit allows."""
        orders = self._orders(trips)
        everyone, wet = orders + self._spare_orders(orders), [road for road in self.roads if road in flooded]
        if len(wet) < len(self.roads):
            costs: dict[bytes, float] = {}
            limit = max(limit, self._cost(self._drive(orders, wet), state, costs) + 1e-9)
            used = {road for trip in self._drive(orders, wet) for road in trip.roads}
            wet += [road for road in self.roads if road not in used and road not in wet]
            for road in [road for road in self.roads if road not in wet]:
                if self._cost(self._drive(orders, [*wet, road]), state, costs) <= limit:
                    wet.append(road)
            self._add(Decisions(self._drive(everyone, wet)), set(self.roads) - set(wet))
        self._add(Decisions(self._drive(everyone, self.roads)), ())

    def adopt(self, other: "PatternPool", count: int) -> None:
        """Send the vehicles where they helped last under another plan."""
        recent = other.tables().workspace.branching.recent[: len(other.orders)]
        for pattern in reversed(recent[:count]):
            orders = [(vehicle, self.plan.staging[vehicle.id], node) for vehicle, _, node in other.orders[pattern]]
            self._add(Decisions(self._drive(orders, self.roads)), ())

    def add_exactly(self, decisions: Decisions, flooded: Collection[str]) -> int | None:
        """Add these very trips, which hold as long as the dry roads on them stay dry; return the pattern's number."""
        used = {road for trip in decisions.trips for road in trip.roads}
        switching = decisions.switching
        if switching is not None:  # In other scenarios, a switch that is open here may be the only way.
            switching = np.where(switching == OPEN, IF_NEEDED, switching).astype(np.int8)
        if dry := [road for road in self.roads if road in used and road not in flooded]:
            self._add(Decisions(self._drive(self._orders(decisions.trips), self.roads), switching), ())
        return self._add(Decisions(decisions.trips, switching), dry)

    def _orders(self, trips: Iterable[Trip]) -> list[Order]:
        return [(self._vehicles[trip.vehicle], trip.origin, trip.destination) for trip in trips]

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
        flooded = [*self.problem.sure_roads, *self._flooded, *wet]
        return earliest_trips(self.problem.roadway(self._origins, flooded), orders)

    def _buses(self, trips: Iterable[Trip]) -> Ints:
        buses = self.layout.vehicle_buses(())
        for trip in trips:
            if (vehicle := self._vehicles[trip.vehicle]).kind != "drainage":
                bus = self.layout.bus_number[self.problem.bus_at[trip.destination]]
                buses[trip.work_period - 1 :, self.layout.vehicles.index(vehicle)] = bus
        return buses

    def _cost(self, trips: Iterable[Trip], state: States, known: dict[bytes, float]) -> float:
        buses = self._buses(trips)
        if buses.tobytes() not in known:
            known[buses.tobytes()] = respond(self.tables()._replace(patterns=self.layout.pattern(buses)), state, 0)
        return known[buses.tobytes()]

    def _add(self, decisions: Decisions, dry: Collection[str]) -> int | None:
        new = self.layout.pattern(
            self._buses(decisions.trips), decisions.switching, None, [x in dry for x in self.roads]
        )
        if (key := _key(new)) not in self._numbers:
            if len(self._numbers) == MAX_PATTERNS:
                return None
            self._numbers[key] = len(self._numbers)
            pairs: Iterable[Any] = zip(self.patterns, new, strict=True)
            self.patterns = Patterns._make(map(np.concatenate, pairs))
            self.orders.append(tuple(self._orders(decisions.trips)))
        number = self._numbers[key]
        for workspace in self.workspaces:
            recent = workspace.branching.recent[: len(self.orders)]
            recent[:] = [number, *recent[recent != number]]
        return number


def _key(pattern: Patterns) -> bytes:
    return b"".join(table.tobytes() for table in pattern)
