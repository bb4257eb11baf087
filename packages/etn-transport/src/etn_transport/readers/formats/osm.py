"""OpenStreetMap extracts, as XML or PBF."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from etn_contracts import Fault, InputError

from etn_transport.readers.survey import Point, Survey, Way, check_size, counted

if TYPE_CHECKING:
    from osmium.io import File

_FORMATS = {".osm": "osm", ".xml": "osm", ".osm.bz2": "osm.bz2", ".osm.gz": "osm.gz", ".pbf": "pbf"}
OSM_SUFFIXES = tuple(_FORMATS)


def read_osm(path: Path) -> Survey:
    """Read the ways that have a highway tag. Two passes, so that ways may come before their nodes."""
    import osmium

    kind = next(kind for suffix, kind in _FORMATS.items() if path.name.lower().endswith(suffix))
    source = osmium.io.File(str(path.resolve()), kind)
    try:
        ways = _highways(source, str(path))
        places = _places(source, {node for way in ways for node in way.nodes})
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            Fault(f"cannot be read as OpenStreetMap data ({error}); export it again", str(path))
        ) from error
    located = [stretch for way in ways for stretch in _located_stretches(way, places)]
    survey = Survey(str(path), located, "vertex ids", "EPSG:4326")
    if cut := sum(any(node not in places for node in way.nodes) for way in ways):
        survey.notes.append(f"Cut {counted(cut, 'way')} short where the extract lacks their nodes.")
    return survey


def _highways(source: "File", file: str) -> list[Way]:
    import osmium

    ways = []
    for way in osmium.FileProcessor(source, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
        if isinstance(way, osmium.osm.Way) and way.visible:
            tags = {tag.k.lower(): tag.v.strip() for tag in way.tags if tag.v.strip()}
            ways.append(Way(str(way.id), f"way {way.id}", tags, nodes=tuple(str(node.ref) for node in way.nodes)))
            check_size(len(ways), file)
    return ways


def _places(source: "File", wanted: set[str]) -> dict[str, Point]:
    import osmium

    # osmium's own id filter is a bitmap, which takes gigabytes for ids as scattered as a real town's.
    return {
        str(node.id): (node.location.lon, node.location.lat)
        for node in osmium.FileProcessor(source, osmium.osm.NODE)
        if str(node.id) in wanted and isinstance(node, osmium.osm.Node) and node.location.valid()
    }


def _located_stretches(way: Way, places: dict[str, Point]) -> Iterator[Way]:
    """Never bridge a gap in a way with a straight line: that road would not exist."""
    for located, run in groupby(way.nodes, places.__contains__):
        nodes = tuple(run)
        if located and len(nodes) > 1:
            yield Way(way.id, way.place, way.tags, tuple(places[node] for node in nodes), nodes)
