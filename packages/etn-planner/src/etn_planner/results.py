"""The files that planning and dispatch write."""

from typing import Literal

from etn_contracts import Operation, Plan, Record, Response, Scenario, Stored
from etn_grid import AcCheck

from etn_planner.model.damage import DamageSet
from etn_planner.state import State


class Bounds(Record):
    """What was known at one moment of the search. None stands for what was not."""

    seconds: float
    lower_bound: float
    worst_case_cost: float | None
    upper_bound: float | None

    @property
    def gap(self) -> float | None:
        """(upper - lower) / upper."""
        if self.upper_bound is None:
            return None
        # Next to zero, a ratio of two rounding errors says nothing.
        return 0.0 if self.upper_bound - self.lower_bound <= ABSOLUTE_GAP else 1 - self.lower_bound / self.upper_bound


ABSOLUTE_GAP = 1e-5


class StagingTrip(Record):
    """A vehicle's drive from its depot to its staging site, on dry roads."""

    vehicle: str
    depot: str
    site: str
    roads: tuple[str, ...]
    travel_min: float
    leave_by_min: float
    """The latest departure, in minutes from the start of period 1; negative, since it is before the rain."""


class Ties(Record):
    """How a plan was chosen among those that the worst case does not tell apart."""

    other_plans: int
    """At least this many others stay within the gap on every scenario that the search stored."""
    samples: int
    mean_cost: float
    """This plan's mean over the sampled storms."""
    first_mean_cost: float | None
    """The same for the first plan that was proven."""
    mean_lower_bound: float
    """No plan within the gap has a lower mean on these samples."""
    island_balance: bool
    """The three means leave out voltages and ratings."""

    def summary(self) -> str:
        """In plain words."""
        if not self.other_plans:
            return "No other plan was found that does as well in the worst case."
        others = "one other plan does" if self.other_plans == 1 else f"{self.other_plans} other plans do"
        model = ", leaving out voltages and ratings" if self.island_balance else ""
        return (
            f"At least {others} as well, within the gap, in the worst scenarios found. This one was chosen for its "
            f"mean cost of {self.mean_cost:.4g} over {self.samples} sampled storms{model}; none of the others can be "
            f"below {self.mean_lower_bound:.4g}."
        )


class Benefit(Record):
    """What it would cost to leave out one part of the plan, or all of it."""

    measure: Literal["all", "staging", "switching", "barriers"]
    worst_case_without: float
    """Proven: some scenario then costs at least this. A worse one may exist."""
    mean_without: float | None
    """Over the storms of `Ties.mean_cost`; None if there was no time."""


class AcCoverage(Record):
    """The AC check on the scenarios that the search stored, and on some sampled from the uncertainty set."""

    stored: int
    stored_in_all: int
    sampled: int
    violated: int
    """In how many no re-dispatch was found that meets every limit."""
    highest_cost: float | None
    """With the extra shedding. None if no check was completed."""
    highest_scenario: Scenario | None
    unformed_island: bool
    """In that scenario an island has no grid-forming source."""

    def summary(self) -> str:
        """In plain words."""
        if self.highest_cost is None:
            return "No scenario could be checked under AC physics in the time."
        violated = f" In {self.violated} of them, some limit could not be met." if self.violated else ""
        return (
            f"The AC check covered {self.stored} of {self.stored_in_all} stored scenarios and {self.sampled} sampled "
            f"ones. The highest cost under AC physics was {self.highest_cost:.4g}.{violated}"
        )

    def warning(self, bound: float, grid_forming: bool) -> str:
        """For a highest cost that is well above the bound."""
        damage = self.highest_scenario or Scenario()
        names = [*(outage.line for outage in damage.outages), *(station.bus for station in damage.stations)]
        when = f"With {', '.join(names[:4])}{' and more' * (len(names) > 4)} out" if names else "With no outage"
        remedy = " An island there has no grid-forming source; set grid_forming = true to plan for that."
        return (
            f"{when}, the cost under AC physics is {self.highest_cost:.4g}, well above the bound of {bound:.4g}, "
            f"which is for the linear model.{remedy if self.unformed_island and not grid_forming else ''}"
        )


