"""The tables of a pandapower JSON file, as plain data.

pandapower's own loader imports the modules and builds the classes that a file names. This one builds nothing.
"""

import json
import math
from collections.abc import Iterator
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

    def has(self, column: str) -> bool:
        """Whether the cell holds anything."""
        value = self.cells.get(column)
        return value not in (None, "") and not (isinstance(value, float) and math.isnan(value))

    def text(self, column: str) -> str:
        """Empty if the cell is."""
        return str(self.cells[column]).strip() if self.has(column) else ""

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
        if not self.has(column):
            return default
        if (value := self.cells[column]) not in (True, False):
            self.draft.fault(f"{self.place}, {column}", f"must be true or false, got {json.dumps(value)[:40]}")
        return bool(value)

    def reference(self, column: str) -> str:
        """The index of an element in another table."""
        return index_of(self.cells.get(column))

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
        self._rows: dict[str, list[Row]] = {}
        self._ids: dict[str, dict[str, str]] = {}
        self.settings = Row(draft, "network", "settings", {"f_hz": _plain(content.get("f_hz"))})
        options = _plain(content.get("user_pf_options"))
        self.options = Row(draft, "network", "user_pf_options", options if isinstance(options, dict) else {})
        """Those that the file stores for its power flow."""
        self.has_angles = self.options.cells.get("calculate_voltage_angles") is not False
        if any("p_kw" in row.cells and "p_mw" not in row.cells for row in self.rows("load")[:1]):
            message = "is from pandapower 1; load it in a later version and save it again with to_json"
            raise InputError(Fault(message, str(draft.path)))

    def tables(self) -> list[str]:
        """The names of the input tables."""
        frames = [name for name, v in self._content.items() if isinstance(v, dict) and v.get("_class") == "DataFrame"]
        return [name for name in frames if not name.startswith(("res_", "_"))]

    def rows(self, table: str) -> list[Row]:
        """Every element of a table, or none if there is no such table."""
        if table not in self._rows:
            self._rows[table] = self._read(table)
        return self._rows[table]

    def _read(self, table: str) -> list[Row]:
        if (stored := self._content.get(table)) is None:
            return []
        try:
            frame = self._parse(stored["_object"])
            if "features" in frame:  # a GeoDataFrame
                cells = [(one["id"], {**one["properties"], "geo": one["geometry"]}) for one in frame["features"]]
            elif "columns" not in frame:  # pandas' "columns" layout, in older files
                indices: dict[str, Any] = next(iter(frame.values()), {})
                cells = [(index, {column: frame[column][index] for column in frame}) for index in indices]
            else:
                pairs = zip(frame["index"], frame["data"], strict=True)
                cells = [(index, dict(zip(frame["columns"], row, strict=True))) for index, row in pairs]
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            message = "is not a table as pandapower 2 or later writes it; save the network again with to_json"
            raise InputError(Fault(message, str(self.draft.path), table)) from error
        rows = [Row(self.draft, table, index_of(index), row) for index, row in cells]
        if len({row.index for row in rows}) < len(rows):
            self.draft.fault(table, "an index is used twice; give each row its own")
        return rows

    def in_service(self, table: str) -> Iterator[tuple[Row, str]]:
        """The working elements of a table, each with its bus."""
        for row in self.rows(table):
            bus = self.bus(row, "bus")
            if not row.flag("in_service"):
                self.draft.note("Left out, being out of service", row.place)
            elif bus:
                yield row, bus

    def bus(self, row: Row, column: str) -> str | None:
        """The id of the bus that a cell names, if that is in service."""
        bus = self.ids("bus").get(row.reference(column))
        if bus is None:
            self.draft.fault(f"{row.place}, {column}", f"there is no bus {row.reference(column)}")
        return bus if bus in self.draft.buses else None

    def at_step(self, row: Row, table: str, column: str) -> Row | None:
        """The row of a characteristic table for the step that an element stands at."""
        wanted = row.reference("id_characteristic_table"), row.reference(column)
        found = (
            own for own in self.rows(table) if (own.reference("id_characteristic"), own.reference("step")) == wanted
        )
        if not (entry := next(found, None)):
            message = f"{table} has no step {wanted[1]} for characteristic {wanted[0]}; add it"
            self.draft.fault(f"{row.place}, id_characteristic_table", message)
        return entry

    def stored_object(self, row: Row) -> tuple[str, dict[str, Any]]:
        """The class name and attributes of a controller, protection device or characteristic."""
        stored = row.cells.get("object", row.cells.get("controller"))
        if not isinstance(stored, dict):
            return "unknown", {}
        try:
            attributes = _plain(self._parse(stored.get("_object", stored.get("_state"))))
        except InputError:  # a class that writes itself in its own way
            attributes = None
        return str(stored.get("_class")), attributes if isinstance(attributes, dict) else {}

    def ids(self, table: str) -> dict[str, str]:
        """By index: the names if all are given, distinct and short, or else the indices."""
        if table not in self._ids:
            self._ids[table] = self._name(self.rows(table))
        return self._ids[table]

    def _name(self, rows: list[Row]) -> dict[str, str]:
        names = {row.text("name") for row in rows}
        if len(names) == len(rows) and all(0 < len(name) <= _LONGEST_NAME for name in names):
            return {row.index: row.text("name") for row in rows}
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


def _plain(value: Any, depth: int = 8) -> Any:
    """Without the wrappers that NumPy's numbers and arrays are stored in."""
    if depth and isinstance(value, dict) and "_object" in value:
        return _plain(value["_object"], depth - 1)
    if depth and isinstance(value, dict):
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    return [_plain(item, depth - 1) for item in value] if depth and isinstance(value, list) else value


def index_of(value: object) -> str:
    """An index as text. pandas writes 3 as 3.0 in a column that has gaps."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
