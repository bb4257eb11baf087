"""What a fault takes out, and which phases reach each bus."""

from collections import defaultdict, deque
from collections.abc import Collection

from etn_contracts import Feeder, Line

from etn_grid.topology import connected_groups, lines_on_loops


def fault_zones(feeder: Feeder, *, manual: bool = False) -> dict[str, frozenset[str]]:
    """For each line, the buses that are dead while it has failed: all that no switch or fuse parts from the fault.

    Manual switches count only with `manual`. A zone never holds a substation, and a switched or open line has none.
    """
    stops = ("remote", "fuse", "manual") if manual else ("remote", "fuse")
    inside = [line for line in feeder.lines if line.closed and line.switch not in stops]
    buses = dict.fromkeys(bus.id for bus in feeder.buses if not bus.substation_pu)
    groups = connected_groups(buses, [line for line in inside if line.from_bus in buses and line.to_bus in buses])
    zone = {bus: group for group in map(frozenset, groups) for bus in group}
    nothing = frozenset[str]()
    dead = {line.id: zone.get(line.from_bus) or zone.get(line.to_bus, nothing) for line in inside}
    return {line.id: dead.get(line.id, nothing) for line in feeder.lines}


def isolated_lines(feeder: Feeder, dead: Collection[str], failed: Collection[str]) -> tuple[str, ...]:
    """The whole lines that end at a dead bus."""
    lines = feeder.lines if dead else ()
    return tuple(x.id for x in lines if (x.from_bus in dead or x.to_bus in dead) and x.id not in failed)


def normal_phases(feeder: Feeder) -> dict[str, str]:
    """The phases that reach each bus on a normal day. An open switch counts only where it is the sole way."""
    lines_at: dict[str, list[tuple[str, Line]]] = defaultdict(list)
    for line in (line for line in feeder.lines if line.closed or line.remote_switch):
        lines_at[line.from_bus].append((line.to_bus, line))
        lines_at[line.to_bus].append((line.from_bus, line))
    reach: dict[str, str] = {}
    now, later = deque((bus.id, "abc") for bus in feeder.buses if bus.substation_pu), deque[tuple[str, str]]()
    while now or later:
        bus, phases = (now or later).popleft()
        if bus not in reach:
            reach[bus] = phases
            for other, line in lines_at[bus]:
                (now if line.closed else later).append((other, "".join(x for x in phases if x in line.phases)))
    return {bus.id: reach.get(bus.id, "abc") for bus in feeder.buses}


def lacks_phases_on_a_loop(feeder: Feeder) -> set[str]:
    """The lines with fewer than three phases that some switching could make part of another way to a load."""
    partial = {line.id for line in feeder.lines if line.phases != "abc"}
    return partial and partial & lines_on_loops(feeder, [x for x in feeder.lines if x.closed or x.remote_switch])
