"""A user's adversary, put in front of the exact one."""

import math
from dataclasses import dataclass

from etn_robust.adversary import Duel, NestedAdversary
from etn_robust.problem import Point, Values
from etn_robust.protocol import Adversary, Attack


@dataclass
class AdvisedAdversary:
    """Checks and costs the user's scenario itself. Only the user's upper bound has to be taken on trust."""

    adviser: Adversary[Values, Values]
    exact: NestedAdversary
    trusted: bool = False

    def attack(self, plan: Point, target: float, seconds: float) -> Attack[Point]:
        duel = self.exact.duel(plan, seconds)
        try:
            advice = self.adviser.attack(self.exact.problem.first.named(plan), target, seconds)
            if not advice.interrupted:
                self._follow(advice, duel, target)
        except KeyboardInterrupt:
            return self.exact.conclude(duel, interrupted=True)
        return self.exact.conclude(duel, interrupted=advice.interrupted)

    def _follow(self, advice: Attack[Values], duel: Duel, target: float) -> None:
        if advice.scenario is not None:
            scenario = self.exact.problem.uncertain.point(advice.scenario, "the adversary's scenario")
            if not duel.answer(scenario):
                return
        if advice.upper_bound is not None and math.isfinite(advice.upper_bound):
            self.trusted = True
            duel.upper = advice.upper_bound
        if duel.cost <= target < duel.upper:
            self.exact.fight(duel, target)
