"""Putting a first case together, and writing it only if it passes the checks."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from etn_contracts import Case, Fault, InputError, check_case, load_case, save_case, write_table
from etn_hydro import check_catchment

from etn_planner.starter.access import BusAccess
from etn_planner.starter.alignment import align
from etn_planner.starter.damage import Readiness
from etn_planner.starter.layers import Sources, read_layers
from etn_planner.starter.levels import find_levels
from etn_planner.starter.proposal import ACCESS_FILE, Proposal
from etn_planner.starter.radial import make_radial
from etn_planner.starter.water import propose_water

File = str | os.PathLike[str]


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
    confidence: float | None = None,
    plain_budgets: bool = False,
    failed_lines: int | None = None,
) -> StartedCase:
    """Write a commented case into a new or empty folder. Its `assumptions` list everything that was proposed.

    Without `roads`, invented streets follow the lines. Where `terrain` or rasters of `depths` show the water at the
    buses, it decides the damage with a `confidence` of 0.95 by default; `plain_budgets` takes any 3 lines and 3 roads
    instead. `failed_lines` is the budget of lines in either case.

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
    readiness = Readiness(confidence, plain_budgets, failed_lines)
    readiness.check(has_water=bool(terrain or depths))
    assumptions: list[str] = []
    layers = read_layers(sources)
    radial, tree = make_radial(layers.feeder, str(sources.feeder), assumptions)
    levels = find_levels(radial, tree)
    layers = align(replace(layers, feeder=radial), sources, levels, assumptions)
    with _filled_or_undone(folder):
        water = propose_water(layers, sources, folder, assumptions)
        case, access = Proposal(layers, levels, water, sources, assumptions).case(folder.name, readiness)
        if faults := check_case(case) or check_catchment(case):
            raise InputError(*faults)
        if access:
            write_table(folder / ACCESS_FILE, access)
        save_case(case, folder)
        return StartedCase(load_case(folder), access)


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
