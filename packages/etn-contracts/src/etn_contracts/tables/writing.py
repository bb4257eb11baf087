"""Writing a table that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from etn_contracts.files import write_text
from etn_contracts.tables.rows import FORMULA
from etn_contracts.tables.wkt import to_wkt


def write_table(
    path: str | Path, rows: Iterable[BaseModel | Mapping[str, Any]], *, columns: Iterable[str] | None = None
) -> None:
    """Write records or dicts as CSV, atomically. Give `columns` to choose them, or for a table that may be empty."""
    dicts = [dict(row) for row in rows]
    names = list(columns if columns is not None else dict.fromkeys(name for row in dicts for name in row))
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name)) for name in names] for row in dicts)
    text = buffer.getvalue()
    # Excel reads accents as UTF-8 only after a byte-order mark, which other programs are better off without.
    write_text(Path(path), text if text.isascii() else "\ufeff" + text)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, tuple | list):
        if value and isinstance(value[0], tuple | list):
            return to_wkt(value)
        value = " ".join(map(str, value))
    text = str(value).replace("\r\n", "\n").replace("\r", "\n").strip()
    return f"'{text}" if FORMULA.match(text) and not re.fullmatch(r"-\d+(\.\d+)?", text) else text
