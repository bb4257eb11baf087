"""Lines, points and polygons from GIS files. GeoJSON is read directly, since users edit it in any encoding."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError, read_text
from numpy.typing import NDArray

from etn_hydro.gis.grid import parse_crs

Vertices = NDArray[np.float64]
_DEGREES = "EPSG:4326"
_NESTING = {"Point": 0, "LineString": 1, "Polygon": 2}


@dataclass(frozen=True)
class Feature:
    """`kind` is Point, LineString or Polygon. Each part is a list of rings, or of one run of vertices."""

    number: int
    kind: str
    parts: list[list[Vertices]]
    fields: dict[str, Any]
    """By lower-case name, without the empty ones."""


def read_features(path: Path) -> tuple[list[Feature], str | None]:
    """The features that have a geometry, and their coordinate system if the file gives one."""
    if not path.exists():
        raise InputError(Fault("there is no such file", str(path)))
    records, crs = _read_geojson(path) if path.suffix.lower() in (".geojson", ".json") else _read_with_gdal(path)
    features = []
    for number, record in enumerate(records, 1):
        try:
            fields = {"id": record.get("id")} | _filled(record.get("properties") or {})
            features += [Feature(number, *shape, _filled(fields)) for shape in _shapes(record.get("geometry"))]
        except (AttributeError, KeyError, IndexError, TypeError, ValueError, RecursionError):
            message = "is no valid feature with finite coordinates; save the layer again from a GIS"
            raise InputError(Fault(message, str(path), f"feature {number}")) from None
    if crs == _DEGREES and any(np.abs(feature.parts[0][0]).max() > 360 for feature in features):
        crs = None  # GeoJSON is in degrees unless it says otherwise, but projected files often leave that out
    return features, crs


def _filled(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name.strip().casefold(): value for name, value in fields.items() if value not in (None, "") and value == value
    }


def _shapes(geometry: dict[str, Any] | None) -> Iterator[tuple[str, list[list[Vertices]]]]:
    if geometry and geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _shapes(member)
    elif geometry and len(geometry["coordinates"]):
        kind = geometry["type"].removeprefix("Multi")
        parts = [geometry["coordinates"]] if kind == geometry["type"] else geometry["coordinates"]
        for _ in range(2 - _NESTING[kind]):
            parts = [[part] for part in parts]
        yield kind, [[_vertices(ring) for ring in part] for part in parts]


def _vertices(ring: list[list[float]]) -> Vertices:
    vertices = np.array([(point[0], point[1]) for point in ring], dtype=float)
    if not (len(vertices) and np.isfinite(vertices).all()):
        raise ValueError
    return vertices


def _read_geojson(path: Path) -> tuple[list[Any], str | None]:
    try:
        document = json.loads(read_text(path))
        records = list(document["features"]) if document["type"] != "Feature" else [document]
        crs = document["crs"]["properties"]["name"] if document.get("crs") else None
        return records, parse_crs(crs, str(path)) if crs else _DEGREES
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(Fault(f"is not valid JSON: {error.msg.lower()}", str(path), place)) from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(Fault("is no GeoJSON FeatureCollection; save it again from a GIS", str(path))) from None


def _read_with_gdal(path: Path) -> tuple[list[Any], str | None]:
    import pyogrio
    import shapely

    try:
        layers = [name for name, geometry in pyogrio.list_layers(path.resolve()) if geometry]
        if len(layers) != 1:
            message = (
                f"needs exactly one layer with geometry (found: {', '.join(layers) or 'none'}); save it on its own"
            )
            raise InputError(Fault(message, str(path)))
        info, _, geometries, columns = pyogrio.raw.read(path.resolve(), layer=layers[0], force_2d=True)
        shapes = shapely.from_wkb(geometries)
    except (RuntimeError, shapely.errors.ShapelyError) as error:
        raise InputError(Fault(f"cannot be read as a GIS layer (GDAL says: {error})", str(path))) from error
    values = {name: column.tolist() for name, column in zip(info["fields"], columns, strict=True)}
    records = [
        {"geometry": shape and shape.__geo_interface__, "properties": {name: values[name][index] for name in values}}
        for index, shape in enumerate(shapes)
    ]
    return records, info["crs"]
