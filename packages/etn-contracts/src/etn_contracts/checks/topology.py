"""Whether any setting of the remote switches can make a feeder radial and whole."""

from collections.abc import Iterator

from etn_contracts.checks.findings import Finding
from etn_contracts.feeder import Feeder
from etn_contracts.spelling import quoted

_RESTS_ON = (
    "buses.id",
    "buses.substation_pu",
    "lines.from_bus",
    "lines.to_bus",
    "lines.closed",
    "lines.remote_switch",
)


class _Islands:
    """Buses joined so far, as a union-find in which all substations start as one."""

    def __init__(self, feeder: Feeder, substation: str) -> None:
        self._parent = {bus.id: bus.id if bus.substation_pu is None else substation for bus in feeder.buses}
        self._parent[substation] = substation

    def of(self, bus: str) -> str:
        while self._parent[bus] != bus:
            self._parent[bus] = self._parent[self._parent[bus]]
            bus = self._parent[bus]
        return bus

    def join(self, a: str, b: str) -> bool:
        """Join two buses, and say whether they were apart."""
        a, b = self.of(a), self.of(b)
        self._parent[a] = b
        return a != b


def topology_findings(feeder: Feeder) -> Iterator[Finding]:
    """Loops that no switch can open, and buses that no switch can connect."""
    substations = [bus.id for bus in feeder.buses if bus.substation_pu is not None]
    if not substations:
        return
    known = {bus.id for bus in feeder.buses}
    lines = {i: line for i, line in enumerate(feeder.lines) if len({line.from_bus, line.to_bus} & known) == 2}
    islands = _Islands(feeder, substations[0])
    shape = "a loop, or a path between two substations," if len(substations) > 1 else "a loop"
    for index, line in lines.items():
        if line.closed and not line.remote_switch and not islands.join(line.from_bus, line.to_bus):
            message = (
                f"line {quoted(line.id)} closes {shape} that no remote switch can open; "
                "set closed to false, or remote_switch to true, on one of its lines"
            )
            yield Finding(("lines", index, "closed"), message, _RESTS_ON)
    for line in lines.values():
        if line.remote_switch:
            islands.join(line.from_bus, line.to_bus)
    # A line with a mistyped end explains the buses behind it, and is reported as such.
    if len(lines) == len(feeder.lines):
        yield from _stranded(feeder, islands, islands.of(substations[0]))


def _stranded(feeder: Feeder, islands: _Islands, supplied: str) -> Iterator[Finding]:
    members: dict[str, list[int]] = {}
    for index, bus in enumerate(feeder.buses):
        members.setdefault(islands.of(bus.id), []).append(index)
    for island, indices in members.items():
        if island != supplied:
            others = f" and the {len(indices) - 1} joined to it" if len(indices) > 1 else ""
            message = (
                f"bus {quoted(feeder.buses[indices[0]].id)}{others} can never reach a substation; "
                "add a line, close one, or give one a remote switch"
            )
            yield Finding(("buses", indices[0], "id"), message, _RESTS_ON)
