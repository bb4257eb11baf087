"""A balanced distribution feeder, and how it is operated in one period."""

from typing import Literal

from pydantic import Field

from etn_contracts.record import Id, Record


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
    """Only these lines can be opened or closed by a plan."""
    repair_periods: int | None = Field(default=None, ge=1)
    """Length of an outage; the case's `repair_periods` without one."""
    charging_us: float = 0.0
    """Total shunt susceptance, half at each end. AC calculations only."""
    leakage_us: float = Field(default=0.0, ge=0)
    """Total shunt conductance, half at each end. AC calculations only."""
    tap_ratio: float = Field(default=1.0, gt=0)
    """Per-unit voltage at `from_bus` over that at `to_bus`, with no load. AC calculations only."""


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
