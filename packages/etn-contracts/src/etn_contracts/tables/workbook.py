"""The cells of an xlsx workbook, as text."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from typing import Any

from etn_contracts.errors import Fault, InputError

MAX_UNPACKED_MB = 200
_MAX_COLUMNS = 1000
_LAST_EXCEL_ROW = 2**20


class NumberCell(str):
    """A cell stored as a number, so that its point is certainly a decimal point."""


class DateCell(str):
    """A cell stored as a date or time, in ISO 8601."""


def read_workbook(data: bytes, file: str, max_rows: int) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet. A sheet is cut short once it has more than `max_rows` filled rows."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_MB * 1e6:
                raise InputError(Fault(f"unpacks to more than the limit of {MAX_UNPACKED_MB} MB", file))
            # openpyxl warns of styles and extensions that it drops, none of which is a value.
            warnings.simplefilter("ignore")
            return _sheets(data, file, max_rows)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook surfaces as almost any exception.
        raise InputError(Fault("is not a readable xlsx workbook; save it again as xlsx or CSV", file)) from error


def _sheets(data: bytes, file: str, max_rows: int) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    values, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False))
    return {
        sheet.title: _rows(sheet, formulas[sheet.title], file, max_rows)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }


def _rows(values: Any, formulas: Any, file: str, max_rows: int) -> list[list[str]]:
    # Some programs write a wrong extent, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[list[str]] = []
    filled = 0
    for cells, sources in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(cells, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                message = "holds a formula that was never calculated; open the file in a spreadsheet and save it"
                raise InputError(Fault(message, file, f"sheet {values.title}, cell {source.coordinate}"))
        rows.append([_text(cell) for cell in cells[:_MAX_COLUMNS]])
        filled += any(rows[-1])
        if filled > max_rows + 1 or len(rows) > _LAST_EXCEL_ROW:
            break
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.date | datetime.time):
        return DateCell(value.isoformat())
    if isinstance(value, int | float):
        if not float(value).is_integer():
            return NumberCell(value)
        # The number 7 in the format 000 is how a spreadsheet shows the id 007.
        digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
        return NumberCell(str(int(value)).zfill(digits))
    return unicodedata.normalize("NFC", str(value)).strip()
