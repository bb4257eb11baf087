"""What a check finds, and the rules that every table shares."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from etn_contracts.errors import did_you_mean
from etn_contracts.spelling import quoted
from etn_contracts.validation import Location

MAX_ROWS = {
    "buses": 20_000,
    "lines": 25_000,
    "generators": 20_000,
    "nodes": 500_000,
    "roads": 500_000,
    "vehicles": 500,
    "staging_sites": 500,
    "connection_points": 2_000,
}
# A suggestion compares with every id, which is slow in a large table.
_MOST_SUGGESTIONS = 5


@dataclass(frozen=True)
class Finding:
    """A fault that is not yet tied to a file."""

    at: Location
    """A table, index and field, or the keys that lead to a value in case.toml."""
    message: str
    rests_on: tuple[str | Location, ...] = ()
    """Cells, columns (`buses.id`) and keys (`settings.periods`). If one could not be read, the finding may be false."""


def too_many(table: str, records: Sequence[Any]) -> Iterator[Finding]:
    """A table that is over its size limit."""
    if len(records) > MAX_ROWS[table]:
        yield Finding((table,), f"has {len(records):,} rows, and the limit is {MAX_ROWS[table]:,}")


def repeats(table: str, records: Sequence[Any], field: str) -> Iterator[Finding]:
    """Values of a column that must be unique and are not."""
    seen = set()
    for index, record in enumerate(records):
        value = getattr(record, field)
        if value in seen:
            yield Finding((table, index, field), f"{quoted(value)} is already in an earlier row; each may appear once")
        seen.add(value)


def dangling(
    references: Iterable[tuple[Location, str | None]], known: Iterable[str], noun: str, source: str
) -> Iterator[Finding]:
    """References to something that does not exist."""
    names = dict.fromkeys(known)
    hints: dict[str, str] = {}
    for at, name in references:
        if name is not None and name not in names:
            if name not in hints and (len(hints) < _MOST_SUGGESTIONS or len(hints) * len(names) < 20_000):
                hints[name] = did_you_mean(name, names)
            yield Finding(at, f"there is no {noun} {quoted(name)}{hints.get(name, '')}", (source,))


def column(table: str, records: Sequence[Any], *fields: str) -> Iterator[tuple[Location, Any]]:
    """Each cell of some columns, with its location."""
    for index, record in enumerate(records):
        for field in fields:
            yield (table, index, field), getattr(record, field)


def too_large(at: Location, value: object, limit: float, unit: str, *rests_on: Location) -> Iterator[Finding]:
    """A value beyond anything real, which is most often one in a smaller unit."""
    if isinstance(value, int | float) and abs(value) > limit:
        yield Finding(at, f"{value:g} is beyond the plausible {limit:,.6g}; {unit}", rests_on)


def half_positions(table: str, records: Sequence[Any]) -> Iterator[Finding]:
    """Points with only one coordinate."""
    for index, record in enumerate(records):
        if (record.x is None) != (record.y is None):
            yield Finding((table, index, "x" if record.x is None else "y"), "is empty; give both x and y, or neither")
