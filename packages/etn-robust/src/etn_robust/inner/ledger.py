"""What the masters and the adversary of one run know in common."""

import math
from dataclasses import dataclass, field

from etn_robust.problem.two_stage import Point

# A long search is solved to this share of the gap that is still open, and never more loosely than the second number.
OPEN_GAP_SHARE = 0.2
LOOSEST_GAP = 0.01


@dataclass
class Ledger:
    scenarios: list[Point] = field(default_factory=list)
    """The master's."""
    costs: dict[Point, float] = field(default_factory=dict)
    """What each attacked plan is proven to cost at least."""
    bounds: dict[Point, float] = field(default_factory=dict)
    """What a plan is proven to cost at most."""
    suspects: dict[Point, Point] = field(default_factory=dict)
    """The scenario that a master takes for a plan's worst."""
    lower: float = -math.inf
    cheap_master: bool = False
    """Whether proposing a plan takes less than costing one."""

    @property
    def upper(self) -> float:
        return min(self.bounds.values(), default=math.inf)

    @property
    def estimate(self) -> float:
        """The cost of the plan that looks best."""
        return min(self.costs.values(), default=math.inf)

    def note_cost(self, plan: Point, cost: float) -> None:
        self.costs[plan] = max(cost, self.costs.get(plan, -math.inf))

    def note_bound(self, plan: Point, bound: float) -> None:
        self.bounds[plan] = min(bound, self.bounds.get(plan, math.inf))

    def loose_gap(self, upper: float) -> float:
        """The gap that is good enough for a long search, while the optimum may be anywhere up to `upper`."""
        if math.isinf(upper - self.lower):
            return LOOSEST_GAP
        return min(LOOSEST_GAP, OPEN_GAP_SHARE * max(0.0, upper - self.lower) / max(1.0, abs(upper)))
