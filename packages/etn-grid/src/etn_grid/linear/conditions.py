"""What a feeder is operated under. Each value may be a number or an expression of the caller's model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from etn_contracts import Vehicle

Term: TypeAlias = Any
"""A number or a linear PySCIPOpt expression."""


def is_number(term: Term) -> bool:
    return isinstance(term, int | float)


def is_zero(term: Term) -> bool:
    return is_number(term) and term == 0


@dataclass(frozen=True, kw_only=True)
class MobileUnit:
    """One battery, or any number of generators like `vehicle`."""

    vehicle: Vehicle
    working: Mapping[tuple[str, int], Term]
    """How many work at each (bus, period); none where there is no entry."""
    count: int = 1
    charge_kwh: float | None = None
    """A battery's charge before the first period; full without one."""


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The periods to operate, and what is given in them."""

    periods: Sequence[int] = (1,)
    period_h: float | Mapping[int, float] = 1.0
    """The same for all periods, or one for each."""
    polygon_sides: int = 12
    failed: Mapping[tuple[str, int], Term] = field(default_factory=dict)
    """1 for each (line, period) that is out."""
    switches: Mapping[tuple[str, int], Term] = field(default_factory=dict)
    """1 (closed) or 0 for each (remote switch, period) that is not free."""
    generation_mw: Mapping[str, Term] = field(default_factory=dict)
    """The outputs that generators ramp from; one without an entry starts anywhere."""
    mobile: Sequence[MobileUnit] = ()
    dead: Mapping[int, Mapping[str, Term]] = field(default_factory=dict)
    """By period, 1 for each bus that is out with all its lines, loads and sources."""
    feeds: Mapping[str, tuple[Term, Term]] = field(default_factory=dict)
    """`RadialSwitches.feeds`, if the `switches` are its variables. It only makes the model easier to solve."""
    taps: bool = False
    """Transformer taps and regulators change the voltage."""
    grid_forming: bool = False
    """An island needs a source that can form a grid."""

    def hours(self, period: int) -> float:
        """How long a period lasts."""
        return self.period_h if isinstance(self.period_h, int | float) else self.period_h[period]

    def alive(self, bus: str, period: int) -> Term:
        """1 unless the bus is dead."""
        return 1 - self.dead.get(period, {}).get(bus, 0)
