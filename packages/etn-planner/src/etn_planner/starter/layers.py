"""Reading a planner's files, each as it comes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from etn_contracts import Fault, Feeder, InputError, RoadNetwork
from etn_grid import read_feeder
from etn_hydro import Terrain, read_terrain
from etn_transport import Streets, read_streets
from pyproj import CRS
from pyproj.exceptions import CRSError

Layer = TypeVar("Layer")

LOCAL = "local"
TABLES = (".csv", ".tsv", ".txt", ".xlsx")
LARGEST_SUBGRID = 50


@dataclass(frozen=True)
class Sources:
    """The files that were named, and how to read them."""

    feeder: Path
    roads: Path | None
    terrain: Path | None
    sewers: Path | None
    depths: Path | None
    crs: str | None
    cell_m: float | None
    layer: str | None
    length_unit: str | None
    time_unit: str | None = None
    map_interval_min: float | None = None
    subgrid: int | None = None

    @property
    def map_crs(self) -> str | None:
        """The CRS that was given, unless it is `local`."""
        return None if (self.crs or LOCAL).casefold() == LOCAL else self.crs

    @property
    def feeder_is_tables(self) -> bool:
        """Whether the feeder is in etn's own words, which need no interpreting."""
        return self.feeder.is_dir() or self.feeder.suffix.lower() in TABLES

    def read_streets(self, crs: str | None = None) -> Streets:
        """Without a road file there are none yet."""
        if self.roads is None:
            return Streets(RoadNetwork(nodes=(), roads=()), {})
        return read_streets(
            self.roads, crs=crs, layer=self.layer, length_unit=self.length_unit, time_unit=self.time_unit
        )

    def read_terrain(self, crs: str) -> Terrain | None:
        """`crs` counts only if the raster states none."""
        return read_terrain(self.terrain, crs=crs, cell_m=self.cell_m) if self.terrain else None


@dataclass(frozen=True)
class Layers:
    """What the files hold."""

    feeder: Feeder
    streets: Streets
    terrain: Terrain | None
    terrain_crs: str | None
    """To be written into the case, for a raster that states none."""

    @property
    def roads(self) -> RoadNetwork:
        return self.streets.network


def read_layers(sources: Sources) -> Layers:
    """Read every file, reporting the faults of all at once."""
    faults = _option_faults(sources)
    if faults:
        raise InputError(*faults)

    def attempt(read: Callable[[], Layer]) -> Layer | None:
        try:
            return read()
        except InputError as error:
            faults.extend(error.faults)
            return None

    feeder = attempt(lambda: read_feeder(sources.feeder, taps=True))
    streets = attempt(sources.read_streets)
    terrain = attempt(lambda: sources.read_terrain(sources.crs or LOCAL))
    if sources.sewers and not sources.sewers.is_file():
        faults.append(Fault("there is no such file", str(sources.sewers)))
    if faults or feeder is None or streets is None:
        raise InputError(*faults)
    return Layers(feeder, streets, terrain, sources.crs)


def _option_faults(sources: Sources) -> list[Fault]:
    faults = []
    if sources.sewers and not sources.terrain:
        faults.append(Fault("sewers need the ground that they drain; give --terrain too", str(sources.sewers)))
    if sources.roads is None and sources.depths and sources.depths.suffix.lower() in TABLES:
        faults.append(Fault("a table of depths needs the roads that it names; give --roads too", str(sources.depths)))
    if sources.map_interval_min is not None:
        if not 0 < sources.map_interval_min <= 1440:
            faults.append(
                Fault(f"--map-interval-min must be above 0 and at most 1440, got {sources.map_interval_min:g}")
            )
        if sources.depths is None or sources.depths.suffix.lower() in TABLES:
            faults.append(Fault("--map-interval-min is the time between depth rasters; give them with --depths"))
    if sources.cell_m is not None and not 0 < sources.cell_m <= 1000:
        faults.append(Fault(f"--cell-m must be above 0 and at most 1000, got {sources.cell_m:g}"))
    if sources.subgrid is not None and not 1 <= sources.subgrid <= LARGEST_SUBGRID:
        faults.append(Fault(f"--subgrid must be from 1 to {LARGEST_SUBGRID}, got {sources.subgrid}"))
    try:
        if sources.map_crs:
            CRS(sources.map_crs)
    except CRSError:
        faults.append(Fault(f'"{sources.crs}" is not a known CRS; give --crs as in EPSG:25832'))
    return faults
