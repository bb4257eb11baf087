"""The times and members of a NetCDF variable, by the CF conventions and the habits of weather services."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.gis.netcdf import attribute, seconds_per_unit
from etn_hydro.rain.maps import Floats

Sizes = dict[str, int]
"""The dimensions of a variable beside those of its maps."""

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_MEMBER = r"^(number|member|realization|ens)|(^|_)ens|member"


@dataclass(frozen=True)
class Times:
    """Each has one value for each map."""

    valid_s: Floats
    span_s: tuple[Floats, Floats] | None
    issued_s: Floats | None
    dated: bool
    dimensions: frozenset[str]


def fault(variable: Any, message: str) -> InputError:
    return InputError(Fault(message, variable.group().filepath(), variable.name))


def floats(values: Any) -> Floats:
    """With NaN for what is masked."""
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))


def in_scope(variable: Any) -> dict[str, Any]:
    """The variables of its group and of the groups around that, by name."""
    found: dict[str, Any] = {}
    group = variable.group()
    while group is not None:
        found, group = group.variables | found, group.parent
    return found


def read_times(variable: Any, outer: Sizes) -> Times:
    """The valid time is given outright, or as the start of the model run and a step."""
    clocks = [other for other in _along(variable, outer) if _unit_s(other)]
    dates = [other for other in clocks if "since" in attribute(other, "units").casefold()]
    step = next((other for other in clocks if other not in dates and other.dimensions == (other.name,)), None)
    begin = next((other for other in dates if other.name == "start_time"), None)
    issue = next((other for other in dates if _is_issue(other, dates, step)), None)
    valid = max((other for other in dates if other not in (issue, begin)), key=_rank, default=None)
    parts = [valid] if valid is not None else [part for part in (issue, step) if part is not None]
    if not parts:
        raise fault(variable, 'has no time coordinate with units like "minutes since 2025-07-14 18:00"')

    def spread(source: Any, stored: Any = None) -> Floats:
        return _spread(_seconds(source, source[...] if stored is None else stored), source.dimensions, outer)

    valid_s = np.sum([spread(part) for part in parts], axis=0)
    span_s = None if begin is None else (spread(begin), valid_s)
    for source in (parts[-1], step):
        bounds = None if source is None else in_scope(variable).get(attribute(source, "bounds"))
        if source is not None and bounds is not None and bounds.shape == (*source.shape, 2):
            first, last = (valid_s - spread(source) + spread(source, bounds[...][..., side]) for side in (0, 1))
            span_s = (np.minimum(first, last), np.maximum(first, last)) if (first != last).any() else span_s
    return Times(
        valid_s,
        span_s,
        None if issue is None else spread(issue),
        dated=parts[0] in dates and _calendar(parts[0]) in _REAL_CALENDARS,
        dimensions=frozenset(name for part in parts for name in part.dimensions),
    )


def member_numbers(variable: Any, outer: Sizes, of_time: frozenset[str]) -> NDArray[np.int64]:
    """Whatever else the variable varies along counts as its members: by their own whole numbers, or else from 0."""
    others = [name for name, size in outer.items() if size > 1 and name not in of_time]
    if len(others) > 1:
        raise fault(variable, f"it varies along both {' and '.join(others)}; save one level on its own")
    for other in _along(variable, outer):
        fits = other.dimensions == tuple(others) and other.name in others
        if fits or (other.size == 1 and not others and re.search(_MEMBER, other.name)):
            numbers = floats(other[...])
            if (numbers % 1 == 0).all() and len(np.unique(numbers)) == numbers.size:
                return _spread(numbers, other.dimensions, outer).astype(np.int64)
    positions = np.arange(outer[others[0]], dtype=float) if others else np.zeros(())
    return _spread(positions, tuple(others), outer).astype(np.int64)


def _along(variable: Any, outer: Sizes) -> Iterator[Any]:
    """The numeric variables that have one value for each map, or fewer."""
    for other in in_scope(variable).values():
        if set(other.dimensions) <= set(outer) and getattr(other.dtype, "kind", "") in ("f", "i", "u"):
            yield other


def _unit_s(time: Any) -> float | None:
    return seconds_per_unit(attribute(time, "units").split(" ")[0])


def _calendar(time: Any) -> str:
    return attribute(time, "calendar").casefold() or "standard"


def _is_issue(time: Any, dates: list[Any], step: Any) -> bool:
    if attribute(time, "standard_name") == "forecast_reference_time" or re.match("reftime|.*reference_time", time.name):
        return True
    return time.name == "time" and (step is not None or any(other.name == "valid_time" for other in dates))


def _rank(time: Any) -> tuple[bool, ...]:
    named = "time" in (time.name, attribute(time, "standard_name"))
    return time.name == "valid_time", time.size > 1, time.dimensions == (time.name,), named


def _seconds(time: Any, stored: Any) -> Floats:
    """Since 1970, if the units name a date."""
    from cftime import date2num

    seconds = floats(stored) * (_unit_s(time) or 0)
    origin = re.split(r"\s+since\s+", attribute(time, "units"), flags=re.I)[1:]
    if origin:
        try:
            seconds = seconds - date2num(datetime(1970, 1, 1), f"seconds since {origin[0]}", _calendar(time))
        except (ValueError, TypeError, OverflowError):
            raise fault(time, f'its origin "{origin[0]}" is no date; write it like 2025-07-14 18:00') from None
    return np.asarray(np.round(seconds))


def _spread(values: Floats, dimensions: tuple[str, ...], outer: Sizes) -> Floats:
    """Values along some of the dimensions, repeated along the others."""
    ordered = values.transpose([dimensions.index(name) for name in outer if name in dimensions])
    shaped = ordered.reshape([size if name in dimensions else 1 for name, size in outer.items()])
    return np.broadcast_to(shaped, tuple(outer.values()))
