"""A table as named columns and numbered rows of text."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from etn_contracts.errors import Fault, InputError, abridged
from etn_contracts.spelling import folded, quoted, respelled
from etn_contracts.tables.numbers import decimal_mark, to_number
from etn_contracts.tables.sheets import MAX_ROWS, Sheet, read_sheet

# An apostrophe before these keeps a spreadsheet from running the cell as a formula.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")


@dataclass(frozen=True)
class Row:
    """One row that is not empty. `row[column]` is the cell's text, without spaces around it."""

    number: int
    """As a spreadsheet shows it."""
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells[column]


@dataclass(frozen=True)
class Table:
    """What `read_rows` found. Known columns are spelled as the caller spells them, and others as they were typed."""

    file: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    _separator: str = ","
    _text_columns: frozenset[str] = frozenset()

    def number(self, row: Row, column: str) -> float:
        """Read a cell as a finite number under the file's decimal convention, or raise an InputError."""
        try:
            return to_number(row[column], self._decimal_mark, self._separator)
        except ValueError as error:
            raise InputError(self.fault(row, column, str(error))) from None

    def numbers(self, *columns: str) -> list[tuple[float, ...]]:
        """Read whole columns as numbers, one tuple for each column, reporting all faults at once."""
        faults: list[Fault] = []
        values: dict[str, list[float]] = {column: [] for column in columns}
        for row in self.rows:
            for column, numbers in values.items():
                try:
                    numbers.append(self.number(row, column))
                except InputError as error:
                    faults += error.faults
        if faults:
            raise InputError(*abridged(faults))
        return [tuple(values[column]) for column in columns]

    def fault(self, row: Row, column: str, message: str) -> Fault:
        """A fault in one cell."""
        return Fault(message, self.file, f"row {row.number}, {column}" if column else f"row {row.number}")

    @cached_property
    def _decimal_mark(self) -> str:
        columns = [column for column in self.columns if column not in self._text_columns]
        return decimal_mark({row[column] for row in self.rows for column in columns})


def read_rows(
    path: str | Path, known_columns: Iterable[str], *, text_columns: Iterable[str] = (), max_rows: int = MAX_ROWS
) -> Table:
    """Read a CSV or xlsx table whose columns may vary.

    The header is the row with most of `known_columns`. Columns of remarks are left out. Cells in `text_columns` give
    no evidence of the decimal mark.
    """
    table, faults = read_ragged_rows(Path(path), list(known_columns), frozenset(text_columns), max_rows)
    if faults:
        raise InputError(*abridged(faults))
    return table


def read_ragged_rows(
    path: Path, known: list[str], text_columns: frozenset[str], max_rows: int
) -> tuple[Table, list[Fault]]:
    """Read a table, with a fault for each row that spills out of its columns."""
    file = str(path)
    sheet = read_sheet(path, known, max_rows)
    header = sheet.rows[sheet.header]
    positions = _positions(sheet, known, file)
    rows, faults = [], []
    for number, cells in enumerate(sheet.rows[sheet.header + 1 :], sheet.header + 2):
        stray = next((cell for i, cell in enumerate(cells) if cell and (i >= len(header) or not header[i])), None)
        if stray is not None:
            faults.append(Fault(_stray_message(stray, sheet.separator), file, f"row {number}"))
        named = {name: _unescaped(cells[i]) if i < len(cells) else "" for name, i in positions.items()}
        if any(named.values()):
            rows.append(Row(number, named))
    return Table(file, tuple(positions), tuple(rows), sheet.separator, text_columns), faults


def _positions(sheet: Sheet, known: list[str], file: str) -> dict[str, int]:
    positions: dict[str, int] = {}
    for i, typed in enumerate(sheet.rows[sheet.header]):
        name = respelled(_unescaped(typed), known)
        if name in positions:
            raise InputError(Fault(f"there are two columns {quoted(name)}; keep one", file, f"row {sheet.header + 1}"))
        if name in known or (name and not name.startswith("#") and folded(name) not in _REMARKS):
            positions[name] = i
    return positions


def _stray_message(cell: str, separator: str) -> str:
    cause = ", and put quotes around a cell that holds a comma, such as a decimal comma" if separator == "," else ""
    return f"{quoted(cell)} is in a column without a name; name or delete that column{cause}"


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
