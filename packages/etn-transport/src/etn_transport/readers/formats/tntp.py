"""The TNTP format of the Transportation Networks collection: `*_net.tntp`, with `*_node.tntp` beside it."""

import math
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from etn_contracts import Fault, InputError, read_text

from etn_transport.readers.survey import Point, Survey, Way, check_size, counted

_METRES = {"km": 1000.0, "mi": 1609.344, "m": 1.0, "ft": 0.3048}


@dataclass(frozen=True)
class _Link:
    id: str
    place: str
    ends: tuple[str, str]
    length: float
    free_min: float


def read_tntp(path: Path, length_unit: str | None) -> Survey:
    """Read links, with their free-flow times as minutes. The format does not fix the unit of length."""
    text = read_text(path)
    survey = Survey(str(path), [], "end ids")
    links = _without_connectors(_links(text, survey.file), text, survey)
    metres = _METRES[_length_unit(length_unit, text, links, survey)]
    for link in links:
        tags = {"oneway": "yes", "length_m": repr(max(link.length * metres, 1.0))}
        if link.length and link.free_min:
            tags["link_kmh"] = repr(0.06 * float(tags["length_m"]) / link.free_min)
        survey.ways.append(Way(link.id, link.place, tags, nodes=link.ends))
    places = _node_places(path, survey)
    survey.nodes = {node: places.get(node) for link in links for node in link.ends}
    return survey


def _rows(text: str) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        cells = line.replace(";", " ").split()
        if cells and not cells[0].startswith(("<", "~")):
            yield f"line {number}", cells


def _links(text: str, file: str) -> list[_Link]:
    has_ids = re.search(r"^\s*~.*\sid[\s;]*$", text, re.MULTILINE | re.IGNORECASE)
    links, faults = [], []
    for place, cells in _rows(text):
        try:
            length, free_min = map(float, cells[3:5])
        except ValueError:
            length = free_min = math.nan
        if 0 <= length < math.inf and 0 <= free_min < math.inf:
            ends = cells[0], cells[1]
            links.append(_Link(cells[-1] if has_ids else "_".join(ends), place, ends, length, free_min))
        else:
            wanted = "from node, to node, capacity, length and free-flow time, neither of them negative"
            faults.append(Fault(f'a link must begin with {wanted}; got "{" ".join(cells[:5])}"', file, place))
    if faults and not links:
        raise InputError(Fault("holds no links; give the *_net.tntp file", file))
    stated = re.search(r"<NUMBER OF LINKS>\s*(\d{1,9})", text, re.IGNORECASE)
    if stated and int(stated[1]) != len(links) + len(faults):
        message = f"has {len(links) + len(faults)} links, but <NUMBER OF LINKS> is {stated[1]}; is it cut short?"
        faults.append(Fault(message, file))
    if faults:
        raise InputError(*faults)
    check_size(len(links), file)
    return links


def _without_connectors(links: list[_Link], text: str, survey: Survey) -> list[_Link]:
    """Nodes below the first through node are zone centres, and their links are not streets."""
    stated = re.search(r"<FIRST THRU NODE>\s*(\d{1,9})\s", text, re.IGNORECASE)
    first = int(stated[1]) if stated else 1
    streets = [link for link in links if not any(end.isdecimal() and 0 < float(end) < first for end in link.ends)]
    if connectors := len(links) - len(streets):
        survey.notes.append(f"Left out {counted(connectors, 'link')} to zone centres (nodes below {first}).")
    return streets


def _length_unit(given: str | None, text: str, links: list[_Link], survey: Survey) -> str:
    remedy = f"give --length-unit as one of {', '.join(_METRES)}"
    if given is not None:
        if given not in _METRES:
            raise InputError(Fault(f'"{given}" is not a unit of length; {remedy}', survey.file))
        return given
    if stated := re.search(r"length\s*\((km|mi|ft|m)(?:les?)?\)", text, re.IGNORECASE):
        return stated[1].lower()
    speed_kmh = statistics.median([60 * link.length / link.free_min for link in links if link.free_min] or [50])
    if not 3 <= speed_kmh <= 150:
        message = f"lengths in km and times in minutes would mean {speed_kmh:,.1f} km/h; {remedy}"
        raise InputError(Fault(message, survey.file))
    survey.notes.append("TNTP states no units: assumed lengths in km (see --length-unit) and times in minutes.")
    return "km"


def _node_places(net_file: Path, survey: Survey) -> dict[str, Point]:
    stem = re.sub(r"net$", "", net_file.stem.lower())
    names = (f"{stem}node.tntp", f"{stem}nodes.tntp")
    path = next((path for path in sorted(net_file.parent.iterdir()) if path.name.lower() in names), None)
    if path is None:
        survey.notes.append(f"Found no {names[0]} beside the links, so the nodes have no coordinates.")
        return {}
    places, faults = {}, []
    for position, (place, cells) in enumerate(_rows(read_text(path))):
        try:
            x, y = map(float, cells[1:3])
            places[cells[0]] = x, y
        except ValueError:
            if position:  # The first row may be a header.
                faults.append(Fault(f'must be a node, x and y; got "{" ".join(cells[:3])}"', str(path), place))
    if faults:
        raise InputError(*faults)
    return places
