"""`comparison.json`."""

from collections import defaultdict
from statistics import fmean
from typing import Literal

from etn_contracts import Feeder, Plan, Record, Response, Scenario, Stored, Vehicle
from pydantic import Field

from etn_planner.wording import listed

SchemeName = Literal["coordinated", "uncoordinated", "unprepared"]
Measure = Literal["weighted_cost", "curtailed_mwh", "travel_min", "worst_case_cost", "mean_cost"]
MeasureName = Literal["barriers", "staging", "switching", "drainage", "coordination", "preparation"]
# A smaller share than this is no saving.
NO_SAVING = 5e-4


class ComparisonRow(Record):
    """One scheme under one storm. Costs are weighted MWh not served."""

    storm: str
    scheme: SchemeName
    weighted_cost: float
    """This and the next four are for the scenario that the storm's schemes have in common."""
    weighted_cost_lower_bound: float
    """Proven: the scheme has no cheaper response to that scenario."""
    curtailed_mwh: float
    travel_min: float
    """Of generators and batteries."""
    drained_m: float
    """Depth removed by drainage trucks, summed over roads and periods."""
    worst_case_cost: float
    """The cost of `worst_scenario`, the worst that was found for this scheme."""
    upper_bound: float | None
    """Proven: no scenario within the budgets costs this scheme more."""
    worst_scenario: Scenario
    mean_cost: float | None
    """Over `sample_costs`."""
    sample_costs: tuple[float, ...]
    """On storms sampled within the budgets, which are the same for every scheme."""
    plan: Plan


class Saving(Record):
    """The cost without one measure, less that with it. The rest of the coordinated plan stays as it is.

    `coordination` and `preparation` are the savings against the other two schemes.
    """

    measure: MeasureName
    worst_case: float
    """Between the worst cases that were found."""
    at_least: float | None
    """Proven, like `at_most`: the saving between the true worst cases is no less. None without a proof."""
    at_most: float | None
    worst_case_without: float
    """Proven: `worst_scenario_without` then costs at least this."""
    worst_scenario_without: Scenario
    mean: float | None
    """Over the sampled storms. An estimate."""
    mean_margin: float | None
    """Half the width of a 95 % confidence interval around `mean`."""
    sample_costs_without: tuple[float, ...]
    unused: str | None = None
    """Why the plan does not use this measure, if it does not."""

    def in_words(self) -> tuple[str, str, str]:
        """The saving in the worst case, what is proven about that, and the saving on average."""
        if self.unused:
            return "not used", "", ""
        low, high = (None if x is None else _amount(x) for x in (self.at_least, self.at_most))
        if low and high:
            proven = "exactly" if low == high else f"{low} to {high}"
        else:
            proven = f"at least {low}" if low else f"at most {high}" if high else "nothing"
        margin = f" ± {_amount(self.mean_margin)}" if self.mean_margin and self.mean_margin >= 5e-4 else ""
        mean = "-"
        if self.mean is not None:
            mean = f"{_amount(self.mean)}{margin}{_share(self.mean, fmean(self.sample_costs_without or [0.0]))}"
        return f"{_amount(self.worst_case)}{_share(self.worst_case, self.worst_case_without)}", proven, mean


def _amount(cost: float) -> str:
    return f"{round(cost, 3) + 0.0:,.3f}"


def _share(saving: float, cost: float) -> str:
    return f" ({saving / cost:.1%})" if cost > 1e-6 and abs(saving) >= NO_SAVING * cost else ""


class StormComparison(Record):
    """What the schemes of one storm have in common, and how each of them meets it."""

    storm: str
    scenario: Scenario
    scenario_given: bool
    """Otherwise it is the storm's typical scenario."""
    lower_bound: float
    """Proven: no plan that uses the staging sites has a milder worst case."""
    cut_short: bool
    """Time ran out on a plan, a worst case or a response, so differences between the schemes may come from that."""
    undrained_depth_m: dict[str, tuple[float, ...]]
    responses: dict[SchemeName, Response]
    study_fingerprint: str | None = None
    savings: tuple[Saving, ...] = ()
    no_saving_reasons: dict[Measure, str] = Field(default_factory=dict)
    """Why coordination saves nothing in `worst_case_cost`, `weighted_cost` or `mean_cost`, where that is so."""

    def explanations(self) -> list[str]:
        """The reasons why coordination saves nothing, and why a measure is not used, in plain words."""
        where = {"worst_case_cost": "in the worst case", "weighted_cost": "in the common scenario"}
        places = defaultdict(list)
        for measure, reason in self.no_saving_reasons.items():
            places[reason].append(where.get(measure, "on average"))
        return [
            *(f"Coordination saves nothing {listed(each)}. {reason}" for reason, each in places.items()),
            *(x.unused for x in self.savings if x.unused and x.unused not in places),
        ]


class Comparison(Stored):
    """`comparison.json`: the three schemes under each storm."""

    case: str
    rows: tuple[ComparisonRow, ...]
    storms: tuple[StormComparison, ...]
    seconds: float
    warnings: tuple[str, ...]
    """Where time ran out, or an input does not fit."""
    assumptions: tuple[str, ...]
    audit_violations: tuple[str, ...]
    """Empty for a sound result."""
    period_min: float
    vehicles: tuple[Vehicle, ...]
    feeder: Feeder
    period_lengths_min: tuple[float, ...] = ()
    """If the periods differ in length."""

    def row(self, storm: str, scheme: SchemeName) -> ComparisonRow:
        """One scheme under one storm."""
        return {(row.storm, row.scheme): row for row in self.rows}[storm, scheme]

    def reduction(self, storm: str, against: SchemeName, measure: Measure) -> float | None:
        """The share by which the coordinated plan is below another scheme; None if that one is at zero."""
        ours, theirs = getattr(self.row(storm, "coordinated"), measure), getattr(self.row(storm, against), measure)
        return None if theirs is None or theirs < 1e-6 else float(1 - ours / theirs)

    def summary(self, storm: str) -> str:
        """What coordination and preparation are worth under one storm, in plain words."""
        places: dict[Measure, str] = {
            "worst_case_cost": "In each scheme's own worst case",
            "weighted_cost": "In the common scenario",
            "mean_cost": f"On average over {len(self.row(storm, 'coordinated').sample_costs)} sampled storms",
        }
        rough = any(common.cut_short for common in self.storms if common.storm == storm)
        return ("Time ran out, so these figures are rough; raise the time limit. " if rough else "") + " ".join(
            f"{place}, the coordinated plan costs {self._in_words(storm, 'unprepared', measure)} no preparation and "
            f"{self._in_words(storm, 'uncoordinated', measure)} no coordination."
            for measure, place in places.items()
            if getattr(self.row(storm, "coordinated"), measure) is not None
        )

    def _in_words(self, storm: str, against: SchemeName, measure: Measure) -> str:
        share = self.reduction(storm, against, measure)
        if share is None and getattr(self.row(storm, "coordinated"), measure) >= 1e-6:
            return "more than"
        if share is None or abs(share) < NO_SAVING:
            return "the same as"
        return f"{abs(share):.1%} {'less' if share > 0 else 'more'} than"
