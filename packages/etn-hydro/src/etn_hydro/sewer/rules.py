"""Control rules, as a SWMM file states them. Numbers stay in the file's units, and readings are scaled to those."""

from dataclasses import dataclass
from typing import Literal

from etn_hydro.sewer.curves import Curve

NodeQuantity = Literal["level", "node_depth", "inflow"]
LinkQuantity = Literal["flow", "link_depth", "velocity", "setting", "time_open", "time_closed"]
GaugeQuantity = Literal["intensity", "past_rain"]
Relation = Literal["=", "<>", "<", "<=", ">", ">="]


@dataclass(frozen=True)
class Reading:
    """The state of a node, a link or a rain gauge in SI units, times `scale`."""

    quantity: NodeQuantity | LinkQuantity | GaugeQuantity
    index: int
    scale: float = 1.0
    through: Curve | None = None
    """Turns the reading into another quantity before it is scaled, such as a depth into a volume."""
    hours: int = 0
    """How far past rain reaches back."""


Formula = tuple[float | Reading | Curve | str, ...]
"""Numbers, readings, curves over time in s, and the names of operators, in postfix order."""


@dataclass(frozen=True)
class Premise:
    left: Formula
    relation: Relation
    right: Formula
    alternative: bool = False
    """It is joined to the premise before by OR, which binds more tightly than AND."""
    is_time: bool = False
    """Both sides are times, in days."""


@dataclass(frozen=True)
class Action:
    """Gives a link a setting: a pump's speed, or how far anything else is open. 0 is off or closed."""

    link: int
    value: float = 0.0
    by_time: Curve | None = None
    by_premise: Curve | None = None
    """Over the left side of the premise that was tested last."""
    pid: tuple[float, float, float] | None = None
    """The gain, and the integral and derivative times in minutes, that steer that left side to its right side."""


@dataclass(frozen=True)
class Rule:
    id: str
    premises: tuple[Premise, ...]
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...] = ()
    priority: float = 0.0
    """Of the actions on one link, that of the highest priority counts, and among equals the first."""


@dataclass(frozen=True)
class Controls:
    rules: tuple[Rule, ...] = ()
    interval_s: float = 0.0
    """The rules are tested this often, or with 0 at every step."""
    unchanged_since_s: float = 0.0
    """The time from which links count as open or closed at the start."""

    @property
    def reads_clock(self) -> bool:
        by_time = (action.by_time for rule in self.rules for action in rule.then + rule.otherwise)
        terms = (term for rule in self.rules for premise in rule.premises for term in premise.left + premise.right)
        return any(isinstance(item, Curve) for item in (*by_time, *terms))
