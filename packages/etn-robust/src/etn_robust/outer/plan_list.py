"""A master for plans that can be listed, each with a floor under its cost.

Given the plan, the scenarios are independent, which branch and bound cannot exploit. Only the plan with the lowest
floor is costed. The multipliers of its relaxed subproblem give a Benders cut, which lifts the floors of the others.
"""

import math

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.adversary import NestedAdversary
from etn_robust.inner.relaxed_subproblem import Cut
from etn_robust.problem.algebra import TOLERANCE, Indices, Vector
from etn_robust.problem.members import members
from etn_robust.problem.two_stage import Point
from etn_robust.problem.uncertainty import uncertainty_set
from etn_robust.protocol import Proposal

MOST_PLANS = 2**20
# A cut reaches this many of the lowest plans at once, and the others in batches.
FRONT = 8192
# Among equally good multipliers, those of a plan this much nearer the middle cut deepest (Magnanti and Wong).
NUDGE = 1e-5
# Once a scenario has lifted a plan's floor, this many more are tried for a higher one.
FURTHER_SCENARIOS = 3


class PlanList:
    def __init__(self, adversary: NestedAdversary, recourse_floor: float) -> None:
        self.problem, self.ledger = adversary.problem, adversary.ledger
        self.subproblem, self.relaxed = adversary.subproblem, adversary.relaxed
        self.space = uncertainty_set(self.problem.first)
        bits = members(self.space, MOST_PLANS)
        self.bits = np.zeros((0, len(self.space.atoms)), dtype=bool) if bits is None else bits
        self.middle = self.space.offset + self.space.expansion @ (self.bits.sum(axis=0) / max(1, len(self.bits)))
        self.floors = np.full(len(self.bits), -math.inf)
        self.pending = [Cut(self.problem.constant + recourse_floor, self.problem.plan_cost)]
        if len(self.bits):
            self._choose_front()
        self.order: list[Point] = []
        """The scenarios, those that lifted a floor most lately first."""
        self.relaxed_costs: dict[int, dict[Point, float]] = {}
        self.fruitless: set[tuple[Point, Point]] = set()
        self.excess = 0.0
        """The most that integrality has been seen to add to a cost."""

    def solve(self, turn: Deadline, deadline: Deadline, gap: float) -> Proposal[Point]:
        """No new work begins after `turn`."""
        self.order[:0] = self.ledger.scenarios[len(self.order) :][::-1]
        upper = self.ledger.upper
        cutoff = upper - gap * abs(upper) if upper < math.inf else upper
        while (floor := float(self.floors[index := self._lowest()])) < math.inf:
            plan = self.space.scenario(self.bits[index] * 1.0)
            if floor >= cutoff or turn.passed:
                return Proposal(plan if floor >= cutoff else None, floor)
            if self.ledger.costs.get(plan, -math.inf) > floor:
                self.floors[index] = self.ledger.costs[plan]
            elif not self._relax(index, plan, deadline) and not self._cost(index, plan, cutoff, deadline):
                return Proposal(plan, floor)
        return Proposal(None, infeasible=True)

    def _relax(self, index: int, plan: Point, deadline: Deadline) -> bool:
        """Meet further scenarios in the relaxation, and say whether there were any."""
        known, values, start = self.relaxed_costs.setdefault(index, {}), np.array(plan), self.floors[index]
        waiting, left = [scenario for scenario in self.order if scenario not in known], math.inf
        for scenario in waiting:
            known[scenario], cut = self._cut_at(values, scenario, deadline)
            if cut is not None and known[scenario] > self.floors[index] + TOLERANCE / 100 * abs(
                min(known[scenario], 1e20)
            ):
                self.pending.append(cut)
                self.floors[self.front] = np.maximum(self.floors[self.front], self._heights([cut], self.front_bits))
                self.floors[index] = known[scenario]
                self.order.insert(0, self.order.pop(self.order.index(scenario)))
            left = min(left - 1, FURTHER_SCENARIOS) if self.floors[index] > start else left
            if not left or self.floors[index] >= self.ledger.upper or deadline.passed:
                break
        return bool(waiting)

    def _cut_at(self, plan: Vector, scenario: Point, deadline: Deadline) -> tuple[float, Cut | None]:
        for point in (plan + NUDGE * (self.middle - plan), plan):
            if self.relaxed.floor(point, scenario, deadline) == -math.inf:
                continue
            cut = self.relaxed.cut()
            height = float(cut.constant + cut.slope @ plan)
            if not cut.forbids or height > 0:
                return math.inf if cut.forbids else height, cut
        return -math.inf, None

    def _cost(self, index: int, plan: Point, cutoff: float, deadline: Deadline) -> bool:
        """Answer the likeliest scenario with integers, and say whether there was one.

        This waits until the adversary has done so, since the relaxation finds most scenarios for less.
        """
        known, floor = self.relaxed_costs[index], float(self.floors[index])
        if not self.subproblem.known or not self.problem.recourse.columns.integer.any():
            return False
        likely = [s for s in sorted(known, key=lambda s: -known[s]) if (plan, s) not in self.fruitless]
        likely = [s for rank, s in enumerate(likely) if not rank or known[s] + self.excess >= floor]
        scenario = next((s for s in likely if self.subproblem.can_improve(plan, s, floor, cutoff)), None)
        if scenario is None:
            return False
        before = self.subproblem.recall(plan, scenario)
        response = self.subproblem.attempt(plan, scenario, deadline, floor, cutoff)
        if (response.attempts, response.floor) == (before.attempts, before.floor) and not deadline.passed:
            self.fruitless.add((plan, scenario))
        if response.floor > floor:
            self.floors[index], self.ledger.suspects[plan] = response.floor, scenario
            self.excess = max(self.excess, response.floor - known[scenario])
        return True

    def _lowest(self) -> int:
        if self.floors[self.front].min() > self.behind:
            self._choose_front()
        return int(self.front[self.floors[self.front].argmin()])

    def _choose_front(self) -> None:
        alive = np.flatnonzero(self.floors <= self.ledger.upper)
        for part in np.array_split(alive, 1 + len(alive) // FRONT) if self.pending else ():
            self.floors[part] = np.maximum(
                self.floors[part], self._heights(self.pending, self.bits[part].astype(float))
            )
        self.pending = []
        order = np.argpartition(self.floors, FRONT) if len(self.floors) > FRONT else np.arange(len(self.floors))
        self.front: Indices = np.sort(order[:FRONT])
        self.front_bits = self.bits[self.front].astype(float)
        self.behind = float(self.floors[order[FRONT:]].min(initial=math.inf))
        """The lowest floor outside the front."""

    def _heights(self, cuts: list[Cut], bits: Vector) -> Vector:
        slopes = np.array([cut.slope for cut in cuts])
        heights = (slopes @ self.space.expansion) @ bits.T + (slopes @ self.space.offset + [c.constant for c in cuts])[
            :, None
        ]
        forbidding = np.array([cut.forbids for cut in cuts])
        heights[forbidding] = np.where(heights[forbidding] > 0, math.inf, -math.inf)
        return np.asarray(heights.max(axis=0))
