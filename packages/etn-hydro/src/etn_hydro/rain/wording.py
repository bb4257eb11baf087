"""Times and options, as messages about rain say them."""

from collections.abc import Iterable
from datetime import datetime

_MOST_LISTED = 8


def option(key: str) -> str:
    """Both ways of giving a choice."""
    return f"--rain-{key} (in a case, rain.{key})"


def hours(seconds: float) -> str:
    return f"{round(seconds / 60, 1):g} min" if 0 < seconds < 3600 else f"{round(seconds / 3600, 2):g} h"


def clock(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M %Z}".strip()


def listed(items: Iterable[object]) -> str:
    """The first few, and the last."""
    names = list(map(str, items))
    return ", ".join(names if len(names) <= _MOST_LISTED else [*names[: _MOST_LISTED - 1], "...", names[-1]])
