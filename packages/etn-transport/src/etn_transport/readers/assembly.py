"""From a file's ways to a checked road network."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from itertools import pairwise

from etn_contracts import Fault, InputError, Road, RoadNetwork, RoadNode, did_you_mean

from etn_transport.network import connected_parts
from etn_transport.readers.junctions import split_at_junctions
from etn_transport.readers.projection import project
from etn_transport.readers.streets import Streets
from etn_transport.readers.survey import Survey, Way, counted
from etn_transport.readers.tags import traits as attributes

_SHORTEST_M = 0.01
_MOST_FAULTS = 50


def assemble(survey: Survey, crs: str | None, snap_m: float) -> Streets:
    """Keep what a truck can drive, bring it into metres, cut it at junctions and fill in speeds."""
    roads_of: dict[str, list[str]] = {way.id: [] for way in survey.ways}
    _keep_driveable(survey)
    _check(survey)
    project(survey, crs)
    split_at_junctions(survey, snap_m)
    roads = _roads(survey)
    if not roads:
        raise InputError(Fault(" ".join(["holds no street that a truck can drive.", *survey.notes]), survey.file))
    groups = _repeats(roads) if survey.merge_repeats else [[road] for road in roads]
    if repeats := len(roads) - len(groups):
        survey.notes.append(f"Merged {counted(repeats, 'road')} into another that runs along the same line.")
    roads = _with_unique_ids([_merged(group) for group in groups], roads_of)
    for road, group in zip(roads, groups, strict=True):
        for piece in group:
            roads_of[piece.id].append(road.id)
    nodes = (RoadNode(id=node, x=xy and xy[0], y=xy and xy[1]) for node, xy in survey.nodes.items())
    network = RoadNetwork(nodes=tuple(nodes), roads=tuple(roads), crs=survey.crs)
    network = network.model_copy(update={"notes": (*survey.notes, *_remarks(network))})
    return Streets(network, {street: tuple(ids) for street, ids in roads_of.items()})


def _keep_driveable(survey: Survey) -> None:
    reasons = [attributes.why_not_driveable(way.tags) for way in survey.ways]
    survey.ways = [way for way, reason in zip(survey.ways, reasons, strict=True) if not reason]
    if left_out := Counter(filter(None, reasons)):
        listed = ", ".join(f"{reason} {count:,}" for reason, count in left_out.most_common())
        survey.notes.append(f"Left out {counted(left_out.total(), 'way')} that trucks cannot use ({listed}).")


def _check(survey: Survey) -> None:
    faults = []
    for way in survey.ways:
        for read in (attributes.direction, attributes.length_m, attributes.stated_kmh):
            try:
                read(way.tags)
            except ValueError as error:
                faults.append(Fault(str(error), survey.file, way.place))
        if survey.joined_by == "end ids":
            faults += [Fault(message, survey.file, way.place) for message in _end_faults(way, survey, len(faults) < 20)]
    if "" in survey.nodes:
        faults.append(Fault("a node has no id; give it one", survey.file))
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [Fault(f"and {counted(len(faults) - _MOST_FAULTS, 'more fault')}", survey.file)]
    if faults:
        raise InputError(*faults)


def _end_faults(way: Way, survey: Survey, suggest: bool) -> list[str]:
    if unknown := [node for node in way.nodes if node not in survey.nodes]:
        return [f'there is no node "{node}"{did_you_mean(node, survey.nodes if suggest else ())}' for node in unknown]
    if "length_m" in way.tags or way.points or all(survey.nodes[node] for node in way.nodes):
        return []
    return ["has no length; give one in metres, or give both its nodes coordinates"]


def _roads(survey: Survey) -> list[Road]:
    ways = [way for way in survey.ways if way.nodes[0] != way.nodes[1]]
    if loops := len(survey.ways) - len(ways):
        survey.notes.append(f"Left out {counted(loops, 'road')} from a node to itself.")
    speeds = [(attributes.road_class(way.tags), attributes.stated_kmh(way.tags)) for way in ways]
    guesses = attributes.guess_kmh(speeds)
    if guesses:
        listed = ", ".join(f"{name or 'no class'} {kmh:.0f}" for name, kmh in list(guesses.items())[:15])
        survey.notes.append(f"Where a speed is missing, guessed km/h by class: {listed}.")
    return [
        _road(_along_traffic(way), survey, stated or guesses[name], guessed=stated is None)
        for way, (name, stated) in zip(ways, speeds, strict=True)
    ]


def _along_traffic(way: Way) -> Way:
    return replace(way, points=way.points[::-1], nodes=way.nodes[::-1]) if attributes.direction(way.tags) < 0 else way


def _road(way: Way, survey: Survey, speed_kmh: float, *, guessed: bool) -> Road:
    # The length stated for a whole line is not that of its pieces.
    length_m = attributes.length_m(way.tags) if survey.joined_by == "end ids" else None
    if length_m is None:
        line = way.points or [point for node in way.nodes if (point := survey.nodes[node])]
        length_m = round(sum(math.dist(*step) for step in pairwise(line)), 3)
    return Road(
        id=way.id,
        from_node=way.nodes[0],
        to_node=way.nodes[1],
        length_m=max(length_m, _SHORTEST_M),
        speed_kmh=speed_kmh,
        speed_guessed=guessed or way.tags.get("speed_guessed", "").lower() in ("true", "1"),
        one_way=attributes.direction(way.tags) != 0,
        structure=attributes.structure(way.tags),
        width_m=attributes.width_m(way.tags),
        name=way.tags.get("name", ""),
        geometry=way.points if len(way.points) > 2 else (),
    )


def _repeats(roads: list[Road]) -> list[list[Road]]:
    """Group roads that are opposite or drawn twice. Each group becomes one road, which water closes as one."""
    groups: dict[object, list[Road]] = {}
    for road in roads:
        alike = (round(road.length_m, 1), round(road.speed_kmh, 6), road.structure)
        forward = (road.from_node, road.to_node, road.geometry, alike)
        backward = (road.to_node, road.from_node, road.geometry[::-1], alike)
        groups.setdefault(backward if backward in groups else forward, []).append(road)
    return list(groups.values())


def _merged(group: list[Road]) -> Road:
    first = group[0]
    one_way = all(road.one_way and road.from_node == first.from_node for road in group)
    return first if one_way == first.one_way else first.model_copy(update={"one_way": one_way})


def _with_unique_ids(roads: list[Road], streets: Container[str]) -> list[Road]:
    """The pieces of way 12 become 12#1, 12#2 and so on: names that no spreadsheet takes for a number or date."""
    uses, named = Counter(road.id for road in roads), []
    last: Counter[str] = Counter()
    for road in roads:
        name = road.id
        while uses[road.id] > 1 and name in streets:
            last[road.id] += 1
            name = f"{road.id}#{last[road.id]}"
        named.append(road if name == road.id else road.model_copy(update={"id": name}))
    return named


def _remarks(network: RoadNetwork) -> list[str]:
    remarks = []
    if not any(road.one_way for road in network.roads):
        remarks.append("No street is marked one-way.")
    if not any(road.structure == "bridge" for road in network.roads):
        remarks.append("No street is marked as a bridge, so a river under one will count as water on it.")
    if len(parts := connected_parts(network)) > 1:
        share = f"{len(parts[0].nodes):,} of {len(network.nodes):,} nodes"
        remarks.append(f"The streets form {len(parts):,} separate parts; the largest has {share}.")
    return remarks
