"""Which lines would break a feeder's radial shape."""

from collections.abc import Iterable

from etn_contracts import Feeder, Line
from networkx.utils import UnionFind


def loop_closers(feeder: Feeder, lines: Iterable[Line]) -> list[str]:
    """Close these lines in turn, those without a remote switch first, and name each that would make a loop."""
    joined, closers = UnionFind(), []
    joined.union(*(bus.id for bus in feeder.buses if bus.substation_pu))
    for line in sorted(lines, key=lambda line: line.remote_switch):
        if joined[line.from_bus] == joined[line.to_bus]:
            closers.append(line.id)
        joined.union(line.from_bus, line.to_bus)
    return closers
