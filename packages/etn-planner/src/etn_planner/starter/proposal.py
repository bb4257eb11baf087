"""A whole case from aligned layers."""

import math
from dataclasses import dataclass

from etn_contracts import Case, Fault, InputError, RoadNetwork
from etn_transport import candidate_routes, connected_parts

from etn_planner.starter.access import BusAccess, access_assumption, buses_at_nodes, snap_buses
from etn_planner.starter.alignment import positions
from etn_planner.starter.damage import (
    STORM,
    Readiness,
    mark_stations,
    propose_barriers,
    propose_storm,
    storm_assumption,
)
from etn_planner.starter.exposure import Exposure, exposure_by_maps, exposure_by_terrain
from etn_planner.starter.fleet import propose_fleet
from etn_planner.starter.horizon import propose_settings
from etn_planner.starter.layers import Layers, Sources
from etn_planner.starter.levels import Levels
from etn_planner.starter.limits import fit_limits
from etn_planner.starter.places import propose_staging_sites
from etn_planner.starter.points import intakes_kw, propose_connection_points
from etn_planner.starter.switches import propose_switches
from etn_planner.starter.water import Water

ACCESS_FILE = "bus_access.csv"


@dataclass(frozen=True)
class Proposal:
    """Its steps add to `assumptions`."""

    layers: Layers
    levels: Levels
    water: Water
    sources: Sources
    assumptions: list[str]

    def case(self, name: str, readiness: Readiness) -> tuple[Case, tuple[BusAccess, ...]]:
        """With the distance of each bus from the streets, unless those are invented."""
        draft = self._grid_and_storm(name, readiness)
        streets = connected_parts(draft.roads, both_ways=True)[0]
        if not streets.roads:
            message = "no trip has a way back, since every street is one-way; check them"
            raise InputError(Fault(message, str(self.sources.roads)))
        access = snap_buses(draft.feeder, streets) if self.sources.roads else ()
        if access:
            self.assumptions.append(f"{access_assumption(access)} {ACCESS_FILE} lists them all.")
        case = self._with_fleet(draft, streets, access if self.sources.roads else buses_at_nodes(streets))
        self.assumptions.append(storm_assumption(case.storms[STORM]))
        if len({bus.weight for bus in case.feeder.buses}) == 1:
            self.assumptions.append(
                "Priorities (buses.csv): all loads count the same. Raise `weight` for hospitals and pumps."
            )
        return case.model_copy(update={"assumptions": tuple(self.assumptions)}), access

    def _grid_and_storm(self, name: str, readiness: Readiness) -> Case:
        water, levels, assumptions = self.water, self.levels, self.assumptions
        at_buses = water.mapped and bool(len(positions(self.layers.feeder.buses)))
        confidence = readiness.confidence_for(water_at_buses=at_buses)
        if water.present and not at_buses and not readiness.plain_budgets:
            lack = "the buses have no position" if water.mapped else "a table has the depths of roads alone"
            assumptions.append(f"Water: NO STATION CAN FAIL, since {lack}.")
        feeder = propose_switches(self.layers.feeder, levels, assumptions, from_tables=self.sources.feeder_is_tables)
        settings = propose_settings(feeder, water, outlast_flood=bool(confidence), assumptions=assumptions)
        feeder = fit_limits(feeder, levels.tree, settings.polygon_sides, str(self.sources.feeder), assumptions)
        feeder = mark_stations(feeder, levels, assumptions) if confidence and at_buses else feeder
        return Case(
            name=name,
            settings=settings,
            feeder=feeder,
            roads=self.layers.roads,
            catchment=water.catchment,
            barriers=propose_barriers(feeder, assumptions) if confidence and at_buses else None,
            storms={STORM: propose_storm(water.rain, confidence, readiness.failed_lines)},
            default_storm=STORM,
        )

    def _with_fleet(self, draft: Case, streets: RoadNetwork, access: tuple[BusAccess, ...]) -> Case:
        feeder, storm, exposure = draft.feeder, draft.storms[STORM], self._exposure(draft, streets)
        intakes = intakes_kw(feeder, self.levels, draft.settings.polygon_sides)
        fleet = propose_fleet(feeder, intakes, drainage=self.water.present, for_days=bool(storm.confidence))
        points = propose_connection_points(
            feeder, self.levels, exposure, access, fleet.capacities_kw(intakes), self.assumptions
        )
        sites = propose_staging_sites(streets, exposure, points, fleet.size, self.assumptions)
        depot = sites[0].node
        self.assumptions.append(fleet.assumption(depot))
        drives = candidate_routes(streets, [depot], [site.node for site in sites], count=1)
        warning_min = max(storm.warning_min, *(math.ceil(routes[0].free_min) + 1.0 for routes in drives.values()))
        storms = {STORM: storm.model_copy(update={"warning_min": warning_min})}
        places = {"staging_sites": sites, "connection_points": points}
        return draft.model_copy(update={"vehicles": fleet.vehicles(depot), "storms": storms, **places})

    def _exposure(self, draft: Case, streets: RoadNetwork) -> Exposure:
        if self.water.mapped and self.sources.depths:
            return exposure_by_maps(draft, streets)
        if self.water.mapped and self.layers.terrain:
            return exposure_by_terrain(self.layers.terrain, streets)
        return Exposure(streets)
