"""The time axis that the charts share."""

import math
from typing import Any

from etn_planner.orders.clock import Clock

_TICK_STEPS_MIN = (1, 5, 15, 30, 60, 120, 180, 360, 720, 1440)


def time_axis(clock: Clock, first_min: float, last_min: float, *, ticks: int = 6) -> dict[str, Any]:
    """A plotly axis in minutes that is labelled with round times."""
    length, start = last_min - first_min, clock.settings.start
    step = next((x for x in _TICK_STEPS_MIN if length <= ticks * x), 1440 * math.ceil(length / ticks / 1440))
    past = start.hour * 60 + start.minute if start else 0
    values = range(math.ceil((first_min + past) / step) * step - past, math.floor(last_min) + 1, step)
    return {
        "range": [first_min, last_min],
        "tickvals": list(values),
        "ticktext": [clock.time(x, dated=length > 1440) for x in values],
        "ticks": "outside",
    }
