"""What each crew is told. A new kind of crew is one more function in `crew_sheets`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from etn_planner.orders.account import KIND_NAMES, Account
from etn_planner.orders.barriers import forecast_m, shieldings
from etn_planner.orders.commands import SWITCHING_CREW, carried_out_by, instruction, set_point
from etn_planner.orders.drives import Drive, deepest_m, destination_depth_m, drives, is_too_deep, stays
from etn_planner.orders.fuel import refills
from etn_planner.orders.geography import Point
from etn_planner.steps import Step, Unit
from etn_planner.wording import duration, sentence

WET_M = 0.005
ON_THE_WORD = "Take each numbered step only when the control room calls it: other steps come between."


@dataclass(frozen=True)
class Place:
    name: str
    detail: str
    position: Point | None
    """Latitude and longitude."""


@dataclass(frozen=True)
class Task:
    when: str
    words: str
    step: int | None = None
    place: Place | None = None
    """If it is not that of the sheet."""


@dataclass(frozen=True)
class Sheet:
    crew: str
    kind: str
    tasks: list[Task]
    place: Place | None = None
    drive: Drive | None = None
    facts: dict[str, str] = field(default_factory=dict)
    dangers: list[str] = field(default_factory=list)
    footnote: str = ""


def crew_sheets(account: Account) -> list[Sheet]:
    """Orders only. A plan's response to its worst case is no one's task."""
    return [sheet for kind in (_barrier_crews, _vehicle_crews, _switching_crew) for sheet in kind(account)]


def _barrier_crews(account: Account) -> Iterator[Sheet]:
    clock, margin = account.clock, account.settings.departure_margin_min
    spare = f"a margin of {duration(margin)}" if margin else "no margin"
    for crew, own in groupby(shieldings(account), key=lambda x: x.crew):
        tasks = [
            Task(
                f"{clock.time(x.leave_min)} to {clock.time(x.done_min)}",
                f"{sentence(x.task)} Up to {forecast_m(account, x.bus):.2f} m of water is forecast there.",
                place=_bus_place(account, x.bus, ""),
            )
            for x in own
        ]
        footnote = (
            f"The rain begins at {clock.time(account.rain_min)}: {spare}. The times include the drives, which are "
            "on dry roads and not planned street by street."
        )
        yield Sheet(crew, "", tasks, footnote=footnote)


def _vehicle_crews(account: Account) -> Iterator[Sheet]:
    ordered = {drive.vehicle: drive for drive in drives(account, before=account.is_plan)}
    ordered |= {} if account.is_plan else {drive.vehicle: drive for drive in stays(account)}
    for vehicle in account.vehicles.values():
        drive, tasks = ordered[vehicle.id], _vehicle_tasks(account, vehicle.id)
        node, address = drive.destination, account.water.addresses.of(drive.destination)
        detail = ", ".join(x for x in (address, f"node {node}") if x and x not in account.places[node])
        yield Sheet(
            vehicle.id,
            KIND_NAMES[vehicle.kind],
            tasks or [_plain_task(account, drive)],
            Place(account.places[node], detail, account.geography.position(node)),
            drive,
            _times(account, drive) | _water(account, drive),
            list(_dangers(account, drive)),
            ON_THE_WORD if tasks else "",
        )


def _switching_crew(account: Account) -> Iterator[Sheet]:
    tasks = [
        Task(
            account.clock.time(account.moment(step)),
            f"{instruction(account, step)} {step.note}".strip(),
            number,
            _switch_place(account, step),
        )
        for number, step in account.steps_of(before=account.is_plan).items()
        if step.line and carried_out_by(account, step) == SWITCHING_CREW
    ]
    if tasks:
        footnote = f"{ON_THE_WORD} These drives are not planned, and not checked for water."
        yield Sheet("Switching crew", "manual switches and fuses", tasks, footnote=footnote)


def _switch_place(account: Account, step: Step) -> Place:
    line = account.lines[step.line]
    bus = line.from_bus if line.from_bus in account.geography.buses else line.to_bus
    return _bus_place(account, bus, f"between buses {line.from_bus} and {line.to_bus}")


def _bus_place(account: Account, bus: str, detail: str) -> Place:
    near = account.near(bus)
    return Place(near and f"Near {near}", detail, account.geography.on_globe(account.geography.buses.get(bus)))


def _vehicle_tasks(account: Account, vehicle: str) -> list[Task]:
    """Its steps and its refills, in the order of time."""
    unit, timed = (account.vehicles[vehicle].kind, vehicle), []
    for number, step in account.steps_of(before=account.is_plan).items():
        if words := _part_in(account, step, unit):
            timed.append((account.moment(step), Task(account.clock.time(account.moment(step)), words, number)))
    for x in () if account.is_plan else (x for x in refills(account) if x.vehicle == vehicle):
        timed.append((x.by_min, Task(f"By {account.clock.time(x.by_min)}", sentence(x.task))))
    return [task for _, task in sorted(timed, key=lambda item: item[0])]


def _part_in(account: Account, step: Step, unit: Unit) -> str:
    if unit in step.outputs:
        return f"Set {set_point(unit, step.outputs[unit])}."
    if unit in step.tripped_units:
        return f"{instruction(account, step)} {unit[1]} trips: do not restart it."
    return instruction(account, step) if step.unit == unit else ""


def _plain_task(account: Account, drive: Drive) -> Task:
    if drive.before or drive.task == "stay":
        return Task("", "Wait there, ready to drive, until the control room sends you on.")
    return Task(account.clock.time(drive.due_min), sentence(f"{drive.task}, until the control room calls you off"))


def _times(account: Account, drive: Drive) -> dict[str, str]:
    clock, margin = account.clock, account.settings.departure_margin_min
    if not drive.roads:
        return {"Leave": "No drive: you are there already, or on your way."}
    arrive, setup = drive.leave_min + drive.travel_min, account.vehicles[drive.vehicle].setup_min
    origin, after = (
        account.places[drive.origin],
        f"{clock.time(math.ceil(arrive - 1e-6))}, after {duration(drive.travel_min)}",
    )
    if drive.before:
        spare = f"a margin of {duration(margin)}" if margin else "no margin"
        return {
            "Leave": f"By {clock.time(drive.leave_min)}, from {origin}",
            "Arrive": f"{after}. The rain begins at {clock.time(drive.due_min)}: {spare}.",
        }
    spare_min = max(0.0, drive.due_min - arrive - setup)
    short = f", less than the margin of {duration(margin)}" if spare_min < margin else ""
    return {
        "Leave": f"At {clock.time(drive.leave_min)}, from {origin}",
        "Arrive": f"{after}. Be set up by {clock.time(drive.due_min)}: {duration(spare_min)} to spare{short}.",
    }


def _water(account: Account, drive: Drive) -> dict[str, str]:
    if not drive.roads:
        return {}
    road = max(drive.roads, key=lambda road: deepest_m(account, drive, [road]))
    if (depth_m := deepest_m(account, drive, [road])) < WET_M:
        return {"Water": "None is forecast on this route."}
    where = f"{depth_m:.2f} m on {account.roads[road].name or f'road {road}'}"
    words = f"You drive before the rain. Later, up to {where}" if drive.before else f"Up to {where} while you drive"
    return {"Water": f"{words}. Never enter more than {account.water.limit_m:g} m."}


def _dangers(account: Account, drive: Drive) -> Iterator[str]:
    limit = f"above your limit of {account.water.limit_m:g} m"
    if is_too_deep(account, drive):
        depth_m = deepest_m(account, drive, drive.roads)
        yield f"The forecast puts {depth_m:.2f} m of water on this route, {limit}. Go only if it is seen passable."
    if account.water.too_deep(depth_m := destination_depth_m(account, drive)):
        yield f"The forecast puts {depth_m:.2f} m of water at this place, {limit}. Ask the control room for a dry one."