class PlanResult(Stored):
    """`plan.json`. Costs are weighted MWh not served."""

    case: str
    storm: str
    method: Literal["default", "plain"]
    status: Literal["optimal", "time_limit", "interrupted", "stalled"]
    """`optimal`: proven within the requested gap. `stalled`: time was left, but the bounds stopped moving."""
    lower_bound: float
    """Proven: no plan has a milder worst case."""
    worst_case_cost: float
    """The cost of `worst_scenario`, the worst that was found for this plan."""
    upper_bound: float | None
    """Proven: no scenario within the budgets costs this plan more."""
    gap: float | None
    requested_gap: float
    seconds: float
    staging: dict[str, str]
    switches: dict[str, Literal["open", "closed"]]
    generation_mw: dict[str, float]
    barriers: tuple[str, ...] = ()
    """The buses to shield."""
    staging_trips: tuple[StagingTrip, ...]
    flood_prone_roads: tuple[str, ...]
    worst_scenario: Scenario
    ties: Ties | None
    """None if the choice among equally robust plans was not made."""
    assumptions: tuple[str, ...]
    audit_violations: tuple[str, ...]
    """Empty for a sound result."""
    study_fingerprint: str
    """The bounds hold for the case, storm and flooding that have this fingerprint."""
    history: tuple[Bounds, ...]
    before_storm: Operation
    response: Response
    """To `worst_scenario`."""
    ac_check: AcCheck
    warnings: tuple[str, ...] = ()
    """What may make the plan wrong, to be read first."""
    damage: DamageSet | None = None
    """What the plan is ready for, if the storm has a `confidence`."""
    benefits: tuple[Benefit, ...] = ()
    ac_coverage: AcCoverage | None = None

    @property
    def plan(self) -> Plan:
        """The decisions alone."""
        return Plan(
            staging=self.staging, switches=self.switches, generation_mw=self.generation_mw, barriers=self.barriers
        )

    def certainty(self) -> str:
        """What is proven about the plan, in plain words."""
        floor = f"no plan can get its worst case below {self.lower_bound:.5g}"
        if self.upper_bound is None or self.gap is None:
            proven = f"No upper bound is proven, so some storm may cost this plan more. It is proven that {floor}."
        else:
            proven = (
                f"It is proven that no storm within the budgets costs this plan more than {self.upper_bound:.5g}, "
                f"and that {floor}: a gap of {self.gap:.2%}."
            )
        ending = {
            "optimal": "",
            "time_limit": " The time limit ended the search before the requested gap was reached.",
            "interrupted": " The search was interrupted before the requested gap was reached.",
            "stalled": " The bounds stopped moving before the requested gap was reached.",
        }
        if self.response.cost > self.response.lower_bound * (1 + self.requested_gap + 1e-5) + ABSOLUTE_GAP:
            proven += (
                f" Time ran out on the response to the worst scenario: the one shown costs {self.response.cost:.5g}, "
                f"and the best one at least {self.response.lower_bound:.5g}."
            )
        return proven + ending[self.status]


class DispatchResult(Stored):
    """`dispatch.json`: the response to given damage and flooding."""

    case: str
    storm: str
    status: Literal["optimal", "time_limit"]
    """`optimal`: proven within the requested gap."""
    cost: float
    lower_bound: float
    plan: Plan
    scenario: Scenario
    state: State | None
    warnings: tuple[str, ...]
    """Where the scenario or the state does not fit the forecast or the plan."""
    assumptions: tuple[str, ...]
    audit_violations: tuple[str, ...]
    response: Response
    ac_check: AcCheck
    study_fingerprint: str | None = None
    """Of the case, storm and flooding that it was made for."""
