"""`evaluation.json`."""

from etn_contracts import Plan, Record, Scenario, Stored

_FORECASTS_NAMED = 4


class Stress(Record):
    """How far the samples go beyond the uncertainty set."""

    extra_lines: int = 0
    extra_roads: int = 0
    load_error: float = 0.0
    wind_error: float = 0.0
    rain_files: tuple[str, ...] = ()
    """The forecasts: files, or their members. Sample n has the rain of forecast n modulo their number."""

    def summary(self) -> str:
        """In plain words."""
        many = len(self.rain_files) > _FORECASTS_NAMED
        forecasts = f"{len(self.rain_files)} forecasts" if many else ", ".join(self.rain_files)
        parts = {
            f"{self.extra_lines} more failed line{'s' * (self.extra_lines > 1)} than budgeted": self.extra_lines,
            f"{self.extra_roads} more flooded road{'s' * (self.extra_roads > 1)} than budgeted": self.extra_roads,
            f"load errors of {100 * self.load_error:g}%": self.load_error,
            f"wind errors of {100 * self.wind_error:g}%": self.wind_error,
            f"the rain of {forecasts}": self.rain_files,
        }
        beyond = "; ".join(words for words, applies in parts.items() if applies)
        return (
            f"The samples go beyond what was planned for: {beyond}."
            if beyond
            else "The samples are within the budgets."
        )


class LoadOutage(Record):
    """How one bus fares. It is out in a period in which more than 0.1 % of its load is shed."""

    bus: str
    p_mw: float
    weight: float
    outage_chance: float
    """The share of the samples in which it is out at some time."""
    mean_outage_min: float
    """Over the samples in which it is out."""
    longest_outage_min: float
    mean_curtailed_mwh: float
    """Over all samples."""


class Outcomes(Record):
    """One plan on every sample. Costs are weighted MWh not served."""

    mean: float
    p95: float
    """The 95th percentile, linear between samples."""
    cvar: float
    """The mean of the worst 5 %."""
    mean_curtailed_mwh: float
    mean_customer_min: float | None = None
    """Customer-minutes lost. A bus counts by the share of its load that is shed. None if no bus states customers."""
    share_optimal: float
    """The share of the responses that are proven within 0.1 % of the best."""
    costs: tuple[float, ...]
    """Of an audited response to each sample."""
    lower_bounds: tuple[float, ...]
    """Proven: no response to that sample costs less."""
    loads: tuple[LoadOutage, ...]
    plan: Plan


class ForecastOutcome(Record):
    """The samples that have the water of one forecast."""

    name: str
    water: str
    """The rain used, in words."""
    flood_prone_roads: int
    samples: int
    mean: float
    unprepared_mean: float


class Evaluation(Outcomes, Stored):
    """`evaluation.json`: the plan's outcomes, and under `unprepared` the same for no preparation."""

    unprepared: Outcomes
    case: str
    storm: str
    seed: int
    stress: Stress
    scenarios: tuple[Scenario, ...]
    mean_saving_error: float | None
    """The standard error of the difference between the two means. None for a single sample."""
    upper_bound: float | None
    """The plan's proven bound, if it was proven for this case, storm and flooding."""
    above_bound: tuple[int, ...]
    """The samples, counted from 0, that cost more than it. Within the uncertainty set there must be none."""
    confidence: float | None = None
    """The storm's. With one, stations fail and roads flood by the forecast's chances."""
    outside_set: tuple[int, ...] = ()
    """The samples that those chances put outside the set, or that defeat a barrier. Not told under any `stress`."""
    forecasts: tuple[ForecastOutcome, ...] = ()
    """Of an ensemble."""
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    audit_violations: tuple[str, ...]
    """Empty for a sound result."""
    study_fingerprint: str | None = None

    @property
    def breaking_bound(self) -> tuple[int, ...]:
        """The samples that the bound covers, and that cost more all the same."""
        return tuple(sorted(set(self.above_bound) - set(self.outside_set))) if self.stress == Stress() else ()

    @property
    def bound_broken(self) -> bool:
        """Whether a sample within the uncertainty set costs more than was proven possible."""
        return bool(self.breaking_bound)

    def sampling(self) -> str:
        """How the samples stand to the uncertainty set, in plain words."""
        if self.confidence is None or self.stress != Stress():
            return self.stress.summary()
        outside, count = len(self.outside_set), len(self.costs)
        return (
            f"The samples follow the forecast's chances. {outside} of {count} ({outside / count:.1%}) "
            f"{'lies' if outside == 1 else 'lie'} outside what was planned for, where the confidence allows "
            f"{100 * (1 - self.confidence):.3g}% in the long run."
        )

    def summary(self) -> str:
        """What the plan saves, in plain words."""
        saving = self.unprepared.mean - self.mean
        share = f" ({abs(saving) / self.unprepared.mean:.1%})" if self.unprepared.mean > 1e-6 else ""
        error = "" if self.mean_saving_error is None else f", with a standard error of {self.mean_saving_error:.2g}"
        change = (
            f"{abs(saving):.3g}{share} {'less' if saving > 0 else 'more'}{error}" if abs(saving) > 1e-6 else "the same"
        )
        storms = f"{len(self.costs)} sampled storm{'s' * (len(self.costs) > 1)}"
        ours, theirs = self.mean_customer_min, self.unprepared.mean_customer_min
        customers = "" if ours is None else f" Customers lose {ours:,.0f} minutes in all, against {theirs or 0:,.0f}."
        return (
            f"Over {storms} the plan costs {self.mean:.4g} on average, against {self.unprepared.mean:.4g} with no "
            f"preparation: {change}.{customers}"
        )

    def certainty(self) -> str:
        """How the samples stand to the plan's bound, and to their own, in plain words."""
        above = self.breaking_bound or self.above_bound
        count = f"{len(above)} of {len(self.costs)} samples"
        if self.upper_bound is None:
            bound = "There is no proven upper bound to hold the costs against."
        elif self.bound_broken:
            bound = (
                f"THE PROVEN BOUND IS BROKEN: {count} cost more than {self.upper_bound:.6g}, up to "
                f"{max(self.costs[x] for x in above):.6g}. If the plan was edited, plan again; otherwise please "
                "report this."
            )
        elif self.above_bound:
            bound = f"{count} cost more than the plan's bound of {self.upper_bound:.4g}, which does not cover them."
        else:
            bound = f"No sample costs more than the plan's proven bound of {self.upper_bound:.4g}."
        if min(self.share_optimal, self.unprepared.share_optimal) == 1:
            return f"{bound} Every response is proven within 0.1% of the best."
        floors = [sum(each.lower_bounds) / len(each.costs) for each in (self, self.unprepared)]
        return (
            f"{bound} Of the plan's responses {self.share_optimal:.1%} are proven within 0.1% of the best, and with no "
            f"preparation {self.unprepared.share_optimal:.1%}. Better ones could not bring the means below "
            f"{floors[0]:.4g} and {floors[1]:.4g}."
        )
