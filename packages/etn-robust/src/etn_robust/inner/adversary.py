"""The adversary: cheap guesses at a plan's worst scenario first, and then the inner loop for a proof."""

import math
from typing import Literal

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.ledger import Ledger
from etn_robust.inner.listing import Listing
from etn_robust.inner.loop import Effort, InnerLoop
from etn_robust.inner.master import InnerMaster
from etn_robust.inner.relaxed_subproblem import RelaxedSubproblem
from etn_robust.inner.screening import Screening
from etn_robust.inner.subproblem import Response, Subproblem
from etn_robust.problem.algebra import TOLERANCE, Vector
from etn_robust.problem.members import members
from etn_robust.problem.scip import Solver
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.problem.uncertainty import UncertaintySet
from etn_robust.protocol import Attack

Aim = Literal["decide", "bound", "guess"]
"""To decide whether a plan meets the target, to bound its cost whatever the target, or only to find a bad scenario."""

FULL_EFFORT = Effort(math.inf, -1, 1.0)
# Once the outer loop has its answer, a worse scenario or a tighter bound is welcome only if it comes cheaply.
SPARE_EFFORT = Effort(12, 200, 0.1)
# For a plan that may beat the best one, where the master is cheap and gains much from an upper bound.
INCUMBENT_EFFORT = Effort(600, 200, 0.3)
SCREENING_TIME_SHARE = 0.15
# An inner master that needs more nodes lets the outer loop try other things first.
FIRST_NODES = 1500
NODE_GROWTH = 4
# Without any bound, levels that are this many times the cost above it are proven first.
ROUGH_MARGINS = (100.0, 1.0, 0.1)


class NestedAdversary:
    def __init__(self, problem: Problem, space: UncertaintySet, ledger: Ledger, gap: float, list_up_to: int) -> None:
        self.problem, self.space, self.ledger = problem, space, ledger
        listed = members(space, list_up_to)
        self.listed = None if listed is None else [space.scenario(bits * 1.0) for bits in listed]
        self.subproblem, self.relaxed = Subproblem(problem, gap / 10, ledger), RelaxedSubproblem(problem)
        self.solver = Solver()
        self.screening = Screening(self.relaxed, space, self.solver)
        self.floors: dict[Point, float] = {}
        self.excess: dict[Point, float] = {}
        """By how much each listed scenario last cost more than its floor."""
        self.responses: dict[tuple[Point, Point], Vector] = {}
        self.tolerance = TOLERANCE
        """The loosest that a proof has needed."""
        self.nodes = FIRST_NODES
        self.balked = False
        """Whether a proof has run out of nodes."""
        self.spare_misses = 0
        self.aim: Aim = "decide"

    def attack(self, plan: Point, target: float, seconds: float) -> Attack[Point]:
        loop = self.start(plan, seconds)
        try:
            self.search(loop, target)
        except KeyboardInterrupt:
            return self.conclude(loop, interrupted=True)
        return self.conclude(loop)

    def start(self, plan: Point, seconds: float) -> InnerLoop:
        master = InnerMaster(self.problem, self.space, np.array(plan, dtype=float), self.solver)
        loop = InnerLoop(plan, self.subproblem, master, Deadline(seconds), self.ledger.bounds.get(plan, math.inf))
        if self.ledger.cheap_master:
            loop.cutoff = self.ledger.upper + 10 * TOLERANCE * max(1.0, abs(self.ledger.upper))
        self.floors = {}
        return loop

    def search(self, loop: InnerLoop, target: float) -> None:
        loop.target = target
        if self._guess(loop, target) and self.aim != "guess":
            self._bound(loop) if self.aim == "bound" else self._decide(loop, target)
        self.balked |= loop.unsettled and loop.cost <= target < loop.upper

    def redouble(self) -> None:
        """Let the searches that have balked go further."""
        self.nodes = min(NODE_GROWTH * self.nodes, 10**15)
        self.subproblem.most_attempts += self.subproblem.hard

    def conclude(self, loop: InnerLoop, *, interrupted: bool = False) -> Attack[Point]:
        worst, upper = loop.worst, None if math.isinf(loop.upper) else loop.upper
        self.excess |= {
            s: cost - self.floors[s] for s, cost in loop.answers.items() if math.isfinite(self.floors.get(s, math.inf))
        }
        if upper is not None:
            self.ledger.note_bound(loop.plan, upper)
            self.tolerance = max(self.tolerance, loop.master.tolerance)
        if worst is None:
            return Attack(None, upper_bound=upper, interrupted=interrupted)
        self.ledger.note_cost(loop.plan, loop.cost)
        if worst.values is not None:
            self.responses[loop.plan, worst.scenario] = worst.values
        return Attack(worst.scenario, loop.cost, upper, interrupted)

    def _guess(self, loop: InnerLoop, target: float) -> bool:
        """Answer the likely scenarios, and say whether the loop should go on."""
        suspect, stored = self.ledger.suspects.get(loop.plan), self.ledger.scenarios[::-1]
        if suspect is not None and loop.upper < math.inf and not self.ledger.cheap_master and self.aim == "decide":
            return loop.answer(suspect) and loop.upper <= target
        ranked = self._screen(loop, target)
        if not self.problem.rigid.any():  # The floors are the costs.
            return loop.answer((ranked or stored)[0])
        if self.ledger.cheap_master and ranked and target < self.floors[ranked[0]] < math.inf and self.aim == "decide":
            loop.note(Response(ranked[0], None, math.inf, self.floors[ranked[0]]))
            return False
        if self.ledger.cheap_master:
            stored = stored[:1]
        first = dict.fromkeys([*([] if suspect is None else [suspect]), *ranked[:1], *stored])
        if not all(loop.answer(scenario) for scenario in first):
            return False
        if self.listed is None:
            loop.search_locally(self.problem.uncertain)
        return True

    def _screen(self, loop: InnerLoop, target: float) -> list[Point]:
        plan, deadline = np.array(loop.plan, dtype=float), loop.deadline.part(SCREENING_TIME_SHARE)
        if self.listed is None:
            self.floors = self.screening.by_ascent(plan, self.ledger.scenarios, deadline)
        else:
            self.floors = self.screening.of_listed(
                plan, self.listed, target if self.aim == "decide" else math.inf, deadline
            )
            usual = float(np.mean([*self.excess.values()])) if self.excess else 0.0
            guess = {s: self.screening.latest.get(s, math.inf) + self.excess.get(s, usual) for s in self.listed}
            loop.master = Listing(self.problem, sorted(self.listed, key=lambda s: -guess[s]), plan)
        return sorted(self.floors, key=lambda scenario: -self.floors[scenario])

    def _decide(self, loop: InnerLoop, target: float) -> None:
        loop.prove(target, loop.deadline, self.nodes)
        if loop.master.out_of_nodes and loop.cost <= target < loop.upper:
            self.balked = True
        elif self.ledger.cheap_master and self.listed is not None:
            loop.tighten(INCUMBENT_EFFORT)
        elif loop.cost <= target or self.spare_misses < 2:
            loop.tighten(SPARE_EFFORT)
            self.spare_misses += loop.master.out_of_nodes

    def _bound(self, loop: InnerLoop) -> None:
        if self.listed is None:
            loop.tighten(SPARE_EFFORT)
            for margin in ROUGH_MARGINS:
                loop.prove(loop.cost + margin * max(1.0, abs(loop.cost)), loop.deadline.part(0.5), -1)
        loop.tighten(FULL_EFFORT)
