"""The state from which a response sets out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from etn_contracts import Plan


@dataclass(frozen=True)
class VehicleStart:
    """Where a vehicle is, or is about to arrive, when the first period begins."""

    node: str
    busy_min: float = 0.0
    """Time until it is free to leave or work."""
    working: bool = False
    """It needs no trip and no setting up: it works at `node` from `busy_min` on, until it drives away."""


@dataclass(frozen=True)
class Start:
    """The state at the start of `period`. Whatever is not listed is as the plan and the forecast have it."""

    period: int = 1
    vehicles: Mapping[str, VehicleStart] = field(default_factory=dict)
    charge_kwh: Mapping[str, float] = field(default_factory=dict)
    """A battery that is not listed is full."""
    switches: Mapping[str, str] = field(default_factory=dict)
    """Binding only until the storm's switch delay has passed."""
    generation_mw: Mapping[str, float] = field(default_factory=dict)
    """Output in the previous period."""
    road_depth_m: Mapping[str, float] = field(default_factory=dict)
    """Depth at the end of the previous period."""

    def completed_by(self, plan: Plan) -> "Start":
        """Take the vehicles, switches and generators that are not listed from a plan."""
        staged = {vehicle: VehicleStart(node) for vehicle, node in plan.staging.items()}
        return Start(
            self.period,
            {**staged, **self.vehicles},
            self.charge_kwh,
            {**plan.switches, **self.switches},
            {**plan.generation_mw, **self.generation_mw},
            self.road_depth_m,
        )
