"""The order of work in one run: the outer loop, breaks in it to secure a guarantee, and the check of an optimum."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from etn_contracts import Deadline

from etn_robust.inner.adversary import Aim, NestedAdversary
from etn_robust.inner.policy import best_policy
from etn_robust.outer.check import Check
from etn_robust.outer.loop import OuterLoop
from etn_robust.problem.algebra import TOLERANCE, Columns, Mask
from etn_robust.problem.two_stage import Point, Problem
from etn_robust.protocol import Candidate, Status

# After these shares of the time limit, the best plan's bound comes before raising the lower bound.
CALLS = (0.4, 0.8)
# Until there is a guarantee, the loop may not run beyond this share.
UNGUARDED_SHARE = 0.65
# The check of an optimum may overrun the time limit by this much.
CHECK_GRACE_S = 1.0
MOST_REFUTATIONS = 5
# Up to this many slopes, every continuous recourse variable adapts in a policy. Beyond, those seen to vary do.
FEW_SLOPES = 2000
REMEDY = "bring the numbers within each row nearer to each other"


class Schedule:
    def __init__(self, written: Problem, loop: OuterLoop[Point, Point], adversary: NestedAdversary) -> None:
        self.written, self.loop, self.adversary, self.ledger = written, loop, adversary, adversary.ledger
        self.deadline, self.unguarded = loop.deadline, loop.deadline.part(UNGUARDED_SHARE)
        self.calls = [loop.deadline.part(share) for share in CALLS]
        self.tried_policies = set[bytes]()
        self.lower_at_balk = -math.inf
        self.warnings: list[str] = []

    def run(self) -> Status:
        """A plan that fails its check loses its bound, and the loop goes on with the scenario that showed it."""
        for tries_left in reversed(range(MOST_REFUTATIONS)):
            status, best = self._close_gap(), self.loop.best()
            if best is None or best.upper_bound is None:
                return status
            check = Check(self.written, self.adversary, best.plan, best.scenario or self.ledger.scenarios[0])
            seconds = max(self.deadline.seconds, CHECK_GRACE_S if status == "optimal" else 0.0)
            if (objection := check.objection(best.upper_bound, Deadline(seconds))) is None:
                self._note_limits(check, status)
                return status
            self._withdraw_bounds()
            if not (tries_left and self.loop.guard_against(objection.scenario)):
                self.warnings.append(f"no bound is claimed, since on the model as written {objection.reason}; {REMEDY}")
                break
        return "stalled"

    def _close_gap(self) -> Status:
        loop, adversary = self.loop, self.adversary
        while True:
            loop.deadline = self.deadline if len(self.calls) < len(CALLS) or self.ledger.bounds else self.unguarded
            status = loop.iterate(lambda: adversary.balked or self._called())
            if status in ("optimal", "infeasible") or self.deadline.passed:
                return status if status in ("optimal", "infeasible") else "time_limit"
            if status is not None and not adversary.balked and not (self.calls and status == "time_limit"):
                self._secure(thorough=False)
                return status if loop.verdict_is_open() else loop.verdict() or status
            called = self._called() or status == "time_limit"
            self.calls = [call for call in self.calls[called:] if not call.passed]
            self._secure(thorough=called)
            loop.idle_rounds = min(loop.idle_rounds, 1)
            if adversary.balked:
                self._prepare_next_proof()

    def _prepare_next_proof(self) -> None:
        """A higher lower bound makes a proof easier. So tighten the master, and grant more nodes once that fails."""
        loop, adversary = self.loop, self.adversary
        missing = (loop.upper() if self.ledger.bounds else loop.target()) - loop.lower
        if not loop.lower - self.lower_at_balk > missing / 20:
            adversary.redouble()
        self.lower_at_balk, loop.idle_rounds, adversary.balked = loop.lower, 1, False

    def _called(self) -> bool:
        return bool(self.calls) and self.calls[0].passed

    def _secure(self, *, thorough: bool) -> None:
        """Bound the plan that looks best, if most of the gap lies above its known cost."""
        loop, problem = self.loop, self.adversary.problem
        loop.deadline = self.deadline.part(0.6 if self.calls else 0.9)
        alive = [candidate for candidate in reversed(loop.candidates) if candidate.worst_case_cost != math.inf]
        first, still = problem.first.columns, np.zeros(len(problem.rigid), dtype=bool)
        if not alive:
            self._try_policy(first, still)
            return
        best = min(alive, key=lambda c: math.inf if c.worst_case_cost is None else c.worst_case_cost)
        plan = np.array(best.plan)
        if not self.ledger.bounds:
            self._try_policy(Columns(plan, plan, first.integer), still)
        if self._worth_bounding(best) and (adaptive := self._adaptive()).any():
            lower, upper = np.where(first.integer, plan, [first.lower, first.upper])
            self._try_policy(Columns(lower, upper, first.integer), adaptive)
        if thorough and self._worth_bounding(best) and not loop.deadline.passed:
            self._examine(best.plan, "bound")
        if not self.ledger.bounds:
            self._try_policy(first, still)

    def _worth_bounding(self, best: Candidate[Point, Point]) -> bool:
        cost, loop = best.worst_case_cost, self.loop
        return not loop.closed() and (cost is None or not loop.upper() - cost < (cost - loop.lower) / 2)

    def _adaptive(self) -> Mask:
        problem, relaxed = self.adversary.problem, self.adversary.relaxed
        if np.count_nonzero(~problem.rigid) * len(self.adversary.space.atoms) <= FEW_SLOPES:
            return ~problem.rigid
        return np.asarray(~problem.rigid & (relaxed.greatest > relaxed.least + TOLERANCE))

    def _try_policy(self, plans: Columns, adaptive: Mask) -> None:
        adversary, key = self.adversary, b"".join(map(bytes, (plans.lower, plans.upper, adaptive)))
        if key in self.tried_policies or self.loop.closed() or self.deadline.passed:
            return
        self.tried_policies.add(key)
        # A first guarantee is worth nearly all the time that is left, but a better one is not.
        deadline, upper = self.deadline.part(0.4 if self.ledger.bounds else 0.8), self.ledger.upper
        found = best_policy(adversary.problem, adversary.space, plans, adaptive, adversary.solver, deadline)
        if found is not None and found[1] < upper:
            self.ledger.note_bound(*found)
            self._examine(found[0], "guess")

    def _examine(self, plan: Point, aim: Aim) -> None:
        self.adversary.aim = aim
        self.loop.record(partial(self.loop.attack, plan))
        self.adversary.aim = "decide"

    def _withdraw_bounds(self) -> None:
        loop = self.loop
        self.ledger.bounds.clear()
        loop.idle_rounds = 0
        loop.candidates = [replace(candidate, upper_bound=None) for candidate in loop.candidates]
        loop.history = [replace(step, upper_bound=None, gap=None) for step in loop.history]

    def _note_limits(self, check: Check, status: Status) -> None:
        if check.unchecked and status == "optimal":
            self.warnings.append(f"the last check of the first stage did not finish in {check.unchecked} scenarios")
        if rows := check.blurred_rows():
            names = ", ".join(f'"{name}"' for name in rows[:5]) + (f" and {len(rows) - 5} more" if rows[5:] else "")
            self.warnings.append(f"the tolerance may hide the effect of the uncertainty on row {names}; {REMEDY}")
