"""From a file's ways to a checked road network."""

import math
from collections import Counter
from collections.abc import Container
from dataclasses import replace
from itertools import pairwise

from etn_contracts import Fault, InputError, Road, RoadNetwork, RoadNode, did_you_mean, structure_remarks

from etn_transport.network import connected_parts
from etn_transport.readers.junctions import split_at_junctions
from etn_transport.readers.projection import project
from etn_transport.readers.selection import keep_driveable
from etn_transport.readers.streets import Streets
from etn_transport.readers.survey import Survey, Way, counted, tally
from etn_transport.readers.tags.classes import guess_kmh
from etn_transport.readers.tags.measures import size_limits
from etn_transport.readers.tags.traits import lowest
from etn_transport.readers.tags.values import Oddity

_SHORTEST_M = 0.01
_MOST_FAULTS = 50
_NAME_FIELDS = ("name", "fullname", "ref")


def assemble(survey: Survey, crs: str | None, snap_m: float) -> Streets:
    """Keep what a truck can drive, bring it into metres, cut it at junctions and fill in speeds."""
    roads_of: dict[str, list[str]] = {way.id: [] for way in survey.ways}
    named_nodes, from_osm = {node for way in survey.ways for node in way.nodes}, survey.from_osm
    keep_driveable(survey)
    closed_nodes = frozenset(named_nodes.difference(*(way.nodes for way in survey.ways)))
    _check(survey, strict=not from_osm)
    project(survey, crs)
    if survey.ways:
        split_at_junctions(survey, snap_m)
    pieces = _roads(survey)
    if not pieces:
        raise InputError(Fault(" ".join(["holds no street that a truck can drive.", *survey.notes]), survey.file))
    groups = _repeats(pieces) if survey.merge_repeats else [[k] for k in range(len(pieces))]
    if repeats := len(pieces) - len(groups):
        survey.notes.append(f"Merged {counted(repeats, 'road')} into another that runs along the same line.")
    roads = _with_unique_ids([_merged([pieces[k] for k in group]) for group in groups], roads_of)
    for road, group in zip(roads, groups, strict=True):
        for k in group:
            roads_of[pieces[k].id].append(road.id)
    nodes = (RoadNode(id=node, x=xy and xy[0], y=xy and xy[1]) for node, xy in survey.nodes.items())
    network = RoadNetwork(nodes=tuple(nodes), roads=tuple(roads), crs=survey.crs)
    notes, warnings = structure_remarks({r.id: survey.ways[g[0]].tags for r, g in zip(roads, groups, strict=True)})
    remarks = {"notes": (*survey.notes, *notes, *_remarks(network)), "warnings": (*survey.warnings, *warnings)}
    return Streets(network.model_copy(update=remarks), {way: tuple(ids) for way, ids in roads_of.items()}, closed_nodes)


def _check(survey: Survey, *, strict: bool) -> None:
    """A wrong value is refused in a file that its user keeps, and only counted in an extract of OpenStreetMap."""
    faults = []
    for way in survey.ways:
        wrong = (odd for odd in way.traits.odd if strict and odd.must_be)
        faults += [Fault(f'{x.field} must be {x.must_be}; got "{x.value}"', survey.file, way.place) for x in wrong]
        if survey.joined_by == "end ids":
            faults += [Fault(message, survey.file, way.place) for message in _end_faults(way, survey, len(faults) < 20)]
    if "" in survey.nodes:
        faults.append(Fault("a node has no id; give it one", survey.file))
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [Fault(f"and {counted(len(faults) - _MOST_FAULTS, 'more fault')}", survey.file)]
    if faults:
        raise InputError(*faults)
    _note_oddities(survey)


def _note_oddities(survey: Survey) -> None:
    found = [(way.place, odd) for way in survey.ways for odd in dict.fromkeys(way.traits.odd)]
    for node, tags in survey.node_tags.items():
        at_node: list[Oddity] = []
        if size_limits(tags, at_node)[0] is None and tags.get("barrier") == "height_restrictor" and not at_node:
            at_node.append(Oddity("barrier", "height_restrictor with no height"))
        found += [(f"node {node}", odd) for odd in at_node]
    if found:
        listed = tally(Counter(f'{odd.field}="{odd.value}"' for _, odd in found))
        survey.notes.append(
            f"Could not read {counted(len(found), 'value')}, first on {found[0][0]} ({listed}). Guessed speeds and "
            "directions there, and took no ban or limit from them."
        )


