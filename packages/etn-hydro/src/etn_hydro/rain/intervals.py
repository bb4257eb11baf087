"""From maps whose intervals may nest, overlap or leave gaps, to one intensity after another."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from etn_hydro.rain.kinds import Timing
from etn_hydro.rain.maps import Floats
from etn_hydro.rain.stack import Stack

_ROUNDING_SHARE = 0.01


@dataclass(frozen=True)
class Interval:
    """The rain between two times, on each forecast cell."""

    start_s: float
    end_s: float
    depth_mm: Floats
    issued_s: float
    missing: int
    """How many cells have no value."""
    dip_mm: float = 0.0
    """How far its total fell, if that is more than rounding."""

    @property
    def intensity_mm_h(self) -> Floats:
        return self.depth_mm * 3600 / (self.end_s - self.start_s)


def successive_intervals(stack: Stack, timing: Timing) -> list[Interval]:
    """In order of time. Of those that begin at once, the newest forecast and then the shortest is taken."""
    beginning = defaultdict(list)
    for interval in _differences(stack, timing):
        beginning[interval.start_s].append(interval)
    chosen: list[Interval] = []
    for start_s in sorted(beginning):
        if not chosen or start_s >= chosen[-1].end_s:
            chosen.append(min(beginning[start_s], key=lambda each: (-each.issued_s, each.end_s)))
    return chosen


def _differences(stack: Stack, timing: Timing) -> Iterator[Interval]:
    """Maps of one model run that share their start are totals, and each adds what it has above all before it."""
    series, starts_s = defaultdict(list), {start_s for start_s, _ in timing.spans_s.values()}
    for row, (start_s, end_s) in timing.spans_s.items():
        if end_s > start_s:
            # Some products end an interval one second before the next begins.
            end_s = next((x for x in (end_s, end_s + 1, end_s - 1) if x in starts_s and x > start_s), end_s)
            series[stack.maps[row].issued_s or 0.0, start_s].append((end_s, row))
    for (issued_s, start_s), ends in series.items():
        before_s, level_mm = start_s, np.zeros(stack.values.shape[1])
        for end_s, row in sorted(ends):
            total_mm = stack.values[row] * ((end_s - start_s) / 3600 if stack.is_rate else 1)
            dips_mm = np.where(level_mm * (1 - _ROUNDING_SHARE) - total_mm > stack.rounding_mm, level_mm - total_mm, 0)
            risen_mm = np.fmax(level_mm, total_mm)
            missing = int(np.isnan(total_mm).sum())
            if end_s > before_s:
                yield Interval(before_s, end_s, risen_mm - level_mm, issued_s, missing, float(dips_mm.max()))
            before_s, level_mm = end_s, risen_mm
