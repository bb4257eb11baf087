"""What stands when nobody prepares."""

from typing import Literal

from etn_contracts import Case, Plan
from networkx.utils import UnionFind


def unprepared_plan(case: Case) -> Plan:
    """Vehicles at their depots, and switches and generators as on a normal day, with any loop opened."""
    joined, switches = UnionFind(), dict[str, Literal["open", "closed"]]()
    joined.union(*(bus.id for bus in case.feeder.buses if bus.substation_pu))
    for line in sorted(case.feeder.lines, key=lambda line: line.remote_switch):
        conducts = line.closed and joined[line.from_bus] != joined[line.to_bus]
        if conducts:
            joined.union(line.from_bus, line.to_bus)
        if line.remote_switch:
            switches[line.id] = "closed" if conducts else "open"
    return Plan(
        staging={vehicle.id: vehicle.depot for vehicle in case.vehicles},
        switches=switches,
        generation_mw={unit.id: unit.p_normal_mw for unit in case.feeder.generators if unit.kind == "dispatchable"},
    )


def unprepared_notes(case: Case) -> list[str]:
    switches = unprepared_plan(case).switches
    opened = [line.id for line in case.feeder.lines if line.closed and switches.get(line.id) == "open"]
    if not opened:
        return []
    return [f"The feeder's normal state is not radial, so with no preparation these are opened: {', '.join(opened)}."]
