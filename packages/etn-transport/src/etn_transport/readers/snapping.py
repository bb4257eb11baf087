"""Joining the ends of lines that stop just short of a street."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from etn_transport.readers.survey import Survey, Way, counted


def join_loose_ends(survey: Survey, snap_m: float) -> None:
    """Move each end that stops just short of a street, or between two of its vertices, onto that street."""
    import shapely

    ways = survey.ways
    uses = Counter(node for way in ways for node in way.nodes)
    ends = ((k, end) for k, way in enumerate(ways) for end in (0, -1) if end not in way.true_ends)
    loose = [(k, end) for k, end in ends if uses[ways[k].nodes[end]] == 1]
    lines = np.array([shapely.LineString(way.points) for way in ways])
    tips = shapely.points(np.array([ways[k].points[end] for k, end in loose]).reshape(-1, 2))
    tree = shapely.STRtree(lines)
    near = defaultdict(list)
    for tip, other in tree.query(tips, predicate="dwithin", distance=snap_m + 1e-6).T.tolist():
        # A short stub is near the street that it starts from, and must not be folded back onto it.
        if ways[loose[tip][0]].nodes[-1 - loose[tip][1]] not in ways[other].nodes or (
            other != loose[tip][0] and lines[loose[tip][0]].length > 2 * snap_m
        ):
            near[tip].append(other)
    met: list[str] = []
    taken: set[str] = set()
    for tip, others in near.items():
        k, end = loose[tip]
        if ways[k].nodes[end] not in taken:
            others.sort(key=lambda other: lines[other].distance(tips[tip]))
            if node := next(filter(None, (_join(ways, k, end, other, snap_m) for other in others)), None):
                met.append(node)
                taken.add(node)
    if met:
        survey.notes.append(f"Joined {counted(len(met), 'loose end')} to a street within {snap_m:g} m.")
    if crossings := _count_unjoined_crossings(ways, tree):
        survey.notes.append(f"Took {counted(crossings, 'crossing')} with no shared vertex as passing over or under.")


def _join(ways: list[Way], own: int, end: int, other: int, snap_m: float) -> str | None:
    """Move an end to a vertex of the other way, and return its node. One is put in if none is near."""
    way, street = ways[own], ways[other]
    tip, xy = np.array(way.points[end]), np.array(street.points)
    gaps = np.hypot(*(xy - tip).T)
    at = int(gaps.argmin())
    at_its_end = gaps[at] <= snap_m and at in (0, len(xy) - 1)
    if not at_its_end and street.traits.level not in (0, way.traits.level):
        return None
    if gaps[at] > snap_m:
        steps = np.diff(xy, axis=0)
        along = ((tip - xy[:-1]) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
        feet = (xy[:-1] + along.clip(0, 1)[:, None] * steps).round(3)
        at = int(np.hypot(*(feet - tip).T).argmin()) + 1
        points = (*street.points[:at], (float(feet[at - 1, 0]), float(feet[at - 1, 1])), *street.points[at:])
        ways[other] = street = replace(
            street, points=points, nodes=(*street.nodes[:at], way.nodes[end], *street.nodes[at:])
        )
    moved, nodes = list(way.points), list(way.nodes)
    moved[end], nodes[end] = street.points[at], street.nodes[at]
    ways[own] = replace(way, points=tuple(moved), nodes=tuple(nodes))
    return nodes[end]


def _count_unjoined_crossings(ways: list[Way], tree: Any) -> int:
    return sum(
        ways[a].traits.level == ways[b].traits.level and set(ways[a].nodes).isdisjoint(ways[b].nodes)
        for a, b in tree.query(tree.geometries, predicate="crosses").T.tolist()
        if a < b
    )
