"""Line layers from a GIS: GeoJSON, GeoPackage and Shapefile."""

import json
import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError, did_you_mean, read_text

from etn_transport.readers.survey import Survey, Way, check_size, counted

_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".zip": b"PK"}
LAYER_SUFFIXES = (".geojson", ".json", *_SIGNATURES)

_ID_FIELDS = ("id", "osm_id", "osmid", "fid", "name")
_OTHER_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')


def read_layer(path: Path, layer: str | None) -> Survey:
    """Read the lines of one layer with their attributes."""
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
    fields = [name.strip().lower() for name in meta["fields"]]
    tags = [_tags(fields, [column[row] for column in columns]) for row in range(len(shapes))]
    if isinstance(source, bytes):
        _add_feature_ids(source, tags)
    survey = Survey(str(path), [], "coordinates", meta["crs"])
    survey.ways = ways = _ways(shapes, tags, survey.notes)
    if {"highway", "waterway"} <= set(fields):  # GDAL's export of OSM puts rivers and fences among the streets.
        survey.ways = [way for way in ways if "highway" in way.tags]
        survey.notes.append(f"Left out {counted(len(ways) - len(survey.ways), 'line')} with no highway tag.")
    if "fclass" in fields or any(way.tags.get("oneway", "").upper() == "B" for way in ways):
        survey.ways = [_from_geofabrik(way) for way in survey.ways]
    _use_named_ends(survey)
    return survey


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
    if wanted in names or (wanted is None and len(names) == 1):
        return [name for name, _ in layers].index(wanted or names[0])
    problem = f'has no line layer "{wanted}"{did_you_mean(wanted, names)}' if wanted else "has several line layers"
    raise InputError(Fault(f"{problem}; choose one of {', '.join(names)} with --layer", str(path)))


def _tags(fields: list[str], values: list[Any]) -> dict[str, str]:
    tags = {name: text for name, value in zip(fields, values, strict=True) if (text := _text(value))}
    return dict(_OTHER_TAG.findall(tags.pop("other_tags", ""))) | tags


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):  # A whole-number field with a gap in it arrives as floats.
        return "" if np.isnan(value) else f"{value:.15g}"
    if isinstance(value, np.ndarray):
        return ";".join(map(str, value))
    return "" if value is None else str(value).strip()


def _add_feature_ids(geojson: bytes, tags: list[dict[str, str]]) -> None:
    """GDAL does not tell a feature's own id from the number that it gives one without."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        for feature, row in zip(json.loads(geojson)["features"], tags, strict=True):
            if "id" in feature and (name := _text(feature["id"])):
                row.setdefault("id", name)


def _ways(shapes: Any, tags: list[dict[str, str]], notes: list[str]) -> list[Way]:
    """One way for each line of each feature."""
    import shapely

    with np.errstate(invalid="ignore"):
        parts, rows = shapely.get_parts(shapely.from_wkb(shapes, on_invalid="ignore"), return_index=True)
    is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(parts)
    drawn = np.unique(rows[is_line])
    if others := [str(row + 1) for row in np.setdiff1d(np.arange(len(tags)), drawn)]:
        first = ", ".join(others[:5]) + (", ..." if others[5:] else "")
        notes.append(f"Left out {counted(len(others), 'feature')} with no valid line (number {first}).")
    names = dict(zip(drawn, _ids([tags[row] for row in drawn], notes), strict=True))
    return [
        Way(names[row], f"feature {names[row]}", tags[row], tuple(map(tuple, shapely.get_coordinates(line).tolist())))
        for line, row in zip(parts[is_line], rows[is_line], strict=True)
    ]


def _ids(tags: list[dict[str, str]], notes: list[str]) -> list[str]:
    """By the same rule as etn-hydro, so that its depths for a layer fit the roads read from that layer."""
    for field in _ID_FIELDS:
        ids = [row.get(field, "") for row in tags]
        if all(ids) and len(set(ids)) == len(ids):
            return ids
    notes.append('No field "id" has a distinct value for every street, so the streets are numbered from 1.')
    return [str(number) for number in range(1, len(tags) + 1)]


def _from_geofabrik(way: Way) -> Way:
    """There F and T mean `from` and `to` the start of the line, not false and true."""
    code = way.tags.get("oneway", "").upper()
    meaning = {"F": "yes", "T": "-1", "B": "no"}.get(code)
    return replace(way, tags=way.tags | {"oneway": meaning}) if meaning else way
