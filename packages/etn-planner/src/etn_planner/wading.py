"""The water that vehicles meet, by the forecast, whether or not the scenario counts a road as flooded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

from etn_contracts import Response, Trip

from etn_planner.addresses import Addresses
from etn_planner.model.study import Study
from etn_planner.state import State
from etn_planner.wording import listed

MOST_NAMED = 3


class Water:
    """Drainage and what was observed take the place of the forecast."""

    def __init__(self, study: Study, response: Response, state: State | None = None) -> None:
        self._study, self._response, self._state = study, response, state
        self._settings, self.limit_m = study.case.settings, study.case.speed_curve.closure_depth_m
        self.periods = [operation.period for operation in response.periods]

    @cached_property
    def addresses(self) -> Addresses:
        return Addresses(self._study.case.roads)

    def too_deep(self, depth_m: float) -> bool:
        """With the audit's tolerance, since trucks often drain a road to exactly the limit."""
        return depth_m > self.limit_m + 1e-5

    def undrained_m(self, road: str) -> list[float]:
        """In each period of the response: the forecast, or its rise and fall from the depth that was observed."""
        forecast = self._study.flooding.road_depth_m.get(road, (0.0,) * self._settings.periods)
        levels = (0.0, *forecast)[self.periods[0] - 1 :]
        depths = [self._state.road_depth_m.get(road, levels[0]) if self._state else levels[0]]
        for before, after in pairwise(levels):
            depths.append(max(0.0, depths[-1] + after - before))
        return depths[1:]

    def deepest_m(self, road: str, periods: Iterable[int]) -> float:
        depths = self._response.road_depth_m.get(road) or self.undrained_m(road)
        return max((depths[period - self.periods[0]] for period in periods), default=0.0)

    def driving(self, trip: Trip) -> list[int]:
        """The periods that a trip is on the road in."""
        arrives = self._settings.start_min(trip.depart_period) + trip.travel_min
        later = (x for x in self.periods if x > trip.depart_period and self._settings.start_min(x) < arrives)
        return [trip.depart_period, *later]

    def at_node_m(self, node: str, periods: Sequence[int], *, drained: bool = True) -> float:
        """By the map if there is one, and never above the shallowest road there."""
        roads, mapped = [road.id for road in self.addresses.roads_at[node]], self._study.flooding.node_depth_m
        courses = [(drained and self._response.road_depth_m.get(road)) or self.undrained_m(road) for road in roads]
        if mapped is not None:
            courses.append(mapped.get(node, (0.0,) * self._settings.periods)[self.periods[0] - 1 :])
        return max((min(x[period - self.periods[0]] for x in courses) for period in periods if courses), default=0.0)

    def warnings(self, staging: Mapping[str, str], *, worst_case: bool) -> Iterator[str]:
        """For vehicles that wait, work or drive in water above their limit."""
        working, routed = self._workplaces(), defaultdict(list)
        for trip in self._response.trips:
            depths = {road: self.deepest_m(road, self.driving(trip)) for road in trip.roads}
            if self.too_deep(max(depths.values(), default=0.0)):
                routed[self._road(deepest := max(depths, key=depths.__getitem__)), depths[deepest]].append(trip.vehicle)
        staged = {x: (node, self._waiting(x, worst_case)) for x, node in staging.items() if x not in self._reported}
        limit = f"water that the forecast puts above their limit of {self.limit_m:g} m"
        response = "In the response to the worst case, vehicles" if worst_case else "Vehicles"
        if deep := self._standing(staged, drained=not worst_case):
            yield f"Vehicles are staged in {limit}: {_named(deep)}. Choose a dry site."
        if deep := self._standing(working, drained=True):
            yield f"{response} work in {limit}: {_named(deep)}."
        if routed:
            remedy = (
                "The bounds count on these drives"
                if worst_case
                else "Send no one until the road is seen to be passable"
            )
            yield f"{response} are routed through {limit}: {_named(routed)}. {remedy}."

    @property
    def _reported(self) -> Mapping[str, object]:
        return self._state.vehicles if self._state else {}

    def _waiting(self, vehicle: str, whatever_comes: bool) -> list[int]:
        leaves = [x.depart_period for x in self._response.trips if x.vehicle == vehicle and not whatever_comes]
        return [period for period in self.periods if period <= min(leaves, default=period)]

    def _workplaces(self) -> dict[str, tuple[str, list[int]]]:
        reported = self._state.vehicles.items() if self._state else ()
        staying = {vehicle: (now.node, self.periods) for vehicle, now in reported if now.working}
        return staying | {
            x.vehicle: (x.destination, [t for t in self.periods if t >= x.work_period]) for x in self._response.trips
        }

    def _standing(
        self, places: Mapping[str, tuple[str, list[int]]], *, drained: bool
    ) -> dict[tuple[str, float], list[str]]:
        found, sites = defaultdict(list), {site.node: site.name for site in self._study.case.staging_sites}
        for vehicle, (node, periods) in places.items():
            if self.too_deep(depth_m := self.at_node_m(node, periods, drained=drained)):
                found[f"at {sites.get(node) or self.addresses.of(node) or f'node {node}'}", depth_m].append(vehicle)
        return found

    def _road(self, road: str) -> str:
        name = next(x.name for x in self._study.case.roads.roads if x.id == road)
        return f"on {name} ({road})" if name else f"on road {road}"


def _named(found: Mapping[tuple[str, float], Sequence[str]]) -> str:
    deepest = sorted(found.items(), key=lambda item: -item[0][1])
    named = [f"{listed(vehicles, 3)} {place}, {depth_m:.2f} m" for (place, depth_m), vehicles in deepest]
    return "; ".join(
        [*named[:MOST_NAMED], *([f"and {len(named) - MOST_NAMED} more places"] * (len(named) > MOST_NAMED))]
    )
