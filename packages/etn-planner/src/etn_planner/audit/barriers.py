"""Whether a plan's barriers can be put up, and can be trusted."""

import math
from collections import Counter
from collections.abc import Iterator

from etn_contracts import Bus, Case, Flooding, Plan, Storm

from etn_planner.audit.tolerance import exceeds


def check_barriers(case: Case, storm: Storm, plan: Plan, flooding: Flooding | None) -> Iterator[str]:
    """Barriers stand at stations, within the stock and what the crews manage, and are high enough."""
    stock, counts = case.barriers, Counter(plan.barriers)
    shielded = [bus for bus in case.feeder.buses if bus.id in counts]
    if not shielded:
        return
    if stock is None:
        yield "the plan puts up barriers, but the case has none"
        return
    for bus in shielded:
        if counts[bus.id] > 1:
            yield f"bus {bus.id} is shielded {counts[bus.id]} times"
        if not bus.is_station:
            yield f"bus {bus.id} is shielded, but is no station"
        elif not bus.barriers_needed:
            yield f"bus {bus.id} is shielded, but no barrier fits it"
    needed = sum(bus.barriers_needed for bus in shielded)
    in_time = stock.crews * math.floor(storm.warning_min / (60 * stock.setup_h) + 1e-9)
    if needed > stock.count:
        yield f"the plan needs {needed} barriers, but the stock has {stock.count}"
    if needed > in_time:
        yield f"the plan needs {needed} barriers, but the crews put up {in_time} in {storm.warning_min:g} min"
    if flooding is not None and storm.confidence is not None:
        behind_m = {bus.id: max(flooding.bus_depth_m.get(bus.id, ()), default=0.0) - stock.height_m for bus in shielded}
        risk, allowed = sum(_chance(case, bus, behind_m[bus.id]) for bus in shielded), (1 - storm.confidence) / 5
        if exceeds(risk / allowed, 1):
            yield f"the chances that the barriers are defeated add up to {risk:.3g}, above the {allowed:.3g} allowed"


def _chance(case: Case, bus: Bus, depth_m: float) -> float:
    """The logistic curve, as a tanh so that it cannot overflow."""
    usual = case.fragility
    slope, median_m = bus.fragility_slope_per_m or usual.slope_per_m, bus.fragility_median_m or usual.median_m
    return (1 + math.tanh(slope * (depth_m - median_m) / 2)) / 2 if depth_m > usual.harmless_m else 0.0
