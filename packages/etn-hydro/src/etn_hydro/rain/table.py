"""Rain from a table, the same on every cell."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError, Rainfall

from etn_hydro.inputs.series import Series, read_series
from etn_hydro.rain.intensity import MAX_INTENSITY_MM_H, Rain
from etn_hydro.rain.kinds import restarts
from etn_hydro.rain.maps import Floats
from etn_hydro.rain.wording import clock, option

_MM = {"intensity_mm_h": 1.0, "intensity_in_h": 25.4, "depth_mm": 1.0, "depth_in": 25.4}
_ROUNDING_MM = 0.1


def read_rain_table(path: Path, choice: Rainfall) -> Rain:
    """The header says whether it holds rates or depths; `choice.kind` can say that the depths are totals."""
    series = read_series(path, _MM)
    _check_choice(path, choice, series.column)
    times_s, values, notes = series.times_s, series.values * _MM[series.column], []
    if series.column.startswith("intensity"):
        if values[-1] > 0:
            notes.append(f"The last intensity in {path.name} holds to the end; a last row with 0 would stop the rain.")
    elif len(times_s) == 1:
        raise InputError(Fault("one row does not say how long its rain takes; add a row with 0 at the end", str(path)))
    elif choice.kind == "totals":
        values = np.append(_rises_mm(values) * 3600 / np.diff(times_s), 0)
        notes.append(f"The depths in {path.name} are running totals, and count from its first row.")
    else:
        times_s = np.append(times_s, 2 * times_s[-1] - times_s[-2])
        values = np.append(values * 3600 / np.diff(times_s), 0)
        notes.append(f"Each depth in {path.name} falls from its row's time until the next row's.")
    series.refuse(values > MAX_INTENSITY_MM_H, f"is over {MAX_INTENSITY_MM_H:g} mm/h; check the units")
    start_s = _start_s(series, choice.start, times_s[-1], path)
    first = max(int(np.searchsorted(times_s, start_s, side="right")) - 1, 0)
    return Rain(
        (times_s[first:] - start_s).clip(0),
        values[first:],
        notes=tuple(notes),
        warnings=() if choice.kind else _seem_to_run(series, path),
        start=series.start and series.start + timedelta(seconds=start_s),
    )


def _check_choice(path: Path, choice: Rainfall, column: str) -> None:
    keys = [key for key in ("variable", "member", "unit") if getattr(choice, key) is not None]
    faults = [Fault(f"is a table, whose header says what it holds; leave {option(key)} out", str(path)) for key in keys]
    if choice.kind and (choice.kind == "rates") != column.startswith("intensity"):
        faults.append(Fault(f"cannot hold {choice.kind}; rename it, or change {option('kind')}", str(path), column))
    if faults:
        raise InputError(*faults)


def _rises_mm(totals_mm: Floats) -> Floats:
    runs = np.split(totals_mm, restarts(totals_mm[:, None], _ROUNDING_MM))
    return np.concatenate([np.diff(np.maximum.accumulate(run), prepend=0) for run in runs])[1:]


def _seem_to_run(series: Series, path: Path) -> tuple[str, ...]:
    rises = np.diff(series.values)
    if series.column.startswith("intensity") or len(rises) < 3 or rises.min() < 0 or rises.max() == 0:
        return ()
    return (f"The depths in {path.name} never fall. If they are running totals, set {option('kind')} to totals.",)


def _start_s(series: Series, start: datetime | None, last_s: float, path: Path) -> float:
    """A start without a time zone is on the table's own clock."""
    if start is None:
        return 0.0
    if series.start is None:
        message = f"{option('start')} needs a column time with dates like 2025-07-14 18:30"
    elif start.tzinfo and not series.start.tzinfo:
        message = f"its times have no zone, so give {option('start')} without one"
    elif (
        0
        <= (start_s := (start.replace(tzinfo=start.tzinfo or series.start.tzinfo) - series.start).total_seconds())
        < last_s
    ):
        return start_s
    else:
        last = clock(series.start + timedelta(seconds=last_s))
        message = f"runs from {clock(series.start)} to {last}; set {option('start')} within that"
    raise InputError(Fault(message, str(path)))
