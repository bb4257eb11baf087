"""Which buses hang together, and what feeds them."""

from collections.abc import Collection, Mapping

from etn_contracts import Feeder, Injection, Operation
from networkx.utils import UnionFind

DEAD, ISLAND, SUBSTATION = range(3)


def conducting(feeder: Feeder, switches: Mapping[str, str], failed: Collection[str]) -> set[str]:
    closed = (x.id for x in feeder.lines if (switches[x.id] == "closed" if x.remote_switch else x.closed))
    return {line for line in closed if line not in failed}


def parts(feeder: Feeder, lines: Collection[str]) -> dict[str, str]:
    """For each bus, one bus that stands for all that `lines` join it to. The substations count as joined."""
    joined = UnionFind()
    joined.union(*(bus.id for bus in feeder.buses if bus.substation_pu))
    for line in feeder.lines:
        if line.id in lines:
            joined.union(line.from_bus, line.to_bus)
    return {bus.id: joined[bus.id] for bus in feeder.buses}


def local_sources(operation: Operation) -> list[Injection]:
    """The generators and vehicles that give power."""
    return [x for x in operation.injections if x.kind not in ("substation", "capacitor") and x.p_mw > 1e-6]


def supply(feeder: Feeder, part_of: Mapping[str, str], sources: Collection[Injection]) -> dict[str, int]:
    """DEAD, ISLAND or SUBSTATION for each bus."""
    fed = {part_of[source.bus]: ISLAND for source in sources}
    fed |= {part_of[bus.id]: SUBSTATION for bus in feeder.buses if bus.substation_pu}
    return {bus: fed.get(part, DEAD) for bus, part in part_of.items()}
