"""A table's column of dates, as gauges and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from etn_contracts import Fault, InputError, Table
from numpy.typing import NDArray

_YEAR_FIRST = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(.*)"
_YEAR_LAST = r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(.*)"
_TIME = r"[,T ] *(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?)? *([ap]m)? *(.*)"


def read_clock(table: Table, column: str) -> tuple[NDArray[np.float64], datetime | None]:
    """The seconds since the first row, and the date of that row.

    With slashes, day and month may be either way round. The date is None if both orders give the same seconds.
    """
    readings = [[_moment(row[column], day_first) for row in table.rows] for day_first in (True, False)]
    whole = [[x for x in reading if x] for reading in readings if all(reading)]
    if not whole:
        row = table.rows[max(reading.index(None) for reading in readings)]
        remedy = "for a number, name the column time_s, time_min or time_h"
        raise InputError(table.fault(row, column, f'"{row[column][:60]}" is not like 2025-07-14 18:30; {remedy}'))
    if len({moment.tzinfo is None for moment in whole[0]}) > 1:
        raise InputError(Fault("some times have a time zone and some have none; write them alike", table.file, column))
    one, other = ([(moment - reading[0]).total_seconds() for moment in reading] for reading in (whole[0], whole[-1]))
    if one != other:
        row = table.rows[next(index for index, seconds in enumerate(one) if seconds != other[index])]
        message = f'in "{row[column][:60]}" day and month may be either way round; write dates like 2025-07-14 18:30'
        raise InputError(table.fault(row, column, message))
    return np.array(one), whole[0][0] if whole[0] == whole[-1] else None


def _moment(text: str, day_first: bool) -> datetime | None:
    if found := re.fullmatch(_YEAR_FIRST, text):
        year, month, day, rest = found.groups()
    elif found := re.fullmatch(_YEAR_LAST, text):
        day, mark, month, year, rest = found.groups()
        day, month = (day, month) if day_first or mark == "." else (month, day)
    else:
        return None
    date = f"{year}-{month:0>2}-{day:0>2}"
    with suppress(ValueError):
        return datetime.fromisoformat(date + rest)
    with suppress(ValueError):
        if time := re.fullmatch(_TIME, rest, re.I):
            hour, half, zone = int(time[1]), (time[3] or "").lower(), time[4].upper().replace("UTC", "Z")
            if hour <= (12 if half else 24):
                hour = hour % 12 + 12 * (half == "pm") if half else hour
                return datetime.fromisoformat(f"{date} 00{time[2] or ''}{zone}") + timedelta(hours=hour)
    return None
