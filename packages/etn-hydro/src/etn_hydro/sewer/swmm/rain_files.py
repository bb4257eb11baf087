"""The rain files that SWMM reads: its own, those of the US weather service, and those of Environment Canada."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

_STANDARD = re.compile(
    r"^[ \t\xa0]*(\S+)" + r"[ \t\xa0]+(\d+)" * 5 + r"[ \t\xa0]+([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![^\s;])",
    re.MULTILINE,
)
_ONLINE = re.compile(r"COOP:.*(\d{4})(\d\d)(\d\d) (\d\d):(\d\d)")
_ARCHIVE = re.compile(r"(HPCP|QPCP|QGAG)[ ,]?H[IT][ ,]?(\d{4})(?:(\d\d)(\d{4})\d{3}|[ ,](\d\d)[ ,](\d\d))")
_ARCHIVE_VALUE = re.compile(r"(\d\d)(\d\d)[ ,]?[ 0-](\d{5})[ ,]?([^\d ,]?)")
_CANADIAN = re.compile(r"\w{7}(\d{3,4})(\d\d)(\d\d)(123|159)((?:[-\d]\d{5}.){23,95}[-\d]\d{5}.?)\s*")
_HUNDREDTH_INCH_M, _TENTH_MM_M = 0.000254, 0.0001
_MISSING_FROM = 9999

_Reading = tuple[float, float | None, str]
"""The end of an interval in s since the year 1, its depth or None, and its flag."""


@dataclass(frozen=True)
class RainRecord:
    starts_s: list[float]
    """Since the year 1."""
    values: list[float]
    interval_s: float = 0.0
    """With an interval, the values are depths in m. Without, the rain gauge says what they are."""
    gaps_s: tuple[float, ...] = ()
    """When the gauge did not work."""


@lru_cache(maxsize=4096)
def day_s(year: str | int, month: str | int, day: str | int) -> float:
    return 86400.0 * datetime(int(year), int(month), int(day)).toordinal()


def read_rain_record(text: str, station: str) -> RainRecord:
    """Raises ValueError, with the reason, if the text is in no known format or has a date that does not exist."""
    head = text[:4000]
    if "COOP:" in head and (column := re.search("[HQ]PCP", head.partition("\n")[0])):
        return _from_readings(_online(text, column.start()), 3600 if column[0] == "HPCP" else 900)
    if archive := _ARCHIVE.search(head):
        return _from_readings(_archive(text), 3600 if archive[1] == "HPCP" else 900)
    if any(_CANADIAN.fullmatch(line) for line in head.split("\n")):
        interval_s = 900 if any(len(line) > 600 for line in head.split("\n")) else 3600
        return _from_readings(_canadian(text, interval_s), interval_s)
    if not (rows := _STANDARD.findall(text)):
        raise ValueError(
            "is in no format that SWMM reads; write lines of station, year, month, day, hour, minute, value"
        )
    own = [row for row in rows if row[0].casefold() == station.casefold()]
    if len(re.findall(rf"(?im)^[ \t\xa0]*{re.escape(station)}[ \t\xa0]+\d", text)) > len(own):
        raise ValueError(
            f"some lines of station {station} are not year, month, day, hour, minute and a number like 1.5"
        )
    starts_s = [day_s(*row[1:4]) + 3600 * int(row[4]) + 60 * int(row[5]) for row in own]
    return RainRecord(starts_s, [float(row[6]) for row in own])


def _from_readings(readings: Iterator[_Reading], interval_s: float) -> RainRecord:
    """A total from flag "a" to flag "A" is spread evenly over the intervals between them."""
    starts_s, depths_m, gaps_s, opened_s = [], [], [], None
    for end_s, depth_m, flag in readings:
        if flag == "a":
            opened_s = end_s
        elif depth_m is None or flag in tuple("M[]{}"):
            gaps_s.append(end_s - interval_s)
        elif depth_m > 0:
            count = round((end_s - opened_s) / interval_s) + 1 if flag == "A" and opened_s else 1
            starts_s += [end_s - interval_s * before for before in range(count, 0, -1)]
            depths_m += [depth_m / max(count, 1)] * count
        opened_s = None if flag == "A" else opened_s
    return RainRecord(starts_s, depths_m, interval_s, tuple(gaps_s))


def _online(text: str, column: int) -> Iterator[_Reading]:
    """Depths are in inches where they have a decimal point, and else in hundredths."""
    for line in text.split("\n"):
        if (found := _ONLINE.search(line)) and (value := re.match(r"\s*(\d+\.?\d*)\s*(\S?)", line[column:])):
            hundredths = float(value[1]) * (100 if "." in value[1] else 1)
            end_s = day_s(*found.group(1, 2, 3)) + 3600 * int(found[4]) + 60 * int(found[5])
            yield end_s, hundredths * _HUNDREDTH_INCH_M if round(hundredths) < _MISSING_FROM else None, value[2]


def _archive(text: str) -> Iterator[_Reading]:
    """Hour 25 is the day's total."""
    for line in text.split("\n"):
        if found := _ARCHIVE.search(line):
            midnight_s = day_s(found[2], found[3] or found[5], found[4] or found[6])
            for hour, minute, value, flag in _ARCHIVE_VALUE.findall(line, found.end()):
                depth_m = int(value) * _HUNDREDTH_INCH_M if int(value) < _MISSING_FROM else None
                if int(hour) < 25:
                    yield midnight_s + 3600 * int(hour) + 60 * int(minute), depth_m, flag


def _canadian(text: str, interval_s: int) -> Iterator[_Reading]:
    """Old files leave out the first digit of the year."""
    for found in filter(None, map(_CANADIAN.fullmatch, text.split("\n"))):
        year = int(found[1]) if len(found[1]) == 4 else int(found[1]) + (2000 if int(found[1]) < 100 else 1000)
        for index in range((len(found[5]) + 1) // 7):
            tenths = int(found[5][7 * index : 7 * index + 6])
            yield day_s(year, found[2], found[3]) + index * interval_s, None if tenths < 0 else tenths * _TENTH_MM_M, ""
