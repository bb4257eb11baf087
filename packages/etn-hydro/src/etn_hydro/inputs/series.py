"""Tables of one quantity over time, with the units in the header."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError, Table, did_you_mean, read_rows
from numpy.typing import NDArray

from etn_hydro.inputs.dates import read_clock

_SECONDS = {"time_s": 1.0, "time_min": 60.0, "time_h": 3600.0}
_CLOCK = "time"
_MOST_FAULTS = 20


@dataclass(frozen=True)
class Series:
    """Rising times and values of at least zero, in the unit that `column` names."""

    times_s: NDArray[np.float64]
    values: NDArray[np.float64]
    column: str
    table: Table
    start: datetime | None = None
    """The date of the first row, if the table settles it."""

    def refuse(self, wrong: NDArray[np.bool_], message: str) -> None:
        """Raise for the rows marked."""
        if faults := _faults(self.table, self.column, wrong, message):
            raise InputError(*faults)


def read_series(path: Path, value_columns: Collection[str]) -> Series:
    """Read one column of times and one of `value_columns`. Dates count from the first row."""
    time_columns = [*_SECONDS, _CLOCK]
    table = read_rows(path, [*time_columns, *value_columns], text_columns=[_CLOCK])
    time_column, column = _columns(table, time_columns, value_columns)
    if not table.rows:
        raise InputError(Fault("has a header but no rows", table.file))
    if time_column == _CLOCK:
        (times_s, start), values = read_clock(table, _CLOCK), np.array(table.numbers(column)[0])
    else:
        times, values = map(np.array, table.numbers(time_column, column))
        times_s, start = times * _SECONDS[time_column], None
    if faults := [
        *_faults(table, time_column, times_s < 0, "must be at least 0"),
        *_faults(table, time_column, np.diff(times_s, prepend=-np.inf) <= 0, "must be later than in the row above"),
        *_faults(table, column, values < 0, "must be at least 0"),
    ]:
        raise InputError(*faults)
    return Series(times_s, values, column, table, start)


def _columns(table: Table, *choices: Collection[str]) -> list[str]:
    known = [name for names in choices for name in names]
    found = [[name for name in table.columns if name in names] for names in choices]
    faults = [
        Fault(f"needs exactly one of the columns {', '.join(names)}; the header must state the unit", table.file)
        for names, present in zip(choices, found, strict=True)
        if len(present) != 1
    ]
    faults += [
        Fault(f'the column "{name[:60]}" is unknown{did_you_mean(name, known)}', table.file)
        for name in table.columns
        if name not in known
    ]
    if faults:
        raise InputError(*faults[:_MOST_FAULTS])
    return [present[0] for present in found]


def _faults(table: Table, column: str, wrong: NDArray[np.bool_], message: str) -> list[Fault]:
    rows = [table.rows[index] for index in np.flatnonzero(wrong)[:_MOST_FAULTS]]
    return [table.fault(row, column, f"{message}, got {row[column]}") for row in rows]
