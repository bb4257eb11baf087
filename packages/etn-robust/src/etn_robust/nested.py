"""Nested column-and-constraint generation for one PySCIPOpt model."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from etn_contracts import Deadline, Fault, InputError
from pyscipopt import Model

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.inner.custom_adversary import CustomAdversary
from etn_robust.inner.listing import list_scenarios
from etn_robust.outer.loop import check_limits, column_and_constraint
from etn_robust.outer.master import UNBOUNDED, OuterMaster
from etn_robust.problem.algebra import TOLERANCE
from etn_robust.problem.two_stage import Point, Problem, Values
from etn_robust.problem.uncertainty import uncertainty_set
from etn_robust.problem.vertices import vertices_if_known
from etn_robust.protocol import Adversary, Iteration, Outcome, Status
from etn_robust.reading.stages import Selection, split
from etn_robust.result import Result, Step


def solve(
    model: Model,
    *,
    first_stage: Selection,
    uncertain: Selection,
    gap: float = 1e-6,
    time_limit_s: float = math.inf,
    progress: Callable[[Step], object] | None = None,
    start: Mapping[str, float] | None = None,
    scenarios: Iterable[Mapping[str, float]] = (),
    adversary: Adversary[Values, Values] | None = None,
    recourse_bound: float | None = None,
    enumerate_up_to: int = 5000,
) -> Result:
    """Choose the first stage whose worst case is best, when the other variables react to the uncertain ones.

    Args:
        model: Linear, but for products of an uncertain variable with a first-stage or an integer recourse variable.
            Rows on uncertain variables alone form the uncertainty set. The model is not changed.
        first_stage: Variables, their names or wildcards, alone or in lists, dictionaries or arrays.
        uncertain: Likewise.
        gap: The relative gap that counts as optimal. Nothing is gained below 1e-6.
        time_limit_s: At the limit, or on Ctrl-C, the result holds the best first stage so far, with true bounds.
        progress: Called after each outer iteration.
        start: First-stage values to try first, such as `first_stage` of an earlier result.
        scenarios: Scenarios to guard against from the start, such as `scenarios` of an earlier result.
        adversary: Asked before the built-in one. It sees costs to minimise: minus the objective, if that is maximised.
        recourse_bound: Asserts that the terms of the objective outside the first stage are never better than this.
        enumerate_up_to: With integer recourse, a finite set of at most this many scenarios is listed, not searched.

    Raises:
        InputError: The model has an unsupported structure, or an argument does not fit it.
    """
    started = time.monotonic()
    check_limits(gap, TOLERANCE, time_limit_s)
    if recourse_bound is not None and not math.isfinite(recourse_bound):
        raise InputError(Fault(f"must be a finite number, got {recourse_bound}", place="recourse bound"))
    problem = split(model, first_stage, uncertain)
    known = [problem.uncertain.point(values, f"scenario {k}") for k, values in enumerate(scenarios, 1)]
    plan = None if start is None else problem.first.point(start, "start")
    gap, deadline = max(gap, TOLERANCE), Deadline(max(0.0, time_limit_s - (time.monotonic() - started)))
    floor = -math.inf if recourse_bound is None else problem.sign * recourse_bound

    space = uncertainty_set(problem.uncertain)
    if not problem.recourse.columns.integer.any():
        space, enumerate_up_to = vertices_if_known(space), 0
    master = OuterMaster(problem, floor, [])
    listed = list_scenarios(space, enumerate_up_to)
    exact = NestedAdversary(
        problem, space, scenarios=master.scenarios, listed=listed, gap=gap, time_limit_s=time_limit_s
    )
    custom = None if adversary is None else CustomAdversary(adversary, exact)
    report = _Report(problem, exact, custom, recourse_bound, started)
    try:
        corner = known[0] if known else space.far_corner(master.solver, deadline)
    except KeyboardInterrupt:
        return report.result(_nothing("interrupted"))
    if corner is None:
        return report.result(_nothing("time_limit"))
    report.loop_started = time.monotonic()
    outcome = column_and_constraint(
        master,
        custom or exact,
        gap=gap,
        time_limit_s=deadline.seconds,
        progress=None if progress is None else lambda iteration: progress(report.step(iteration)),
        lower_bound=problem.floor_in(np.array(corner), floor),
        start=plan,
        scenarios=known or [corner],
    )
    if outcome.status == "stalled" and outcome.lower_bound == -math.inf and master.unbounded_rounds:
        raise InputError(UNBOUNDED)
    return report.result(outcome)


def _nothing(status: Status) -> Outcome[Point, Point]:
    return Outcome(status, None, None, -math.inf, None, None, None, (), (), ())


@dataclass
class _Report:
    """Translates from the loop's minimisation back to the user's model."""

    problem: Problem
    exact: NestedAdversary
    custom: CustomAdversary | None
    recourse_bound: float | None
    started: float
    loop_started: float = 0.0

    def step(self, iteration: Iteration[Point, Point]) -> Step:
        seconds = iteration.seconds + self.loop_started - self.started
        return Step(number=iteration.number, seconds=seconds, **self._bounds(iteration))

    def result(self, outcome: Outcome[Point, Point]) -> Result:
        problem, plan, scenario = self.problem, outcome.plan, outcome.scenario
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
            **self._bounds(outcome),
        )

    def _bounds(self, state: Iteration[Point, Point] | Outcome[Point, Point]) -> dict[str, Any]:
        lower, upper = (state.lower_bound, state.upper_bound)[:: self.problem.sign]
        return {
            "lower_bound": self._signed(lower),
            "upper_bound": self._signed(upper),
            "worst_case_cost": self._signed(state.worst_case_cost),
            "gap": state.gap,
        }

    def _signed(self, cost: float | None) -> float | None:
        return None if cost is None or math.isinf(cost) else self.problem.sign * cost + 0.0

    def _assumptions(self) -> tuple[str, ...]:
        assumptions = []
        if self.recourse_bound is not None:
            side = "at least" if self.problem.sign > 0 else "at most"
            assumptions.append(f"the recourse part of the objective is {side} {self.recourse_bound:.10g}")
        if self.custom is not None and self.custom.trusted:
            assumptions.append("the bounds given by the custom adversary are true")
        return tuple(assumptions)
