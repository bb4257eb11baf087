"""The crews' orders and the switching steps as CSV."""

from collections.abc import Iterator
from pathlib import Path

from etn_contracts import write_table

from etn_planner.orders.account import Account
from etn_planner.orders.barriers import Shielding, shieldings
from etn_planner.orders.clock import whole_minutes
from etn_planner.orders.commands import carried_out_by, instruction, load_limits, set_point
from etn_planner.orders.drives import Drive, deepest_m, destination_depth_m, drives, is_too_deep, length_m, stays, via
from etn_planner.orders.fuel import refills

ORDER_COLUMNS = (
    *("phase", "status", "vehicle", "kind", "task", "leave", "arrive", "work_from"),
    *("from_node", "to_node", "to_name", "latitude", "longitude", "leave_min", "travel_min", "via", "roads"),
    *("distance_km", "deepest_water_m", "warning"),
)
SWITCHING_COLUMNS = (
    *("step", "phase", "status", "period", "time", "action", "line", "from_bus", "to_bus"),
    *("cuts_off", "picks_up", "joins_live_parts", "unit", "bus", "by", "instruction", "note"),
    *("brief_loop", "trips", "load_limits", "outputs"),
)
Row = dict[str, object]


def write_orders(path: Path, account: Account) -> None:
    write_table(path, _orders(account), columns=ORDER_COLUMNS)


def write_switching(path: Path, account: Account) -> None:
    write_table(path, _switching(account), columns=SWITCHING_COLUMNS)


def standing(account: Account, *, before: bool) -> Row:
    """Whether a row is to be carried out. A row must say so itself, since it may be passed on without the page."""
    status = "order" if before or not account.is_plan else "worst case only"
    return {
        "phase": "before the storm" if before else "during the storm",
        "status": "audit failed" if account.violations else status,
    }


def _orders(account: Account) -> Iterator[Row]:
    yield from (_shielding(account, x) for x in shieldings(account))
    for drive in (*drives(account, before=True), *drives(account, before=False)):
        yield _drive(account, drive) | ({} if drive.before else {"work_from": account.clock.stamp(drive.due_min)})
    for stay in () if account.is_plan else stays(account):
        yield _drive(account, stay) | {"leave": None, "arrive": None, "leave_min": None}
    for x in refills(account):
        there = Drive(x.vehicle, x.node, x.node, (), x.by_min, 0.0, x.by_min, x.task, (account.periods[0],))
        yield _drive(account, there) | {"kind": "refuelling", "leave": None, "leave_min": None}


def _shielding(account: Account, x: Shielding) -> Row:
    latitude, longitude = account.geography.on_globe(account.geography.buses.get(x.bus)) or (None, None)
    return standing(account, before=True) | {
        "vehicle": x.crew,
        "kind": "barriers",
        "task": f"{x.task} by {account.clock.time(x.done_min)}",
        "leave": account.clock.stamp(x.leave_min),
        "leave_min": whole_minutes(x.leave_min),
        "to_name": account.near(x.bus),
        "latitude": latitude,
        "longitude": longitude,
    }


def _drive(account: Account, drive: Drive) -> Row:
    latitude, longitude = account.geography.position(drive.destination) or (None, None)
    deep = {
        "on the route": is_too_deep(account, drive),
        "at the destination": account.water.too_deep(destination_depth_m(account, drive)),
    }
    where = " and ".join(place for place, is_deep in deep.items() if is_deep)
    return standing(account, before=drive.before) | {
        "vehicle": drive.vehicle,
        "kind": account.vehicles[drive.vehicle].kind,
        "task": drive.task,
        "leave": account.clock.stamp(drive.leave_min),
        "arrive": account.clock.stamp(drive.leave_min + drive.travel_min),
        "from_node": drive.origin,
        "to_node": drive.destination,
        "to_name": account.places[drive.destination],
        "latitude": latitude,
        "longitude": longitude,
        "leave_min": whole_minutes(drive.leave_min),
        "travel_min": round(drive.travel_min, 1),
        "via": " > ".join(via(account, drive)),
        "roads": "; ".join(drive.roads),
        "distance_km": round(length_m(account, drive) / 1000, 2),
        "deepest_water_m": round(deepest_m(account, drive, drive.roads), 2),
        "warning": where and f"water above {account.water.limit_m:g} m is forecast {where}",
    }


def _switching(account: Account) -> Iterator[Row]:
    for number, step in account.steps.items():
        line = account.lines.get(step.line)
        yield standing(account, before=step.period == 0) | {
            "step": number,
            "period": step.period,
            "time": account.clock.stamp(account.moment(step)),
            "action": step.action,
            "line": step.line,
            "from_bus": line and line.from_bus,
            "to_bus": line and line.to_bus,
            "cuts_off": "; ".join(step.cuts_off),
            "picks_up": "; ".join(step.picks_up),
            "joins_live_parts": step.joins_live_parts,
            "unit": step.unit and step.unit[1],
            "bus": step.bus,
            "by": carried_out_by(account, step),
            "instruction": instruction(account, step),
            "note": step.note,
            "brief_loop": step.brief_loop,
            "trips": "; ".join([*step.tripped_lines, *(name for _, name in step.tripped_units)]),
            "load_limits": "; ".join(f"{share} at {', '.join(buses)}" for share, buses in load_limits(step).items()),
            "outputs": "; ".join(set_point(*item) for item in step.outputs.items()),
        }
