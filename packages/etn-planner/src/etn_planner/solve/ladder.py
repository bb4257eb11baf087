"""Which limit to prove next, when the target itself may be out of reach. The choice proves nothing."""

import math
from typing import NamedTuple

# Each proof may take this many times as long as the last, and this share of the time that is left.
MOST_GROWTH, LEAST_GROWTH, TIME_SHARE = 4.0, 1.2, 0.6
# A smaller search says nothing about how the effort grows.
FEWEST_NODES = 1000


class Rung(NamedTuple):
    """A finished proof."""

    limit: float
    nodes: int
    seconds: float


def next_limit(rungs: list[Rung], goal: float, bound: float, seconds: float) -> float | None:
    """Between the goal and a proven bound; None if no lower limit is likely to be proven in the time.

    The nodes grow about exponentially as the limit falls. Until that shows, the distance is halved.
    """
    if len(rungs) < 2 or rungs[-1].nodes < max(FEWEST_NODES, LEAST_GROWTH * rungs[-2].nodes):
        return (goal + bound) / 2
    before, last = rungs[-2:]
    growth = min(MOST_GROWTH, TIME_SHARE * seconds / last.seconds)
    if growth < LEAST_GROWTH:
        return None
    step = (before.limit - last.limit) * math.log(growth) / math.log(last.nodes / max(before.nodes, 1))
    return max(goal, bound - step)
