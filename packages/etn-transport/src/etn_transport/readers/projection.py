"""Bringing coordinates into metres on the ground."""

import math
import statistics
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_transport.readers.survey import Point, Survey

if TYPE_CHECKING:
    from pyproj import CRS

_SCALE_TOLERANCE = 0.01
_METRES_PER_DEGREE = 111_000


def project(survey: Survey, given_crs: str | None) -> None:
    """Keep a CRS whose unit is a metre on the ground; move from any other (degrees, feet, Web Mercator) to UTM."""
    points = [point for way in survey.ways for point in way.points] + [p for p in survey.nodes.values() if p]
    xy = np.array(points, dtype=float).reshape(-1, 2)
    if not (np.abs(xy) < 1e9).all():
        raise InputError(Fault("has coordinates that are not ordinary numbers; mend or remove them", survey.file))
    name = (given_crs or _own_crs(survey, xy)) if points else None
    survey.crs = None
    if name is None:
        return
    from pyproj import Transformer

    source = _parse(name, survey.file)
    target = _metric_crs(source, np.median(xy, axis=0), survey.file)
    survey.crs = target.to_string()
    if target is not source:
        moved = np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))
        if not np.isfinite(moved).all():
            raise _outside(source, survey.file)
        _move(survey, dict(zip(points, ((x, y) for x, y in moved.round(3).tolist()), strict=True)))
        survey.notes.append(f"Projected from {source.name} to {target.name} ({survey.crs}).")


def _own_crs(survey: Survey, xy: NDArray[np.float64]) -> str | None:
    could_be_degrees = bool((np.abs(xy) <= (180, 90)).all())
    # GDAL reports every GeoJSON file that names no CRS as EPSG:4326, whatever its numbers.
    if survey.crs and (could_be_degrees or survey.crs != "EPSG:4326"):
        return survey.crs
    if could_be_degrees and _lengths_fit_degrees(survey, xy):
        survey.notes.append("The file states no CRS: assumed longitude and latitude (EPSG:4326). See --crs.")
        return "EPSG:4326"
    survey.notes.append("The file states no CRS: took its coordinates as metres. See --crs.")
    return None


def _lengths_fit_degrees(survey: Survey, xy: NDArray[np.float64]) -> bool:
    """Tell degrees from the small numbers of a sketch, by the stated lengths or else by the extent."""
    metres_per_unit = []
    for way in survey.ways:
        ends = [point for node in way.nodes if (point := survey.nodes.get(node))]
        if len(ends) == 2 and ends[0] != ends[1] and way.tags.get("length_m", "").replace(".", "", 1).isdecimal():
            metres_per_unit.append(float(way.tags["length_m"]) / math.dist(*ends))
    if metres_per_unit:
        return 0.2 < statistics.median(metres_per_unit) / _METRES_PER_DEGREE < 10
    return bool(np.ptp(xy, axis=0).max() < 5)


def _parse(name: str, file: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(name).to_2d()
    except CRSError as error:
        raise InputError(Fault(f'"{name}" is not a known CRS; give --crs as in EPSG:25832', file)) from error
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(Fault(f'"{crs.name}" is not a CRS for maps; give --crs as in EPSG:25832', file))
    return crs


def _metric_crs(source: "CRS", middle: NDArray[np.float64], file: str) -> "CRS":
    from pyproj import CRS, Geod, Transformer
    from pyproj.exceptions import ProjError

    try:
        to_degrees = Transformer.from_crs(source, "EPSG:4326", always_xy=True).transform
    except ProjError as error:
        raise _outside(source, file) from error
    lon, lat = to_degrees(*middle)
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise _outside(source, file)
    if source.is_projected:
        steps_m = [Geod(ellps="WGS84").inv(lon, lat, *to_degrees(*(middle + step)))[2] for step in np.eye(2)]
        if all(abs(step_m - 1) <= _SCALE_TOLERANCE for step_m in steps_m):
            return source
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60)


def _outside(crs: "CRS", file: str) -> InputError:
    return InputError(Fault(f"its coordinates cannot be in {crs.name}; give the right CRS with --crs", file))


def _move(survey: Survey, moved: dict[Point, Point]) -> None:
    survey.ways = [replace(way, points=tuple(moved[point] for point in way.points)) for way in survey.ways]
    survey.nodes = {node: point and moved[point] for node, point in survey.nodes.items()}
