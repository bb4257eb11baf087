"""From the loop's minimisation in its own units back to the user's model."""

import math
import time
from dataclasses import dataclass
from typing import Any

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.inner.custom_adversary import CustomAdversary
from etn_robust.problem.two_stage import Point
from etn_robust.protocol import Iteration, Outcome, relative_gap
from etn_robust.result import Result, Step


@dataclass
class Report:
    exact: NestedAdversary
    custom: CustomAdversary | None
    recourse_bound: float | None
    started: float

    def step(self, iteration: Iteration[Point, Point]) -> Step:
        return Step(number=iteration.number, seconds=iteration.seconds, **self._bounds(iteration))

    def result(self, outcome: Outcome[Point, Point], warnings: tuple[str, ...]) -> Result:
        problem, plan, scenario = self.exact.problem, outcome.plan, outcome.scenario
        recourse = None if plan is None or scenario is None else self.exact.responses.get((plan, scenario))
        return Result(
            status=outcome.status,
            objective=self._signed(outcome.upper_bound),
            first_stage=None if plan is None else problem.first.named(plan),
            worst_case=None if scenario is None else problem.uncertain.named(scenario),
            recourse=None if recourse is None else problem.recourse.named(recourse),
            scenarios=tuple(map(problem.uncertain.named, outcome.scenarios)),
            assumptions=self._assumptions(),
            tolerance=self.exact.tolerance,
            seconds=time.monotonic() - self.started,
            history=tuple(map(self.step, outcome.history)),
            warnings=warnings,
            **self._bounds(outcome),
        )

    def _bounds(self, state: Iteration[Point, Point] | Outcome[Point, Point]) -> dict[str, Any]:
        problem, gap = self.exact.problem, state.gap
        if problem.cost_origin and gap != 0 and state.upper_bound is not None:
            gap = relative_gap(problem.as_written(state.lower_bound), problem.as_written(state.upper_bound))
        lower, upper = (state.lower_bound, state.upper_bound)[:: problem.sign]
        return {
            "lower_bound": self._signed(lower),
            "upper_bound": self._signed(upper),
            "worst_case_cost": self._signed(state.worst_case_cost),
            "gap": gap,
        }

    def _signed(self, cost: float | None) -> float | None:
        problem = self.exact.problem
        return None if cost is None or math.isinf(cost) else problem.sign * problem.as_written(cost) + 0.0

    def _assumptions(self) -> tuple[str, ...]:
        assumptions = []
        if self.recourse_bound is not None:
            side = "at least" if self.exact.problem.sign > 0 else "at most"
            assumptions.append(f"the recourse part of the objective is {side} {self.recourse_bound:.10g}")
        if self.custom is not None and self.custom.trusted:
            assumptions.append("the bounds given by the custom adversary are true")
        return tuple(assumptions)
