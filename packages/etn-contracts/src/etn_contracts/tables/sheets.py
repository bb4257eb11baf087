"""The cells of a CSV file or a workbook, and the row among them that is the header."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from etn_contracts.errors import Fault, InputError
from etn_contracts.spelling import folded
from etn_contracts.tables.workbook import read_workbook
from etn_contracts.text import decode, read_bytes

MAX_TABLE_MB = 100
MAX_ROWS = 500_000

_HEADER_WITHIN_ROWS = 50
_SEPARATORS = ",;\t|"
_END = "\x03"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """Rows of text, in which row `header` (counted from 0) names the columns."""

    rows: list[list[str]]
    header: int
    separator: str = ""


def read_sheet(path: Path, known: Collection[str], max_rows: int) -> Sheet:
    """Read the table in a file. The content, not the suffix, tells a workbook from text."""
    file = str(path)
    data = read_bytes(path, MAX_TABLE_MB)
    keys = {folded(name) for name in known}
    if data.startswith(_OLD_EXCEL):
        raise InputError(Fault("is an old or password-protected Excel file; save it as xlsx or CSV", file))
    allowed = max_rows + _HEADER_WITHIN_ROWS
    if data.startswith(b"PK\x03\x04"):
        sheet = _best_sheet(read_workbook(data, file, allowed), keys, file)
    else:
        sheet = _csv_sheet(decode(data, file), keys, file, allowed)
    filled = sum(map(any, sheet.rows[sheet.header :]))
    if not filled:
        raise InputError(Fault("is empty; a table needs at least a row of column names", file))
    if filled - 1 > max_rows:
        raise InputError(Fault(_too_long(max_rows), file))
    return sheet


def _header(rows: Sequence[list[str]], keys: set[str]) -> tuple[tuple[int, int], int]:
    """The likeliest header's fit (known names, then few strangers or else many names) and its index."""
    best, index = (0, 0), 0
    for i, row in enumerate(rows[:_HEADER_WITHIN_ROWS]):
        names = [folded(cell[:200]) for cell in row if cell]
        known = len(keys.intersection(names))
        fit = (known, known - len(names) if known > 1 else len(names))
        if fit > best:
            best, index = fit, i
    return best, index


def _best_sheet(sheets: dict[str, list[list[str]]], keys: set[str], file: str) -> Sheet:
    found = {name: _header(rows, keys) for name, rows in sheets.items()}
    if not found:
        return Sheet([], 0)
    best = max(fit for fit, _ in found.values())
    names = [name for name, (fit, _) in found.items() if fit == best]
    if len(names) > 1 and best[0]:
        message = f'the sheets "{names[0]}" and "{names[1]}" could both be this table; keep one of them in the file'
        raise InputError(Fault(message, file))
    return Sheet(sheets[names[0]], found[names[0]][1])


def _csv_sheet(text: str, keys: set[str], file: str, allowed_rows: int) -> Sheet:
    # A road's geometry can be longer than the csv module allows by default.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_TABLE_MB * 10**6))
    text = re.sub(r"\A\s*```\w*$|^```\s*\Z", "", text, flags=re.MULTILINE)
    declared = re.match(r'"?sep=(.)"?[ ]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    fits = {
        separator: _header(list(islice(_split(text[:200_000], separator), _HEADER_WITHIN_ROWS)), keys)
        for separator in (declared[1] if declared and declared[1] in _SEPARATORS else _SEPARATORS)
    }
    separator = max(fits, key=lambda separator: fits[separator][0])
    rows, filled = [], 0
    for row in _split(f"{text}\n{_END}", separator):
        rows.append(row)
        filled += any(row)
        if filled > allowed_rows + 1 or len(rows) > 4 * MAX_ROWS:
            raise InputError(Fault(_too_long(allowed_rows - _HEADER_WITHIN_ROWS), file))
    if rows.pop() != [_END]:
        raise InputError(Fault('a quote (") is opened and never closed', file, f"row {len(rows) + 1}"))
    return Sheet(rows, fits[separator][1], separator)


def _too_long(max_rows: int) -> str:
    return f"has more than the limit of {max_rows:,} rows; cut it to the area studied"


def _split(text: str, separator: str) -> Iterator[list[str]]:
    for row in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True):
        yield [cell.strip() for cell in row]
