"""Whether values are rates, amounts or running totals, and so which interval each map stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.rain.maps import Floats, Span
from etn_hydro.rain.stack import Stack
from etn_hydro.rain.wording import hours, option

# A total that keeps more of itself than this has dipped, and not restarted.
_KEPT_IN_A_DIP = 0.9
_RESTART_CLOCK_S = 6 * 3600
_LONG_RISE = 5
_SAME_MM = 0.1


@dataclass(frozen=True)
class Timing:
    """The interval of each map that is used, by its row. Totals are intervals that share their start."""

    spans_s: dict[int, Span]
    reading: str
    """How the values were read, in words."""
    stated: bool = False
    """Whether the intervals are the file's own."""
    warnings: tuple[str, ...] = ()


def time_maps(stack: Stack, kind: str | None, duration_s: float, path: Path) -> Timing:
    """`kind` is the user's word, and outweighs the file's intervals. It cannot outweigh the unit."""
    if kind and (kind == "rates") != stack.is_rate:
        message = f"its unit is that of {'a rate' if stack.is_rate else 'a depth'}, so it cannot hold {kind}"
        raise InputError(Fault(f"{message}; change {option('kind')}, or give the true {option('unit')}", str(path)))
    spans_s = {row: each.span_s for row, each in enumerate(stack.maps) if each.span_s}
    stated = len(spans_s) == len(stack.maps)
    lasting = [(stack.maps[row].issued_s, start) for row, (start, end) in spans_s.items() if end > start]
    nested = stated and len(set(lasting)) < len(lasting)
    if stack.is_rate:
        return Timing(spans_s, "rates, each within its interval", True) if stated else _rates(stack, duration_s)
    if nested and kind != "amounts":
        return Timing(spans_s, "running totals, by their intervals", True)
    if kind == "totals":
        return _totals(stack, path)
    if stated and not nested:
        return Timing(spans_s, "amounts, each within its interval", True, () if kind else _seem_to_run(stack))
    if nested:
        return _amounts(stack, path, ("Its own intervals are those of running totals, but it was read as amounts.",))
    return _amounts(stack, path, () if kind else _doubts(stack, path))


def restarts(totals_mm: Floats, rounding_mm: float) -> list[int]:
    """The rows at which running totals have begun anew. A whole map does so at once."""
    found, level = [], np.zeros(totals_mm.shape[1])
    for row, values in enumerate(totals_mm):
        if (values < np.minimum(level - rounding_mm, _KEPT_IN_A_DIP * level)).any():
            found.append(row)
            level = np.zeros_like(level)
        level = np.fmax(level, values)
    return found


def _newest(stack: Stack) -> tuple[list[int], list[float]]:
    """The row of the newest forecast for each time, and the times."""
    rows = {each.time_s: row for row, each in enumerate(stack.maps)}
    return list(rows.values()), list(rows)


def _rates(stack: Stack, duration_s: float) -> Timing:
    rows, times_s = _newest(stack)
    if len(rows) == 1:
        held = "It has one map only, whose rate is taken to hold for the whole run."
        return Timing({rows[0]: (times_s[0], times_s[0] + duration_s)}, "a rate", warnings=(held,))
    spans_s = pairwise([*times_s, 2 * times_s[-1] - times_s[-2]])
    return Timing(dict(zip(rows, spans_s, strict=True)), "rates, each holding until the next")


def _amounts(stack: Stack, path: Path, warnings: tuple[str, ...]) -> Timing:
    rows, times_s = _newest(stack)
    spans_s = pairwise([_step_before(times_s, path), *times_s])
    return Timing(dict(zip(rows, spans_s, strict=True)), "amounts, each since the map before", warnings=warnings)


def _step_before(times_s: Sequence[float], path: Path) -> float:
    if len(times_s) < 2:
        message = "has one map of depth, and does not say how long that took to fall; give the folder with the others"
        raise InputError(Fault(message, str(path)))
    return 2 * times_s[0] - times_s[1]


