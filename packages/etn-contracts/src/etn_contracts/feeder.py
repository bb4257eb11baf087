"""A balanced distribution feeder, and how it is operated in one period."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from etn_contracts.record import Id, Record

Phases = Literal["abc", "ab", "ac", "bc", "a", "b", "c"]


class Bus(Record):
    """A bus with its load."""

    id: Id
    base_kv: float = Field(gt=0)
    p_mw: float = Field(default=0.0, ge=0)
    q_mvar: float = 0.0
    weight: float = Field(default=1.0, gt=0)
    """Cost of one MWh not served."""
    profile: str | None = None
    """The profile that scales the load period by period; constant without one."""
    capacitor_mvar: float = Field(default=0.0, ge=0)
    substation_pu: float | None = Field(default=None, gt=0)
    """Makes the bus a substation: a source without limit that holds this voltage."""
    x: float | None = None
    y: float | None = None
    phases: Phases | None = None
    """The phases that the load draws on, as the primary names them; without them, all that reach it on a normal day."""
    customers: int | None = Field(default=None, ge=0)
    station: bool | None = None
    """Whether water can put the bus out; without a word, true for a substation and for a bus with load."""
    fragility_median_m: float | None = Field(default=None, gt=0)
    """The depth at which it fails with a chance of one half; the case's own without one."""
    fragility_slope_per_m: float | None = Field(default=None, gt=0)
    barriers_needed: int = Field(default=1, ge=0)
    """How many barriers of the stock shield it; 0 if none can."""
    confirmed: bool = False
    """Its load and capacitor are right, although beyond what is plausible."""

    @property
    def is_station(self) -> bool:
        """`station`, with its default filled in."""
        return bool(self.p_mw or self.substation_pu) if self.station is None else self.station


class Line(Record):
    """A line, transformer or bus coupler. Impedances are referred to the voltage of `to_bus`."""

    id: Id
    from_bus: Id
    to_bus: Id
    r_ohm: float = Field(ge=0)
    x_ohm: float
    rating_mva: float | None = Field(default=None, gt=0)
    closed: bool = True
    """The normal state."""
    remote_switch: bool = False
    """Short for `switch = "remote"`. A switch is remote if either says so."""
    repair_periods: int | None = Field(default=None, ge=1)
    """Length of an outage; the case's `repair_periods` without one."""
    charging_us: float = 0.0
    """Total shunt susceptance, half at each end. AC calculations only."""
    leakage_us: float = Field(default=0.0, ge=0)
    """Total shunt conductance, half at each end. AC calculations only."""
    tap_ratio: float = Field(default=1.0, gt=0)
    """Per-unit voltage at `from_bus` over that at `to_bus`, with no load. On a regulator, that of a normal day."""
    switch: Literal["none", "fuse", "manual", "remote"] = Field(
        default="none", exclude_if=lambda kind: kind in ("none", "remote")
    )
    """What can open the line. A plan sets only remote switches, and one that is locked counts as none."""
    switch_guessed: bool = False
    """The switch is assumed, or the file names one here but does not say how it is operated."""
    locked: bool = False
    """The line has a switch that is locked as `closed` says, so no switch may be assumed or proposed here."""
    phases: Phases = "abc"
    """The phases that the line carries, as the primary names them."""
    tap_min: float | None = Field(default=None, gt=0)
    """With `tap_max`, makes the line a regulator, which may take any `tap_ratio` between the two."""
    tap_max: float | None = Field(default=None, gt=0)
    confirmed: bool = False
    """Its impedance and rating are right, although beyond what is plausible."""

    @model_validator(mode="after")
    def _one_switch(self) -> Self:
        if self.remote_switch or self.switch == "remote":
            self.__dict__.update(switch="remote", remote_switch=True)
        if self.model_fields_set & {"switch", "remote_switch"}:
            self.model_fields_set.update(("switch", "remote_switch"))
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy in which `switch` and `remote_switch` still agree, whichever of them is changed."""
        changes = dict(update or {})
        if changes.get("remote_switch"):
            changes["switch"] = "remote"
        elif "switch" in changes:
            changes["remote_switch"] = changes["switch"] == "remote"
        elif "remote_switch" in changes and self.remote_switch:
            changes["switch"] = "none"
        return super().model_copy(update=changes, deep=deep)


class Generator(Record):
    """A fixed generator. `wind` stands for any unit whose output follows a forecast."""

    id: Id
    bus: Id
    kind: Literal["dispatchable", "wind"] = "dispatchable"
    p_max_mw: float = Field(ge=0)
    s_max_mva: float = Field(gt=0)
    ramp_mw_per_h: float | None = Field(default=None, gt=0)
    """Limit on raising the output of a dispatchable unit."""
    p_normal_mw: float = Field(default=0.0, ge=0)
    """Output on a normal day."""
    q_normal_mvar: float = 0.0
    profile: str | None = None
    """The profile that scales `p_max_mw` period by period."""
    grid_forming: bool | None = None
    """Whether it can run an island by itself; without a word, a dispatchable unit can and others cannot."""
    confirmed: bool = False
    """Its powers are right, although beyond what is plausible."""

    @property
    def forms_grid(self) -> bool:
        """`grid_forming`, with its default filled in."""
        return self.kind == "dispatchable" if self.grid_forming is None else self.grid_forming


class Feeder(Record):
    """The network, its limits and the profiles that its buses and generators name."""

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    generators: tuple[Generator, ...] = ()
    profiles: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """One factor per period, by profile name."""
    v_min_pu: float = Field(default=0.9, gt=0)
    v_max_pu: float = Field(default=1.1, gt=0)
    crs: str | None = None
    notes: tuple[str, ...] = ()
    """What a reader approximated, guessed or left out."""
    warnings: tuple[str, ...] = ()
    """What may make a result wrong. They lead every plan that is made from it."""

    def factor(self, profile: str | None, period: int) -> float:
        """The value of a profile in a period, counted from 1. Period 0, before the storm, is like period 1."""
        return 1.0 if profile is None else self.profiles[profile][max(period, 1) - 1]


class Injection(Record):
    """What one source feeds in. A charging battery has negative `p_mw`."""

    id: Id
    """A generator's or vehicle's id; the bus's id for a substation or capacitor."""
    kind: Literal["substation", "capacitor", "dispatchable", "wind", "generator", "battery"]
    """`generator` and `battery` are vehicles."""
    bus: Id
    p_mw: float
    q_mvar: float


class Operation(Record):
    """The state of a feeder in one period. Period 0 is before the storm and has the loads of period 1."""

    period: int = Field(ge=0)
    switches: dict[str, Literal["open", "closed"]]
    """Every remote switch."""
    failed_lines: tuple[str, ...] = ()
    line_p_mw: dict[str, float]
    """Flow from `from_bus` to `to_bus`, for every line."""
    line_q_mvar: dict[str, float]
    voltage_pu: dict[str, float]
    shed_fraction: dict[str, float]
    """For every bus that sheds some of its load."""
    injections: tuple[Injection, ...]
    """Every source that is connected, even at zero output."""
    charge_kwh: dict[str, float] = Field(default_factory=dict)
    """Of every battery, at the end of the period."""
    dead_buses: tuple[str, ...] = ()
    """In the zone of a fault, or flooded. Nothing there is served or feeds in."""
    isolated_lines: tuple[str, ...] = ()
    """Every whole line that ends at a dead bus. Like a failed line, it does not conduct, however its switch is set."""
    tap_ratio: dict[str, float] = Field(default_factory=dict)
    """Of every regulator, if taps act in the linear model."""
