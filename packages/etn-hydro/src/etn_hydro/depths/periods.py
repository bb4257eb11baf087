"""From depth maps at their own times to the deepest water in each period of a plan."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np
from etn_contracts import Fault, InputError
from numpy.typing import NDArray

from etn_hydro.depths.depth_rasters import DepthRasters
from etn_hydro.rain.wording import hours

Map = NDArray[np.float64]

_SAME_S = 1e-3


def period_maps(rasters: DepthRasters, borders_s: Sequence[float]) -> Iterator[Map]:
    """The deepest water in each period."""
    read = lru_cache(maxsize=2)(lambda index: rasters.read(rasters.frames[index]))
    for places in _places_among_maps(rasters, borders_s):
        yield reduce(np.maximum, (_map_at(place, read) for place in places))


def _places_among_maps(rasters: DepthRasters, borders_s: Sequence[float]) -> list[list[float]]:
    """The maps that make up each period, by their index. 1.25 lies a quarter of the way from one to the next."""
    periods, count = len(borders_s) - 1, len(rasters.frames)
    if count == 1:
        return [[0]] * periods
    if rasters.times_s is None:
        if count < periods:
            message = (
                f"has {count} maps; say how far apart they are with --map-interval-min (in a case, "
                f"rain.map_interval_min), or give one for each of the {periods} periods"
            )
            raise InputError(Fault(message, str(rasters.source)))
        return [[period] for period in range(periods)]
    places: NDArray[np.floating]
    if rasters.linear:
        places = np.interp(borders_s, rasters.times_s, np.arange(count)).round(9)
    else:
        places = np.searchsorted(rasters.times_s, np.add(borders_s, _SAME_S)) - 1.0
    return [sorted({first, *range(int(first) + 1, int(last) + 1), last}) for first, last in pairwise(places)]


def _map_at(place: float, read: Callable[[int], Map]) -> Map:
    index, share = int(place), place % 1
    return (1 - share) * read(index) + share * read(index + 1) if share else read(index)


def period_notes(rasters: DepthRasters, borders_s: Sequence[float]) -> tuple[list[str], list[str]]:
    """The notes and the warnings on how the maps fit the periods."""
    periods, count, name = len(borders_s) - 1, len(rasters.frames), rasters.source.name
    source = f"Depths come from {name}, not from a simulation."
    if count == 1:
        return [source, "Its single map holds in every period."], []
    if rasters.times_s is None:
        unused = f"Only the first {periods} of the {count} maps of {name} are used, one for each period."
        return [source], [unused] if count > periods else []
    last_s, end_s, apart_s = rasters.times_s[-1], borders_s[-1], np.diff(rasters.times_s).max()
    rule = "Depths change linearly between them" if rasters.linear else "Each holds until the next"
    notes, warnings = [f"{source} Its {count} maps span {hours(last_s)} from the start of the rain. {rule}."], []
    if not rasters.linear and apart_s > np.diff(borders_s).min() + _SAME_S:
        warnings.append(
            f"The maps of {name} are up to {hours(apart_s)} apart, so rising water shows late. If they are evenly "
            "spaced, set rain.map_interval_min to have it rise between them."
        )
    ends = f"the last is at {hours(last_s)}, and the plan ends at {hours(end_s)}"
    if last_s > end_s + _SAME_S:
        warnings.append(f"The maps of {name} outlast the plan: {ends}. Later water is left out; add periods.")
    elif last_s < end_s - _SAME_S:
        wet = rasters.read(rasters.frames[-1]).any()
        held = "Its water is taken to stay" if wet else "It is dry, and so is the rest of the plan"
        (warnings if wet else notes).append(f"The maps of {name} fall short of the plan: {ends}. {held}.")
    return notes, warnings
