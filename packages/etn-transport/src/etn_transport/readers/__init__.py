"""Street files to a road network: a reader for each format, then projection, junctions and attributes."""

import os
from collections.abc import Mapping
from pathlib import Path

from etn_contracts import Fault, InputError, RoadNetwork, check_roads, read_road_tables, structure_remarks

from etn_transport.readers.assembly import assemble
from etn_transport.readers.formats.graphml import read_graphml
from etn_transport.readers.formats.layers import LAYER_SUFFIXES, read_layer
from etn_transport.readers.formats.osm import OSM_SUFFIXES, read_osm
from etn_transport.readers.formats.tables import TABLE_SUFFIXES, read_tables
from etn_transport.readers.formats.tntp import read_tntp
from etn_transport.readers.streets import Streets
from etn_transport.readers.survey import Survey

SNAP_M = 0.5
_MAX_FILE_MB = 200
_FORMATS = "GeoJSON, GeoPackage, Shapefile, GeoParquet, OSM XML or PBF, GraphML, TNTP, CSV or xlsx"


def read_roads(
    path: str | os.PathLike[str],
    *,
    crs: str | None = None,
    layer: str | None = None,
    length_unit: str | None = None,
    snap_m: float = SNAP_M,
    time_unit: str | None = None,
) -> RoadNetwork:
    """Read streets in any supported format, with coordinates in metres.

    Its `notes` list every guess and omission, and its `warnings` what may make a result wrong.
    `crs` says what the file's coordinates are, and overrides the file. `layer` chooses among the layers of a
    GeoPackage. `length_unit` (km, mi, m or ft) and `time_unit` (min, h or s) are those of a TNTP file. The loose end of
    a line joins a street that is within `snap_m`.
    """
    return read_streets(path, crs=crs, layer=layer, length_unit=length_unit, snap_m=snap_m, time_unit=time_unit).network


def read_streets(
    path: str | os.PathLike[str],
    *,
    crs: str | None = None,
    layer: str | None = None,
    length_unit: str | None = None,
    snap_m: float = SNAP_M,
    time_unit: str | None = None,
) -> Streets:
    """Like `read_roads`, but the result can also read depths that are given by the ids in the file."""
    path = Path(path)
    if not 0 <= snap_m <= 100:
        raise InputError(Fault(f"the snapping distance must be from 0 to 100 m, got {snap_m}"))
    given = {"--layer": layer, "--length-unit": length_unit, "--time-unit": time_unit, "--snap-m": snap_m != SNAP_M}
    try:
        if path.stat().st_size > _MAX_FILE_MB * 1e6:
            raise InputError(Fault(f"is over the limit of {_MAX_FILE_MB} MB; cut it down to your town", str(path)))
        if (path / "case.toml").is_file():
            return Streets(_of_case(path, given | {"--crs": crs}), {})
        survey = _survey(path, layer, length_unit, time_unit)
        survey.notes += _unused_options(given, _options_of(path, survey))
        streets = assemble(survey, crs, snap_m)
    except OSError as error:
        raise InputError(Fault(f"cannot be read ({error.strerror or error}); check the path", str(path))) from error
    if faults := check_roads(streets.network):
        raise InputError(*(Fault(fault.message, str(path), fault.place) for fault in faults))
    return streets


def _of_case(folder: Path, given: Mapping[str, object]) -> RoadNetwork:
    network = read_road_tables(folder)
    _, warnings = structure_remarks({road.id: {"structure": road.structure} for road in network.roads})
    notes = (*network.notes, *_unused_options(given, set()))
    return network.model_copy(update={"notes": notes, "warnings": tuple(dict.fromkeys([*network.warnings, *warnings]))})


def _options_of(path: Path, survey: Survey) -> set[str]:
    """Those that mean something for this file."""
    name = path.name.lower()
    options = {"--length-unit", "--time-unit"} if name.endswith(".tntp") else set()
    options |= {"--layer"} if name.endswith(LAYER_SUFFIXES) else set()
    return options if survey.joined_by == "end ids" else options | {"--snap-m"}


def _unused_options(given: Mapping[str, object], usable: set[str]) -> list[str]:
    return [
        f"Ignored {name}, which does not apply to this file." for name in given if given[name] and name not in usable
    ]


def _survey(path: Path, layer: str | None, length_unit: str | None, time_unit: str | None) -> Survey:
    name = path.name.lower()
    if path.is_dir() or name.endswith(TABLE_SUFFIXES):
        return read_tables(path)
    if name.endswith(LAYER_SUFFIXES):
        return read_layer(path, layer)
    if name.endswith(OSM_SUFFIXES):
        return read_osm(path)
    if name.endswith(".graphml"):
        return read_graphml(path)
    if name.endswith(".tntp"):
        return read_tntp(path, length_unit, time_unit)
    raise InputError(Fault(f'"{path.suffix}" is not the ending of a street file; use {_FORMATS}', str(path)))
