"""What the outer loop asks of a master and an adversary, and what it reports. Costs are minimised."""

import math
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

P = TypeVar("P")
S = TypeVar("S")
P_contra = TypeVar("P_contra", contravariant=True)
S_contra = TypeVar("S_contra", contravariant=True)
P_co = TypeVar("P_co", covariant=True)
S_co = TypeVar("S_co", covariant=True)

Status = Literal["optimal", "infeasible", "time_limit", "interrupted", "stalled"]


class CrossedBoundsError(RuntimeError):
    """Two things that were taken as proven contradict each other, so no bound of the run can be trusted."""


@dataclass(frozen=True)
class Proposal(Generic[P_co]):
    """The master's answer."""

    plan: P_co | None
    """None if no plan was found in time."""
    lower_bound: float = -math.inf
    """Proven: no plan has a worst case below it."""
    infeasible: bool = False
    """Proven: no plan survives the scenarios that were added."""
    interrupted: bool = False
    """Ends the loop like a KeyboardInterrupt, but keeps this answer."""


@dataclass(frozen=True)
class Attack(Generic[S_co]):
    """The adversary's answer."""

    scenario: S_co | None
    """The worst scenario found, or None if time ran out before any was costed."""
    cost: float = -math.inf
    """The plan's whole cost in that scenario; infinite if it has no response there."""
    upper_bound: float | None = None
    """Proven: no scenario costs this plan more."""
    interrupted: bool = False
    """Ends the loop like a KeyboardInterrupt, but keeps this answer."""


class Master(Protocol[P_co, S_contra]):
    """Chooses the best plan against the scenarios that it was given."""

    def add(self, scenario: S_contra) -> None:
        """Guard against this scenario too. No scenario is added twice."""

    def solve(self, seconds: float, gap: float) -> Proposal[P_co]:
        """Solve to a relative `gap` within `seconds`, which may be infinite."""


class Adversary(Protocol[P_contra, S_co]):
    """Looks for the worst scenario of a plan."""

    def attack(self, plan: P_contra, target: float, seconds: float) -> Attack[S_co]:
        """May return once it finds a scenario that costs more than `target`, or proves that none does."""


@dataclass(frozen=True)
class Candidate(Generic[P, S]):
    """A plan and all that is known about it."""

    plan: P
    scenario: S | None = None
    worst_case_cost: float | None = None
    upper_bound: float | None = None


@dataclass(frozen=True)
class Iteration(Generic[P, S]):
    """The bounds and the best plan after one round of master and adversary."""

    number: int
    seconds: float
    """Since the start."""
    lower_bound: float
    worst_case_cost: float | None
    upper_bound: float | None
    gap: float | None
    plan: P | None
    scenario: S | None


@dataclass(frozen=True)
class Outcome(Generic[P, S]):
    """The best plan, its worst known scenario and the proven bounds."""

    status: Status
    """`stalled`: time was left, but neither side could add anything, and the gap is not proven."""
    plan: P | None
    scenario: S | None
    lower_bound: float
    worst_case_cost: float | None
    upper_bound: float | None
    gap: float | None
    history: tuple[Iteration[P, S], ...]
    scenarios: tuple[S, ...]
    """Every scenario that the master was given."""
    candidates: tuple[Candidate[P, S], ...]
    """Every plan that was proposed."""


def relative_gap(lower: float, upper: float | None) -> float | None:
    """Return (upper - lower) / |upper|: 0 when they are equal, and None when it is not a finite number."""
    if upper is None or not math.isfinite(upper - lower):
        return None
    if upper == lower:
        return 0.0
    return (upper - lower) / abs(upper) if upper else None
