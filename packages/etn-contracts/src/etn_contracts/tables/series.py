"""Tables of values period by period: profiles and road depths."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from pydantic import Field

from etn_contracts.errors import Fault, InputError, abridged, did_you_mean
from etn_contracts.record import Id, Record
from etn_contracts.spelling import quoted, respelled
from etn_contracts.tables.records import Records, read_records
from etn_contracts.tables.rows import read_rows
from etn_contracts.tables.sheets import MAX_ROWS

MAX_DEPTH_M = 30
_MAX_PERIOD = 10_000


class RoadDepth(Record):
    """The deepest water on a road in one period."""

    road: Id
    period: int = Field(ge=1, le=_MAX_PERIOD)
    depth_m: float = Field(ge=0)


def read_profiles(path: Path, used: Iterable[str]) -> dict[str, tuple[float, ...]]:
    """Read a column `period` and one column for each profile. Names are spelled as in `used` where they match."""
    table = read_rows(path, ["period"], max_rows=_MAX_PERIOD)
    if "period" not in table.columns:
        raise InputError(Fault('the column "period" is missing; it counts 1, 2, 3, ...', table.file))
    names = [name for name in table.columns if name != "period"]
    periods, *factors = table.numbers("period", *names)
    for expected, (row, period) in enumerate(zip(table.rows, periods, strict=True), 1):
        if period != expected:
            raise InputError(
                table.fault(row, "period", f"must count 1, 2, 3, ...: expected {expected}, got {period:g}")
            )
    unmatched = set(used) - set(names)
    return {respelled(name, unmatched): values for name, values in zip(names, factors, strict=True)}


def read_road_depths(
    path: str | Path, *, periods: int | None = None, roads: Collection[str] | None = None
) -> dict[str, tuple[float, ...]]:
    """Read a table `road, period, depth_m` as one depth for each period, by road.

    A period without a row is dry. Each series has `periods` values, by default up to the last period in the table.
    With `roads`, any other road is a fault.
    """
    read = read_records(Path(path), RoadDepth, MAX_ROWS)
    if faults := [*read.faults, *_depth_faults(read, None if roads is None else set(roads))]:
        raise InputError(*abridged(faults))
    count = periods or max((depth.period for depth in read.records), default=0)
    series = {depth.road: [0.0] * count for depth in read.records}
    for depth in read.records:
        if depth.period <= count:
            series[depth.road][depth.period - 1] = depth.depth_m
    return {road: tuple(depths) for road, depths in series.items()}


def _depth_faults(read: Records[RoadDepth], roads: set[str] | None) -> Iterator[Fault]:
    seen: dict[tuple[str, int], int] = {}
    strangers: set[str] = set()
    for index, (row, depth) in enumerate(zip(read.rows, read.records, strict=True)):
        if depth.depth_m > MAX_DEPTH_M:
            yield read.table.fault(row, "depth_m", f"{depth.depth_m:g} is above {MAX_DEPTH_M}; is it in mm, not m?")
        if {(index, "road"), (index, "period")} & read.damaged:
            continue
        if roads is not None and depth.road not in roads and depth.road not in strangers:
            strangers.add(depth.road)
            hint = did_you_mean(depth.road, roads) if len(strangers) <= 5 else ""
            yield read.table.fault(row, "road", f"there is no road {quoted(depth.road)}{hint}")
        first = seen.setdefault((depth.road, depth.period), row.number)
        if first != row.number:
            yield read.table.fault(row, "period", f"row {first} already gives this road's depth in this period")
