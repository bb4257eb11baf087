"""The rules of fragility curves and barriers."""

from collections.abc import Iterator
from itertools import pairwise

from etn_contracts.case import Case
from etn_contracts.checks.findings import Finding, column, too_large

_DEEPEST_M, _STEEPEST_PER_M, _LONGEST_H = 10, 1_000, 2_000


def station_findings(case: Case) -> Iterator[Finding]:
    """Values in the wrong unit, and repair times out of order."""
    fragility, buses = case.fragility, case.feeder.buses
    depths = [
        (("fragility", "median_m"), fragility.median_m),
        (("fragility", "harmless_m"), fragility.harmless_m),
        (("barriers", "height_m"), case.barriers and case.barriers.height_m),
        *column("buses", buses, "fragility_median_m"),
    ]
    for at, depth_m in depths:
        yield from too_large(at, depth_m, _DEEPEST_M, "give metres")
    slopes = [(("fragility", "slope_per_m"), fragility.slope_per_m), *column("buses", buses, "fragility_slope_per_m")]
    for at, slope in slopes:
        yield from too_large(at, slope, _STEEPEST_PER_M, "give it per metre, such as 7.5")
    yield from too_large(("barriers", "setup_h"), case.barriers and case.barriers.setup_h, 48, "give hours")
    points = fragility.repair_h
    in_range = all(0 <= depth_m <= _DEEPEST_M and 0 <= hours <= _LONGEST_H for depth_m, hours in points)
    if not in_range or any(one[0] >= other[0] for one, other in pairwise(points)):
        message = "must be pairs of metres and hours, with the depths rising, such as [[0.5, 3], [2, 10]]"
        yield Finding(("fragility", "repair_h"), message)
