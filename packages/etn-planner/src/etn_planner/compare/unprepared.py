"""What stands when nobody prepares."""

from typing import Literal

from etn_contracts import Case, Plan

from etn_planner.model.loops import loop_closers


def unprepared_plan(case: Case) -> Plan:
    """Vehicles at their depots, and switches and generators as on a normal day, with any loop opened."""
    opened = loop_closers(case.feeder, (line for line in case.feeder.lines if line.closed))
    switches: dict[str, Literal["open", "closed"]] = {
        x.id: "closed" if x.closed and x.id not in opened else "open" for x in case.feeder.lines if x.remote_switch
    }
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
