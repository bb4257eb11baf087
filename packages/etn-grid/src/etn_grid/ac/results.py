"""What the AC calculations report. No solver is imported here, so stored results load quickly."""

from typing import Literal

from etn_contracts import Injection, Record
from pydantic import Field

OUT_OF_TIME = "out of time"


class PowerFlow(Record):
    """A feeder on a normal day."""

    load_kw: float
    """Of the buses that are connected to a substation."""
    unserved_kw: float
    """Of the other buses."""
    generation_kw: float
    substation_kw: float
    loss_kw: float
    """In lines and cables."""
    transformer_loss_kw: float
    total_loss_kw: float
    min_voltage_pu: float
    min_voltage_bus: str
    max_voltage_pu: float
    max_voltage_bus: str
    radial: bool
    voltage_pu: dict[str, float]
    """Of every energised bus."""
    loading_percent: dict[str, float]
    """Apparent power at the more loaded end over the rating, for every energised line that has one."""


class Violation(Record):
    """A limit that is broken under the AC equations."""

    kind: Literal["undervoltage", "overvoltage", "overload", "active_power", "reactive_power", "ramp", "charge"]
    element: str
    """The id of a bus, line, generator or vehicle."""
    value: float
    limit: float
    unit: Literal["pu", "MVA", "MW", "Mvar", "kWh"]

    def __str__(self) -> str:
        what = self.kind.replace("_", " ")
        return f"{what} at {self.element}: {self.value:.4g} {self.unit} against a limit of {self.limit:.4g}"


class AcState(Record):
    """One solution of an island's AC equations."""

    loss_kw: float
    """In lines and transformers."""
    min_voltage_pu: float
    max_voltage_pu: float
    max_loading_percent: float | None
    """None if no line has a rating."""
    voltage_pu: dict[str, float]
    """Of every bus; or, if the check was not asked for every voltage, perhaps only of the sources and the extremes."""
    injections: tuple[Injection, ...]
    violations: tuple[Violation, ...]
    tap_ratio: dict[str, float] = Field(default_factory=dict)
    """Of every regulator."""


class IslandCheck(Record):
    """One island that carries power in one period. The part fed by a substation counts as an island too."""

    period: int
    buses: tuple[str, ...]
    sources: tuple[str, ...]
    load_kw: float
    """What the linear model serves."""
    grid_forming: bool
    """Without a source that can set voltage and frequency, the whole load is lost."""
    planned: AcState | None
    """With the planned outputs, and one source covering the losses. None if no solution was found."""
    final: AcState | None
    """After any re-dispatch. None if the island cannot be energised, or was not checked."""
    extra_shed_kw: dict[str, float] = Field(default_factory=dict)
    """By bus, on top of the planned shedding."""
    redispatched_by: Literal["ipopt", "sweeps"] | None = None
    """IPOPT finds a local optimum. Sweeps find a state within the limits, which may shed somewhat more."""
    checked: bool = True
    """False if the time ran out or the solver failed, so that nothing is known of `final`."""


class AcCheck(Record):
    """Planned operations under the exact AC equations."""

    status: Literal["passed", "redispatched", "extra_shedding", "violated", "failed"]
    """`redispatched`: the limits hold with other outputs and the same load. `violated`: no re-dispatch was found
    that meets them. `failed`: some island could not be checked, so the totals are not known."""
    extra_shed_mwh: float | None
    """Over periods 1 and later. None if the check failed."""
    extra_cost: float | None
    """The same, weighted."""
    pre_storm_shed_kw: float | None
    """Load that period 0 cannot carry."""
    loss_mwh: float | None
    """Over periods 1 and later, after any re-dispatch."""
    min_voltage_pu: float | None
    """With the planned outputs, before any re-dispatch. None if nothing is energised."""
    max_voltage_pu: float | None
    max_loading_percent: float | None
    islands: tuple[IslandCheck, ...]
    solver_message: str = ""
    """Why the check failed: `out of time`, or IPOPT's own words."""
    unchecked_periods: tuple[int, ...] = ()
    """Those with an island that was not checked. One that time did not reach at all has no entry in `islands`."""

    @property
    def periods_without_grid_forming(self) -> tuple[int, ...]:
        """The periods in which some island serves load from wind or sun alone."""
        return tuple(sorted({island.period for island in self.islands if not island.grid_forming}))

    def summary(self) -> str:
        """The outcome in plain words."""
        sentences = [self._verdict()]
        if self.pre_storm_shed_kw:
            sentences.append(f"Before the storm, {self.pre_storm_shed_kw:,.1f} kW of load cannot be carried.")
        if periods := self.periods_without_grid_forming:
            sentences.append(f"In {_named(periods)} an island has no grid-forming source, so its load counts as lost.")
        if self.status != "failed" and any(island.grid_forming and not island.final for island in self.islands):
            sentences.append("An island stays dark, since its sources cannot cover its losses or cable charging.")
        if self.status != "failed" and any(x.redispatched_by == "sweeps" and x.extra_shed_kw for x in self.islands):
            sentences.append("The re-dispatch was a quick one, by sweeps, so somewhat less shedding may do.")
        return " ".join(sentences)

    def _verdict(self) -> str:
        if self.status == "failed" and self.solver_message == OUT_OF_TIME:
            return f"The AC check ran out of time, so the result is unchecked in {_named(self.unchecked_periods)}."
        if self.status == "failed":
            return f"The AC check could not be completed (IPOPT: {self.solver_message}), so the result is unchecked."
        if self.status == "violated":
            period, violation = next((i.period, v) for i in self.islands if i.final for v in i.final.violations)
            return f"Under AC physics no re-dispatch was found that meets every limit: period {period} has {violation}."
        if self.min_voltage_pu is None and self.status == "passed":
            return "Nothing is energised, so there is nothing to check under AC physics."
        if self.status == "passed":
            return (
                f"Under AC physics every limit holds with no extra shedding: voltages stay between "
                f"{self.min_voltage_pu:.3f} and {self.max_voltage_pu:.3f} pu."
            )
        if not self.extra_shed_mwh:
            during = " during the storm" if self.pre_storm_shed_kw else ""
            return f"Under AC physics every limit holds after re-dispatch, with no extra shedding{during}."
        return (
            f"Under AC physics the limits hold after shedding {self.extra_shed_mwh * 1000:,.2f} kWh more "
            f"(weighted cost {self.extra_cost:.4g})."
        )


def _named(periods: tuple[int, ...]) -> str:
    return f"period{'s' * (len(periods) > 1)} {', '.join(map(str, periods))}"
