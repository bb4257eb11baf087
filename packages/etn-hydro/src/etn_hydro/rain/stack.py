"""The chosen maps over the town, in millimetres and in order of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.rain.maps import Floats, RainMap, Window
from etn_hydro.rain.placement import Indices, NotCoveredError, Placement, Town
from etn_hydro.rain.selection import Listed
from etn_hydro.rain.units import Unit, parse_unit
from etn_hydro.rain.wording import option

# Smaller falls and negative values are rounding. Radars mark a lack of coverage with -1, -3 or -999.
_ROUNDING_MM = 0.1


@dataclass(frozen=True)
class Stack:
    """A row for each map and a column for each forecast cell, in mm or mm/h, with NaN where there is no value."""

    maps: list[RainMap]
    values: Floats
    is_rate: bool
    rounding_mm: float
    """How far a running total may dip because of its packing."""
    column_of_cell: NDArray[np.int32]
    notes: tuple[str, ...]

    @property
    def times_s(self) -> Floats:
        return np.array([each.time_s for each in self.maps])


def read_stack(maps: Sequence[Listed], town: Town, typed_unit: str | None, path: Path) -> Stack:
    """`typed_unit` replaces the unit that the files state."""
    units = [_unit(typed_unit or each.variable.unit, file.path, each) for file, each in maps]
    if len({unit.is_rate for unit in units}) > 1:
        raise InputError(Fault("mixes rates and amounts under one name; keep the files of one product", str(path)))
    windows = _read_windows(maps, town)
    columns, column_of_point = _shared_columns([window.placement for window in windows])
    values = np.array([x.values[columns[x.placement]] * unit.mm for x, unit in zip(windows, units, strict=True)])
    values = np.where(np.isfinite(values) & (values >= -_ROUNDING_MM), values.clip(0), np.nan)
    rows = _distinct(maps, values)
    return Stack(
        maps=[maps[row][1] for row in rows],
        values=values[rows],
        is_rate=units[0].is_rate,
        rounding_mm=max(_ROUNDING_MM, *(1.01 * x.precision * unit.mm for x, unit in zip(windows, units, strict=True))),
        column_of_cell=town.on_cells(column_of_point),
        notes=tuple(dict.fromkeys(window.note for window in windows if window.note)),
    )


def _unit(typed: str, file: Path, rain_map: RainMap) -> Unit:
    if unit := parse_unit(typed):
        return unit
    message = f'its units are "{typed}"; if it is rain, state them with {option("unit")}, like "mm/h" or "mm"'
    raise InputError(Fault(message, str(file), rain_map.variable.name))


def _read_windows(maps: Sequence[Listed], town: Town) -> list[Window]:
    windows: list[Window] = []
    for file, group in groupby(maps, key=lambda pair: pair[0]):
        try:
            windows += file.read([each for _, each in group], town)
        except NotCoveredError as error:
            raise InputError(Fault(str(error), str(file.path), maps[0][1].variable.name)) from None
    return windows


def _shared_columns(placements: Sequence[Placement]) -> tuple[dict[Placement, Indices], Indices]:
    """Maps may be on different grids. A column is a piece of the town that lies within one cell of each."""
    grids = list(dict.fromkeys(placements))
    pieces = np.zeros_like(grids[0].cell_of_point)
    for grid in grids:
        _, firsts, pieces = np.unique(pieces * len(grid.cells) + grid.cell_of_point, True, True)
    return {grid: grid.cell_of_point[firsts] for grid in grids}, pieces


def _distinct(maps: Sequence[Listed], values: Floats) -> list[int]:
    """The rows in order of time and then of issue. A map may come twice, but not with other values."""
    rows: dict[tuple[float, ...], int] = {}
    for row, (file, each) in enumerate(maps):
        first = rows.setdefault((each.time_s, each.issued_s or 0, *(each.span_s or ())), row)
        if first != row and not np.allclose(values[first], values[row], atol=_ROUNDING_MM, equal_nan=True):
            other = "it also has" if maps[first][0] is file else f"{maps[first][0].path.name} has"
            message = f"{other} another map for the same time; keep one product, level and member"
            raise InputError(Fault(message, str(file.path), each.variable.name))
    return [rows[key] for key in sorted(rows)]
