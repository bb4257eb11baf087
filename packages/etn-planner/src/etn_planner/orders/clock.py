"""Periods and minutes as times of day."""

import math
from dataclasses import dataclass
from datetime import timedelta

from etn_contracts import Settings


@dataclass(frozen=True)
class Clock:
    """Minutes count from the start of period 1. Times are rounded down, so that no deadline moves later."""

    settings: Settings

    def begins(self, period: int) -> float:
        return self.settings.start_min(period)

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


def whole_minutes(minutes: float) -> int:
    return math.floor(minutes + 1e-9)
