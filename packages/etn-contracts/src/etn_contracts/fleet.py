"""Vehicles, and the places where they wait and work."""

from typing import Literal

from pydantic import Field

from etn_contracts.record import Id, Record


class Vehicle(Record):
    """A mobile generator, a mobile battery or a drainage truck."""

    id: Id
    kind: Literal["generator", "battery", "drainage"]
    depot: Id
    """The road node where it is kept."""
    setup_min: float = Field(default=0.0, ge=0)
    """From arriving to working."""
    power_kw: float = Field(default=0.0, ge=0)
    reactive_kvar: float = Field(default=0.0, ge=0)
    energy_kwh: float = Field(default=0.0, ge=0)
    """A battery's charge when full, as it is when the storm begins."""
    reserve_kwh: float = Field(default=0.0, ge=0)
    """The charge that a battery never goes below."""
    efficiency: float = Field(default=0.95, gt=0, le=1)
    """Of a battery, each way."""
    drain_m_per_h: float = Field(default=0.0, ge=0)
    """How fast a drainage truck lowers the water on each road that ends where it stands."""
    pump_m3_h: float = Field(default=0.0, ge=0)
    """In place of `drain_m_per_h`: the truck lowers a road by this over the area of the pond that the road lies in."""
    tank_l: float | None = Field(default=None, gt=0)
    """A generator's tank, full when the storm begins. The orders say when to refill it."""
    fuel_l_per_kwh: float = Field(default=0.3, gt=0)
    height_m: float | None = Field(default=None, gt=0)
    """If stated, it keeps off roads with a lower limit."""
    weight_t: float | None = Field(default=None, gt=0)
    """Laden, in tonnes. If stated, it keeps off roads with a lower limit."""


class StagingSite(Record):
    """A road node where vehicles can wait for the storm."""

    node: Id
    capacity: int = Field(ge=0)
    name: str = ""


class ConnectionPoint(Record):
    """A road node from which generators and batteries can feed a bus."""

    node: Id
    bus: Id
    capacity_kw: float = Field(gt=0)
