"""Curves, time series and patterns, in the file's own units, with times in seconds from the start."""

from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.swmm.lines import InpFile, Line, is_number, split_words
from etn_hydro.sewer.swmm.options import Options, is_date, read_clock_s, read_date
from etn_hydro.sewer.swmm.text import read_any_text

_PATTERN_LENGTHS = {"MONTHLY": 12, "DAILY": 7, "HOURLY": 24, "WEEKEND": 24}
_NOTHING = Curve.through([0, 1], [0, 0])
_LEAST_DAYS, _MOST_DAYS = 32, 4000
"""How long whatever repeats is written out: a storm on the surface may outlast the file's own run."""


class Tables:
    """A table is read when it is first used, so one that only concerns pollutants cannot stop a run."""

    def __init__(self, file: InpFile, options: Options) -> None:
        self._file, self._options = file, options
        self._curves = file.grouped("CURVES")
        self._series = file.grouped("TIMESERIES")
        self._patterns = file.grouped("PATTERNS")
        self._read_curves: dict[str, Curve] = {}
        self._read_series: dict[str, Curve] = {}
        self._read_patterns: dict[tuple[str, ...], Curve] = {}
        self.days = int(min(max(options.duration_s / 86400 + 2, _LEAST_DAYS), _MOST_DAYS + 2))
        self.midnight_s = -(options.start - options.start.replace(hour=0, minute=0, second=0)).total_seconds()

    def curve(self, user: Line, index: int, *kinds: str) -> tuple[str, Curve]:
        """Return the kind and the points of the curve that a line names. Without `kinds`, any kind will do."""
        lines = user.refer(index, "curve", self._curves)
        if not lines:
            return kinds[0] if kinds else "", _NOTHING
        kind = (lines[0].choice(1, f"the type of a curve for {user.id}", kinds) or kinds[0]) if kinds else ""
        if lines[0].key not in self._read_curves:
            points = [
                (line, line.real(i, "x"), line.real(i + 1, "y"))
                for line in lines
                for i in range(2 if line is lines[0] or line.word(1) == lines[0].word(1) else 1, len(line.words), 2)
            ]
            self._read_curves[lines[0].key] = _ordered(lines[0], points, "x")
        return kind, self._read_curves[lines[0].key]

    def sizes(self, user: Line, index: int, *kinds: str) -> tuple[str, Curve]:
        """A curve of flows, areas or widths, which cannot be less than nothing."""
        kind, curve = self.curve(user, index, *kinds)
        if curve.y.min() < 0:
            self._file.note("Negative flows, areas and widths in curves count as 0", user.words[index])
        return kind, Curve(curve.x, curve.y.clip(min=0))

    def series(self, user: Line, index: int) -> Curve:
        lines = user.refer(index, "time series", self._series)
        if not lines:
            return _NOTHING
        if lines[0].key not in self._read_series:
            in_file = lines[0].word(1) == "FILE"
            self._read_series[lines[0].key] = self._series_file(lines[0]) if in_file else self._parse_series(lines)
        return self._read_series[lines[0].key]

    def _series_file(self, line: Line) -> Curve:
        if not (path := line.path(2)):
            what = "Time series whose file is missing count as zero; put it beside the .inp file"
            self._file.warn(what, f"{line.id} ({' '.join(line.words[2:3])})")
            return _NOTHING
        other = InpFile(str(path), "")
        other.faults = self._file.faults
        rows = enumerate(map(split_words, read_any_text(path)[0].split("\n")), start=1)
        # As in SWMM, anything after a date, a time and a value is a remark.
        lines = [Line(other, line.section, number, [line.id, *words[:3]]) for number, words in rows if words]
        return self._parse_series(lines or [Line(other, line.section, 1, [line.id])])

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

    def monthly(self, user: Line, index: int) -> Floats:
        """The twelve factors of a monthly pattern. Any other kind has no effect, as in SWMM."""
        kind, factors = (
            _pattern_factors(lines) if (lines := user.refer(index, "pattern", self._patterns)) else ("", None)
        )
        return factors[:12] if factors is not None and kind == "MONTHLY" else np.ones(12)

    def by_day(self, values: Floats) -> Curve:
        """Write a value for each of `dates` out as steps over time."""
        changes = np.flatnonzero(np.diff(values, prepend=np.nan))
        return Curve.steps(self.midnight_s + 86400.0 * np.append(changes, self.days), values[changes])

    @cached_property
    def dates(self) -> list[datetime]:
        return [self._options.start + timedelta(days=day) for day in range(self.days)]

    @cached_property
    def month(self) -> Curve:
        """From 0, over time."""
        return self.by_day(np.array([date.month - 1.0 for date in self.dates]))

    def calendar(self, factors: dict[str, Floats]) -> Curve:
        """Write factors by month, day and hour out as steps over time."""
        month, weekday, hour = self._hours
        ones = np.ones(24)
        hourly = factors.get("HOURLY", ones)
        by_hour = np.where(weekday % 6 == 0, factors.get("WEEKEND", hourly)[hour], hourly[hour])
        values = factors.get("MONTHLY", ones)[month] * factors.get("DAILY", ones)[weekday] * by_hour
        return Curve.steps(self.midnight_s + 3600.0 * np.arange(len(values) + 1), values)

    @cached_property
    def _hours(self) -> np.ndarray[tuple[int, ...], np.dtype[np.int64]]:
        """The month, the weekday (both from 0, Sunday first) and the hour, of every hour."""
        days = np.repeat([(date.month - 1, date.isoweekday() % 7) for date in self.dates], 24, axis=0)
        return np.vstack((days.T, np.tile(np.arange(24), self.days)))


def _pattern_factors(lines: list[Line]) -> tuple[str, Floats]:
    kind = lines[0].choice(1, "the type", _PATTERN_LENGTHS)
    fields = [(line, i) for line in lines for i in range(1 if is_number(line.word(1)) else 2, len(line.words))]
    values = [line.real(i, "a factor") for line, i in fields[:24]]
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
