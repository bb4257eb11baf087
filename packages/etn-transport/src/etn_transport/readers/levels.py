"""Telling a flyover from a junction, where lines share only the position of a vertex."""

import math
from collections import defaultdict
from dataclasses import replace

from etn_transport.readers.survey import Survey, Way, counted

Visit = tuple[int, int]
"""The number of a way, and of a vertex along it."""

_STRAIGHT_ON = math.cos(math.radians(135))


def separate_levels(survey: Survey) -> None:
    """Where streets run through one point on different levels, give each level a node of its own.

    A street that only ends there meets the nearest level: that is how a bridge comes down, or a ramp joins it.
    """
    ways = survey.ways
    raised = {node for way in ways if way.traits.level for node in way.nodes}
    visits: dict[str, dict[int, list[Visit]]] = defaultdict(lambda: defaultdict(list))
    for k, way in enumerate(ways):
        for at, node in enumerate(way.nodes):
            if node in raised:
                visits[node][way.traits.level].append((k, at))
    names: dict[Visit, str] = {}
    crossings = 0
    for node, by_level in visits.items():
        apart = [level for level, found in by_level.items() if _runs_through(ways, found)]
        if len(apart) > 1:
            crossings += 1
            for level, found in by_level.items():
                nearest = min(apart, key=lambda other: (abs(other - level), abs(other)))
                names |= dict.fromkeys(found, f"{node} {nearest}")
    for k in {k for k, _ in names}:
        ways[k] = replace(ways[k], nodes=tuple(names.get((k, at), node) for at, node in enumerate(ways[k].nodes)))
    if crossings:
        survey.notes.append(f"Kept streets on different levels apart at {counted(crossings, 'shared point')}.")


def _runs_through(ways: list[Way], visits: list[Visit]) -> bool:
    """Whether one of these ways goes on past the point, or just two end there and continue each other."""
    headings = set()
    for k, at in visits:
        points = ways[k].points
        if 0 < at < len(points) - 1:
            return True
        (x, y), (next_x, next_y) = points[at], points[1 if at == 0 else -2]
        headings.add(math.atan2(next_y - y, next_x - x))
    return len(headings) == 2 and math.cos(max(headings) - min(headings)) < _STRAIGHT_ON
