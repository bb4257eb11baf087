"""The inner loop of nested column-and-constraint generation: the worst scenario of one plan."""

import math
import time
from dataclasses import dataclass

import numpy as np

from etn_robust.algebra import TOLERANCE, Vector
from etn_robust.inner_master import InnerMaster
from etn_robust.listing import Listing
from etn_robust.neighbours import neighbours
from etn_robust.problem import Point, Problem, Stage
from etn_robust.protocol import Attack
from etn_robust.scip import Solver
from etn_robust.subproblem import Response, Subproblem
from etn_robust.uncertainty import UncertaintySet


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
        self.last_call = time.monotonic() + LAST_CALL * time_limit_s
        self.severity: dict[Point, float] = {}
        self.responses: dict[tuple[Point, Point], Vector] = {}
        self.tolerance = TOLERANCE
        """The loosest that a proof has needed."""

    def attack(self, plan: Point, target: float, seconds: float) -> Attack[Point]:
        duel = self.duel(plan, seconds)
        try:
            self.fight(duel, target)
        except KeyboardInterrupt:
            return self.conclude(duel, interrupted=True)
        return self.conclude(duel)

    def duel(self, plan: Point, seconds: float) -> "Duel":
        values = np.array(plan, dtype=float)
        challenger: InnerMaster | Listing
        if self.listed is None:
            challenger = InnerMaster(self.problem, self.space, values, self.solver)
        else:
            challenger = Listing(self.problem, self.listed, values, self.severity)
        return Duel(values, self.subproblem, challenger, time.monotonic() + seconds)

    def fight(self, duel: "Duel", target: float) -> None:
        if not all(duel.answer(scenario) for scenario in reversed(self.scenarios)):
            return
        if self.listed is None and self.problem.recourse.columns.integer.any():
            duel.climb(self.problem.uncertain)
        duel.prove(target)
        if duel.upper > duel.ceiling:
            duel.tighten(FULL_EFFORT if time.monotonic() > self.last_call else SPARE_EFFORT)

    def conclude(self, duel: "Duel", *, interrupted: bool = False) -> Attack[Point]:
        worst, upper = duel.worst, None if math.isinf(duel.upper) else duel.upper
        if upper is not None:
            self.last_call = math.inf
            self.tolerance = max(self.tolerance, duel.challenger.tolerance)
        if worst is None:
            return Attack(None, interrupted=interrupted)
        if worst.values is not None:
            self.responses[tuple(duel.plan.tolist()), worst.scenario] = worst.values
        return Attack(worst.scenario, duel.cost, upper, interrupted)


@dataclass
class Duel:
    """Challenges and responses for one plan."""

    plan: Vector
    subproblem: Subproblem
    challenger: InnerMaster | Listing
    deadline: float
    worst: Response | None = None
    cost: float = -math.inf
    """Of the worst scenario; what it is proven to cost at least, if time ran out before its response was settled."""
    ceiling: float = -math.inf
    """The cost of the dearest response, which is `cost` unless time ran out. No lower level can be proven."""
    upper: float = math.inf

    def answer(self, scenario: Point, deadline: float = math.inf) -> bool:
        """Respond to a scenario, and say whether the duel can go on."""
        deadline = min(deadline, self._after(RESPONSE_TIME_SHARE))
        response = self.subproblem.respond(self.plan, scenario, deadline, good_enough=self.cost)
        cost = response.cost if response.settled else response.floor
        if cost > self.cost:
            self.worst, self.cost = response, cost
        if response.values is not None:
            self.ceiling = max(self.ceiling, response.cost)
            self.challenger.store(response)
        return response.values is not None

    def climb(self, uncertain: Stage) -> None:
        """Move to a worse neighbouring scenario for as long as there is one."""
        deadline, tried, summit = self._after(SEARCH_EFFORT.time_share), set[Point](), None
        while self.worst is not None and self.worst is not summit:
            summit = self.worst
            for scenario in neighbours(uncertain, summit.scenario):
                if len(tried) >= SEARCH_EFFORT.rounds or time.monotonic() >= deadline or self.cost == math.inf:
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
        deadline = self._after(effort.time_share)
        rounds = 0
        while self.cost < math.inf and rounds < effort.rounds and self._round(self.cost, deadline, effort.nodes):
            rounds += 1

    def _after(self, share: float) -> float:
        now = time.monotonic()
        return now + share * (self.deadline - now)

    def _round(self, level: float, deadline: float, nodes: int) -> bool:
        level = max(level, self.ceiling)
        challenge = self.challenger.challenge(level, deadline, nodes)
        if challenge == "covered":
            self.upper = min(self.upper, level)
        return not isinstance(challenge, str) and self.answer(challenge, deadline)
