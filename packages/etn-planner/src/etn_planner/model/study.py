"""One case under one storm, with its flooding and routes worked out."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote

from etn_contracts import (
    Case,
    Fault,
    Flooding,
    InputError,
    Road,
    Scenario,
    Stored,
    Storm,
    Vehicle,
    did_you_mean,
    structure_remarks,
)
from etn_hydro import storm_flooding
from etn_transport import Roadway, Route, candidate_routes

Routes = dict[tuple[str, str], tuple[Route, ...]]


class Study(Stored):
    """A case, the name of one of its storms, and the flooding of that storm."""

    case: Case
    storm_name: str
    flooding: Flooding

    @property
    def storm(self) -> Storm:
        return storm_named(self.case, self.storm_name)

    @property
    def flood_prone(self) -> tuple[str, ...]:
        """The roads that may flood, deepest first."""
        peak = {road: max(depths) for road, depths in self.flooding.road_depth_m.items()}
        prone = (road for road, depth in peak.items() if depth > self.case.settings.flood_prone_depth_m)
        return tuple(sorted(prone, key=lambda road: (-peak[road], road)))

    @property
    def lines_at_risk(self) -> tuple[str, ...]:
        """The lines that may fail."""
        lines, chosen = [line.id for line in self.case.feeder.lines], self.storm.lines_at_risk
        if chosen == "flooded":
            return tuple(x for x in lines if self.flooding.line_depth_m.get(x, 0.0) > self.storm.asset_depth_m)
        return tuple(line for line in lines if chosen == "all" or line in chosen)

    @property
    def largest_vehicle(self) -> tuple[float | None, float | None]:
        """The greatest height and the greatest weight that vehicles state. Every route must admit both."""
        heights, weights = [v.height_m for v in self.case.vehicles], [v.weight_t for v in self.case.vehicles]
        return max(filter(None, heights), default=None), max(filter(None, weights), default=None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the readers and the flood model found that may make a result wrong."""
        _, bridges = structure_remarks({road.id: {"structure": road.structure} for road in self.case.roads.roads})
        found = *self.case.feeder.warnings, *self.case.roads.warnings, *bridges, *self.flooding.warnings
        return tuple(dict.fromkeys(found))

    def fingerprint(self) -> str:
        """Changes with anything that a plan's bounds rest on."""
        words = {"name": True, "assumptions": True, "catchment": True, "storms": True, "default_storm": True}
        for_orders = {"start", "departure_margin_min", "close_before_open", "synchronise"}
        case = self.case.model_dump_json(exclude=words | {"settings": for_orders}, exclude_defaults=True)
        storm = self.storm.model_dump_json(exclude={"rain"}, exclude_defaults=True)
        water = self.flooding.model_dump_json(exclude={"notes", "warnings"}, exclude_defaults=True)
        return hashlib.sha256(f"{case}{storm}{water}".encode()).hexdigest()


def simulate_storm(
    case: Case, storm: str | None = None, *, folder: Path | None = None, progress: Callable[[float], None] | None = None
) -> Study:
    """Work out the flooding of a storm, by default the case's own.

    The maps go to a subfolder of `folder`, and are reused while the inputs stay the same.
    """
    name = case.default_storm if storm is None else storm
    storm_named(case, name)
    maps = folder and flood_folder(folder, name)
    return Study(case=case, storm_name=name, flooding=storm_flooding(case, name, folder=maps, progress=progress))


def flood_folder(folder: Path, storm: str) -> Path:
    """Where a result folder keeps the maps of a storm, whatever its name."""
    return folder / "flood" / quote(storm, safe=" ").replace(".", "%2E")


def storm_named(case: Case, name: str) -> Storm:
    if name not in case.storms:
        message = f'there is no storm "{name}"{did_you_mean(name, case.storms)}; choose from {", ".join(case.storms)}'
        raise InputError(Fault(message, "case.toml", "storms"))
    return case.storms[name]


class Problem:
    """What every model of a study is built from."""

    def __init__(self, study: Study, flood_prone: Sequence[str] | None = None) -> None:
        self.flood_prone = study.flood_prone if flood_prone is None else tuple(flood_prone)
        self.lines_at_risk = study.lines_at_risk
        self.study, self.case, self.storm = study, study.case, study.storm
        self.settings, self.feeder = study.case.settings, study.case.feeder
        self.periods = range(1, self.settings.periods + 1)
        self.roads: dict[str, Road] = {road.id: road for road in self.case.roads.roads}
        self.repair_periods = {x.id: x.repair_periods or self.settings.repair_periods for x in self.feeder.lines}
        self.bus_at = {point.node: point.bus for point in self.case.connection_points}
        first, last = self.storm.onset_periods
        self.onsets = range(first, min(last, self.settings.periods) + 1)
        self.min_lines = min(self.storm.min_failed_lines, len(self.lines_at_risk))
        self.max_lines = min(self.storm.max_failed_lines, len(self.lines_at_risk))
        self.max_roads = min(self.storm.max_flooded_roads, len(self.flood_prone))
        self._routes: Routes = {}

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
        return tuple(ends)[: self.settings.max_drainage_sites]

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
        """The roads from `first_period` on; `depth_m` holds what was observed just before it."""
        rise = {}
        for road in flooded:
            forecast = (0.0, *self.study.flooding.road_depth_m.get(road, (0.0,) * len(self.periods)))[
                first_period - 1 :
            ]
            steps = [after - before for before, after in pairwise(forecast)]
            steps[0] += (depth_m or {}).get(road, forecast[0])
            rise[road] = steps
        return Roadway(
            roads=self.roads,
            curve=self.case.speed_curve,
            routes=self.routes_from(origins),
            periods=range(first_period, self.periods.stop),
            period_min=self.settings.period_min,
            rise_m=rise,
            point_capacity_kw={point.node: point.capacity_kw for point in self.case.connection_points},
            drainage_sites=self.drainage_sites,
        )

    def failed(self, scenario: Scenario) -> dict[tuple[str, int], int]:
        """1 for each (line, period) that is out."""
        return {
            (outage.line, period): 1
            for outage in scenario.outages
            for period in self.periods
            if 0 <= period - outage.onset_period < (outage.repair_periods or self.repair_periods[outage.line])
        }

    def _find_routes(self, origins: Collection[str], destinations: Collection[str]) -> Routes:
        pairs: Sequence[tuple[str, str]] = [(start, end) for start in origins for end in destinations]
        if missing := [pair for pair in pairs if pair not in self._routes]:
            starts, ends = zip(*missing, strict=True)
            prone, count = self.flood_prone, self.settings.routes_per_pair
            height_m, weight_t = self.study.largest_vehicle
            self._routes |= candidate_routes(
                self.case.roads, starts, ends, flood_prone=prone, count=count, height_m=height_m, weight_t=weight_t
            )
        return {pair: self._routes[pair] for pair in pairs}


def build_of(vehicle: Vehicle) -> Vehicle:
    """A vehicle without its name and depot."""
    return vehicle.model_copy(update={"id": "", "depot": ""})
