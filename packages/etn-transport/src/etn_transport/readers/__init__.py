"""Street files to a road network: a reader for each format, then projection, junctions and attributes."""

import os
from pathlib import Path

from etn_contracts import Fault, InputError, RoadNetwork, check_roads, read_road_tables

from etn_transport.readers.assembly import assemble
from etn_transport.readers.formats.graphml import read_graphml
from etn_transport.readers.formats.layers import LAYER_SUFFIXES, read_layer
from etn_transport.readers.formats.osm import OSM_SUFFIXES, read_osm
from etn_transport.readers.formats.tables import TABLE_SUFFIXES, read_tables
from etn_transport.readers.formats.tntp import read_tntp
from etn_transport.readers.streets import Streets
from etn_transport.readers.survey import Survey

_MAX_FILE_MB = 200
_FORMATS = "GeoJSON, GeoPackage, Shapefile, OSM XML or PBF, GraphML, TNTP, CSV or xlsx"


def read_roads(
    path: str | os.PathLike[str],
    *,
    crs: str | None = None,
    layer: str | None = None,
    length_unit: str | None = None,
    snap_m: float = 0.5,
) -> RoadNetwork:
    """Read streets in any supported format, with coordinates in metres. `notes` lists every guess and omission.

    `crs` says what the file's coordinates are, and overrides the file. `layer` chooses among the layers of a
    GeoPackage. `length_unit` (km, mi, m or ft) is that of a TNTP file. A loose end of a GIS line joins a street that
    is within `snap_m`.
    """
    return read_streets(path, crs=crs, layer=layer, length_unit=length_unit, snap_m=snap_m).network


def read_streets(
    path: str | os.PathLike[str],
    *,
    crs: str | None = None,
    layer: str | None = None,
    length_unit: str | None = None,
    snap_m: float = 0.5,
) -> Streets:
    """Like `read_roads`, but the result can also read depths that are given by the ids in the file."""
    path = Path(path)
    if not 0 <= snap_m <= 100:
        raise InputError(Fault(f"the snapping distance must be from 0 to 100 m, got {snap_m}"))
    try:
        if path.stat().st_size > _MAX_FILE_MB * 1e6:
            raise InputError(Fault(f"is over the limit of {_MAX_FILE_MB} MB; cut it down to your town", str(path)))
        if (path / "case.toml").is_file():
            return Streets(read_road_tables(path), {})
        streets = assemble(_survey(path, layer, length_unit), crs, snap_m)
    except OSError as error:
        raise InputError(Fault(f"cannot be read ({error.strerror or error}); check the path", str(path))) from error
    if faults := check_roads(streets.network):
        raise InputError(*(Fault(fault.message, str(path), fault.place) for fault in faults))
    return streets


def _survey(path: Path, layer: str | None, length_unit: str | None) -> Survey:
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
        return read_tntp(path, length_unit)
    raise InputError(Fault(f'"{path.suffix}" is not the ending of a street file; use {_FORMATS}', str(path)))
