"""What the AC calculations report. No solver is imported here, so stored results load quickly."""

from typing import Literal

from etn_contracts import Injection, Record
from pydantic import Field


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
    injections: tuple[Injection, ...]
    violations: tuple[Violation, ...]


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
    """After any re-dispatch. None if the island cannot be energised, or the re-dispatch failed."""
    extra_shed_kw: dict[str, float] = Field(default_factory=dict)
    """By bus, on top of the planned shedding."""


class AcCheck(Record):
    """Planned operations under the exact AC equations."""

    status: Literal["passed", "redispatched", "extra_shedding", "violated", "failed"]
    """`redispatched`: the limits hold with other outputs and the same load. `violated`: no re-dispatch was found
    that meets them. `failed`: the solver gave no answer, so nothing is known."""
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
            when = f"period{'s' * (len(periods) > 1)} {', '.join(map(str, periods))}"
            sentences.append(f"In {when} an island has no grid-forming source, so its load counts as lost.")
        if self.status != "failed" and any(island.grid_forming and not island.final for island in self.islands):
            sentences.append("An island stays dark, since its sources cannot cover its losses or cable charging.")
        return " ".join(sentences)

    def _verdict(self) -> str:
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
