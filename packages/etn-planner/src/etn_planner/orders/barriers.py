"""Which crew puts up which barriers, and by when."""

import math
from collections import Counter
from dataclasses import dataclass

from etn_planner.orders.account import Account
from etn_planner.wording import counted


@dataclass(frozen=True)
class Shielding:
    """One crew's work at one station. Its time includes the drive there."""

    crew: str
    bus: str
    leave_min: float
    done_min: float
    task: str


def shieldings(account: Account) -> list[Shielding]:
    """The barriers are shared out evenly, neighbours to the same crew, and the last one stands as the margin begins."""
    stock = account.case.barriers
    if not (account.is_plan and stock and stock.crews and account.plan.barriers):
        return []
    each = [bus for bus in _in_a_chain(account) for _ in range(account.buses[bus].barriers_needed)]
    crews, found = min(stock.crews, len(each)), []
    for crew in range(crews):
        own = each[crew * len(each) // crews : (crew + 1) * len(each) // crews]
        now_min = account.rain_min - account.settings.departure_margin_min - 60 * stock.setup_h * len(own)
        for bus, count in Counter(own).items():
            task = f"put up {counted(count, 'barrier')} of {stock.height_m:g} m at station {bus}"
            found.append(
                Shielding(
                    f"Barrier crew {crew + 1}", bus, now_min, now_min := now_min + 60 * stock.setup_h * count, task
                )
            )
    return found


def forecast_m(account: Account, bus: str) -> float:
    return max(account.study.flooding.bus_depth_m.get(bus, (0.0,)))


def _in_a_chain(account: Account) -> list[str]:
    """From the west, each station followed by the nearest of the rest."""
    points = account.geography.buses
    if any(bus not in points for bus in account.plan.barriers):
        return list(account.plan.barriers)
    left = sorted(account.plan.barriers, key=points.__getitem__)
    chain = [left.pop(0)]
    while left:
        chain.append(min(left, key=lambda bus: math.dist(points[bus], points[chain[-1]])))
        left.remove(chain[-1])
    return chain
