"""Line layers from a GIS: GeoJSON, GeoPackage, Shapefile and GeoParquet."""

import json
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError, did_you_mean, read_text, street_ids, street_tags

from etn_transport.readers.formats.parquet import read_parquet
from etn_transport.readers.formats.publishers import translate_fields
from etn_transport.readers.survey import Survey, Way, check_size, counted
from etn_transport.readers.tags.classes import classes

_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".zip": b"PK"}
_PARQUET_SUFFIXES = (".parquet", ".geoparquet")
LAYER_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsonseq", *_SIGNATURES, *_PARQUET_SUFFIXES)


def read_layer(path: Path, layer: str | None) -> Survey:
    """Read the lines of one layer with their attributes."""
    is_parquet = path.suffix.lower() in _PARQUET_SUFFIXES
    rows, shapes, crs = read_parquet(path) if is_parquet else _read_with_gdal(path, layer)
    survey = Survey(str(path), [], "coordinates", crs)
    survey.ways = _ways(shapes, [street_tags(row) for row in rows], survey.notes)
    translate_fields(survey, {name.strip().lower() for row in rows[:1] for name in row})
    if survey.ways and not any(classes(way.tags) for way in survey.ways):
        survey.notes.append("No field gives a class, so every line counts as a road, even a path or a railway.")
    _use_named_ends(survey)
    return survey


def _read_with_gdal(path: Path, layer: str | None) -> tuple[list[dict[str, Any]], Any, str | None]:
    from pyogrio import errors, raw

    source = _source(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on heights and repeated ids, neither of which matters here.
            position = _line_layer(source, layer, path)
            meta, _, shapes, columns = raw.read(source, layer=position, force_2d=True)
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError) as error:
        reason = re.sub(r"'?/vsimem/\S+", "it", str(error).split(";")[0])
        raise InputError(Fault(f"cannot be read as a GIS layer ({reason}); export it again", str(path))) from error
    check_size(len(shapes), str(path))
    values = {name: column.tolist() for name, column in zip(meta["fields"], columns, strict=True)}
    rows = [{name: values[name][row] for name in values} for row in range(len(shapes))]
    if isinstance(source, bytes):
        _add_feature_ids(source, rows)
    return rows, shapes, meta["crs"]


def _use_named_ends(survey: Survey) -> None:
    """Take the nodes from `from_node` and `to_node`, if every line has them and each node is in one place."""
    if not survey.ways or not all({"from_node", "to_node"} <= way.tags.keys() for way in survey.ways):
        return
    ways = [replace(way, nodes=(way.tags["from_node"], way.tags["to_node"])) for way in survey.ways]
    ends = [(way.nodes[end], way.points[end]) for way in ways for end in (0, -1)]
    if len(set(ends)) == len(dict(ends)):
        survey.ways, survey.nodes, survey.joined_by, survey.merge_repeats = ways, dict(ends), "end ids", False
    else:
        survey.notes.append("Ignored from_node and to_node, since they put some node in two places.")


def _source(path: Path) -> Path | bytes:
    """GDAL goes by content, and some of its formats point at other files, so the content must match the ending."""
    if signature := _SIGNATURES.get(path.suffix.lower()):
        with path.open("rb") as file:
            if file.read(len(signature)) == signature:
                return path.resolve()
    elif (text := read_text(path).lstrip()).startswith("{"):
        return text.encode()
    raise InputError(Fault(f"is not a {path.suffix} file inside; export it again", str(path)))


def _line_layer(source: Path | bytes, wanted: str | None, path: Path) -> int:
    from pyogrio import list_layers

    layers = list_layers(source)
    names: list[str] = [name for name, kind in layers if kind and re.search("Line|Curve|Unknown|Collection", kind)]
    if not names:
        raise InputError(Fault("holds no lines; streets must be lines, not points or areas", str(path)))
    if wanted is None:  # Geofabrik's archives also hold railways and waterways.
        names = [name for name in names if re.match(r"gis.osm_roads", name)] or names
    if wanted in names or (wanted is None and len(names) == 1):
        return [name for name, _ in layers].index(wanted or names[0])
    problem = f'has no line layer "{wanted}"{did_you_mean(wanted, names)}' if wanted else "has several line layers"
    raise InputError(Fault(f"{problem}; choose one of {', '.join(names)} with --layer", str(path)))


def _add_feature_ids(geojson: bytes, rows: list[dict[str, Any]]) -> None:
    """GDAL does not tell a feature's own id from the number that it gives one without."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        for feature, row in zip(json.loads(geojson)["features"], rows, strict=True):
            if "id" in feature and not street_tags({name: row[name] for name in row if name.lower() == "id"}):
                row["id"] = feature["id"]


def _ways(shapes: Any, tags: list[dict[str, str]], notes: list[str]) -> list[Way]:
    """One way for each line of each feature."""
    import shapely

    with np.errstate(invalid="ignore"):
        parts, rows = shapely.get_parts(shapely.from_wkb(shapes, on_invalid="ignore"), return_index=True)
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts, outer = shapely.get_parts(parts, return_index=True)
            rows = rows[outer]
    is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(parts)
    drawn = np.unique(rows[is_line])
    undrawn = np.setdiff1d(np.arange(len(tags)), drawn)
    if barriers := sum("barrier" in tags[row] for row in undrawn):
        notes.append(f"Ignored {counted(barriers, 'barrier')} drawn as points; they are read from .osm and .pbf files.")
    if others := [str(row + 1) for row in undrawn if tags[row].get("type") != "connector"]:
        first = ", ".join(others[:5]) + (", ..." if others[5:] else "")
        notes.append(f"Left out {counted(len(others), 'feature')} with no valid line (number {first}).")
    names = dict(zip(drawn, _ids([tags[row] for row in drawn], notes), strict=True))
    return [
        Way(names[row], f"feature {names[row]}", tags[row], tuple(map(tuple, shapely.get_coordinates(line).tolist())))
        for line, row in zip(parts[is_line], rows[is_line], strict=True)
    ]


def _ids(tags: list[dict[str, str]], notes: list[str]) -> list[str]:
    if (ids := street_ids(tags)) is not None:
        return ids
    notes.append('No field "id" has a distinct value for every street, so the streets are numbered from 1.')
    return [str(number) for number in range(1, len(tags) + 1)]
