"""A user's adversary, put in front of the exact one."""

import math
from dataclasses import dataclass

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.inner.loop import InnerLoop
from etn_robust.problem.two_stage import Point, Values
from etn_robust.protocol import Adversary, Attack


@dataclass
class CustomAdversary:
    """Checks and costs the user's scenario itself. Only the user's upper bound has to be taken on trust."""

    given: Adversary[Values, Values]
    exact: NestedAdversary
    trusted: bool = False

    def attack(self, plan: Point, target: float, seconds: float) -> Attack[Point]:
        problem, loop = self.exact.problem, self.exact.start(plan, seconds)
        try:
            attack = self.given.attack(problem.first.named(plan), problem.as_written(target), seconds)
            if not attack.interrupted:
                self._follow(attack, loop, target)
        except KeyboardInterrupt:
            return self.exact.conclude(loop, interrupted=True)
        return self.exact.conclude(loop, interrupted=attack.interrupted)

    def _follow(self, attack: Attack[Values], loop: InnerLoop, target: float) -> None:
        if attack.scenario is not None:
            scenario = self.exact.problem.uncertain.point(attack.scenario, "the adversary's scenario")
            if not loop.answer(scenario):
                return
        if attack.upper_bound is not None and math.isfinite(attack.upper_bound):
            self.trusted = True
            loop.upper = min(loop.upper, self.exact.problem.from_written(attack.upper_bound))
        if loop.cost <= target < loop.upper:
            self.exact.search(loop, target)
