"""When each mobile generator must be refuelled, and with how much."""

from collections.abc import Iterator
from dataclasses import dataclass

from etn_contracts import Vehicle

from etn_planner.orders.account import Account

RESERVE_SHARE = 0.1


@dataclass(frozen=True)
class Refill:
    vehicle: str
    node: str
    by_min: float
    litres: float

    @property
    def task(self) -> str:
        return f"take on {self.litres:,.0f} litres of fuel"


def refills(account: Account) -> list[Refill]:
    """A tank is full when the response begins, and is filled each time that it is down to its reserve."""
    return sorted((x for vehicle in account.case.vehicles for x in _of(account, vehicle)), key=lambda x: x.by_min)


def _of(account: Account, vehicle: Vehicle) -> Iterator[Refill]:
    if vehicle.tank_l is None:
        return
    usable_l = left_l = (1 - RESERVE_SHARE) * vehicle.tank_l
    trip = next((x for x in account.response.trips if x.vehicle == vehicle.id), None)
    for now in account.response.periods:
        p_mw = sum(x.p_mw for x in now.injections if (x.kind, x.id) == ("generator", vehicle.id))
        litres_per_min = 1000 * p_mw * vehicle.fuel_l_per_kwh / 60
        left_l -= litres_per_min * account.settings.length_min(now.period)
        while left_l < -1e-6:
            node = trip.destination if trip and trip.work_period <= now.period else account.starts_at(vehicle.id)
            yield Refill(vehicle.id, node, account.clock.begins(now.period + 1) + left_l / litres_per_min, usable_l)
            left_l += usable_l
