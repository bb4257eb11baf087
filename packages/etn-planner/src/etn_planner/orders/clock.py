"""Periods and minutes as times of day."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from etn_contracts import Settings

_TICK_STEPS_MIN = (1, 5, 15, 30, 60, 120, 180, 360, 720, 1440)


@dataclass(frozen=True)
class Clock:
    """Minutes count from the start of period 1. Times are rounded down, so that no deadline moves later."""

    settings: Settings

    def begins(self, period: int) -> float:
        return (period - 1) * self.settings.period_min

    def time(self, minutes: float, *, dated: bool = True) -> str:
        """`14:15`, with the day if it is not that of period 1; or `T-1:45` for a case with no start."""
        whole, start = whole_minutes(minutes), self.settings.start
        if start is None:
            return f"T{'-' if whole < 0 else '+'}{abs(whole) // 60}:{abs(whole) % 60:02d}"
        moment = start + timedelta(minutes=whole)
        return f"{moment:%H:%M}" + (f" on {moment.day} {moment:%b}" if dated and moment.date() != start.date() else "")

    def stamp(self, minutes: float) -> str:
        """With the date, for a file."""
        if self.settings.start is None:
            return self.time(minutes)
        return (self.settings.start + timedelta(minutes=whole_minutes(minutes))).isoformat(" ", "minutes")

    def span(self, period: int) -> str:
        return f"{self.time(self.begins(period))} to {self.time(self.begins(period + 1))}"

    def origin(self) -> str:
        """What the times on a page refer to."""
        start = self.settings.start
        if start is None:
            return "Times count from T, the start of period 1"
        return f"Period 1 begins on {start:%A} {start.day} {start:%B %Y} at {start:%H:%M %Z}".strip()

    def axis(self, first_min: float, last_min: float, *, ticks: int = 6) -> dict[str, Any]:
        """A plotly axis in minutes that is labelled with round times."""
        length, start = last_min - first_min, self.settings.start
        step = next((x for x in _TICK_STEPS_MIN if length <= ticks * x), 1440 * math.ceil(length / ticks / 1440))
        past = start.hour * 60 + start.minute if start else 0
        values = range(math.ceil((first_min + past) / step) * step - past, math.floor(last_min) + 1, step)
        return {
            "range": [first_min, last_min],
            "tickvals": list(values),
            "ticktext": [self.time(x, dated=length > 1440) for x in values],
            "ticks": "outside",
        }


def whole_minutes(minutes: float) -> int:
    return math.floor(minutes + 1e-9)
