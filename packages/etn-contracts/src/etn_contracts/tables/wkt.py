"""A road's vertices as well-known text."""

import math
import re
from collections.abc import Iterable, Sequence

from etn_contracts.spelling import quoted

_LINE = re.compile(r"LINESTRING\s*(?:ZM|Z|M)?\s*\(([^()]*)\)|MULTILINESTRING\s*(?:ZM|Z|M)?\s*\(\s*\(([^()]*)\)\s*\)")


def from_wkt(text: str) -> tuple[tuple[float, float], ...]:
    """The x and y of each vertex of one line."""
    if text.upper().split() == ["LINESTRING", "EMPTY"]:
        return ()
    line = _LINE.fullmatch(text.upper())
    try:
        points = (
            [[float(part) for part in vertex.split()] for vertex in (line[1] or line[2]).split(",")] if line else []
        )
    except (ValueError, AttributeError):
        points = []
    if len(points) < 2 or not all(2 <= len(point) <= 4 and all(map(math.isfinite, point)) for point in points):
        raise ValueError(f'must be one line such as "LINESTRING (0 0, 10.5 20)", got {quoted(text)}')
    return tuple((point[0], point[1]) for point in points)


def to_wkt(vertices: Iterable[Sequence[float]]) -> str:
    """A line through the vertices, with every digit kept."""
    return f"LINESTRING ({', '.join(f'{float(x)!r} {float(y)!r}' for x, y in vertices)})"
