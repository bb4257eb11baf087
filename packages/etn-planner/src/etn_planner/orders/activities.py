"""What each vehicle is doing at each moment after the storm begins."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from etn_contracts import Trip

from etn_planner.orders.account import Account
from etn_planner.state import VehicleState

Doing = Literal["waiting", "arriving", "driving", "setting up", "working"]


@dataclass(frozen=True)
class Activity:
    """`arriving` is the rest of a drive that began before a re-plan. `setting up` lasts until a period starts."""

    vehicle: str
    doing: Doing
    start_min: float
    end_min: float
    node: str
    """Where it is, or where it is bound."""
    trip: Trip | None = None

    def words(self, account: Account) -> str:
        place = account.places[self.node]
        if self.doing == "working":
            return f"at {place}, to {account.task(self.vehicle, self.node)}"
        return f"driving to {place}" if self.doing in ("driving", "arriving") else f"{self.doing} at {place}"


def activities(account: Account) -> list[Activity]:
    """For each vehicle they follow one another from the first period to the last."""
    found = (activity for vehicle in account.vehicles for activity in _course(account, vehicle))
    return [activity for activity in found if activity.end_min > activity.start_min]


def _course(account: Account, vehicle: str) -> Iterator[Activity]:
    clock, last_min = account.clock, account.last_min
    reported = account.state.vehicles if account.state else {}
    start = reported.get(vehicle, VehicleState(node=account.plan.staging[vehicle]))
    node, free_min = start.node, min(account.first_min + start.busy_min, last_min)
    doing: Doing = "working" if start.working else "waiting"
    yield Activity(vehicle, "arriving", account.first_min, free_min, node)
    for trip in sorted((x for x in account.response.trips if x.vehicle == vehicle), key=lambda x: x.depart_period):
        leaves, works = clock.begins(trip.depart_period), min(clock.begins(trip.work_period), last_min)
        arrives = min(leaves + trip.travel_min, works)
        yield Activity(vehicle, doing, free_min, leaves, node)
        yield Activity(vehicle, "driving", leaves, arrives, trip.destination, trip)
        yield Activity(vehicle, "setting up", arrives, works, trip.destination)
        node, free_min, doing = trip.destination, works, "working"
    yield Activity(vehicle, doing, free_min, last_min, node)
