"""`comparison.json`."""

from typing import Literal

from etn_contracts import Feeder, Plan, Record, Response, Scenario, Stored, Vehicle

SchemeName = Literal["coordinated", "uncoordinated", "unprepared"]
Measure = Literal["weighted_cost", "curtailed_mwh", "travel_min", "worst_case_cost", "mean_cost"]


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
        if share is None or abs(share) < 5e-4:
            return "the same as"
        return f"{abs(share):.1%} {'less' if share > 0 else 'more'} than"
