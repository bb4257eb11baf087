"""The crews' orders and the switching steps as CSV."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from etn_contracts import write_table

from etn_planner.orders.account import Account
from etn_planner.orders.activities import staying
from etn_planner.orders.clock import whole_minutes
from etn_planner.orders.geography import driven

ORDER_COLUMNS = (
    *("phase", "status", "vehicle", "kind", "task", "leave", "arrive", "work_from"),
    *("from_node", "to_node", "to_name", "latitude", "longitude", "leave_min", "travel_min", "via", "roads"),
)
SWITCHING_COLUMNS = (
    *("step", "phase", "status", "period", "time", "action", "line", "from_bus", "to_bus"),
    *("cuts_off", "picks_up", "joins_live_parts"),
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
        "status": "audit failed" if account.result.audit_violations else status,
    }


def via(account: Account, origin: str, roads: Sequence[str]) -> list[str]:
    """The named streets of a route, or else its nodes."""
    route = [account.roads[road] for road in roads]
    if streets := [name for name, _ in groupby(road.name for road in route if road.name)]:
        return streets
    nodes = [road.to_node if forwards else road.from_node for road, forwards in driven(origin, route)]
    return [origin, *nodes] if nodes else []


def _orders(account: Account) -> Iterator[Row]:
    clock = account.clock

    def drive(vehicle: str, origin: str, end: str, roads: Sequence[str], leave_min: float, travel_min: float) -> Row:
        latitude, longitude = account.geography.position(end) or (None, None)
        return {
            "vehicle": vehicle,
            "kind": account.vehicles[vehicle].kind,
            "leave": clock.stamp(leave_min),
            "arrive": clock.stamp(leave_min + travel_min),
            "from_node": origin,
            "to_node": end,
            "to_name": account.place_name(end),
            "latitude": latitude,
            "longitude": longitude,
            "leave_min": whole_minutes(leave_min),
            "travel_min": round(travel_min, 1),
            "via": " > ".join(via(account, origin, roads)),
            "roads": "; ".join(roads),
        }

    for x in sorted(account.staging_trips, key=lambda trip: trip.leave_by_min):
        row = drive(x.vehicle, x.depot, x.site, x.roads, x.leave_by_min, x.travel_min)
        yield standing(account, before=True) | row | {"task": "wait for the storm"}
    for y in sorted(account.response.trips, key=lambda trip: trip.depart_period):
        row = drive(y.vehicle, y.origin, y.destination, y.roads, clock.begins(y.depart_period), y.travel_min)
        work = {"task": account.task(y.vehicle, y.destination), "work_from": clock.stamp(clock.begins(y.work_period))}
        yield standing(account, before=False) | row | work
    for z in () if account.is_plan else staying(account):
        task = f"continue to {account.task(z.vehicle, z.node)}" if z.doing == "working" else "stay"
        row = drive(z.vehicle, z.node, z.node, (), z.start_min, 0.0)
        yield standing(account, before=False) | row | {"task": task, "leave": None, "arrive": None, "leave_min": None}


def _switching(account: Account) -> Iterator[Row]:
    for number, step in enumerate([*account.preparation, *account.restoration], 1):
        line = account.lines[step.line]
        yield standing(account, before=step.period == 0) | {
            "step": number,
            "period": step.period,
            "time": account.clock.stamp(account.clock.begins(step.period) if step.period else account.rain_min),
            "action": step.action,
            "line": line.id,
            "from_bus": line.from_bus,
            "to_bus": line.to_bus,
            "cuts_off": "; ".join(step.cuts_off),
            "picks_up": "; ".join(step.picks_up),
            "joins_live_parts": step.joins_live_parts,
        }
