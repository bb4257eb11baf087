"""The outer loop of column-and-constraint generation, for any kind of plan and scenario."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic

from etn_contracts import Deadline, Fault, InputError

from etn_robust.protocol import (
    Adversary,
    Attack,
    Candidate,
    CrossedBoundsError,
    Iteration,
    Master,
    Outcome,
    P,
    S,
    Status,
    relative_gap,
)

# Bounds from two solvers may cross by this share of their size before one of them must be wrong.
CROSSING_TOLERANCE = 1e-5
# A bound that moves by less than this share of its size has not moved.
PROGRESS_TOLERANCE = 1e-9
# The master leaves the rest of the remaining time to the adversary, or its last plan would never be costed.
MASTER_TIME_SHARE = 0.6
# The master's gap as a share of the requested one, after 0, 1 and 2 rounds without progress.
MASTER_GAP_SHARES = (0.5, 0.05, 0.0)


def column_and_constraint(
    master: Master[P, S],
    adversary: Adversary[P, S],
    *,
    gap: float,
    time_limit_s: float = math.inf,
    progress: Callable[[Iteration[P, S]], object] | None = None,
    lower_bound: float = -math.inf,
    incumbent: Candidate[P, S] | None = None,
    start: P | None = None,
    scenarios: Iterable[S] = (),
    absolute_gap: float = 1e-6,
) -> Outcome[P, S]:
    """Minimise the worst-case cost, until upper - lower <= max(gap * |upper|, absolute_gap).

    Plans and scenarios are compared with `==`. `lower_bound`, `incumbent` and `scenarios` resume an earlier run; the
    loop gives the master `scenarios` and the incumbent's scenario. `start` is a plan to attack in the first round,
    before the master's. `progress` is called after every round. A KeyboardInterrupt from the master, the adversary or
    `progress` ends the run with the best plan so far.

    Raises:
        CrossedBoundsError: The lower bound, or a plan's cost in a scenario, is above an upper bound by more than
            rounding errors explain.
    """
    check_limits(gap, absolute_gap, time_limit_s)
    run = OuterLoop(master, adversary, gap, absolute_gap, Deadline(time_limit_s), lower_bound, start, progress)
    try:
        run.resume(incumbent, scenarios)
        status = run.iterate() or "stalled"
    except KeyboardInterrupt:
        status = "interrupted"
    return run.outcome(status)


def check_limits(gap: float, absolute_gap: float, time_limit_s: float) -> None:
    """Refuse limits that make no sense, NaN among them."""
    rules = (
        (0 <= gap < 1, "gap", f"must be at least 0 and below 1 (0.01 is 1 %), got {gap}"),
        (0 <= absolute_gap < math.inf, "absolute gap", f"must be at least 0, got {absolute_gap}"),
        (time_limit_s >= 0, "time limit", f"must be at least 0 seconds, got {time_limit_s}"),
    )
    if faults := [Fault(message, place=place) for holds, place, message in rules if not holds]:
        raise InputError(*faults)


@dataclass
class OuterLoop(Generic[P, S]):
    master: Master[P, S]
    adversary: Adversary[P, S]
    gap: float
    absolute_gap: float
    deadline: Deadline
    lower: float
    start: P | None
    progress: Callable[[Iteration[P, S]], object] | None
    started: float = field(default_factory=time.monotonic)
    origin: float = 0.0
    """A constant that the costs leave out. The gap must hold both with and without it."""
    candidates: list[Candidate[P, S]] = field(default_factory=list)
    scenarios: list[S] = field(default_factory=list)
    history: list[Iteration[P, S]] = field(default_factory=list)
    idle_rounds: int = 0
    out_of_time: bool = False
    """Whether a master or adversary used all its time in the last round."""

    def resume(self, incumbent: Candidate[P, S] | None, scenarios: Iterable[S]) -> None:
        if incumbent is not None:
            self.candidates.append(_updated(incumbent, Attack(None)))
        if self.start is not None:
            self.index_of(self.start)
        for scenario in (*scenarios, incumbent.scenario if incumbent else None):
            self.guard_against(scenario)

    def iterate(self, pause: Callable[[], bool] = lambda: False) -> Status | None:
        """Play rounds until there is a verdict, or `pause` asks for a break."""
        while (status := self.verdict()) is None and not pause():
            self.record(self.play_round)
        return status

    def record(self, play: Callable[[], object]) -> None:
        try:
            play()
        finally:
            self.history.append(self.snapshot())
        if self.progress is not None:
            self.progress(self.history[-1])

    def verdict(self) -> Status | None:
        _check_order("the lower bound", self.lower, self.upper())
        if self.lower == math.inf:
            return "infeasible"
        if self.closed():
            return "optimal"
        if self.deadline.passed:
            return "time_limit"
        if self.idle_rounds >= len(MASTER_GAP_SHARES):
            return "time_limit" if self.out_of_time else "stalled"
        return None

    def play_round(self) -> None:
        lower, upper = self.lower, self.upper()
        plan = self.propose()
        plans, self.start = (self.start, None if plan == self.start else plan), None
        cut_off = sum(self.attack(plan) for plan in plans if plan is not None and self.verdict_is_open())
        if not (cut_off or _rises(lower, self.lower) or _rises(self.upper(), upper)):
            self.idle_rounds += 1
        elif self.idle_rounds:
            self.idle_rounds = 1  # Progress earns more tries, but not the loose gap that failed.

    def verdict_is_open(self) -> bool:
        return self.lower < math.inf and not self.closed() and not self.deadline.passed

    def propose(self) -> P | None:
        remaining_s = self.deadline.seconds
        seconds = remaining_s * (0.9 if self.idle_rounds else MASTER_TIME_SHARE)
        proposal = self.master.solve(seconds, self.gap * MASTER_GAP_SHARES[self.idle_rounds])
        self.out_of_time = remaining_s - self.deadline.seconds >= 0.9 * seconds
        self.lower = math.inf if proposal.infeasible else max(self.lower, proposal.lower_bound)
        if proposal.plan is not None:
            self.index_of(proposal.plan)
        if proposal.interrupted:
            raise KeyboardInterrupt
        return proposal.plan

    def attack(self, plan: P) -> bool:
        """Attack the plan, and say whether that newly refuted it, or taught the master a scenario that matters."""
        seconds = self.deadline.seconds
        attack = self.adversary.attack(plan, self.target(), seconds)
        self.out_of_time |= seconds - self.deadline.seconds >= 0.9 * seconds
        index = self.index_of(plan)
        known = self.candidates[index].worst_case_cost
        self.candidates[index] = _updated(self.candidates[index], attack)
        refuted = attack.cost > self.target() > -math.inf and (known is None or _rises(known, attack.cost))
        if attack.interrupted:
            raise KeyboardInterrupt
        taught = self.verdict_is_open() and self.guard_against(attack.scenario) and _rises(self.lower, attack.cost)
        return taught or refuted

    def guard_against(self, scenario: S | None) -> bool:
        if scenario is None or scenario in self.scenarios:
            return False
        self.master.add(scenario)
        self.scenarios.append(scenario)
        return True

    def index_of(self, plan: P) -> int:
        for index, candidate in enumerate(self.candidates):
            if candidate.plan == plan:
                return index
        self.candidates.append(Candidate(plan))
        return len(self.candidates) - 1

    def target(self) -> float:
        """The largest upper bound that would close the gap."""
        gap = self.gap * (1 - 1e-8)  # So that rounding never puts the reported gap above the requested one.
        lowers = (self.lower, self.lower + self.origin) if math.isfinite(self.lower) else ()
        room = min((abs(lower) * gap / (1 - math.copysign(gap, lower)) for lower in lowers), default=0.0)
        return self.lower + max(room, self.absolute_gap)

    def closed(self) -> bool:
        return self.upper() <= self.target() < math.inf

    def upper(self) -> float:
        return min((c.upper_bound for c in self.candidates if c.upper_bound is not None), default=math.inf)

    def best(self) -> Candidate[P, S] | None:
        """The best proven plan, or else the one with the mildest known worst case, or else the latest."""
        if self.lower == self.upper() == math.inf:
            return None
        alive = [c for c in reversed(self.candidates) if c.worst_case_cost != math.inf]
        return min(alive, key=lambda c: (_or_infinity(c.upper_bound), _or_infinity(c.worst_case_cost)), default=None)

    def snapshot(self) -> Iteration[P, S]:
        best, lower, upper = self.best(), self.lower, self.upper()
        _check_order("the lower bound", lower, upper)
        lower = min(lower, upper)
        proven = best.upper_bound if best else None
        gap = relative_gap(lower, proven)
        if gap != 0 and 0 < upper - lower <= self.absolute_gap and (gap is None or gap > self.gap):
            gap = 0.0  # Next to zero a ratio of two rounding errors says nothing.
        cost, plan, scenario = (best.worst_case_cost, best.plan, best.scenario) if best else (None, None, None)
        return Iteration(
            len(self.history) + 1, time.monotonic() - self.started, lower, cost, proven, gap, plan, scenario
        )

    def outcome(self, status: Status) -> Outcome[P, S]:
        last = self.snapshot()
        return Outcome(
            status,
            last.plan,
            last.scenario,
            last.lower_bound,
            last.worst_case_cost,
            last.upper_bound,
            last.gap,
            tuple(self.history),
            tuple(self.scenarios),
            tuple(self.candidates),
        )


def _updated(known: Candidate[P, S], attack: Attack[S]) -> Candidate[P, S]:
    """Keep the worst scenario and the best bound of all attacks on one plan."""
    scenario, cost = known.scenario, known.worst_case_cost
    if attack.scenario is not None and (cost is None or attack.cost > cost):
        scenario, cost = attack.scenario, attack.cost
    upper = min(_or_infinity(known.upper_bound), _or_infinity(attack.upper_bound))
    if cost is not None:
        _check_order("the cost of a scenario", cost, upper)
        upper = max(upper, cost)
    return Candidate(known.plan, scenario, cost, upper if upper < math.inf else None)


def _check_order(what: str, value: float, upper: float) -> None:
    if upper < math.inf and value - upper > CROSSING_TOLERANCE * max(1.0, abs(upper)):
        raise CrossedBoundsError(
            f"{what} ({value:.9g}) is above the upper bound ({upper:.9g}), so one of them is wrong"
        )


def _rises(before: float, after: float) -> bool:
    return after > before and after - before > PROGRESS_TOLERANCE * max(1.0, min(abs(before), abs(after)))


def _or_infinity(value: float | None) -> float:
    return math.inf if value is None else value
