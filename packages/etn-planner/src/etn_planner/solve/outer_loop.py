"""The default method: the outer loop of etn-robust, with this package's master and adversary."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from etn_contracts import Deadline, Plan, Scenario
from etn_robust import Attack, Candidate, Proposal, column_and_constraint

from etn_planner.model.study import Problem
from etn_planner.model.subproblem import TOLERANCE
from etn_planner.results import ABSOLUTE_GAP, Bounds, Ties
from etn_planner.solve.adversary import Adversary
from etn_planner.solve.checkpoint import Checkpoint, finite, revive, saved
from etn_planner.solve.master import Cut, Master
from etn_planner.solve.ties import TieBreak

Status = Literal["optimal", "time_limit", "interrupted", "stalled"]

# The last quarter of the time goes to proving the best plan, if the gap is still open by then.
LOOP_SHARE = 0.75
# The share of the gap by which a plan's bound may exceed its worst scenario.
MARGIN_SHARE = 0.4
# A plan that misses the target is searched for this many more rounds, for a worse scenario and a first bound.
PATIENCE = 20
# A proof this short is repeated without a margin, to name the very worst scenario.
QUICK_PROOF_NODES = 20_000


@dataclass(frozen=True)
class Found:
    """What a method ends with."""

    status: Status
    plan: Plan
    scenario: Scenario
    bounds: Bounds
    history: tuple[Bounds, ...]
    ties: Ties | None = None


class OuterLoop:
    """Plays master and adversary for the loop, and keeps what they learn. `report` is called whenever that grows."""

    def __init__(self, problem: Problem, gap: float, report: Callable[["OuterLoop"], object]) -> None:
        self.problem, self.gap, self.stage = problem, max(gap, 10 * TOLERANCE), "searching"
        self.lower_bound, self.history = 0.0, list[Bounds]()
        self._report, self._started = report, time.monotonic()
        self._master, self._cuts, self._adversaries = Master(problem), list[Cut](), list[Adversary]()
        self._chosen: Adversary | None = None
        self._ties: Ties | None = None

    def run(self, deadline: Deadline, *, break_ties: bool) -> Found:
        try:
            status = self._close_gap(deadline)
            if status == "optimal":
                self._chosen = self.best()
                if break_ties:
                    self._choose_among_ties(deadline)
                if self.best().nodes <= QUICK_PROOF_NODES:
                    self.best().tighten(deadline.part(0.5, at_most_s=5.0))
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
        bounds = self._note()
        return Found(status, best.plan, best.worst.scenario, bounds, tuple(self.history), self._ties)

    def best(self) -> Adversary:
        return self._chosen or min(self._adversaries, key=lambda x: (x.upper_bound, x.worst is None, x.worst_cost))

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(
            study_fingerprint=self.problem.study.fingerprint(),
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
        if self._adversaries:
            proposal = self._master.solve(seconds, gap, self.lower_bound, self.best().upper_bound)
        else:  # However little time there is, the answer is a plan.
            proposal = self._master.solve(math.inf, gap)
        self.lower_bound = max(self.lower_bound, proposal.lower_bound)
        if proposal.plan is not None:
            self._adversary(proposal.plan)
        self._changed()
        return proposal

    def attack(self, plan: Plan, target: float, seconds: float) -> Attack[Cut]:
        adversary, deadline = self._adversary(plan), Deadline(seconds)
        if not adversary.nodes:
            adversary.recall(self._cuts, deadline.part(0.3))
            if len(self.problem.onsets) > 1:
                adversary.search_first_onset(deadline.part(0.1), 2 * PATIENCE)
            adversary.search_locally(deadline.part(0.1))
            adversary.prove(target, deadline.part(0.15), patience=PATIENCE, rounds=PATIENCE)
            # In case the run is cut short, get some bound before the long search.
            adversary.prove_roughly(target, deadline.part(0.03, at_most_s=1.0))
        if adversary.worst_cost <= target:
            adversary.prove(target, deadline, patience=PATIENCE)
        return Attack(adversary.worst, adversary.worst_cost, finite(adversary.upper_bound))

    def _close_gap(self, deadline: Deadline) -> Status:
        best = self.best() if self._adversaries else None
        outcome = column_and_constraint(
            self,
            self,
            gap=self.gap,
            absolute_gap=ABSOLUTE_GAP,
            time_limit_s=deadline.part(LOOP_SHARE).seconds,
            lower_bound=self.lower_bound,
            scenarios=list(self._cuts),
            incumbent=Candidate(best.plan, best.worst, finite(best.worst_cost), finite(best.upper_bound))
            if best
            else None,
        )
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if not self._adversaries:
            self.solve(math.inf, self.gap)
        if not self._closed():
            self.stage = "bounding the best plan"
            promising = min(self._adversaries, key=lambda x: (not x.nodes, x.worst_cost))
            promising.prove_roughly(self._target(), deadline)
            promising.prove(self._target(), deadline)
        return "optimal" if self._closed() else "stalled" if outcome.status == "stalled" else "time_limit"

    def _choose_among_ties(self, deadline: Deadline) -> None:
        self.stage = "choosing among equally robust plans"
        self._changed()
        target, ties = self._target(), TieBreak(self.problem, self.best().plan, self._target())
        while (plan := ties.challenger(self._cuts, deadline.part(0.4))) is not None:
            attack = self.attack(plan, target, deadline.part(0.8).seconds)
            if attack.upper_bound is not None and attack.upper_bound <= target:
                self._chosen = self._adversary(plan)
                break
            if attack.scenario is None or attack.scenario in self._cuts or attack.cost <= target:
                break
            self._cuts.append(attack.scenario)
        self._ties = ties.summary(self.best().plan, self._cuts, deadline.part(0.3, at_most_s=5.0))

    def _adversary(self, plan: Plan) -> Adversary:
        known = next((adversary for adversary in self._adversaries if adversary.plan == plan), None)
        if known is None:
            known = Adversary(self.problem, plan, MARGIN_SHARE * self.gap, self._changed)
            self._adversaries.append(known)
        return known

    def _target(self) -> float:
        return max(self.lower_bound / (1 - self.gap), self.lower_bound + ABSOLUTE_GAP)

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
            lower_bound=min(self.lower_bound, best.upper_bound),
            worst_case_cost=finite(best.worst_cost),
            upper_bound=finite(best.upper_bound),
        )
        if not self.history or now != self.history[-1].model_copy(update={"seconds": now.seconds}):
            self.history.append(now)
        return now
