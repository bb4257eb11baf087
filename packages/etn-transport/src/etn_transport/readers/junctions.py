"""Finding where ways meet, and cutting them there into roads."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from etn_transport.readers.survey import Point, Survey, Way, counted
from etn_transport.readers.tags.traits import structure


def split_at_junctions(survey: Survey, snap_m: float) -> None:
    """Leave the survey with ways that run from one node to the next, and with those nodes."""
    if survey.joined_by == "end ids":
        return
    by_coordinates = survey.joined_by == "coordinates"
    if by_coordinates:
        _join_loose_ends(survey, snap_m)
        survey.ways = [_name_vertices(way) for way in survey.ways]
    ends = {node for way in survey.ways for node in (way.nodes[0], way.nodes[-1])}
    # A flyover that shares only a vertex's position with the street below does not meet it.
    levels = [structure(way.tags) if by_coordinates else "" for way in survey.ways]
    neighbours = defaultdict(set)
    for way, level in zip(survey.ways, levels, strict=True):
        for a, b in pairwise(way.nodes):
            neighbours[a, level].add(b)
            neighbours[b, level].add(a)
    pieces: list[Way] = []
    for way, level in zip(survey.ways, levels, strict=True):
        cuts = [k for k, node in enumerate(way.nodes) if node in ends or len(neighbours[node, level]) != 2]
        pieces += _pieces(way, cuts)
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
            yield Way(way.id, way.place, way.tags, way.points[first : last + 1], (way.nodes[first], way.nodes[last]))


def _number_nodes(ways: list[Way]) -> list[Way]:
    names: dict[str, str] = {}
    return [replace(way, nodes=tuple(names.setdefault(n, f"n{len(names) + 1}") for n in way.nodes)) for way in ways]


def _join_loose_ends(survey: Survey, snap_m: float) -> None:
    """Move each end that stops just short of a street, or between two of its vertices, onto that street."""
    import shapely

    ways = survey.ways
    uses = Counter(point for way in ways for point in way.points)
    loose = [(k, end) for k, way in enumerate(ways) for end in (0, -1) if uses[way.points[end]] == 1]
    lines = np.array([shapely.LineString(way.points) for way in ways])
    tips = shapely.points(np.array([ways[k].points[end] for k, end in loose]).reshape(-1, 2))
    tree = shapely.STRtree(lines)
    near = defaultdict(list)
    for tip, other in tree.query(tips, predicate="dwithin", distance=snap_m + 1e-6).T.tolist():
        if other != loose[tip][0]:
            near[tip].append(other)
    met: set[Point] = set()
    joined = 0
    for tip, others in near.items():
        k, end = loose[tip]
        if ways[k].points[end] not in met:
            other = min(others, key=lambda other: lines[other].distance(tips[tip]))
            if target := _meeting_point(ways, k, end, other, snap_m):
                points = ways[k].points
                ways[k] = replace(ways[k], points=(target, *points[1:]) if end == 0 else (*points[:-1], target))
                met.add(target)
                joined += 1
    if joined:
        survey.notes.append(f"Joined {counted(joined, 'loose end')} to a street within {snap_m:g} m.")
    if crossings := _count_unjoined_crossings(ways, tree):
        survey.notes.append(f"Took {counted(crossings, 'crossing')} with no shared vertex as passing over or under.")


def _meeting_point(ways: list[Way], own: int, end: int, other: int, snap_m: float) -> Point | None:
    """A vertex of the other way near the loose end. One is put in if there is none, but not on a bridge or tunnel."""
    points, tip = ways[other].points, np.array(ways[own].points[end])
    xy = np.array(points)
    gaps = np.hypot(*(xy - tip).T)
    nearest = int(gaps.argmin())
    if gaps[nearest] <= snap_m and nearest in (0, len(points) - 1):
        return points[nearest]
    if structure(ways[other].tags) not in ("ground", structure(ways[own].tags)):
        return None
    if gaps[nearest] <= snap_m:
        return points[nearest]
    steps = np.diff(xy, axis=0)
    along = ((tip - xy[:-1]) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
    feet = xy[:-1] + along.clip(0, 1)[:, None] * steps
    segment = int(np.hypot(*(feet - tip).T).argmin())
    foot = float(feet[segment, 0]), float(feet[segment, 1])
    ways[other] = replace(ways[other], points=(*points[: segment + 1], foot, *points[segment + 1 :]))
    return foot


def _count_unjoined_crossings(ways: list[Way], tree: Any) -> int:
    return sum(
        structure(ways[a].tags) == structure(ways[b].tags) and set(ways[a].points).isdisjoint(ways[b].points)
        for a, b in tree.query(tree.geometries, predicate="crosses").T.tolist()
        if a < b
    )
