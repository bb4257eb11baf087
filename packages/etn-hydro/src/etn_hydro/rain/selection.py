"""Choosing the variable, the member and the times of a forecast."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError, did_you_mean

from etn_hydro.rain.maps import ForecastFile, RainMap, Variable
from etn_hydro.rain.units import parse_unit
from etn_hydro.rain.wording import listed, option

Listed = tuple[ForecastFile, RainMap]

_RAIN = r"rain|precip|^(tp|pr|prate|prcp|apcp.*|tot_prec)$"
_NOT_ALL_RAIN = (
    r"convective|large.scale|grid.?scale|stratiform|snow|froz|freez|solid|precipitable|terrain|drain|error|"
    r"probab|percentile|statistic|quality|\bmax|\bmin(imum|$)"
)
# Maps outside the run tell totals from amounts, and show a missed storm. This much takes a few seconds to decode.
_SPARE_CELLS = 100_000_000
_MOST_SPARE_MAPS = 2000


def choose_variable(files: Sequence[ForecastFile], typed: str | None, path: Path) -> Variable:
    """The one that was named, or else the only one that can be the rain."""
    variables = {variable.name: variable for file in files for variable in file.variables}
    plausible = [x for x in variables.values() if _speaks_of(_RAIN, x) and (parse_unit(x.unit) or not x.unit)]
    if typed is None:
        found = _likeliest(list(variables.values()), plausible)
        problem = "has several variables of rain" if found else "has no variable that is plainly the rain"
    else:
        alike = [x for x in variables.values() if typed.casefold() in (x.name.casefold(), _last_part(x).casefold())]
        found = [variables[typed]] if typed in variables else alike
        problem = f'has {"more than one" if found else "no"} variable "{typed}"{did_you_mean(typed, variables)}'
    if len(found) == 1:
        return found[0]
    offered = (
        f"{x.name} ({', '.join(filter(None, (x.description, x.unit)))})"
        for x in found or plausible or variables.values()
    )
    raise InputError(Fault(f"{problem}; choose with {option('variable')} from: {listed(offered) or 'none'}", str(path)))


def _likeliest(variables: list[Variable], plausible: list[Variable]) -> list[Variable]:
    """Maps over time come before single ones, and the whole rain before a part of it."""
    cubes = [variable for variable in variables if not variable.flat] or variables
    rainy = [variable for variable in plausible if variable in cubes]
    return list(filter(is_all_rain, rainy)) or rainy or (cubes if len(cubes) == 1 else [])


def is_all_rain(variable: Variable) -> bool:
    """As against a part of it, or a figure about it."""
    return not _speaks_of(_NOT_ALL_RAIN, variable)


def _speaks_of(words: str, variable: Variable) -> bool:
    description = re.sub(r"\d+ ?min", "", variable.description)
    return any(re.search(words, text, re.I) for text in (_last_part(variable), description))


def _last_part(variable: Variable) -> str:
    return variable.name.rpartition("/")[2]


def list_maps(files: Sequence[ForecastFile], variable: Variable, path: Path) -> list[Listed]:
    """Of every member, file by file."""
    holding = [file for file in files if any(each.name == variable.name for each in file.variables)]
    maps = [(file, each) for file in holding for each in file.maps(variable.name)]
    if not maps:
        raise InputError(Fault("holds no map; is the download complete?", str(path), variable.name))
    for file, each in maps:
        if not np.isfinite([each.time_s, *(each.span_s or ())]).all():
            raise InputError(Fault("a map has no valid time; download it again", str(file.path), variable.name))
    return maps


def members_of(maps: Sequence[Listed]) -> list[int]:
    return sorted({each.member for _, each in maps})


def choose_member(maps: Sequence[Listed], member: int | None, path: Path) -> list[Listed]:
    members = members_of(maps)
    if member is None and len(members) > 1:
        message = f"has {len(members)} members ({listed(members)}); choose one with {option('member')}"
        raise InputError(Fault(f"{message}. `etn evaluate --rain` takes them all", str(path)))
    if member is not None and member not in members:
        raise InputError(Fault(f"has no member {member}, only {listed(members)}; change {option('member')}", str(path)))
    return [(file, each) for file, each in maps if member in (None, each.member)]


def worth_reading(maps: Sequence[Listed], start_s: float | None, duration_s: float) -> list[Listed]:
    """The maps of the run with two times on either side, and as many more as are cheap, the nearest first."""
    times_s = np.array([each.span_s[1] if each.span_s else each.time_s for _, each in maps])
    distinct_s = np.unique(times_s)
    start_s = distinct_s[0] if start_s is None else start_s
    first, last = np.searchsorted(distinct_s, [start_s, start_s + duration_s])
    from_s, to_s = distinct_s[np.clip([first - 2, last + 1], 0, len(distinct_s) - 1)]
    outside_s = np.maximum(from_s - times_s, times_s - to_s).clip(0)
    order = np.argsort(outside_s, kind="stable")
    costs = np.array([max(each.cells_decoded, _SPARE_CELLS / _MOST_SPARE_MAPS) for _, each in maps]) * (outside_s > 0)
    return [maps[index] for index in np.sort(order[costs[order].cumsum() <= _SPARE_CELLS])]
