"""The default method: the outer loop of etn-robust, with this package's master and adversary."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from etn_contracts import Deadline, Fault, ImpossibleCaseError, Plan, Scenario
from etn_robust import Attack, Candidate, Proposal, column_and_constraint

from etn_planner.model.problem import Problem
from etn_planner.results import ABSOLUTE_GAP, Bounds, Ties
from etn_planner.solve.adversary import FREED_LINES, Adversary
from etn_planner.solve.checkpoint import Checkpoint, finite, revive, saved
from etn_planner.solve.consistency import at_most
from etn_planner.solve.cuts import Cut
from etn_planner.solve.master import Master
from etn_planner.solve.subproblem import TOLERANCE, Restoration, with_slack
from etn_planner.solve.ties import TieBreak

Status = Literal["optimal", "time_limit", "interrupted", "stalled"]

# The last quarter of the time goes to proving the best plan, if the gap is still open by then.
LOOP_SHARE, MASTER_SHARE = 0.75, 0.95
# The share of the gap by which a plan's bound may exceed its worst scenario.
MARGIN_SHARE = 0.6
# A plan that misses the target is searched for this many more rounds, for a worse scenario and a first bound.
PATIENCE = 3
# A proof this short is repeated without a margin, to name the very worst scenario. The seconds count only
# where limits bind, since each scenario then needs a solver.
QUICK_PROOF_NODES, QUICK_PROOF_S = 20_000, 3.0
# However little time there is, the answer is a plan. This is how long the search for the first one may take.
FIRST_PLAN_S = 8.0
PATTERNS_ADOPTED = 12
FIRST_MASTER_S, SLOW_MASTER_S, NEIGHBOURHOODS_S = 3.0, 1.0, 8.0


@dataclass(frozen=True)
class Found:
    """What a method ends with."""

    status: Status
    plan: Plan
    scenario: Scenario
    bounds: Bounds
    history: tuple[Bounds, ...]
    restoration: Callable[[float, Deadline], Restoration]
    """The best response to the scenario, for a gap and a deadline."""
    ties: Ties | None = None
    cuts: tuple[Cut, ...] = ()
    warnings: tuple[str, ...] = ()


def first_plan(problem: Problem, deadline: Deadline) -> Plan:
    if (plan := Master(problem).first_plan(Deadline(max(deadline.seconds, FIRST_PLAN_S)))) is None:
        message = (
            "the feeder breaks its limits as it is normally switched, and no other setting was found that holds them"
        )
        raise ImpossibleCaseError(Fault(f"{message}; widen the limits, or allow more time", "case.toml", "feeder"))
    return plan


class OuterLoop:
    """Plays master and adversary for the loop, and keeps what they learn. `report` is called whenever that grows."""

    def __init__(self, problem: Problem, gap: float, report: Callable[["OuterLoop"], object]) -> None:
        self.problem, self.gap, self.stage = problem, max(gap, 10 * TOLERANCE), "searching"
        self.lower_bound, self.history = 0.0, list[Bounds]()
        self._report, self._started = report, time.monotonic()
        self._master, self._cuts, self._adversaries = Master(problem), list[Cut](), list[Adversary]()
        self._chosen: Adversary | None = None
        self._active: Adversary | None = None
        self._ties: Ties | None = None
        self._deadline, self._master_s = Deadline(0), 0.0

    def run(self, deadline: Deadline, *, break_ties: bool) -> Found:
        self._deadline = deadline
        try:
            status = self._close_gap(deadline)
            if self.best().worst_cost < self.lower_bound:  # Then a stored scenario is worse than any that it knows.
                self.best().recall(self._cuts, Deadline(min(deadline.seconds, 2.0) + 0.5))
            if status == "optimal":
                self._chosen, balances_do = self.best(), not any(cut.rows or cut.exact for cut in self._cuts)
                was_quick = balances_do or time.monotonic() - self._started < QUICK_PROOF_S
                if break_ties:
                    self._choose_among_ties(deadline)
                if was_quick and self.best().nodes <= QUICK_PROOF_NODES:
                    self.best().tighten(deadline.part(0.5, at_most_s=1.0))
        except KeyboardInterrupt:
            if not self._adversaries:
                raise
            status = "optimal" if self._closed() else "interrupted"
        return self.found(status)

    def found(self, status: Status) -> Found:
        best = self.best()
        if best.worst is None:
            best.search_locally(Deadline(0))
        assert best.worst is not None
        bounds, history = self._note(), tuple(self.history)
        return Found(
            status, best.plan, best.worst.scenario, bounds, history, best.worst_restoration, self._ties, (*self._cuts,)
        )

    def best(self) -> Adversary:
        return self._chosen or min(self._adversaries, key=lambda x: (x.upper_bound, x.worst is None, x.worst_cost))

    def checkpoint(self, fingerprint: str) -> Checkpoint:
        return Checkpoint(
            study_fingerprint=fingerprint,
            lower_bound=self.lower_bound,
            cuts=tuple(self._cuts),
            plans=tuple(saved(adversary) for adversary in self._adversaries),
            history=tuple(self.history),
        )

    def resume(self, checkpoint: Checkpoint) -> None:
        self.lower_bound, self._cuts, self.history = checkpoint.lower_bound, [*checkpoint.cuts], [*checkpoint.history]
        self._started -= self.history[-1].seconds if self.history else 0.0
        for record in checkpoint.plans:
            revive(self._adversary(record.plan), record)

    def add(self, scenario: Cut) -> None:
        self._master.add(scenario)
        if scenario not in self._cuts:
            self._cuts.append(scenario)

    def solve(self, seconds: float, gap: float) -> Proposal[Plan]:
        if not self._cuts:
            return Proposal(self.best().plan, self.lower_bound)
        latest = (self._active or self.best()).plan
        if self.best().upper_bound <= with_slack(self.best().worst_cost, self.gap):
            # Only a better plan or lower bound can help now, and a solve that is cut short starts again from nothing.
            seconds = max(seconds, MASTER_SHARE * self._deadline.seconds)
        elif gap >= self.gap / 4:  # The scenarios so far may be mild ones, which are not worth an exact answer.
            seconds = min(seconds, max(FIRST_MASTER_S, (time.monotonic() - self._started) / 3))
        started = time.monotonic()
        bound, plan = self._master.solve(Deadline(seconds), gap, self.lower_bound, self.best().upper_bound, latest)
        self._master_s = time.monotonic() - started
        self.lower_bound = max(self.lower_bound, bound)
        self._changed()
        # A plan whose proof has begun goes first, as long as it may still meet the target.
        hopeful = [x for x in self._adversaries if x.worst and x.may_meet(self._target())]
        if hopeful and gap >= self.gap / 4:
            plan = min(hopeful, key=lambda x: x.worst_cost).plan
        return Proposal(plan, min(self.lower_bound, self.best().upper_bound))

    def attack(self, plan: Plan, target: float, seconds: float) -> Attack[Cut]:
        adversary, deadline = self._adversary(plan), Deadline(seconds)
        if not adversary.nodes:
            adversary.recall(self._cuts, deadline.part(0.3))
            if len(self.problem.onsets) > 1:
                adversary.search_first_onset(deadline.part(0.1), 40)
            adversary.search_locally(deadline.part(0.1, at_most_s=0.5 if self._cuts else 3.0), 1 if self._cuts else 3)
        is_best_yet = adversary.worst_cost <= min(x.worst_cost for x in self._adversaries if x.worst)
        if not adversary.nodes and (adversary.worst_cost <= target or is_best_yet):
            adversary.prove(target, deadline.part(0.15, at_most_s=5.0), patience=PATIENCE, rounds=2 * PATIENCE)
            if adversary.worst_cost > target:
                adversary.search_neighbourhoods(deadline.part(0.2, at_most_s=NEIGHBOURHOODS_S))
            # In case the run is cut short, get some bound before the long search.
            adversary.prove_roughly(target, deadline.part(0.03, at_most_s=0.5))
        if adversary.worst_cost <= target and len(self.problem.onsets) > 1 and not self._chosen:
            # The target is then often out of reach, so the bound comes down step by step, in all the time there is.
            adversary.prove_roughly(target, self._deadline, hopeless_above=target)
        if adversary.worst_cost <= target and adversary.upper_bound > target:
            adversary.prove(target, deadline, patience=PATIENCE)
        if self._master_s > SLOW_MASTER_S and adversary.worst_cost < self.best().upper_bound and not self._closed():
            # A milder scenario than the worst would cost the master another solve.
            if self.problem.max_lines > FREED_LINES:
                adversary.search_neighbourhoods(deadline.part(0.2, at_most_s=self._master_s))
            else:
                adversary.prove(target, deadline.part(0.2, at_most_s=2 * self._master_s))
        return Attack(adversary.cut_for_master(), adversary.worst_cost, finite(adversary.upper_bound))

    def _close_gap(self, deadline: Deadline) -> Status:
        """Loop and prove in turn, until the gap is closed, the time is up, or neither bound can be moved."""
        has_time = not deadline.passed
        if not self._adversaries:
            self._adversary(first_plan(self.problem, deadline))
            self._changed()
        if has_time:
            self.best().take_bound(math.inf)
        while not self._closed() and not deadline.passed:
            before, best, self.stage = (
                (self.lower_bound, self.best().upper_bound, len(self._cuts)),
                self.best(),
                "searching",
            )
            outcome = column_and_constraint(
                self,
                self,
                gap=self.gap,
                absolute_gap=ABSOLUTE_GAP,
                time_limit_s=deadline.part(LOOP_SHARE if deadline.seconds > 1 else 1.0).seconds,
                lower_bound=min(self.lower_bound, best.upper_bound),
                scenarios=list(self._cuts),
                incumbent=Candidate(
                    best.plan, best.cut_for_master(), finite(best.worst_cost), finite(best.upper_bound)
                ),
            )
            if outcome.status == "interrupted":
                raise KeyboardInterrupt
            if not self._closed():
                self.stage = "bounding the best plan"
                promising = self._adversary(min(self._adversaries, key=lambda x: (x.worst is None, x.worst_cost)).plan)
                promising.prove_roughly(self._target(), deadline.part(0.8))
                if not self._closed():
                    promising.prove(self._target(), deadline)
            unmoved = before == (self.lower_bound, self.best().upper_bound, len(self._cuts))
            if outcome.status == "stalled" and unmoved and not deadline.passed:
                return "stalled"
        return "optimal" if self._closed() else "time_limit"

    def _choose_among_ties(self, deadline: Deadline) -> None:
        self.stage = "choosing among equally robust plans"
        self._changed()
        ties = TieBreak(self.problem, self.best().plan, self._target(), limits=self._master.has_limits)
        deadline = ties.deadline(deadline, time.monotonic() - self._started)
        for find, share in ((ties.simplest, 0.4), (ties.best_on_average, 0.8)):
            self._challenge(find, deadline.part(share))
        self._ties = ties.summary(self.best().plan, self._cuts, deadline)

    def _challenge(self, find: Callable[[Plan, list[Cut], Deadline], Plan | None], deadline: Deadline) -> None:
        """Another plan takes the place of the chosen one only once its own upper bound is proven."""
        target = self._target()
        while not deadline.passed and (plan := find(self.best().plan, self._cuts, deadline.part(0.6))) is not None:
            attack = self.attack(plan, target, deadline.seconds)
            if attack.upper_bound is not None and attack.upper_bound <= target:
                self._chosen = self._adversary(plan)
                return
            if attack.scenario is None or attack.scenario in self._cuts or attack.cost <= target:
                return
            self._cuts.append(attack.scenario)

    def _adversary(self, plan: Plan) -> Adversary:
        """Only the one that is asked for keeps its scratch space."""
        known = next((adversary for adversary in self._adversaries if adversary.plan == plan), None)
        if known is None:
            known = Adversary(self.problem, plan, MARGIN_SHARE * self.gap, self._changed)
            self._adversaries.append(known)
            if self._active:
                known.pool.adopt(self._active.pool, PATTERNS_ADOPTED)
        if self._active not in (None, known) and self._active:
            self._active.pool.rest()
        self._active = known
        return known

    def _target(self) -> float:
        return max(self.lower_bound / (1 - self.gap * (1 - 1e-8)), self.lower_bound + ABSOLUTE_GAP)

    def _closed(self) -> bool:
        return self.best().upper_bound <= self._target()

    def _changed(self) -> None:
        if self._adversaries:
            self._note()
            self._report(self)

    def _note(self) -> Bounds:
        best = self.best()
        now = Bounds(
            seconds=round(time.monotonic() - self._started, 3),
            lower_bound=at_most(self.problem, "the lower bound", self.lower_bound, "the upper bound", best.upper_bound),
            worst_case_cost=finite(best.worst_cost),
            upper_bound=finite(best.upper_bound),
        )
        if not self.history or now != self.history[-1].model_copy(update={"seconds": now.seconds}):
            self.history.append(now)
        return now
