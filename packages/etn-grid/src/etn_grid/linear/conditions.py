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
    period_h: float = 1.0
    polygon_sides: int = 12
    failed: Mapping[tuple[str, int], Term] = field(default_factory=dict)
    """1 for each (line, period) that is out."""
    switches: Mapping[tuple[str, int], Term] = field(default_factory=dict)
    """1 (closed) or 0 for each (remote switch, period) that is not free."""
    generation_mw: Mapping[str, Term] = field(default_factory=dict)
    """The outputs that generators ramp from; one without an entry starts anywhere."""
    mobile: Sequence[MobileUnit] = ()
