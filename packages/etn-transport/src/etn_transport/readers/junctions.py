"""Finding where ways meet, and cutting them there into roads."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

from etn_transport.readers.levels import separate_levels
from etn_transport.readers.snapping import join_loose_ends
from etn_transport.readers.survey import Survey, Way
from etn_transport.readers.tags.measures import size_limits
from etn_transport.readers.tags.traits import lowest


def split_at_junctions(survey: Survey, snap_m: float) -> None:
    """Leave the survey with ways that run from one node to the next, and with those nodes."""
    if survey.joined_by == "end ids":
        return
    by_coordinates = survey.joined_by == "coordinates"
    if by_coordinates:
        survey.ways = [way for way in map(_name_vertices, survey.ways) if len(way.nodes) > 1]
    join_loose_ends(survey, snap_m)
    if by_coordinates:
        separate_levels(survey)
    ends = {node for way in survey.ways for node in (way.nodes[0], way.nodes[-1])}
    neighbours = defaultdict(set)
    for way in survey.ways:
        for a, b in pairwise(way.nodes):
            neighbours[a].add(b)
            neighbours[b].add(a)
    pieces: list[Way] = []
    for way in survey.ways:
        cuts = [k for k, node in enumerate(way.nodes) if node in ends or len(neighbours[node]) != 2]
        pieces += (_under_node_limits(piece, survey) for piece in _pieces(way, cuts))
    survey.ways = _number_nodes(pieces) if by_coordinates else pieces
    survey.nodes = {way.nodes[end]: way.points[end] for way in survey.ways for end in (0, -1)}


def _name_vertices(way: Way) -> Way:
    points = tuple(point for point, _ in groupby((round(x, 3) + 0.0, round(y, 3) + 0.0) for x, y in way.points))
    return replace(way, points=points, nodes=tuple(f"{x} {y}" for x, y in points))


def _pieces(way: Way, cuts: list[int]) -> Iterator[Way]:
    for first, last in pairwise(cuts):
        if way.nodes[first] == way.nodes[last] and last - first > 1:  # A loop needs a second node.
            yield from _pieces(way, [first, (first + last) // 2, last])
        else:
            yield Way(
                way.id, way.place, way.tags, way.points[first : last + 1], way.nodes[first : last + 1], way.traits
            )


def _under_node_limits(way: Way, survey: Survey) -> Way:
    """A height restrictor limits the whole road that it stands on."""
    for node in survey.node_tags.keys() & way.nodes:
        height_m, weight_t = size_limits(survey.node_tags[node], [])
        height_m, weight_t = lowest(height_m, way.traits.max_height_m), lowest(weight_t, way.traits.max_weight_t)
        way = replace(way, traits=replace(way.traits, max_height_m=height_m, max_weight_t=weight_t))
    return way


def _number_nodes(ways: list[Way]) -> list[Way]:
    names: dict[str, str] = {}
    return [
        replace(way, nodes=tuple(names.setdefault(way.nodes[end], f"n{len(names) + 1}") for end in (0, -1)))
        for way in ways
    ]
