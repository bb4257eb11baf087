"""The tables of a pandapower JSON file, as plain data.

pandapower's own loader imports the modules and builds the classes that a file names. This one builds nothing.
"""

import json
import math
from dataclasses import dataclass
from typing import Any

from etn_contracts import Fault, InputError, read_text

from etn_grid.readers.draft import Draft

_LONGEST_NAME = 24
"""Longer names are usually database keys, which are unreadable on a map or in an order."""


@dataclass(frozen=True)
class Row:
    """One element. Reading a cell that is unusable records a fault."""

    draft: Draft
    table: str
    index: str
    cells: dict[str, Any]

    @property
    def place(self) -> str:
        """Where it is in the file."""
        return f"{self.table} {self.index}"

    @property
    def name(self) -> str:
        """Its name, which may be empty."""
        return "" if self.cells.get("name") is None else str(self.cells["name"]).strip()

    def number(self, column: str, default: float | None = None) -> float:
        """A finite number. Without a default it is required."""
        value = self.cells.get(column)
        if isinstance(value, int | float) and abs(value) < 1e30:
            return float(value)
        if default is not None and (value is None or isinstance(value, float)):
            return default
        self.draft.fault(f"{self.place}, {column}", f"must be a number, got {json.dumps(value)[:40]}")
        return 1.0

    def positive(self, column: str, default: float | None = None) -> float:
        """A number above zero."""
        if (value := self.number(column, default)) > 1e-30:
            return value
        self.draft.fault(f"{self.place}, {column}", f"must be above 0, got {value:g}")
        return 1.0

    def flag(self, column: str, *, default: bool = True) -> bool:
        """True or false."""
        value = self.cells.get(column)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return default
        if value not in (True, False):
            self.draft.fault(f"{self.place}, {column}", f"must be true or false, got {json.dumps(value)[:40]}")
        return bool(value)

    def reference(self, column: str) -> str:
        """The index of an element in another table."""
        return _index(self.cells.get(column))

    def power(self, p_column: str = "p_mw", q_column: str = "q_mvar") -> complex:
        """Complex power, scaled."""
        return complex(self.number(p_column), self.number(q_column, 0.0)) * self.number("scaling", 1.0)


class Net:
    """A network's tables and settings."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        content = self._parse(read_text(draft.path))
        if isinstance(content, dict) and "_object" in content:
            content = self._parse(content["_object"])
        if not isinstance(content, dict) or "bus" not in content:
            raise InputError(Fault("is not a pandapower network; write it with pandapower.to_json", str(draft.path)))
        self._content: dict[str, Any] = content
        self.settings = Row(draft, "network", "settings", content)

    def tables(self) -> list[str]:
        """The names of the input tables."""
        frames = [name for name, v in self._content.items() if isinstance(v, dict) and v.get("_class") == "DataFrame"]
        return [name for name in frames if not name.startswith(("res_", "_"))]

    def rows(self, table: str) -> list[Row]:
        """Every element of a table, or none if there is no such table."""
        if (stored := self._content.get(table)) is None:
            return []
        try:
            frame = self._parse(stored["_object"])
            if "columns" not in frame:  # pandas' "columns" layout, in older files
                indices: dict[str, Any] = next(iter(frame.values()), {})
                cells = [(index, {column: frame[column][index] for column in frame}) for index in indices]
            else:
                pairs = zip(frame["index"], frame["data"], strict=True)
                cells = [(index, dict(zip(frame["columns"], row, strict=True))) for index, row in pairs]
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            message = "is not a table as pandapower 2 or later writes it; save the network again with to_json"
            raise InputError(Fault(message, str(self.draft.path), table)) from error
        rows = [Row(self.draft, table, _index(index), row) for index, row in cells]
        if len({row.index for row in rows}) < len(rows):
            self.draft.fault(table, "an index is used twice; give each row its own")
        return rows

    def ids(self, rows: list[Row]) -> dict[str, str]:
        """By index: the names if all are given, distinct and short, or else the indices."""
        names = {row.name for row in rows}
        if len(names) == len(rows) and all(0 < len(name) <= _LONGEST_NAME for name in names):
            return {row.index: row.name for row in rows}
        if any(names):
            self.draft.note("Names that are missing, repeated or long give way to indices in the tables", rows[0].table)
        return {row.index: row.index if row.table in ("bus", "line") else row.place for row in rows}

    def _parse(self, text: object) -> Any:
        if not isinstance(text, str):
            return text
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise InputError(Fault(f"is not valid JSON ({error.msg})", str(self.draft.path), place)) from error
        except (RecursionError, ValueError) as error:
            raise InputError(Fault("is not JSON as pandapower writes it", str(self.draft.path))) from error


def position(bus: Row) -> tuple[float, float] | None:
    """The point in a bus's `geo` cell, or in the `x` and `y` of an older file's `bus_geodata`."""
    try:
        geo = bus.cells.get("geo")
        geo = json.loads(geo) if isinstance(geo, str) else geo
        x, y = map(float, geo["coordinates"][:2] if geo else (bus.cells["x"], bus.cells["y"]))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return None
    return (x, y) if math.isfinite(x + y) else None


def _index(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
