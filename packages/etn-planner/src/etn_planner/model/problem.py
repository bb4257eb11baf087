"""A study as the models need it: its uncertainty set, its sites and its routes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise

from etn_contracts import (
    Outage,
    Plan,
    Road,
    Scenario,
    StagingSite,
    StationOutage,
    Vehicle,
)
from etn_transport import Roadway, Route, candidate_routes, earliest_trips

from etn_planner.model.outages import Outages
from etn_planner.model.study import Study

Routes = dict[tuple[str, str], tuple[Route, ...]]
_ROADWAYS_KEPT = 200


class Problem:
    """What every model of a study is built from."""

    def __init__(self, study: Study, flood_prone: Sequence[str] | None = None) -> None:
        self.damage = damage = study.damage
        self.flood_prone = study.flood_prone if flood_prone is None else tuple(flood_prone)
        sure = set(damage.sure_roads if damage else ())
        roads = (*damage.sure_roads, *damage.possible_roads) if damage and flood_prone is None else self.flood_prone
        self.sure_roads = tuple(road for road in roads if road in sure)
        self.possible_roads = tuple(road for road in roads if road not in sure)
        stations = damage.stations if damage else ()
        self.sure_stations = tuple(x.bus for x in stations if x.fate == "sure")
        self.possible_stations = tuple(x.bus for x in stations if x.fate == "possible")
        self.shieldable = tuple(x.bus for x in stations if x.shieldable)
        self.max_stations = damage.max_failed_stations if damage else 0
        self.outages = Outages(study.case, study.flooding.bus_depth_m)
        self.lines_at_risk = study.lines_at_risk
        self.study, self.case, self.storm = study, study.case, study.storm
        self.settings, self.feeder = study.case.settings, study.case.feeder
        self.periods = range(1, self.settings.periods + 1)
        self.roads: dict[str, Road] = {road.id: road for road in self.case.roads.roads}
        self.hours = self.settings.lengths_h
        self.bus_at = {point.node: point.bus for point in self.case.connection_points}
        first, last = self.storm.onset_periods
        self.onsets = range(first, min(last, self.settings.periods) + 1)
        self.min_lines = min(self.storm.min_failed_lines, len(self.lines_at_risk))
        self.max_lines = min(self.storm.max_failed_lines, len(self.lines_at_risk))
        self.max_roads = min((damage or self.storm).max_flooded_roads, len(self.possible_roads))
        self._routes: Routes = {}
        self._within_reach: dict[object, set[str]] = {}
        self._roadways: dict[object, Roadway] = {}

    def scenario(self, outages: Iterable[Outage], stations: Iterable[str], roads: Iterable[str]) -> Scenario:
        """This damage together with what is sure, in the problem's own order."""
        failed, flooded = {*self.sure_stations, *stations}, {*self.sure_roads, *roads}
        return Scenario(
            outages=tuple(outages),
            flooded_roads=tuple(road for road in (*self.sure_roads, *self.possible_roads) if road in flooded),
            stations=tuple(
                StationOutage(bus=bus.id) for bus in (self.feeder.buses if failed else ()) if bus.id in failed
            ),
        )

    def covers(self, scenario: Scenario, barriers: Collection[str] = ()) -> bool:
        """Whether a plan's upper bound holds for a scenario. Roads that stay dry never make it worse."""
        stations = {station.bus for station in scenario.stations}.difference(self.sure_stations)
        roads, at_risk = set(scenario.flooded_roads).difference(self.sure_roads), set(self.lines_at_risk)
        lines_fit = all(x.line in at_risk and x.onset_period in self.onsets for x in scenario.outages)
        return (
            lines_fit
            and self.min_lines <= len(scenario.outages) <= self.max_lines
            and {station.bus for station in scenario.stations}.issuperset(self.sure_stations)
            and stations.issubset(self.possible_stations)
            and len(stations) <= self.max_stations
            and not any(x.despite_barrier and x.bus in barriers for x in scenario.stations)
            and roads.issubset(self.possible_roads)
            and len(roads) <= self.max_roads
        )

    def unreachable(self, plan: Plan) -> list[str]:
        """With a `confidence`, a warning of the connection points that the forecast keeps every vehicle from."""
        power = [vehicle for vehicle in self.case.vehicles if vehicle.kind != "drainage" and self.damage]
        roadway = self.roadway(dict.fromkeys(plan.staging.values()), self.sure_roads) if power else None
        lost = [
            f'bus "{bus}" (node {node})'
            for node, bus in self.bus_at.items()
            if roadway and not earliest_trips(roadway, [(x, plan.staging[x.id], node) for x in power])
        ]
        remedy = "Unless a road is drained or seen to be dry, no vehicle is sent there"
        return [
            f"The forecast water keeps every vehicle from the connection points at {', '.join(lost)}. {remedy}."
        ] * bool(lost)

    @cached_property
    def total_cost(self) -> float:
        """Of shedding everything, which is always possible."""
        profiles = {bus.profile for bus in self.feeder.buses}
        hours = {x: sum(self.feeder.factor(x, t) * self.hours[t] for t in self.periods) for x in profiles}
        return sum(bus.weight * bus.p_mw * hours[bus.profile] for bus in self.feeder.buses)

    @cached_property
    def deep_roads(self) -> tuple[str, ...]:
        """With a `confidence`, the roads that the forecast closes."""
        depths, closure_m = self.study.flooding.road_depth_m, self.case.speed_curve.closure_depth_m
        return tuple(road for road in self.sure_roads if max(depths.get(road, [0])) > closure_m)

    @cached_property
    def dry_from(self) -> dict[str, int]:
        """With a `confidence`, for each node in deep water, the period after the last in which it is."""
        flooding, closure_m = self.study.flooding, self.case.speed_curve.closure_depth_m
        depths: Mapping[str, Sequence[float]] | None = flooding.node_depth_m if self.damage else {}
        if depths is None:
            around = defaultdict(list)
            for road in self.case.roads.roads:
                for node in (road.from_node, road.to_node):
                    around[node].append(flooding.road_depth_m.get(road.id, (0.0,) * len(self.periods)))
            depths = {node: [min(now) for now in zip(*courses, strict=True)] for node, courses in around.items()}
        deep = {node: [t for t, x in enumerate(course, 1) if x > closure_m] for node, course in depths.items()}
        return {node: periods[-1] + 1 for node, periods in deep.items() if periods}

    @cached_property
    def staging_sites(self) -> tuple[StagingSite, ...]:
        """Those that stay dry."""
        return tuple(site for site in self.case.staging_sites if site.node not in self.dry_from)

    @cached_property
    def kinds(self) -> list[list[Vehicle]]:
        """Vehicles that can stand in for one another. Each battery is its own kind, since each has its own charge."""
        kinds = defaultdict(list)
        for vehicle in self.case.vehicles:
            kinds[vehicle.id if vehicle.kind == "battery" else build_of(vehicle)].append(vehicle)
        return list(kinds.values())

    @cached_property
    def staging_routes(self) -> dict[tuple[str, str], Route]:
        """The fastest dry route from each depot to each staging site that it can reach."""
        depots, sites = (v.depot for v in self.case.vehicles), (site.node for site in self.case.staging_sites)
        height_m, weight_t = self.study.largest_vehicle
        routes = candidate_routes(self.case.roads, depots, sites, count=1, height_m=height_m, weight_t=weight_t)
        return {pair: found[0] for pair, found in routes.items() if found}

    @cached_property
    def drainage_sites(self) -> tuple[str, ...]:
        if not any(vehicle.kind == "drainage" for vehicle in self.case.vehicles):
            return ()
        to_points = self._find_routes([site.node for site in self.case.staging_sites], self.bus_at)
        on_the_way = {road for routes in to_points.values() for route in routes for road in route.roads}
        ranked = sorted(self.flood_prone, key=lambda road: road not in on_the_way)
        ends = dict.fromkeys(node for x in ranked for node in (self.roads[x].from_node, self.roads[x].to_node))
        return tuple(node for node in ends if self.dry_from.get(node, 0) < self.periods.stop)[
            : self.settings.max_drainage_sites
        ]

    def routes_from(self, origins: Collection[str]) -> Routes:
        return self._find_routes(origins, [*self.bus_at, *self.drainage_sites])

    def roadway(
        self,
        origins: Collection[str],
        flooded: Collection[str],
        *,
        first_period: int = 1,
        depth_m: Mapping[str, float] | None = None,
    ) -> Roadway:
        """The roads from `first_period` on; `depth_m` holds what was observed just before it.

        Of the flooded roads it keeps those that a vehicle could drive on or drain.
        """
        within_reach = self.roads_within_reach(origins)
        flooded = [road for road in flooded if road in within_reach]
        key = tuple(origins), tuple(flooded), first_period, tuple((depth_m or {}).items())
        if key not in self._roadways:
            if len(self._roadways) > _ROADWAYS_KEPT:
                self._roadways.clear()
            self._roadways[key] = Roadway(
                roads=self.roads,
                curve=self.case.speed_curve,
                routes=self.routes_from(origins),
                periods=range(first_period, self.periods.stop),
                period_min=self.settings.period_min,
                rise_m=self.rise_m(flooded, first_period, depth_m or {}),
                point_capacity_kw={point.node: point.capacity_kw for point in self.case.connection_points},
                drainage_sites=self.drainage_sites,
                lengths_min=dict(enumerate(self.settings.period_lengths_min, 1)),
                pond_area_m2=self.study.flooding.pond_area_m2,
                dry_from=self.dry_from,
                shun_rising_water=self.damage is not None,
            )
        return self._roadways[key]

    def roads_within_reach(self, origins: Collection[str]) -> set[str]:
        if (key := tuple(origins)) not in self._within_reach:
            sites = set(self.drainage_sites)
            drained = {road.id for road in self.case.roads.roads if road.from_node in sites or road.to_node in sites}
            self._within_reach[key] = drained.union(*(x.roads for xs in self.routes_from(origins).values() for x in xs))
        return self._within_reach[key]

    def rise_m(self, roads: Iterable[str], first_period: int, depth_m: Mapping[str, float]) -> dict[str, list[float]]:
        """How far the water on each road rises in each period. The first value includes what was there."""
        rise, dry = {}, (0.0,) * len(self.periods)
        for road in roads:
            forecast = (0.0, *self.study.flooding.road_depth_m.get(road, dry))[first_period - 1 :]
            rise[road] = [after - before for before, after in pairwise(forecast)]
            rise[road][0] += depth_m.get(road, forecast[0])
        return rise

    def _find_routes(self, origins: Collection[str], destinations: Collection[str]) -> Routes:
        pairs: Sequence[tuple[str, str]] = [(start, end) for start in origins for end in destinations]
        if missing := [pair for pair in pairs if pair not in self._routes]:
            starts, ends = zip(*missing, strict=True)
            height_m, weight_t = self.study.largest_vehicle
            find = partial(candidate_routes, self.case.roads, starts, ends, height_m=height_m, weight_t=weight_t)
            found = find(flood_prone=self.flood_prone, count=self.settings.routes_per_pair)
            for pair, routes in (find(flood_prone=self.deep_roads, count=1) if self.deep_roads else {}).items():
                found[pair] = tuple(sorted(dict.fromkeys(found[pair] + routes), key=lambda route: route.free_min))
            self._routes |= found
        return {pair: self._routes[pair] for pair in pairs}


def build_of(vehicle: Vehicle) -> Vehicle:
    """A vehicle without its name and depot."""
    return vehicle.model_copy(update={"id": "", "depot": ""})