def _end_faults(way: Way, survey: Survey, suggest: bool) -> list[str]:
    if unknown := [node for node in way.nodes if node not in survey.nodes]:
        return [f'there is no node "{node}"{did_you_mean(node, survey.nodes if suggest else ())}' for node in unknown]
    if way.traits.length_m is not None or way.points or all(survey.nodes[node] for node in way.nodes):
        return []
    return ["has no length; give one in metres, or give both its nodes coordinates"]


def _roads(survey: Survey) -> list[Road]:
    """One for each way that is left in the survey."""
    ways = [way for way in survey.ways if way.nodes[0] != way.nodes[-1]]
    if loops := len(survey.ways) - len(ways):
        survey.notes.append(f"Left out {counted(loops, 'road')} from a node to itself.")
    survey.ways = ways
    guesses = guess_kmh((way.traits.road_class, way.traits.speed_kmh) for way in ways)
    if guesses:
        listed = ", ".join(f"{name or 'no class'} {kmh:.0f}" for name, kmh in list(guesses.items())[:15])
        survey.notes.append(f"Where a speed is missing, guessed km/h by class: {listed}.")
    return [_road(_along_traffic(way), survey, way.traits.speed_kmh or guesses[way.traits.road_class]) for way in ways]


def _along_traffic(way: Way) -> Way:
    return replace(way, points=way.points[::-1], nodes=way.nodes[::-1]) if way.traits.direction < 0 else way


def _road(way: Way, survey: Survey, speed_kmh: float) -> Road:
    traits = way.traits
    # The length stated for a whole line is not that of its pieces.
    length_m = traits.length_m if survey.joined_by == "end ids" else None
    if length_m is None:
        line = way.points or [point for node in way.nodes if (point := survey.nodes[node])]
        length_m = round(sum(math.dist(*step) for step in pairwise(line)), 3)
    return Road(
        id=way.id,
        from_node=way.nodes[0],
        to_node=way.nodes[-1],
        length_m=max(length_m, _SHORTEST_M),
        speed_kmh=speed_kmh,
        speed_guessed=traits.speed_kmh is None or traits.speed_guessed,
        one_way=traits.direction != 0,
        structure=traits.structure,
        width_m=traits.width_m,
        name=next((way.tags[field] for field in _NAME_FIELDS if field in way.tags), ""),
        geometry=way.points if len(way.points) > 2 else (),
        max_height_m=traits.max_height_m,
        max_weight_t=traits.max_weight_t,
    )


def _repeats(roads: list[Road]) -> list[list[int]]:
    """Group roads that are opposite or drawn twice. Each group becomes one road, which water closes as one."""
    groups: dict[object, list[int]] = {}
    for k, road in enumerate(roads):
        alike = (round(road.length_m, 1), round(road.speed_kmh, 6), road.structure)
        forward = (road.from_node, road.to_node, road.geometry, alike)
        backward = (road.to_node, road.from_node, road.geometry[::-1], alike)
        groups.setdefault(backward if backward in groups else forward, []).append(k)
    return list(groups.values())


def _merged(group: list[Road]) -> Road:
    first = group[0]
    if len(group) == 1:
        return first
    joint = {
        "one_way": all(road.one_way and road.from_node == first.from_node for road in group),
        "max_height_m": lowest(*(road.max_height_m for road in group)),
        "max_weight_t": lowest(*(road.max_weight_t for road in group)),
    }
    return first.model_copy(update=joint)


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
    if limited := sum(bool(road.max_height_m or road.max_weight_t) for road in network.roads):
        remarks.append(f"A height or weight limit on {counted(limited, 'road')} binds vehicles that state their size.")
    if len(parts := connected_parts(network)) > 1:
        share = f"{len(parts[0].nodes):,} of {len(network.nodes):,} nodes"
        remarks.append(f"The streets form {len(parts):,} separate parts; the largest has {share}.")
    return remarks
