"""The TNTP format of the Transportation Networks collection: `*_net.tntp`, with `*_node.tntp` beside it."""

import math
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from etn_contracts import Fault, InputError, read_text

from etn_transport.readers.survey import Point, Survey, Way, check_size, counted

_METRES = {"km": 1000.0, "mi": 1609.344, "m": 1.0, "ft": 0.3048}
_MINUTES = {"min": 1.0, "h": 60.0, "s": 1 / 60}
_SPELLINGS = {
    "km": "kms?|kilomet(?:er|re)s?",
    "mi": "mi|miles?",
    "m": "m|met(?:er|re)s?",
    "ft": "ft|feet|foot",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "s": "s|secs?|seconds?",
}
_PLAUSIBLE_KMH = 3, 150
# Just within what a case accepts of a road.
_FASTEST_KMH, _LONGEST_M, _SHORTEST_M = 499.0, 200_000.0, 0.01
_USUAL_KMH = 30.0


@dataclass(frozen=True)
class _Link:
    id: str
    place: str
    ends: tuple[str, str]
    length: float
    time: float


def read_tntp(path: Path, length_unit: str | None, time_unit: str | None) -> Survey:
    """Read links, and keep their free-flow times. The format fixes neither the unit of length nor that of time."""
    text = read_text(path)
    survey = Survey(str(path), [], "end ids")
    links = _without_connectors(_links(text, survey.file), text, survey)
    if endless := sum(link.time == math.inf for link in links):
        survey.notes.append(f"Left out {counted(endless, 'link')} whose time is infinite.")
        links = [link for link in links if link.time < math.inf]
    length_unit = _unit(length_unit, "length", "length|distance", _METRES, text, survey.file)
    time_unit = _unit(time_unit, "time", "time|fftt?", _MINUTES, text, survey.file)
    _check_units(length_unit, time_unit, links, survey)
    survey.ways = _ways(links, _METRES[length_unit or "km"], _MINUTES[time_unit or "min"], survey.notes)
    places = _node_places(path, survey)
    survey.nodes = {node: places.get(node) for link in links for node in link.ends}
    return survey


def _ways(links: list[_Link], metres: float, minutes: float, notes: list[str]) -> list[Way]:
    """A road has a length and a speed. Where no such pair gives a link's time, the length gives way."""
    timed = any(link.time for link in links)
    usual_kmh = min(_median_kmh(links, metres, minutes) or _USUAL_KMH, _FASTEST_KMH)
    ways, changed = [], []
    for link in links:
        length_m, free_min = link.length * metres, link.time * minutes
        tags = {"oneway": "yes", "length_m": repr(length_m)}
        if timed:
            fitted_m = min(length_m or usual_kmh * free_min / 0.06, _FASTEST_KMH * free_min / 0.06, _LONGEST_M)
            changed += [link.id] * (fitted_m != length_m)
            fitted_m = max(fitted_m, _SHORTEST_M)
            kmh = min(0.06 * fitted_m / free_min, _FASTEST_KMH) if free_min else _FASTEST_KMH
            tags |= {"length_m": repr(fitted_m), "link_kmh": repr(kmh)}
        ways.append(Way(link.id, link.place, tags, nodes=link.ends))
    if changed:
        notes.append(
            f"Kept the time and changed the length of {counted(len(changed), 'link')} (such as {changed[0]}) that had "
            f"no length, or meant over {_FASTEST_KMH:.0f} km/h or {_LONGEST_M / 1000:.0f} km."
        )
    return ways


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
            length, time = map(float, cells[3:5])
        except ValueError:
            length = time = math.nan
        if 0 <= length < math.inf and time >= 0:
            ends = cells[0], cells[1]
            links.append(_Link(cells[-1] if has_ids else "_".join(ends), place, ends, length, time))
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


def _unit(given: str | None, measure: str, column: str, units: dict[str, float], text: str, file: str) -> str | None:
    """The unit that was given, or else the one in a heading such as `length (miles)`."""
    for unit in units:
        heading = rf"(?:{column})[\s_]*[(\[]\s*(?:{_SPELLINGS[unit]})\.?\s*[)\]]"
        if re.fullmatch(_SPELLINGS[unit], given, re.IGNORECASE) if given else re.search(heading, text, re.IGNORECASE):
            return unit
    if given is not None:
        message = f'"{given}" is not a unit of {measure}; give --{measure}-unit as one of {", ".join(units)}'
        raise InputError(Fault(message, file))
    return None


def _median_kmh(links: list[_Link], metres: float, minutes: float) -> float | None:
    speeds = [0.06 * link.length * metres / (link.time * minutes) for link in links if link.length and link.time]
    return statistics.median_low(speeds) if speeds else None


def _check_units(length_unit: str | None, time_unit: str | None, links: list[_Link], survey: Survey) -> None:
    """A wrong unit shows in the speed of the usual link."""
    unstated = ["lengths in km (see --length-unit)"] * (not length_unit)
    unstated += ["times in minutes (see --time-unit)"] * (not time_unit)
    if unstated:
        survey.notes.append(f"The file leaves units open: assumed {' and '.join(unstated)}.")
    length, time = length_unit or "km", time_unit or "min"
    slowest, fastest = _PLAUSIBLE_KMH
    kmh = _median_kmh(links, _METRES[length], _MINUTES[time])
    if kmh is None or slowest <= kmh <= fastest:
        return
    others = {
        f"{a} and {b}": kmh * _METRES[a] / _METRES[length] * _MINUTES[time] / _MINUTES[b]
        for a, b in product(_METRES, _MINUTES)
    }
    hints = [f"{units} would mean {other:.0f}" for units, other in others.items() if slowest <= other <= fastest]
    remedy = "give the file's own --length-unit and --time-unit" + (f" ({', '.join(hints)})" if hints else "")
    message = f"lengths in {length} and times in {time} mean a usual speed of {kmh:,.1f} km/h; {remedy}"
    if length_unit is None or (time_unit is None and kmh > _FASTEST_KMH):
        raise InputError(Fault(message, survey.file))
    survey.warnings.append(f"The {message}.")


def _node_places(net_file: Path, survey: Survey) -> dict[str, Point]:
    stem = net_file.stem.lower()
    parts = re.fullmatch(r"(.*)net(?:work)?(.*)", stem)
    before, after = parts.groups() if parts else (stem, "")
    names = (f"{before}node{after}.tntp", f"{before}nodes{after}.tntp")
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
