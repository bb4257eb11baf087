"""What a flood simulation needs from a case, and what it hands to the planner."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from etn_contracts.record import Record, Stored


class Inflow(Record):
    """Water that enters at a place, such as a stream from upstream: a steady flow or a hydrograph."""

    x: float
    y: float
    radius_m: float = Field(default=0.0, ge=0)
    """The flow is spread over the cells within this distance."""
    flow_m3_s: float | None = Field(default=None, gt=0)
    file: Path | None = None
    """A table like `time_min`, `flow_m3_s`, linear between its rows."""


class Catchment(Record):
    """The ground that the rain falls on."""

    terrain: Path
    terrain_crs: str | None = None
    """For a raster that does not state its own; `local` for metres from any origin."""
    elevation_unit: Literal["m", "ft"] | None = None
    cell_m: float | None = Field(default=None, gt=0)
    """Resample the terrain to this cell size."""
    subgrid: int = Field(default=1, ge=1, le=50)
    """Above 1, compute the flow on blocks of this many cells a side. That is far quicker, but less exact."""
    manning: float | Path = 0.03
    buildings: Path | None = None
    loss_mm_h: Annotated[float, Field(ge=0)] | Path = 0.0
    """Infiltration, or drainage that is not modelled."""
    boundary: Literal["closed", "open"] = "open"
    sides: dict[Literal["west", "east", "north", "south"], Literal["closed", "open"] | float] = Field(
        default_factory=dict
    )
    """The sides that differ from `boundary`. A number is a fixed water level in metres."""
    inflows: tuple[Inflow, ...] = ()
    sewers: Path | None = None
    sewers_crs: str | None = None
    """The coordinate system of the sewers, if it is not that of the terrain."""
    recede: bool | None = None
    """Let settled water fall by a rule, which is far quicker. By default with a `confidence` or unequal periods."""


class Rainfall(Record):
    """A storm's water: a rain file, a design storm, or depths from another flood model."""

    file: Path | None = None
    """A rain table, or a forecast: a GRIB or NetCDF file, a folder of them, or a wildcard."""
    variable: str | None = None
    """Which of the forecast's variables is the rain."""
    member: int | None = None
    """Which member of an ensemble."""
    start: datetime | None = None
    """The time in `file` at which the simulation begins, if not its first. A forecast's clock is UTC."""
    kind: Literal["rates", "amounts", "totals"] | None = None
    """What the values of `file` are: intensities, the depth of each step, or the depth so far."""
    unit: str | None = None
    """Such as `mm` or `mm/h`, for a forecast that states none or a wrong one."""
    depth_mm: float | None = Field(default=None, gt=0)
    duration_min: float | None = Field(default=None, gt=0)
    depths: Path | None = None
    """Skips the simulation: a table of road depths (`road`, `period`, `depth_m`) or depth rasters."""
    head_start_min: float = Field(default=0.0, ge=0)
    """How long it has rained when period 1 begins."""
    map_interval_min: float | None = Field(default=None, gt=0)
    """The time between the maps of `depths`. The first is at the start of the rain."""


class Flooding(Stored):
    """The deepest water in each period. Whatever is not listed stays dry."""

    road_depth_m: dict[str, tuple[float, ...]]
    line_depth_m: dict[str, float] = Field(default_factory=dict)
    """The deepest water at either end of a line, over the whole storm."""
    bus_depth_m: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    """At each station. Only for a storm with a `confidence`."""
    node_depth_m: dict[str, tuple[float, ...]] | None = None
    """At each road node, for such a storm. None if unknown: a node is then as deep as its shallowest road."""
    pond_area_m2: dict[str, float] = Field(default_factory=dict)
    """Of the water that each flooded road lies in, if a truck states its pump; the road's own surface without one."""
    notes: tuple[str, ...] = ()
    """Assumptions of the simulation. The first says where the water comes from, such as the rain used."""
    warnings: tuple[str, ...] = ()
    """What may make a result wrong. They lead every plan that is made from it."""
