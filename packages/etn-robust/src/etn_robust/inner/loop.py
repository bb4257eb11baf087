"""The inner loop of nested column-and-constraint generation: the inner master and the subproblem in turn."""

import math
from dataclasses import dataclass, field

from etn_contracts import Deadline

from etn_robust.inner.listing import Listing
from etn_robust.inner.local_search import neighbours
from etn_robust.inner.master import InnerMaster
from etn_robust.inner.subproblem import Response, Subproblem
from etn_robust.problem.algebra import TOLERANCE
from etn_robust.problem.two_stage import Point, Stage


@dataclass(frozen=True)
class Effort:
    rounds: float
    nodes: int
    """For each inner master; -1 is no limit."""
    time_share: float


# For the local search, each round of which is one subproblem.
SEARCH_EFFORT = Effort(200, 0, 0.2)
# One hard scenario may not take more than this share of the remaining time.
RESPONSE_TIME_SHARE = 0.4


@dataclass
class InnerLoop:
    """The search for the worst scenario of one plan."""

    plan: Point
    subproblem: Subproblem
    master: InnerMaster | Listing
    deadline: Deadline
    upper: float = math.inf
    cutoff: float = math.inf
    """A plan that costs this much is of no further interest."""
    target: float = -math.inf
    """Where responses are hard to find, one that costs this much will do."""
    unsettled: bool = False
    """Whether a subproblem has used up its attempts."""
    worst: Response | None = None
    cost: float = -math.inf
    """Of the worst scenario; what it is proven to cost at least, if its response was not settled."""
    ceiling: float = -math.inf
    """The cost of the dearest response, which is `cost` if that is settled. No lower level can be proven."""
    answers: dict[Point, float] = field(default_factory=dict)

    def answer(self, scenario: Point, deadline: Deadline | None = None) -> bool:
        """Respond to a scenario, and say whether the loop can go on."""
        deadline = self.deadline.part(RESPONSE_TIME_SHARE, (deadline or self.deadline).seconds)
        good_enough = max(self.cost, self.ceiling)
        if self.subproblem.hard:
            margin = self.subproblem.loose_gap() * abs(self.cost) if self.worst else 0.0
            good_enough = max(good_enough, self.cost + margin, self.target)
        response = self.subproblem.respond(self.plan, scenario, deadline, good_enough, self.cutoff)
        self.unsettled |= response.attempts >= self.subproblem.most_attempts
        self.note(response)
        if response.values is not None:
            self.ceiling = max(self.ceiling, response.cost)
            self.answers[scenario] = response.cost
            self.master.store(response)
        return response.values is not None and self.cost < self.cutoff

    def note(self, response: Response) -> None:
        cost = response.cost if response.exact else response.floor
        if cost > self.cost:
            self.worst, self.cost = response, cost

    def search_locally(self, uncertain: Stage) -> None:
        """Move to a worse neighbouring scenario for as long as there is one."""
        deadline, tried, summit = self.deadline.part(SEARCH_EFFORT.time_share), set[Point](), None
        while self.worst is not None and self.worst is not summit:
            summit = self.worst
            for scenario in neighbours(uncertain, summit.scenario):
                if len(tried) >= SEARCH_EFFORT.rounds or deadline.passed or self.cost >= self.cutoff:
                    return
                if scenario not in tried:
                    tried.add(scenario)
                    self.answer(scenario, deadline)
                if self.worst is not summit:
                    break

    def prove(self, target: float, deadline: Deadline, nodes: int) -> None:
        """Go on until a scenario costs more than `target`, or it is proven that none does."""
        while self.cost <= target < self.upper:
            # If the target is hardly any easier, prove the exact worst case at once.
            exact = target - self.cost <= 10 * TOLERANCE * max(1.0, abs(self.cost))
            if not self._round(self.cost if exact else target, deadline, nodes):
                return

    def tighten(self, effort: Effort) -> None:
        """Go on towards the exact worst case."""
        deadline, rounds = self.deadline.part(effort.time_share), 0
        while self.cost < self.cutoff and rounds < effort.rounds and self.loose():
            if not self._round(self.cost, deadline, effort.nodes):
                return
            rounds += 1

    def loose(self) -> bool:
        return self.upper > self.ceiling + TOLERANCE / 10 * max(1.0, abs(self.cost)) or self.worst is None

    def _round(self, level: float, deadline: Deadline, nodes: int) -> bool:
        level = max(level, self.ceiling)
        finding = self.master.uncovered(level, deadline, nodes)
        self.upper = min(self.upper, level if finding == "covered" else self.master.bound)
        return not isinstance(finding, str) and self.answer(finding, deadline)
