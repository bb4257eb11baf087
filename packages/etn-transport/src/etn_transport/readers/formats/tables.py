"""Plain tables: roads.csv, with nodes.csv beside it if the nodes have coordinates."""

from collections import Counter
from pathlib import Path
from typing import Literal

from etn_contracts import Fault, InputError, Record, RoadNode, read_table, street_tags
from pydantic import Field

from etn_transport.readers.survey import MAX_WAYS, Point, Survey, Way

TABLE_SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt")


class _RoadRow(Record):
    """A case's road, except that length and speed may be missing."""

    id: str | None = None
    from_node: str
    to_node: str
    length_m: float | None = Field(default=None, gt=0)
    speed_kmh: float | None = Field(default=None, gt=0)
    road_class: str | None = None
    speed_guessed: bool = False
    one_way: bool = False
    structure: Literal["ground", "bridge", "tunnel"] = "ground"
    width_m: float | None = Field(default=None, gt=0)
    max_height_m: float | None = Field(default=None, gt=0)
    max_weight_t: float | None = Field(default=None, gt=0)
    name: str | None = None
    geometry: tuple[tuple[float, float], ...] = ()


def read_tables(path: Path) -> Survey:
    """Read a table of roads, or a folder that has one."""
    file = _find(path, "roads") if path.is_dir() else path
    if file is None:
        raise InputError(Fault("holds no roads.csv or roads.xlsx; name the street file itself", str(path)))
    survey = Survey(str(file), [], "end ids", merge_repeats=False)
    faults: list[Fault] = []
    try:
        nullable = _RoadRow.model_fields.keys() - {"id", "from_node", "to_node"}
        survey.ways = [_way(row) for row in read_table(file, _RoadRow, max_rows=MAX_WAYS, nullable=nullable)]
        faults += _repeats([way.id for way in survey.ways if "id" in way.tags], file)
    except InputError as error:
        faults += error.faults
    if node_file := _find(file.parent, "road_nodes", "nodes"):
        try:
            survey.nodes = _nodes(node_file)
        except InputError as error:
            faults += error.faults
    else:
        survey.nodes = {node: None for way in survey.ways for node in way.nodes}
    if faults:
        raise InputError(*faults)
    for way in survey.ways:
        for node, point in zip(way.nodes, way.points[:1] + way.points[-1:], strict=False):
            if node in survey.nodes:
                survey.nodes[node] = survey.nodes[node] or point
    return survey


def _find(folder: Path, *stems: str) -> Path | None:
    files = {file.name.lower(): file for file in folder.iterdir()}
    return next((files[stem + suffix] for stem in stems for suffix in TABLE_SUFFIXES if stem + suffix in files), None)


def _way(row: _RoadRow) -> Way:
    name = row.id or f"{row.from_node}_{row.to_node}"
    tags = street_tags({field: value and str(value) for field, value in row if field != "geometry"})
    return Way(name, f'road "{name}"', tags, row.geometry, (row.from_node, row.to_node))


def _nodes(file: Path) -> dict[str, Point | None]:
    nodes = read_table(file, RoadNode, max_rows=MAX_WAYS, nullable=("x", "y"))
    faults = _repeats([node.id for node in nodes], file)
    halves = (node.id for node in nodes if (node.x is None) != (node.y is None))
    faults += [Fault("give both x and y, or neither", str(file), f'node "{node}"') for node in halves]
    if faults:
        raise InputError(*faults)
    return {node.id: None if node.x is None or node.y is None else (node.x, node.y) for node in nodes}


def _repeats(ids: list[str], file: Path) -> list[Fault]:
    repeated = (name for name, count in Counter(ids).items() if count > 1)
    return [Fault(f'the id "{name}" is in several rows; each may appear once', str(file)) for name in repeated]
