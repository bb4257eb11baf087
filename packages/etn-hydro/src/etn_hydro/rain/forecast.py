"""Rain that varies in space and time, from the files of a forecast or a radar."""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError, Rainfall

from etn_hydro.inputs.terrain import Terrain
from etn_hydro.rain.formats.files import open_forecast
from etn_hydro.rain.intensity import MAX_INTENSITY_MM_H, Rain
from etn_hydro.rain.intervals import Interval, successive_intervals
from etn_hydro.rain.kinds import Timing, time_maps
from etn_hydro.rain.maps import Floats
from etn_hydro.rain.placement import Town
from etn_hydro.rain.selection import Listed, choose_member, choose_variable, is_all_rain, list_maps, worth_reading
from etn_hydro.rain.stack import Stack, read_stack
from etn_hydro.rain.wording import clock, hours, option

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_RUN_S = 31 * 86400.0


def forecast_maps(path: Path, variable: str | None) -> list[Listed]:
    """The maps of rain of every member, not yet read."""
    files = open_forecast(path)
    return list_maps(files, choose_variable(files, variable, path), path)


def read_forecast(path: Path, choice: Rainfall, terrain: Terrain, duration_s: float | None) -> Rain:
    """Give each cell the rain of the nearest forecast cell. Maps far from a run of `duration_s` may stay unread."""
    maps = choose_member(forecast_maps(path, choice.variable), choice.member, path)
    dated, start_s = all(each.dated for _, each in maps), _start_s(choice.start, maps, path)
    stack = read_stack(worth_reading(maps, start_s, duration_s or math.inf), Town(terrain), choice.unit, path)
    timing = time_maps(stack, choice.kind, duration_s or _LONGEST_RUN_S, path)
    intervals = successive_intervals(stack, timing)
    if not intervals:
        raise InputError(Fault("has only the start of a forecast, before any rain; add its later steps", str(path)))
    start_s = intervals[0].start_s if start_s is None else start_s
    end_s = start_s + duration_s if duration_s else intervals[-1].end_s
    used = [each for each in intervals if each.end_s > start_s and each.start_s < end_s]
    if not (used and intervals[0].start_s <= start_s):
        raise InputError(Fault(f"{_extent(maps)}, and so not for the start; change {option('start')}", str(path)))
    _require_plausible(intervals, used, stack, path)
    doubts = [*timing.warnings, *_holes(used, stack, timing, start_s), *_ending(intervals, start_s, end_s)]
    if not is_all_rain(variable := stack.maps[0].variable):
        doubts.append(f"Its {variable.name} ({variable.description or variable.unit}) may not be the whole rain.")
    return Rain(
        *_hyetograph(intervals, start_s),
        stack.column_of_cell,
        notes=tuple(_notes(path, choice, stack, timing, used)),
        warnings=tuple(f"Rain of {path.name}: {doubt[0].lower()}{doubt[1:]}" for doubt in doubts),
        start=_moment(start_s) if dated else None,
    )


def _moment(time_s: float) -> datetime | None:
    try:
        return _EPOCH + timedelta(seconds=time_s)
    except OverflowError:
        return None


def _start_s(start: datetime | None, maps: Sequence[Listed], path: Path) -> float | None:
    if start is None:
        return None
    if not all(each.dated for _, each in maps):
        raise InputError(Fault(f"its times are no dates of our calendar; leave {option('start')} out", str(path)))
    return (start.replace(tzinfo=start.tzinfo or UTC) - _EPOCH).total_seconds()


def _extent(maps: Sequence[Listed]) -> str:
    times_s = [time_s for _, each in maps for time_s in each.span_s or [each.time_s]]
    first, last = (clock(moment) if (moment := _moment(x)) else "no date" for x in (min(times_s), max(times_s)))
    return f"has maps from {first} to {last}"


def _require_plausible(intervals: Sequence[Interval], used: Sequence[Interval], stack: Stack, path: Path) -> None:
    name = stack.maps[0].variable.name
    if all(each.missing == len(each.depth_mm) for each in used):
        message = "has no value over the terrain in the time of the run, as where no radar reaches; use another product"
        raise InputError(Fault(message, str(path), name))
    if (peak_mm_h := max(each.intensity_mm_h.max() for each in intervals)) > MAX_INTENSITY_MM_H:
        message = f"its rain reaches {peak_mm_h:.4g} mm/h; check its units and _FillValue, or set {option('unit')}"
        raise InputError(Fault(message, str(path), name))


def _hyetograph(intervals: Sequence[Interval], start_s: float) -> tuple[Floats, Floats]:
    """Times from the start, and intensities. It is dry in a gap and after the end."""
    steps = {}
    for each in intervals:
        if each.end_s > start_s:
            steps[max(each.start_s - start_s, 0.0)] = each.intensity_mm_h
            steps[each.end_s - start_s] = np.zeros_like(each.depth_mm)
    return np.array(list(steps)), np.array(list(steps.values()))


def _notes(path: Path, choice: Rainfall, stack: Stack, timing: Timing, used: Sequence[Interval]) -> Iterator[str]:
    variable, cells = stack.maps[0].variable, stack.values.shape[1]
    member = "" if choice.member is None else f", member {choice.member},"
    yield (
        f"The rain is {variable.name} of {path.name}{member} in {choice.unit or variable.unit}, on {cells:,} "
        f"cell{'s' * (cells > 1)}, read as {timing.reading}."
    )
    if choice.start is None:
        yield f"The simulation starts with the first interval of {path.name}."
    forecasts = {each.issued_s for each in stack.maps if each.issued_s not in (None, each.time_s)}
    if len(runs := forecasts & {each.issued_s for each in used}) > 1:
        yield f"It joins {len(runs)} model runs, and takes the newest where they overlap."
    yield from stack.notes


def _holes(used: Sequence[Interval], stack: Stack, timing: Timing, start_s: float) -> Iterator[str]:
    """What the forecast lacks within the run."""
    if missing := sum(each.missing for each in used):
        count = f"{missing} of {len(used) * stack.values.shape[1]}"
        yield f"{count} values over the terrain are missing or outside its coverage, and count as no rain."
    borders_s = zip([start_s, *(each.end_s for each in used)], (each.start_s for each in used), strict=False)
    if gaps := [(end_s, next_s) for end_s, next_s in borders_s if next_s > end_s]:
        lacking = hours(sum(next_s - end_s for end_s, next_s in gaps))
        yield f"It has gaps of {lacking} in all, from {hours(gaps[0][0] - start_s)} into the run. They count as dry."
    lengths_s = [each.end_s - each.start_s for each in used]
    for each, (before_s, length_s), after_s in zip(used[1:], pairwise(lengths_s), lengths_s[2:], strict=False):
        if not timing.stated and length_s > 1.5 * max(before_s, after_s):
            yield f"One step, {hours(each.start_s - start_s)} into the run, lasts {hours(length_s)}; is a map missing?"
            break
    if dip_mm := max(each.dip_mm for each in used):
        yield f"Its totals dip by up to {dip_mm:.3g} mm, which is more than rounding. A dip counts as no rain."


def _ending(intervals: Sequence[Interval], start_s: float, end_s: float) -> Iterator[str]:
    """A forecast that stops while it rains, before the run does."""
    last = [each for each in intervals if each.start_s < end_s][-1]
    if last.end_s < end_s - 1 and last.intensity_mm_h.max() >= 0.1:
        yield f"It stops {hours(last.end_s - start_s)} into the run, while it still rains. The rest counts as dry."
