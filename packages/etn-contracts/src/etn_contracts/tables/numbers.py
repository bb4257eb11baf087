"""Numbers as they are typed around the world."""

import math
import re
import unicodedata
from collections.abc import Iterable

from etn_contracts.spelling import quoted
from etn_contracts.tables.workbook import NumberCell

# 1.234 and 1,234 are each either a little over one or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that a file's unambiguous numbers use, or nothing if it cannot be told."""
    marks = {_evident_mark(_tidied(cell)) for cell in cells if not isinstance(cell, NumberCell)} - {""}
    return marks.pop() if len(marks) == 1 else ""


def to_number(cell: str, mark: str, separator: str) -> float:
    """Read a finite number, or raise a ValueError that says what is wrong."""
    text = _tidied(cell)
    ambiguous = None if isinstance(cell, NumberCell) else _AMBIGUOUS.fullmatch(text)
    if ambiguous:
        text = _resolved(text, ambiguous[1], mark, separator)
    elif not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if not grouped:
            raise ValueError(
                f"must be a number, got {quoted(cell)}{_hint(text)}" if text else "is empty; give a number"
            )
        text = text.replace(grouped[1], "")
    number = float(text.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, got {quoted(cell)}")
    return number


def _tidied(cell: str) -> str:
    if cell.isascii():
        return cell
    # Superscripts are kept from folding, or 10³ would read as 103.
    narrow = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell)
    return narrow.replace("\u2212", "-").replace("\u2013", "-")


def _evident_mark(text: str) -> str:
    if _AMBIGUOUS.fullmatch(text):
        return ""
    if _PLAIN.fullmatch(text):
        return "," if "," in text else "." if "." in text else ""
    grouped = _GROUPED.fullmatch(text)
    return (grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")) if grouped else ""


def _resolved(text: str, used: str, mark: str, separator: str) -> str:
    # With no other evidence, a mark is decimal where it is the custom: commas with semicolons, else points.
    if used == (mark or ("," if separator == ";" else ".")):
        return text
    if mark:
        return text.replace(used, "")
    whole = text.replace(used, "")
    raise ValueError(
        f'"{text}" is ambiguous, since the other numbers do not show whether "{used}" marks decimals or thousands; '
        f"write {text}0 or {whole}"
    )


def _hint(text: str) -> str:
    if text.startswith("#"):
        return "; mend the formula in the spreadsheet"
    if re.fullmatch(r"[+-]?[\d.,]+ ?[A-Za-zΩ%][\w/]*", text):
        return "; write the number alone, in the unit that the column's name gives"
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return "; the spreadsheet turned it into a date, so format the column as numbers and type it again"
    return ""
