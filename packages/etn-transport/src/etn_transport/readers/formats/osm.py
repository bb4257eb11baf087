"""OpenStreetMap extracts, as XML or PBF."""

import bz2
import gzip
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.parsers import expat

from etn_contracts import Fault, InputError, street_tags

from etn_transport.readers.survey import Point, Survey, Way, check_size, counted

if TYPE_CHECKING:
    from osmium.io import File

_FORMATS = {".osm": "osm", ".xml": "osm", ".osm.bz2": "osm.bz2", ".osm.gz": "osm.gz", ".pbf": "pbf"}
OSM_SUFFIXES = tuple(_FORMATS)

_XML_OPENERS: dict[str, Callable[..., Any]] = {"osm": open, "osm.bz2": bz2.open, "osm.gz": gzip.open}


def read_osm(path: Path) -> Survey:
    """Read the ways that have a highway tag. Two passes, so that ways may come before their nodes."""
    import osmium

    kind = next(kind for suffix, kind in _FORMATS.items() if path.name.lower().endswith(suffix))
    source = osmium.io.File(str(path.resolve()), kind)
    survey = Survey(str(path), [], "vertex ids", "EPSG:4326", is_osm=True)
    places: dict[str, Point] = {}
    try:
        deleted = _deleted_in_an_editor(path, kind)
        ways = _highways(source, deleted["way"], places, survey.file)
        _read_nodes(source, {node for way in ways for node in way.nodes} - deleted["node"], places, survey)
    except (RuntimeError, ValueError, EOFError, expat.ExpatError, osmium.InvalidLocationError) as error:
        if isinstance(error, InputError):
            raise
        message = f"cannot be read as OpenStreetMap data ({error}); export it again"
        raise InputError(Fault(message, str(path))) from error
    survey.ways = [stretch for way in ways for stretch in _located_stretches(way, places)]
    if cut := sum(any(node not in places for node in way.nodes) for way in ways):
        survey.notes.append(f"Cut {counted(cut, 'way')} short where the extract lacks their nodes.")
    return survey


def _deleted_in_an_editor(path: Path, kind: str) -> dict[str, set[str]]:
    """JOSM keeps what was deleted in the file, with a mark that osmium does not read."""
    deleted: dict[str, set[str]] = {"node": set(), "way": set()}

    def note(element: str, attributes: dict[str, str]) -> None:
        if element in deleted and attributes.get("action") == "delete":
            deleted[element].add(attributes.get("id", ""))

    if kind in _XML_OPENERS:
        parser = expat.ParserCreate()
        parser.StartElementHandler = note
        with _XML_OPENERS[kind](path, "rb") as file:
            parser.ParseFile(file)
    return deleted


def _highways(source: "File", deleted: set[str], places: dict[str, Point], file: str) -> list[Way]:
    """The latest version of each. Overpass may repeat a way without its tags, or give its nodes' places with it."""
    import osmium

    ways: dict[int, Way] = {}
    versions: dict[int, int] = {}
    for way in osmium.FileProcessor(source, osmium.osm.WAY):
        if not isinstance(way, osmium.osm.Way) or way.version < versions.get(way.id, 0):
            continue
        if way.version > versions.get(way.id, 0):
            versions[way.id] = way.version
            ways.pop(way.id, None)
        if "highway" in way.tags:
            tags = _tags(way) | ({} if way.visible and str(way.id) not in deleted else {"deleted": "yes"})
            nodes = [(str(node.ref), node.location) for node in way.nodes]
            places |= {node: (location.lon, location.lat) for node, location in nodes if location.valid()}
            distinct = tuple(node for node, _ in groupby(node for node, _ in nodes))
            ways[way.id] = Way(str(way.id), f"way {way.id}", tags, nodes=distinct)
            check_size(len(ways), file)
    return list(ways.values())


def _tags(item: Any) -> dict[str, str]:
    given = {tag.k: tag.v for tag in item.tags}
    # OpenStreetMap has no empty cells: whoever typed `oneway=unknown` had a doubt, which the notes should pass on.
    return {key: given[key] for key in ("highway", "oneway") if key in given} | street_tags(given)


def _read_nodes(source: "File", wanted: set[str], places: dict[str, Point], survey: Survey) -> None:
    import osmium

    versions: dict[str, int] = {}
    # osmium's own id filter is a bitmap, which takes gigabytes for ids as scattered as a real town's.
    for node in osmium.FileProcessor(source, osmium.osm.NODE):
        name = str(node.id)
        if name not in wanted or not isinstance(node, osmium.osm.Node) or node.version < versions.get(name, 0):
            continue
        if node.version > versions.get(name, 0):
            versions[name] = node.version
            survey.node_tags.pop(name, None)
        if node.visible and node.location.valid():
            places[name] = node.location.lon, node.location.lat
        else:
            places.pop(name, None)
        if len(node.tags):
            survey.node_tags[name] = _tags(node)


def _located_stretches(way: Way, places: dict[str, Point]) -> Iterator[Way]:
    """Never bridge a gap in a way with a straight line: that road would not exist."""
    for located, run in groupby(way.nodes, places.__contains__):
        nodes = tuple(run)
        if located and len(nodes) > 1:
            yield Way(way.id, way.place, way.tags, tuple(places[node] for node in nodes), nodes)
