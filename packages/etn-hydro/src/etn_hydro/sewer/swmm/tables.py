"""Curves, time series and patterns, in the file's own units, with times in seconds from the start."""

from datetime import timedelta
from functools import cached_property

import numpy as np

from etn_hydro.sewer.network import Curve, Floats
from etn_hydro.sewer.swmm.lines import InpFile, Line, is_number
from etn_hydro.sewer.swmm.options import Options, is_date, read_clock_s, read_date

_PATTERN_LENGTHS = {"MONTHLY": 12, "DAILY": 7, "HOURLY": 24, "WEEKEND": 24}
_NOTHING = Curve.through([0, 1], [0, 0])
_LEAST_DAYS, _MOST_DAYS = 10, 500
"""How long whatever repeats is written out: a storm on the surface may outlast the file's own run."""


class Tables:
    """A table is read when it is first used, so one that only concerns pollutants cannot stop a run."""

    def __init__(self, file: InpFile, options: Options) -> None:
        self._options = options
        self._curves = file.grouped("CURVES")
        self._series = file.grouped("TIMESERIES")
        self._patterns = file.grouped("PATTERNS")
        self._read_series: dict[str, Curve] = {}
        self._read_patterns: dict[tuple[str, ...], Curve] = {}
        self.days = int(min(max(options.duration_s / 86400 + 2, _LEAST_DAYS), _MOST_DAYS + 2))
        self.midnight_s = -(options.start - options.start.replace(hour=0, minute=0, second=0)).total_seconds()

    def curve(self, user: Line, index: int, *kinds: str) -> tuple[str, Curve]:
        """Return the kind and the points of the curve that a line names."""
        lines = user.refer(index, "curve", self._curves)
        if not lines:
            return kinds[0], _NOTHING
        kind = lines[0].choice(1, f"the type of a curve for {user.id}", kinds) or kinds[0]
        read_y = Line.real if kind == "TIDAL" else Line.amount
        points = [
            (line, line.real(i, "x"), read_y(line, i + 1, "y"))
            for line in lines
            for i in range(2 if line is lines[0] or line.word(1) == kind else 1, len(line.words), 2)
        ]
        return kind, _ordered(lines[0], points, "x")

    def series(self, user: Line, index: int) -> Curve:
        lines = user.refer(index, "time series", self._series)
        if not lines:
            return _NOTHING
        if lines[0].word(1) == "FILE":
            lines[0].note("Time series in other files are not read and count as zero; paste them into [TIMESERIES]")
            return _NOTHING
        if lines[0].key not in self._read_series:
            self._read_series[lines[0].key] = self._parse_series(lines)
        return self._read_series[lines[0].key]

    def _parse_series(self, lines: list[Line]) -> Curve:
        """A time counts from the last date given, or from the start of the run if there was none."""
        points, day_s = [], 0.0
        for line in lines:
            i = 1
            while i < len(line.words):
                if is_date(line.word(i)):
                    day_s = (read_date(line, i) - self._options.start).total_seconds()
                    i += 1
                points.append((line, day_s + read_clock_s(line, i), line.real(i + 1, "the value")))
                i += 2
        return _ordered(lines[0], points, "time")

    def pattern(self, user: Line, indices: range) -> Curve:
        """The product of the patterns that a line names. On weekends a weekend pattern replaces the hourly one."""
        named = [lines for i in indices if user.word(i) and (lines := user.refer(i, "pattern", self._patterns))]
        key = tuple(lines[0].key for lines in named)
        if key not in self._read_patterns:
            factors = dict(_pattern_factors(lines) for lines in named)
            self._read_patterns[key] = self.calendar(factors) if factors else Curve.through([0], [1])
        return self._read_patterns[key]

    def calendar(self, factors: dict[str, Floats]) -> Curve:
        """Write factors by month, day and hour out as steps over time."""
        month, weekday, hour = self._hours
        ones = np.ones(24)
        hourly = factors.get("HOURLY", ones)
        by_hour = np.where(weekday % 6 == 0, factors.get("WEEKEND", hourly)[hour], hourly[hour])
        values = factors.get("MONTHLY", ones)[month] * factors.get("DAILY", ones)[weekday] * by_hour
        return Curve(np.repeat(self.midnight_s + 3600.0 * np.arange(len(values) + 1), 2)[1:-1], np.repeat(values, 2))

    @cached_property
    def _hours(self) -> np.ndarray[tuple[int, ...], np.dtype[np.int64]]:
        """The month, the weekday (both from 0, Sunday first) and the hour, of every hour."""
        days = [self._options.start + timedelta(days=day) for day in range(self.days)]
        return np.array([(day.month - 1, day.isoweekday() % 7, hour) for day in days for hour in range(24)]).T


def _pattern_factors(lines: list[Line]) -> tuple[str, Floats]:
    kind = lines[0].choice(1, "the type", _PATTERN_LENGTHS)
    values = [
        line.real(i, "a factor") for line in lines for i in range(1 if is_number(line.word(1)) else 2, len(line.words))
    ]
    return kind, np.array([*values, *[1.0] * 24][:24])


def _ordered(first: Line, points: list[tuple[Line, float, float]], axis: str) -> Curve:
    if not points:
        first.fault("has no points; add some")
        return _NOTHING
    curve = Curve.through([x for _, x, _ in points], [y for _, _, y in points])
    if (falls := np.flatnonzero(np.diff(curve.x) < 0)).size:
        points[falls[0] + 1][0].fault(f"{axis} goes backwards here; put the points in order")
        return _NOTHING
    return curve
