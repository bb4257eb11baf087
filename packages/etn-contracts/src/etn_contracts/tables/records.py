"""A table as one record for each row."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Generic, get_origin

from pydantic import BaseModel

from etn_contracts.errors import Fault, InputError, abridged, did_you_mean
from etn_contracts.spelling import means_missing, quoted, respelled
from etn_contracts.tables.rows import Row, Table, read_ragged_rows
from etn_contracts.tables.sheets import MAX_ROWS
from etn_contracts.tables.wkt import from_wkt
from etn_contracts.tables.workbook import DateCell
from etn_contracts.validation import R, alternatives, keywords, validate

# A spreadsheet saves true and false in the language of its menus.
_TRUE = ("true", "yes", "y", "t", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "ja", "oui")
_FALSE = ("false", "no", "n", "f", "0", "falsch", "faux", "falso", "onwaar", "nein", "non")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|somme|suma):?", re.IGNORECASE)
_UNIT_NAMES = "w kw mw var kvar mvar va kva mva wh kwh mwh v kv ohm pu mm cm m km ft mi mph kmh km/h m/h s min h"
_UNITS = frozenset(_UNIT_NAMES.split())
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")


@dataclass
class Records(Generic[R]):
    """A table's records, with stand-ins for the cells that could not be read."""

    table: Table
    rows: list[Row] = field(default_factory=list)
    records: list[R] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    damaged: set[tuple[int, str]] = field(default_factory=set)
    """The record's index and the field of each stand-in."""


def read_table(
    path: str | Path, model: type[R], *, max_rows: int = MAX_ROWS, nullable: Collection[str] = ()
) -> list[R]:
    """Read a CSV or xlsx table as records, reporting all its faults at once. An empty cell takes the default.

    In the `nullable` columns, so does one that says `nan`, `NULL` or the like.
    """
    read = read_records(Path(path), model, max_rows, nullable)
    if read.faults:
        raise InputError(*abridged(read.faults))
    return read.records


def read_records(path: Path, model: type[R], max_rows: int, nullable: Collection[str] = ()) -> Records[R]:
    """Read as much of a table as can be read."""
    fields = model.model_fields
    texts = frozenset(name for name, info in fields.items() if not {int, float} & set(alternatives(info.annotation)))
    table, ragged = read_ragged_rows(path, list(fields), texts, max_rows)
    if not fields.keys() & set(table.columns):
        found = quoted(", ".join(table.columns))
        raise InputError(Fault(f"has no row that names its columns ({', '.join(fields)}); found {found}", table.file))
    column_faults, lost = _column_faults(table, model)
    read: Records[R] = Records(table, faults=column_faults + ragged)
    readers = {name: _cell_reader(table, name, fields[name].annotation) for name in table.columns if name in fields}
    shifted = {fault.place for fault in ragged}
    for index, row in enumerate(table.rows):
        if index in (0, len(table.rows) - 1) and (summary := _summary_row(row, first=index == 0)):
            read.faults.append(table.fault(row, "", summary))
            continue
        nulls = [name for name in nullable if name in readers and means_missing(row[name])]
        record, problems = _record(
            Row(row.number, {**row.cells, **dict.fromkeys(nulls, "")}) if nulls else row, readers, model
        )
        unreliable = set(fields) if shifted and f"row {row.number}" in shifted else lost
        read.damaged.update((len(read.records), name) for name in (*problems, *unreliable))
        read.rows.append(row)
        read.records.append(record)
        read.faults += [table.fault(row, name, text) for name, text in problems.items() if name not in unreliable]
    return read


def _column_faults(table: Table, model: type[BaseModel]) -> tuple[list[Fault], set[str]]:
    """The faults of the header, and the fields that cannot be read because of them."""
    absent = [name for name in model.model_fields if name not in table.columns]
    faults = []
    lost: set[str] = set()
    for column in table.columns:
        if column not in model.model_fields:
            hint = _other_unit(column, absent) or did_you_mean(column, absent)
            lost.update(name for name in absent if f'"{name}"' in hint)
            remedy = hint or f'; the columns are {", ".join(model.model_fields)}. Put "#" before a name to skip it'
            faults.append(Fault(f"unknown column {quoted(column)}{remedy}", table.file))
    for name in absent:
        if model.model_fields[name].is_required() and name not in lost:
            lost.add(name)
            faults.append(Fault(f'the column "{name}" is missing', table.file))
    return faults, lost


def _other_unit(column: str, absent: list[str]) -> str:
    """Suggest `p_mw` for `p_kw`, where renaming alone would be a thousand times wrong."""
    quantity, _, unit = re.sub(r"[\W_]+", "_", column.casefold()).strip("_").rpartition("_")
    for name in absent:
        if unit in _UNITS and name.rpartition("_")[0] == quantity:
            return f' (did you mean "{name}"? Then convert the values to that unit too)'
    return ""


def _summary_row(row: Row, first: bool) -> str | None:
    """Recognise the rows that people add for the eye."""
    cells = [cell for cell in row.cells.values() if cell]
    if first and all(re.fullmatch(r"[(\[].*[)\]]|-", cell) or cell.casefold() in _UNITS for cell in cells):
        return "looks like a row of units; delete it, since the unit is in each column's name" if cells[1:] else None
    if not first and _TOTAL.fullmatch(cells[0]):
        return "looks like a row of totals; delete it"
    return None


def _record(row: Row, readers: dict[str, Callable[[Row], Any]], model: type[R]) -> tuple[R, dict[str, str]]:
    values, problems = {}, {}
    for name, reader in readers.items():
        if row[name]:
            try:
                values[name] = reader(row)
            except InputError as error:
                problems[name] = error.faults[0].message
            except ValueError as error:
                problems[name] = str(error)
    parsed = validate(values, model)
    for at, message in parsed.problems:
        name = str(at[0]) if at else ""
        problems.setdefault(name, message if name in values or not name else "is empty, and has no default")
    return parsed.record, problems


def _cell_reader(table: Table, column: str, annotation: Any) -> Callable[[Row], Any]:
    kinds = alternatives(annotation)
    if set(kinds) <= {int, float}:
        return partial(table.number, column=column)
    if kinds == (bool,):
        return lambda row: _boolean(row[column])
    if get_origin(kinds[0]) is tuple:
        return lambda row: from_wkt(row[column])
    if words := keywords(annotation):
        return lambda row: respelled(row[column], words)
    return lambda row: _text(row[column]) if str in kinds else str(row[column])


def _boolean(cell: str) -> bool:
    word = re.sub(r"[.,]0*$", "", unicodedata.normalize("NFKC", cell).casefold())
    if word not in _TRUE + _FALSE:
        raise ValueError(f"must be true or false, got {quoted(cell)}")
    return word in _TRUE


def _text(cell: str) -> str:
    if isinstance(cell, DateCell):
        raise ValueError(f"the spreadsheet turned this into the date {cell[:10]}; format the column as text and retype")
    if _SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError(f"holds the error {cell}; mend the formula in the spreadsheet")
    return str(cell)