def _totals(stack: Stack, path: Path) -> Timing:
    """Each model run counts from its own start, and anew wherever its totals fall."""
    observed = all(each.issued_s in (None, each.time_s) for each in stack.maps)
    runs: dict[float | None, list[int]] = {}
    for row, each in enumerate(stack.maps):
        runs.setdefault(None if observed else each.issued_s, []).append(row)
    spans_s, warnings, count, all_times_s = {}, [], 0, stack.times_s
    for issued_s, rows in runs.items():
        times_s, anew = all_times_s[rows].tolist(), restarts(stack.values[rows], stack.rounding_mm)
        start_s = _step_before(times_s, path) if issued_s is None else issued_s
        if issued_s is None and (first_mm := np.nan_to_num(stack.values[rows[0]]).max()) > stack.rounding_mm:
            warnings.append(
                f"Its first total, up to {first_mm:.3g} mm, has no start, and is taken to fall in the "
                f"{hours(times_s[0] - start_s)} before it. A later {option('start')} leaves it out."
            )
        if _in_a_row(anew, times_s):
            warnings.append("Its values fall twice in a row, as amounts do, but were read as totals.")
        for index, row in enumerate(rows):
            start_s = times_s[index - 1] if index in anew else start_s
            spans_s[row] = start_s, times_s[index]
        count += len(anew)
    reading = f"running totals with {count or 'no'} restart{'s' * (count > 1)}"
    return Timing(spans_s, reading, warnings=tuple(dict.fromkeys(warnings)))


def _in_a_row(falls: Sequence[int], times_s: Sequence[float]) -> bool:
    """Totals would then restart at every step, which makes them amounts."""
    return any(times_s[b - 1] - times_s[a - 1] <= np.diff(times_s).min() + 1 for a, b in pairwise(falls))


def _both_readings_mm(values: Floats, falls: Sequence[int]) -> tuple[float, float]:
    """The mean depth as amounts and as totals."""
    known = np.nan_to_num(values)
    return float(known.sum(0).mean()), float(sum(run.max(0).mean() for run in np.split(known, falls)))


def _doubts(stack: Stack, path: Path) -> tuple[str, ...]:
    """For depths with no intervals: nothing if they can only be amounts. Raises if they look like totals."""
    rows, times_s = _newest(stack)
    values = stack.values[rows]
    falls = restarts(values, stack.rounding_mm)
    amounts_mm, totals_mm = _both_readings_mm(values, falls)
    if _in_a_row(falls, times_s) or amounts_mm - totals_mm <= _SAME_MM:
        return ()
    choice = f"amounts for each step ({amounts_mm:.3g} mm in all) or running totals ({totals_mm:.3g} mm)"
    rising = len(rows) > 2 and (np.diff(values, axis=0) > 0).any()
    on_the_clock = all(times_s[row - 1] % _RESTART_CLOCK_S == 0 for row in falls)
    if stack.maps[0].variable.accumulated or (rising and on_the_clock):
        message = f"its values may be {choice}; say which with {option('kind')}: amounts or totals"
        raise InputError(Fault(message, str(path), stack.maps[0].variable.name))
    return (f"Its values may be {choice}. They were read as amounts; say which with {option('kind')}.",)


def _seem_to_run(stack: Stack) -> tuple[str, ...]:
    """Some products label their totals with the interval of the last step alone."""
    rows, times_s = _newest(stack)
    values = stack.values[rows]
    falls = restarts(values, stack.rounding_mm)
    wet = np.nan_to_num(values).max(1) > 10 * stack.rounding_mm
    if _in_a_row(falls, times_s) or max(run.sum() for run in np.split(wet, falls)) < _LONG_RISE:
        return ()
    amounts_mm, totals_mm = _both_readings_mm(values, falls)
    return (
        f"Its intervals say that it holds amounts ({amounts_mm:.3g} mm in all), but they keep up as running totals "
        f"do ({totals_mm:.3g} mm). Say which with {option('kind')}.",
    )
