"""Each drive as a driver needs it: when to leave, the streets in turn, and the water on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from etn_planner.orders.account import Account
from etn_planner.orders.activities import activities
from etn_planner.orders.geography import Point, driven

COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
TURN_DEGREES = 35


@dataclass(frozen=True)
class Drive:
    vehicle: str
    origin: str
    destination: str
    roads: tuple[str, ...]
    leave_min: float
    travel_min: float
    due_min: float
    """When the rain begins, or the work."""
    task: str
    periods: tuple[int, ...] = ()
    """Those that it is on the road in; none before the storm."""

    @property
    def before(self) -> bool:
        return not self.periods


@dataclass(frozen=True)
class Leg:
    """A stretch along one street."""

    turn: str
    street: str
    roads: tuple[str, ...]
    length_m: float
    end: str
    """The node that it leads to."""


def drives(account: Account, *, before: bool) -> list[Drive]:
    """In the order of leaving. Only before the rain can a margin make that earlier."""
    clock, margin = account.clock, account.settings.departure_margin_min
    if before:
        found = [
            Drive(
                x.vehicle,
                x.depot,
                x.site,
                x.roads,
                x.leave_by_min - margin * bool(x.roads),
                x.travel_min,
                account.rain_min,
                "wait for the storm",
            )
            for x in account.staging_trips
        ]
    else:
        found = [
            Drive(
                *(x.vehicle, x.origin, x.destination, x.roads),
                *(clock.begins(x.depart_period), x.travel_min, clock.begins(x.work_period)),
                account.task(x.vehicle, x.destination),
                tuple(account.water.driving(x)),
            )
            for x in account.response.trips
        ]
    return sorted(found, key=lambda drive: drive.leave_min)


def stays(account: Account) -> Iterator[Drive]:
    """For each vehicle that has no trip during the storm, a drive of no length."""
    moving = {trip.vehicle for trip in account.response.trips}
    for x in {x.vehicle: x for x in activities(account) if x.vehicle not in moving}.values():
        task = f"continue to {account.task(x.vehicle, x.node)}" if x.doing == "working" else "stay"
        yield Drive(x.vehicle, x.node, x.node, (), x.start_min, 0.0, x.start_min, task, (account.periods[0],))


def convoys(found: Sequence[Drive]) -> dict[Drive, list[str]]:
    """The vehicles that make the same drive."""
    together: dict[Drive, list[str]] = {}
    for drive in found:
        together.setdefault(replace(drive, vehicle=""), []).append(drive.vehicle)
    return together


def via(account: Account, drive: Drive) -> list[str]:
    """The named streets of a route, or else its nodes."""
    route = [account.roads[road] for road in drive.roads]
    if streets := [name for name, _ in groupby(road.name for road in route if road.name)]:
        return streets
    nodes = [road.to_node if forwards else road.from_node for road, forwards in driven(drive.origin, route)]
    return [drive.origin, *nodes] if nodes else []


def length_m(account: Account, drive: Drive) -> float:
    return sum(account.roads[road].length_m for road in drive.roads)


def deepest_m(account: Account, drive: Drive, roads: Sequence[str]) -> float:
    """While it is driven; for a drive before the rain, the forecast's deepest at any time after."""
    if drive.before:
        return max((max(account.water.undrained_m(road)) for road in roads), default=0.0)
    return max((account.water.deepest_m(road, drive.periods) for road in roads), default=0.0)


def is_too_deep(account: Account, drive: Drive) -> bool:
    return not drive.before and account.water.too_deep(deepest_m(account, drive, drive.roads))


def destination_depth_m(account: Account, drive: Drive) -> float:
    """The deepest water there once the vehicle is due. A plan cannot count on drainage."""
    periods = [period for period in account.periods if account.clock.begins(period) >= drive.due_min]
    return account.water.at_node_m(drive.destination, periods, drained=not drive.before)


def legs(account: Account, drive: Drive) -> list[Leg]:
    """A road without a name is a leg of its own after each turn, and always if there are no coordinates."""
    found: list[Leg] = []
    for leg, node in _road_by_road(account, drive):
        if found and leg.street == found[-1].street and (leg.street or leg.turn == "Continue"):
            found[-1] = replace(
                found[-1], roads=found[-1].roads + leg.roads, length_m=found[-1].length_m + leg.length_m, end=leg.end
            )
        else:
            found.append(leg if leg.street or leg.turn else replace(leg, turn=f"From node {node}"))
    return found


def _road_by_road(account: Account, drive: Drive) -> Iterator[tuple[Leg, str]]:
    geography, heading = account.geography, None
    for road, forwards in driven(drive.origin, (account.roads[name] for name in drive.roads)):
        course, turn = list(dict.fromkeys(geography.course(road)))[:: 1 if forwards else -1], ""
        if len(course) > 1:
            turn = _turn(heading, _bearing(course[0], course[1], geography.in_degrees))
        heading = _bearing(course[-2], course[-1], geography.in_degrees) if len(course) > 1 else None
        leg = Leg(turn, road.name, (road.id,), road.length_m, road.to_node if forwards else road.from_node)
        yield leg, road.from_node if forwards else road.to_node


def _bearing(start: Point, end: Point, in_degrees: bool) -> float:
    east = (end[0] - start[0]) * (math.cos(math.radians(start[1])) if in_degrees else 1)
    return math.degrees(math.atan2(east, end[1] - start[1]))


def _turn(heading: float | None, bearing: float) -> str:
    if heading is None:
        return f"Head {COMPASS[round(bearing / 45) % 8]}"
    change = (bearing - heading + 180) % 360 - 180
    return "Continue" if abs(change) < TURN_DEGREES else "Turn right" if change > 0 else "Turn left"
