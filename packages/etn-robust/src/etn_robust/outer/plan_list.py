"""A master for few plans. Given the plan, the scenarios are independent, which branch and bound cannot exploit."""

import heapq
import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.listing import list_scenarios
from etn_robust.inner.subproblem import Subproblem
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import uncertainty_set
from etn_robust.protocol import Proposal

MOST_PLANS = 5000


def list_plans(problem: Problem) -> list[Point] | None:
    """Every plan of a feasible first stage, or None if they are not few."""
    columns = problem.first.columns
    if not (columns.integer & np.isfinite(columns.upper - columns.lower)).all():
        return None
    return list_scenarios(uncertainty_set(problem.first), MOST_PLANS)


class PlanList:
    """Costs only the most promising plan, one scenario at a time, until one has met them all."""

    def __init__(self, problem: Problem, plans: list[Point], recourse_floor: float, gap: float) -> None:
        self.subproblem = Subproblem(problem, gap / 10)
        self.queue = sorted((problem.cost_of(np.array(plan)) + recourse_floor, plan) for plan in plans)
        """A heap of plans by what each is proven to cost at least."""
        self.met: dict[Point, set[Point]] = {plan: set() for plan in plans}

    def best(self, scenarios: list[Point], deadline: Deadline) -> Proposal[Point]:
        while (bound := self.queue[0][0]) < math.inf:
            plan = self.queue[0][1]
            scenario = next((s for s in reversed(scenarios) if s not in self.met[plan]), None)
            if scenario is None:
                return Proposal(plan, bound)
            response = self.subproblem.respond(np.array(plan), scenario, deadline, good_enough=bound)
            heapq.heapreplace(self.queue, (max(bound, response.floor), plan))
            if deadline.passed:
                return Proposal(None, self.queue[0][0])
            self.met[plan].add(scenario)
        return Proposal(None, infeasible=True)
