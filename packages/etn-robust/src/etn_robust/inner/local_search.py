"""Scenarios one step away, for a cheap search before the proof."""

import itertools
from collections.abc import Iterator

import numpy as np

from etn_robust.problem.algebra import Rows, Vector
from etn_robust.problem.scip import FEASIBILITY_TOLERANCE
from etn_robust.problem.two_stage import Point, Stage

# Of all pairs of variables, a seeded sample of this many is tried.
MOST_SWAPS = 2000


def neighbours(stage: Stage, scenario: Point) -> Iterator[Point]:
    """Members of the set with one integer variable raised or lowered by 1, and then those with one of each."""
    values, columns = np.array(scenario), stage.columns
    ups = np.flatnonzero(columns.integer & (values + 1 <= columns.upper)).tolist()
    downs = np.flatnonzero(columns.integer & (values - 1 >= columns.lower)).tolist()
    pairs = len(ups) * len(downs)
    sample = np.random.default_rng(0).choice(pairs, min(pairs, MOST_SWAPS), replace=False).tolist()
    swaps = (([ups[k // len(downs)]], [downs[k % len(downs)]]) for k in sample)
    none: list[int] = []
    for up, down in itertools.chain((([j], none) for j in ups), ((none, [j]) for j in downs), swaps):
        moved = values.copy()
        moved[up] += 1
        moved[down] -= 1
        if _keeps(stage.rows, moved):
            yield tuple(moved.tolist())


def _keeps(rows: Rows, values: Vector) -> bool:
    activity = rows.matrix @ values
    return bool((np.maximum(rows.lower - activity, activity - rows.upper) <= FEASIBILITY_TOLERANCE).all())
