"""The roads and points at which depths are wanted."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from etn_contracts import (
    Case,
    Fault,
    InputError,
    Record,
    read_table,
    street_ids,
    street_structure,
    street_tags,
    structure_remarks,
)

from etn_hydro.gis.features import Vertices, read_features

Structure = Literal["ground", "bridge", "tunnel"]
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class Place:
    """A road as runs of vertices, or a point as a single vertex."""

    parts: tuple[Vertices, ...]
    structure: Structure = "ground"
    width_m: float | None = None


@dataclass(frozen=True)
class Places:
    """Places by id. Without a `crs` they are in the coordinates of the raster's file."""

    kind: Literal["road", "point"]
    by_id: dict[str, Place] = field(default_factory=dict)
    crs: str | None = None
    file: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class PointRow(Record):
    """A row of a table of points."""

    id: str
    x: float
    y: float


def case_places(case: Case) -> tuple[Places, Places]:
    """A case's roads and buses, as far as they have a position."""
    nodes = {node.id: (node.x, node.y) for node in case.roads.nodes}
    roads = {
        road.id: Place((np.array(vertices, dtype=float),), road.structure, road.width_m)
        for road in case.roads.roads
        for vertices in [road.geometry or (nodes[road.from_node], nodes[road.to_node])]
    }
    buses = {bus.id: Place((np.array([(bus.x, bus.y)], dtype=float),)) for bus in case.feeder.buses}
    return _positioned(case, "road", "roads", roads), _positioned(case, "point", "buses", buses)


def case_nodes(case: Case) -> Places:
    """A case's road nodes, at their own position or else at the end of a road that is drawn."""
    drawn = [road for road in case.roads.roads if road.geometry]
    spots = {road.from_node: road.geometry[0] for road in drawn} | {road.to_node: road.geometry[-1] for road in drawn}
    spots |= {node.id: (node.x, node.y) for node in case.roads.nodes if node.x is not None and node.y is not None}
    return Places(
        "point", {node: Place((np.array([spot], dtype=float),)) for node, spot in spots.items()}, case.roads.crs
    )


def _positioned(case: Case, kind: Literal["road", "point"], name: str, places: dict[str, Place]) -> Places:
    found = {id_: place for id_, place in places.items() if np.isfinite(place.parts[0]).all()}
    missing = len(places) - len(found)
    notes = (f"{missing} of {len(places)} {name} have no position, and count as dry.",) if missing else ()
    return Places(kind, found, case.roads.crs, name, notes)


def read_roads(path: Path | None) -> Places:
    """The lines of a GIS layer, with their fields id, structure (or bridge and tunnel) and width_m where present."""
    return _read_layer(path, "road", "LineString") if path else Places("road")


def read_points(path: Path | None) -> Places:
    """The points of a GIS layer, or of a table with id, x and y."""
    if path is None:
        return Places("point")
    if path.suffix.lower() not in _TABLES:
        return _read_layer(path, "point", "Point")
    rows = read_table(path, PointRow)
    if not rows:
        raise InputError(Fault("has a header but no rows", str(path)))
    if repeated := [id_ for id_, count in Counter(row.id for row in rows).items() if count > 1]:
        raise InputError(*(Fault(f'"{id_}" is given twice; keep one', str(path), "id") for id_ in repeated[:20]))
    return Places("point", {row.id: Place((np.array([(row.x, row.y)]),)) for row in rows}, file=str(path))


def _read_layer(path: Path, kind: Literal["road", "point"], geometry: str) -> Places:
    features, crs = read_features(path)
    fitting = [feature for feature in features if feature.kind == geometry]
    if not fitting:
        raise InputError(Fault(f"holds no {geometry}; give a layer of {kind}s", str(path)))
    notes = []
    if len(fitting) < len(features):
        notes.append(f"{len(features) - len(fitting)} features of {path.name} are no {geometry}, and were left out.")
    parts: dict[int, list[Vertices]] = defaultdict(list)  # The members of a collection are one place.
    for feature in fitting:
        parts[feature.number] += (part[0] for part in feature.parts)
    tags = list({feature.number: street_tags(feature.fields) for feature in fitting}.values())
    ids = street_ids(tags)
    if ids is None:
        ids = [str(number) for number in range(1, len(tags) + 1)]
        notes.append(f"{path.name} has no field id with distinct values, so its {kind}s are numbered from 1.")
    if kind == "point":
        places = [Place(tuple(runs)) for runs in parts.values()]
        return Places(kind, dict(zip(ids, places, strict=True)), crs, str(path), tuple(notes))
    remarks, warnings = structure_remarks(dict(zip(ids, tags, strict=True)))
    places = [
        Place(tuple(runs), street_structure(x), _width_m(x)) for runs, x in zip(parts.values(), tags, strict=True)
    ]
    return Places(kind, dict(zip(ids, places, strict=True)), crs, str(path), (*notes, *remarks), tuple(warnings))


def _width_m(tags: dict[str, str]) -> float | None:
    """The width only decides a warning, so one that cannot be read counts as not given."""
    number = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?m?", tags.get("width_m", "").casefold())
    return float(number[1].replace(",", ".")) or None if number else None
