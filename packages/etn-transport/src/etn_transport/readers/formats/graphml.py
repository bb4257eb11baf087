"""Street graphs as OSMnx saves them."""

import re
from pathlib import Path
from xml.etree import ElementTree

from etn_contracts import Fault, InputError, read_text, street_tags

from etn_transport.readers.survey import Point, Survey, Way, check_size


def read_graphml(path: Path) -> Survey:
    """Read nodes and edges. In a directed graph each edge is one way, and its twin makes the street two-way."""
    file = str(path)
    try:
        root = ElementTree.fromstring(read_text(path).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(Fault(f"is not well-formed XML ({error}); save it again", file)) from error
    graph = root.find("{*}graph")
    if graph is None:
        raise InputError(Fault("holds no <graph>; save it with osmnx.save_graphml", file))
    names = {key.get("id", ""): key.get("attr.name", "").lower() for key in root.iterfind("{*}key")}
    survey = Survey(file, [], "end ids", _crs(_data(graph, names).get("crs")))
    edges = graph.findall("{*}edge")
    check_size(len(edges), file)
    faults = []
    for node in graph.iterfind("{*}node"):
        data, name = _data(node, names), node.get("id", "")
        if data.keys() & {"barrier", "ford"} or data.get("highway") == "ford":
            survey.node_tags[name] = data
        try:
            survey.nodes[name] = (float(data["x"]), float(data["y"])) if {"x", "y"} <= data.keys() else None
        except ValueError:
            faults.append(Fault(f'x and y must be numbers, got "{data["x"]}" and "{data["y"]}"', file, f"node {name}"))
    for edge in edges:
        ends = edge.get("source", ""), edge.get("target", "")
        place = f"edge from {ends[0]} to {ends[1]}"
        try:
            survey.ways.append(_way(ends, place, _data(edge, names), graph.get("edgedefault") == "directed"))
        except ValueError:
            faults.append(Fault("geometry must be like LINESTRING (0 0, 10 5)", file, place))
    if faults:
        raise InputError(*faults)
    return survey


def _crs(text: str | None) -> str | None:
    """Early releases of OSMnx wrote `{'init': 'epsg:4326'}` or `+init=epsg:4326`."""
    code = re.search(r"init\W+(epsg:\d+)", text or "", re.IGNORECASE)
    return code[1].upper() if code else text


def _data(element: ElementTree.Element, names: dict[str, str]) -> dict[str, str]:
    return street_tags({names.get(item.get("key", ""), ""): item.text for item in element.iterfind("{*}data")})


def _way(ends: tuple[str, str], place: str, tags: dict[str, str], directed: bool) -> Way:
    if "length" in tags:
        tags["length_m"] = tags.pop("length")
    if directed:
        tags["one_way"] = "yes"
    elif {tags.get("from"), tags.get("to")} == set(ends):  # An undirected OSMnx graph keeps the direction here.
        ends = tags["from"], tags["to"]
    return Way("_".join(ends), place, tags, _points(tags.pop("geometry", "")), ends)


def _points(wkt: str) -> tuple[Point, ...]:
    pairs = (pair.split()[:2] for pair in re.sub(r"^[A-Z ]*\(|\)$", "", wkt).split(",")) if wkt else ()
    return tuple((float(x), float(y)) for x, y in pairs)
