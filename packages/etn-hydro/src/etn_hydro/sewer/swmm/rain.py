"""Rain gauges, from a time series or from a rain file."""

from pathlib import Path

import numpy as np
from etn_contracts import Fault

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.land import Gauge
from etn_hydro.sewer.swmm.climate import Climate
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import INCH_M, Options, read_clock_s, read_date
from etn_hydro.sewer.swmm.rain_files import day_s, read_rain_record
from etn_hydro.sewer.swmm.tables import Tables
from etn_hydro.sewer.swmm.text import read_any_text

NO_RAIN = Curve.through([0], [0])


class Gauges:
    """A gauge is read when it is first used, so that an idle one can neither stop a run nor raise a warning."""

    def __init__(self, file: InpFile, options: Options, tables: Tables, climate: Climate) -> None:
        self._file, self._options, self._tables, self._climate = file, options, tables, climate
        self._lines = file.by_id("RAINGAGES")
        self._index: dict[str, int] = {}
        self._texts: dict[Path, str] = {}
        self.used: list[Gauge] = []

    def index(self, user: Line, field: int) -> int:
        """The place in `used` of the gauge that a line names."""
        line = user.refer(field, "rain gage", self._lines)
        if user.word(field) not in self._index:
            self._index[user.word(field)] = len(self.used)
            self.used.append(
                self._read(line) if line and "RAINFALL" not in self._options.ignored else Gauge("", NO_RAIN)
            )
        return self._index[user.word(field)]

    def _read(self, line: Line) -> Gauge:
        if line.choice(4, "the source", ("TIMESERIES", "FILE")) == "FILE":
            return self._from_file(line)
        series = self._tables.series(line, 5)
        return self._gauge(line, series.x, _depths(line, series.y) * self._options.rain, _interval_s(line))

    def _from_file(self, line: Line) -> Gauge:
        unit_m = INCH_M if line.choice(7, "the unit", ("IN", "MM")) == "IN" else 1e-3
        if not (path := line.path(5)):
            return _dry(line, f'there is no file "{" ".join(line.words[5:6])}"; put it beside the .inp file')
        if path not in self._texts:
            self._texts[path] = read_any_text(path)[0]
        try:
            record = read_rain_record(self._texts[path], " ".join(line.words[6:7]))
        except (ValueError, OverflowError) as error:
            self._file.faults.append(Fault(f"cannot be read as rain: {error}", str(path)))
            return Gauge(line.id, NO_RAIN)
        start = self._options.start
        origin_s = day_s(start.year, start.month, start.day) - self._tables.midnight_s
        starts_s, values = np.array(record.starts_s) - origin_s, np.array(record.values)
        if (np.diff(starts_s) < 0).any():
            self._file.faults.append(Fault("its readings go back in time; put them in order", str(path)))
        if not len(starts_s) and not record.interval_s:
            return _dry(line, f'{path.name} has no station "{line.words[6]}"')
        if gaps := sum(0 <= gap_s - origin_s < self._options.duration_s for gap_s in record.gaps_s):
            self._file.warn("Readings that a rain file marks as missing count as dry", f"{gaps} in {path.name}")
        depths_m = values if record.interval_s else _depths(line, values) * unit_m
        if line.word(8) not in ("", "*"):
            depths_m = depths_m * (starts_s >= (read_date(line, 8) - start).total_seconds())
        return self._gauge(line, starts_s, depths_m, record.interval_s or _interval_s(line))

    def _gauge(self, line: Line, starts_s: Floats, depths_m: Floats, interval_s: float) -> Gauge:
        """Each reading lasts one interval, or until the next."""
        ends_s = np.minimum(starts_s + interval_s, np.append(starts_s[1:], np.inf))
        wet = (depths_m > 0) & (ends_s > 0) & (starts_s < self._tables.days * 86400)
        if depths_m.any() and not (starts_s[wet] < self._options.duration_s).any():
            return _dry(line, "all of its rain falls outside the run; check START_DATE and END_DATE")
        if not wet.any():
            return Gauge(line.id, NO_RAIN)
        starts_s, ends_s = starts_s[wet], ends_s[wet]
        factors = self._climate.rain_factors[self._tables.month.at(starts_s + 1).astype(int)].clip(min=0)
        fallen_m = np.append(0, np.cumsum(depths_m[wet] * factors * (ends_s - starts_s) / interval_s))
        return Gauge(line.id, Curve(np.column_stack((starts_s, ends_s)).ravel(), np.repeat(fallen_m, 2)[1:-1]))


def _dry(line: Line, why: str) -> Gauge:
    return Gauge(line.id, NO_RAIN, f'The rain gage "{line.id}" gives no rain: {why}.')


def _interval_s(line: Line) -> float:
    return max(round(read_clock_s(line, 2)), 1)


def _depths(line: Line, values: Floats) -> Floats:
    """The depth in each interval. A running total that falls has started again."""
    form = line.choice(1, "the format", ("INTENSITY", "VOLUME", "CUMULATIVE"))
    depths = np.maximum(values, 0) * (_interval_s(line) / 3600 if form == "INTENSITY" else 1)
    if form != "CUMULATIVE":
        return depths
    gain = np.diff(depths, prepend=0)
    return np.where(gain < 0, depths, gain)
