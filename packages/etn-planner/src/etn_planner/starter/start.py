"""Putting a first case together, and writing it only if it passes the checks."""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from etn_contracts import (
    Case,
    Fault,
    InputError,
    Settings,
    Storm,
    check_case,
    load_case,
    save_case,
    write_table,
)
from etn_hydro import check_catchment
from etn_transport import candidate_routes, connected_parts

from etn_planner.starter.access import BusAccess, access_assumption, buses_at_nodes, snap_buses
from etn_planner.starter.alignment import align
from etn_planner.starter.fleet import propose_fleet
from etn_planner.starter.layers import Layers, Sources, read_layers
from etn_planner.starter.levels import Levels, find_levels
from etn_planner.starter.limits import fit_limits
from etn_planner.starter.places import propose_staging_sites
from etn_planner.starter.points import intakes_kw, propose_connection_points
from etn_planner.starter.radial import make_radial
from etn_planner.starter.switches import propose_switches
from etn_planner.starter.water import Water, propose_water

File = str | os.PathLike[str]

ACCESS_FILE = "bus_access.csv"
_STORM = "design"
_FAILED_LINES = _FLOODED_ROADS = 3
_WARNING_MIN = 120


@dataclass(frozen=True)
class StartedCase:
    """The case as it was written, and how far each bus is from the streets."""

    case: Case
    access: tuple[BusAccess, ...]


def start_case(
    folder: File,
    *,
    feeder: File,
    roads: File | None = None,
    terrain: File | None = None,
    sewers: File | None = None,
    depths: File | None = None,
    map_interval_min: float | None = None,
    crs: str | None = None,
    cell_m: float | None = None,
    subgrid: int | None = None,
    layer: str | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
) -> StartedCase:
    """Write a commented case into a new or empty folder. Its `assumptions` list everything that was proposed.

    Without `roads`, invented streets follow the lines.
    `crs` is for every layer that states none. `cell_m` resamples the terrain. `layer`, `length_unit` and `time_unit`
    are those of `etn_transport.read_roads`. `map_interval_min` is the time between the rasters of `depths`, which the
    periods then cover. `subgrid` is by default as large as speed needs. On any failure the folder is left as it was.
    """
    folder = Path(os.path.abspath(folder))
    _refuse_if_taken(folder)
    terrain, sewers, depths = (Path(file).absolute() if file else None for file in (terrain, sewers, depths))
    sources = Sources(
        Path(feeder),
        Path(roads) if roads else None,
        terrain,
        sewers,
        depths,
        crs,
        cell_m,
        layer,
        length_unit,
        time_unit,
        map_interval_min,
        subgrid,
    )
    assumptions: list[str] = []
    layers = read_layers(sources)
    radial, tree = make_radial(layers.feeder, str(sources.feeder), assumptions)
    levels = find_levels(radial, tree)
    layers = align(replace(layers, feeder=radial), sources, levels, assumptions)
    with _filled_or_undone(folder):
        water = propose_water(layers, sources, folder, assumptions)
        case, access = _propose(folder.name, layers, levels, water, sources, assumptions)
        if faults := check_case(case) or check_catchment(case):
            raise InputError(*faults)
        if access:
            write_table(folder / ACCESS_FILE, access)
        save_case(case, folder)
        return StartedCase(load_case(folder), access)


def _propose(
    name: str, layers: Layers, levels: Levels, water: Water, sources: Sources, assumptions: list[str]
) -> tuple[Case, tuple[BusAccess, ...]]:
    settings = Settings(
        periods=water.periods, period_min=water.period_min, fault_zones=True, grid_forming=True, taps=True
    )
    feeder = propose_switches(layers.feeder, levels, assumptions)
    feeder = fit_limits(feeder, levels.tree, settings.polygon_sides, str(sources.feeder), assumptions)
    streets = connected_parts(layers.roads, both_ways=True)[0]
    if not streets.roads:
        raise InputError(Fault("no trip has a way back, since every street is one-way; check them", str(sources.roads)))
    access = snap_buses(feeder, streets) if sources.roads else ()
    if access:
        assumptions.append(f"{access_assumption(access)} {ACCESS_FILE} lists them all.")
    intakes = intakes_kw(feeder, levels, settings.polygon_sides)
    fleet = propose_fleet(feeder, intakes, drainage=water.present)
    near = access if sources.roads else buses_at_nodes(streets)
    points = propose_connection_points(feeder, levels, streets, near, fleet.capacities_kw(intakes), assumptions)
    sites = propose_staging_sites(streets, points, fleet.size, assumptions)
    depot = sites[0].node
    assumptions.append(fleet.assumption(depot))
    drives = candidate_routes(streets, [depot], [site.node for site in sites], count=1)
    warning_min = max(_WARNING_MIN, *(math.ceil(routes[0].free_min) + 1 for routes in drives.values()))
    storm = Storm(
        rain=water.rain, warning_min=warning_min, max_failed_lines=_FAILED_LINES, max_flooded_roads=_FLOODED_ROADS
    )
    assumptions += _storm_assumptions(storm, settings)
    if len({bus.weight for bus in feeder.buses}) == 1:
        assumptions.append("Priorities (buses.csv): all loads count the same. Raise `weight` for hospitals and pumps.")
    case = Case(
        name=name,
        settings=settings,
        feeder=feeder,
        roads=layers.roads,
        vehicles=fleet.vehicles(depot),
        staging_sites=sites,
        connection_points=points,
        catchment=water.catchment,
        storms={_STORM: storm},
        default_storm=_STORM,
        assumptions=tuple(assumptions),
    )
    return case, access


def _storm_assumptions(storm: Storm, settings: Settings) -> list[str]:
    return [
        f"Damage ([storms.{_STORM}]): any {storm.max_failed_lines} lines may fail in period 1, and any "
        f"{storm.max_flooded_roads} flood-prone roads may flood, after {storm.warning_min:g} min of warning.",
        f"Time ([settings]): the plan covers {settings.periods} periods of {settings.period_min:g} min, and a repair "
        f"takes {settings.repair_periods} of them.",
    ]


def _refuse_if_taken(folder: Path) -> None:
    try:
        if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(Fault("already exists and is not an empty folder; choose a new one", str(folder)))
    except OSError as error:
        raise InputError(Fault(f"cannot be read ({error.strerror}); choose another folder", str(folder))) from error


@contextmanager
def _filled_or_undone(folder: Path) -> Iterator[None]:
    """If the block fails, empty the folder again, and remove the folders that were made for it."""
    _refuse_if_taken(folder)
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for entry in folder.iterdir():
                if entry.is_dir():
                    shutil.rmtree(entry)
                else:
                    entry.unlink()
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise
