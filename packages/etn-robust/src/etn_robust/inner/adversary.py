"""The inner loop of nested column-and-constraint generation: the worst scenario of one plan."""

import math
from dataclasses import dataclass

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.listing import Listing
from etn_robust.inner.local_search import neighbours
from etn_robust.inner.master import InnerMaster
from etn_robust.inner.subproblem import Response, Subproblem
from etn_robust.problem.algebra import TOLERANCE, Vector
from etn_robust.problem.scip import Solver
from etn_robust.problem.two_stage import Point, Problem, Stage
from etn_robust.problem.uncertainty import UncertaintySet
from etn_robust.protocol import Attack


@dataclass(frozen=True)
class Effort:
    rounds: float
    nodes: int
    """For each inner master; -1 is no limit."""
    time_share: float


FULL_EFFORT = Effort(math.inf, -1, 1.0)
# Once the outer loop has its answer, a worse scenario or a tighter bound is welcome only if it comes cheaply.
SPARE_EFFORT = Effort(12, 200, 0.1)
# For the local search, each round of which is one subproblem.
SEARCH_EFFORT = Effort(200, 0, 0.2)
# After this share of the time limit without any upper bound, proving one comes before raising the lower bound.
LAST_CALL = 0.75
# One hard scenario may not take more than this share of the remaining time.
RESPONSE_TIME_SHARE = 0.4


class NestedAdversary:
    def __init__(
        self,
        problem: Problem,
        space: UncertaintySet,
        *,
        scenarios: list[Point],
        listed: list[Point] | None,
        gap: float,
        time_limit_s: float,
    ) -> None:
        """`scenarios` are the master's, and `listed` is the whole set if that is small."""
        self.problem = problem
        self.space = space
        self.scenarios = scenarios
        self.listed = listed
        self.subproblem = Subproblem(problem, gap / 10)
        self.solver = Solver()
        self.last_call = Deadline(LAST_CALL * time_limit_s)
        self.severity: dict[Point, float] = {}
        self.responses: dict[tuple[Point, Point], Vector] = {}
        self.tolerance = TOLERANCE
        """The loosest that a proof has needed."""

    def attack(self, plan: Point, target: float, seconds: float) -> Attack[Point]:
        loop = self.start(plan, seconds)
        try:
            self.search(loop, target)
        except KeyboardInterrupt:
            return self.conclude(loop, interrupted=True)
        return self.conclude(loop)

    def start(self, plan: Point, seconds: float) -> "InnerLoop":
        values = np.array(plan, dtype=float)
        master: InnerMaster | Listing
        if self.listed is None:
            master = InnerMaster(self.problem, self.space, values, self.solver)
        else:
            master = Listing(self.problem, self.listed, values, self.severity)
        return InnerLoop(values, self.subproblem, master, Deadline(seconds))

    def search(self, loop: "InnerLoop", target: float) -> None:
        if not all(loop.answer(scenario) for scenario in reversed(self.scenarios)):
            return
        if self.listed is None and self.problem.recourse.columns.integer.any():
            loop.search_locally(self.problem.uncertain)
        loop.prove(target)
        if loop.upper > loop.ceiling:
            loop.tighten(FULL_EFFORT if self.last_call.passed else SPARE_EFFORT)

    def conclude(self, loop: "InnerLoop", *, interrupted: bool = False) -> Attack[Point]:
        worst, upper = loop.worst, None if math.isinf(loop.upper) else loop.upper
        if upper is not None:
            self.last_call = Deadline()
            self.tolerance = max(self.tolerance, loop.master.tolerance)
        if worst is None:
            return Attack(None, interrupted=interrupted)
        if worst.values is not None:
            self.responses[tuple(loop.plan.tolist()), worst.scenario] = worst.values
        return Attack(worst.scenario, loop.cost, upper, interrupted)


@dataclass
class InnerLoop:
    """The inner master and the subproblem in turn, for one plan."""

    plan: Vector
    subproblem: Subproblem
    master: InnerMaster | Listing
    deadline: Deadline
    worst: Response | None = None
    cost: float = -math.inf
    """Of the worst scenario; what it is proven to cost at least, if time ran out before its response was settled."""
    ceiling: float = -math.inf
    """The cost of the dearest response, which is `cost` unless time ran out. No lower level can be proven."""
    upper: float = math.inf

    def answer(self, scenario: Point, deadline: Deadline | None = None) -> bool:
        """Respond to a scenario, and say whether the loop can go on."""
        deadline = self.deadline.part(RESPONSE_TIME_SHARE, (deadline or self.deadline).seconds)
        response = self.subproblem.respond(self.plan, scenario, deadline, good_enough=self.cost)
        cost = response.cost if response.exact else response.floor
        if cost > self.cost:
            self.worst, self.cost = response, cost
        if response.values is not None:
            self.ceiling = max(self.ceiling, response.cost)
            self.master.store(response)
        return response.values is not None

    def search_locally(self, uncertain: Stage) -> None:
        """Move to a worse neighbouring scenario for as long as there is one."""
        deadline, tried, summit = self.deadline.part(SEARCH_EFFORT.time_share), set[Point](), None
        while self.worst is not None and self.worst is not summit:
            summit = self.worst
            for scenario in neighbours(uncertain, summit.scenario):
                if len(tried) >= SEARCH_EFFORT.rounds or deadline.passed or self.cost == math.inf:
                    return
                if scenario not in tried:
                    tried.add(scenario)
                    self.answer(scenario, deadline)
                if self.worst is not summit:
                    break

    def prove(self, target: float) -> None:
        """Go on until a scenario costs more than `target`, or it is proven that none does."""
        while self.cost <= target:
            # If the target is hardly any easier, prove the exact worst case at once.
            exact = target - self.cost <= 10 * TOLERANCE * max(1.0, abs(self.cost))
            if not self._round(self.cost if exact else target, self.deadline, FULL_EFFORT.nodes):
                return

    def tighten(self, effort: Effort) -> None:
        """Go on towards the exact worst case."""
        deadline = self.deadline.part(effort.time_share)
        rounds = 0
        while self.cost < math.inf and rounds < effort.rounds and self._round(self.cost, deadline, effort.nodes):
            rounds += 1

    def _round(self, level: float, deadline: Deadline, nodes: int) -> bool:
        level = max(level, self.ceiling)
        finding = self.master.uncovered(level, deadline, nodes)
        if finding == "covered":
            self.upper = min(self.upper, level)
        return not isinstance(finding, str) and self.answer(finding, deadline)
