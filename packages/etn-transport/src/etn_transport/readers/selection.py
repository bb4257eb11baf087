"""Keeping the ways that a truck can drive, and cutting them where it cannot pass."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from etn_transport.readers.survey import Survey, Way, counted, tally
from etn_transport.readers.tags.access import why_blocking
from etn_transport.readers.tags.measures import has_conditions
from etn_transport.readers.tags.traits import traits_of


def keep_driveable(survey: Survey) -> None:
    """Read each way's tags, and leave out those that are no road for a truck."""
    from_osm = survey.from_osm
    ways = [replace(way, traits=traits_of(way.tags, from_osm=from_osm)) for way in survey.ways]
    barred = [way for way in ways if way.traits.barred]
    survey.ways = [way for way in ways if not way.traits.barred]
    if barred:
        reasons = Counter(way.traits.barred for way in barred)
        survey.notes.append(f"Left out {counted(len(barred), 'way')} that trucks cannot use ({tally(reasons)}).")
    if conditional := sum(has_conditions(way.tags) for way in survey.ways):
        survey.notes.append(f"Ignored rules of access that hold only at times, on {counted(conditional, 'way')}.")
    if from_osm:
        _mark_true_ends(survey, barred)
    _cut_at_barriers(survey)


def _mark_true_ends(survey: Survey, barred: list[Way]) -> None:
    """A road that goes on as a footway, or is tagged as a dead end, has not stopped short by mistake."""
    true_ends = {vertex for way in barred for vertex in way.nodes or way.points}
    true_ends |= {node for node, tags in survey.node_tags.items() if tags.get("noexit") == "yes"}
    for k, way in enumerate(survey.ways):
        vertices = way.nodes or way.points
        if ends := tuple(end for end in (0, -1) if vertices[end] in true_ends):
            survey.ways[k] = replace(way, true_ends=ends)


def _cut_at_barriers(survey: Survey) -> None:
    """Each side of a barrier gets a node of its own: `7`, `7~2` and so on."""
    barriers = {node: why for node, tags in survey.node_tags.items() if (why := why_blocking(tags))}
    if not barriers:
        return
    sides: dict[str, dict[str, str]] = defaultdict(dict)

    def side(node: str, neighbour: str) -> str:
        if node not in barriers:
            return node
        name = sides[node].setdefault(neighbour, f"{node}~{len(sides[node]) + 1}" if sides[node] else node)
        if node in survey.nodes:
            survey.nodes[name] = survey.nodes[node]
        return name

    def stretches(way: Way) -> Iterator[Way]:
        last = len(way.nodes) - 1
        for i, j in pairwise([0, *(k for k in range(1, last) if way.nodes[k] in barriers), last]):
            nodes = side(way.nodes[i], way.nodes[i + 1]), *way.nodes[i + 1 : j], side(way.nodes[j], way.nodes[j - 1])
            ends = (end for end, k in ((0, i), (-1, j)) if way.nodes[k] in barriers or end in way.true_ends)
            points = way.points if survey.joined_by == "end ids" else way.points[i : j + 1]
            yield replace(way, nodes=nodes, points=points, true_ends=tuple(ends))

    survey.ways = [stretch for way in survey.ways for stretch in stretches(way)]
    if cuts := Counter(barriers[node] for node, names in sides.items() if len(names) > 1):
        survey.notes.append(
            f"Cut the streets at {counted(cuts.total(), 'node')} that trucks cannot pass ({tally(cuts)})."
        )
