"""A sewer network in SI units. Links name their nodes by index, and every `_level_m` is an elevation."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.land import Gauge, RainInflow, Soil, Subcatchment
from etn_hydro.sewer.rules import Controls

MANHOLE_AREA_M2 = 1.167
"""A shaft of 4 ft, which is also SWMM's default."""


@dataclass(frozen=True, eq=False)
class Section:
    """A cross-section, tabulated from empty to full."""

    depth_m: Floats
    area_m2: Floats
    factor: Floats
    """A R^(2/3): the conveyance times Manning's n."""
    closed: bool = True
    free_factor: Floats | None = None
    """As the shape gives it, where `factor` is kept from passing that of the full pipe."""

    @property
    def height_m(self) -> float:
        return float(self.depth_m[-1])


@dataclass(frozen=True)
class Node:
    id: str
    kind: Literal["junction", "storage", "outfall"]
    invert_level_m: float
    rim_depth_m: float = 0.0
    initial_depth_m: float = 0.0
    surcharge_m: float = 0.0
    """How far above the rim a bolted cover holds."""
    ponded_area_m2: float = 0.0
    plan_area: Curve | None = None
    """m² over depth in m. Without it the node is a manhole."""
    tailwater: Curve | None = None
    """An outfall's level in m over time in s. Without it the water falls freely."""
    normal_depth: bool = False
    """A free outfall holds normal depth instead of critical depth."""
    gated: bool = False
    xy: tuple[float, float] | None = None
    """As in the file: its map units, and no CRS."""
    seepage: Soil | None = None
    """The ground under a tank's floor and banks."""
    evaporation_share: float = 0.0
    drains_onto: int | None = None
    """The subcatchment that takes what leaves by an outfall."""


@dataclass(frozen=True)
class Link:
    id: str
    from_node: int
    to_node: int
    gated: bool
    """A flap stops reverse flow."""
    setting: float = field(default=1.0, kw_only=True)
    """At the start: a pump's speed, or how far anything else is open."""


@dataclass(frozen=True)
class Conduit(Link):
    section: Section
    length_m: float
    manning: float
    from_level_m: float
    to_level_m: float
    barrels: int = 1
    entry_loss: float = 0.0
    exit_loss: float = 0.0
    other_loss: float = 0.0
    initial_flow_m3_s: float = 0.0
    max_flow_m3_s: float = np.inf
    seepage_m_s: float = 0.0
    inlet_rating: Curve | None = None
    """The most that a culvert's inlet passes: m³/s a barrel, over depth."""
    friction_power: float = 2.0
    """A full force main's loss grows with this power of the velocity, and is Manning's at 1 m/s."""


@dataclass(frozen=True)
class Orifice(Link):
    sill_level_m: float
    height_m: float
    area_m2: float
    perimeter_m: float
    coefficient: float
    in_floor: bool
    circular: bool = False
    travel_s: float = 0.0
    """The time that its gate takes from closed to open."""


@dataclass(frozen=True)
class Weir(Link):
    """Q = coefficient · width · h^1.5 + notch · h^2.5 at head h."""

    sill_level_m: float
    height_m: float
    width_m: float
    coefficient: float
    notch: float = 0.0
    contractions: float = 0.0
    side_flow: float = 0.0
    """If not 0, forward flow is side_flow · h^1.67."""
    can_surcharge: bool = True
    coefficient_by_head: Curve | None = None
    """A factor on the flow."""
    widening: float = 0.0
    """The width that a raised crest gains with each metre."""
    raised_notch: float = 0.0
    """Replaces `notch` while the crest is raised."""
    drowning: float = 0.0
    """The power in Villemonte's factor for a drowned weir, if it is not that of the head."""
    topless: bool = False
    """The water can rise above its height, as over a road."""


@dataclass(frozen=True)
class RatedLink(Link):
    """A pump or an outlet: its flow is read from a curve."""

    rating: Curve
    """m³/s over m."""
    rated_by: Literal["depth", "drop", "lift", "inflow"]
    """Depth above the sill, the fall of the water level across the link, or its rise. By inflow, all that arrives."""
    sill_level_m: float
    is_pump: bool = False
    running: bool = True
    start_depth_m: float = 0.0
    stop_depth_m: float = 0.0
    variable_speed: bool = False
    """Its lift grows with the square of its setting."""


@dataclass(frozen=True)
class Inflow:
    node: int
    hydrograph: Curve
    """Over time in s; times `scale` it is in m³/s."""
    scale: float = 1.0


@dataclass(frozen=True)
class Scheme:
    """How a file tells SWMM to route it, and so what its model was calibrated with."""

    routing: Literal["dynamic", "kinematic", "steady"] = "dynamic"
    damping: str = "partial"
    """Of the convective inertia: none, full, or partial as the flow nears critical."""
    normal_flow_by: str = "both"
    """The test for limiting a conduit to normal flow: slope, froude, both or none."""
    slot: bool = False
    """Surcharge fills a slot. Otherwise a junction stores nothing above its links."""
    lengthening_s: float = 0.0
    """Conduits are stretched until a wave takes this long through them."""
    least_slope: float = 0.0


@dataclass(frozen=True)
class SewerNetwork:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    duration_s: float
    inflows: tuple[Inflow, ...] = ()
    subcatchments: tuple[Subcatchment, ...] = ()
    evaporation: Curve | None = None
    """From subcatchments, tanks and open channels, in m/s over time in s."""
    report_step_s: float = 60.0
    manhole_area_m2: float = MANHOLE_AREA_M2
    notes: tuple[str, ...] = ()
    """What the file holds that affects the flow and is left out or approximated."""
    source: str = ""
    warnings: tuple[str, ...] = ()
    """Those of the notes that leave out something that carries or steers water, so that the result may be wrong."""
    gauges: tuple[Gauge, ...] = ()
    rain_inflows: tuple[RainInflow, ...] = ()
    controls: Controls = field(default_factory=Controls)
    routing_step_s: float = 5.0
    runoff_step_s: float = 60.0
    """The steps that the file asks for."""
    evaporates_in_rain: bool = True
    scheme: Scheme | None = None
    """Used where the network is routed alone. Without it, the full equations are solved on short reaches."""

    @property
    def coordinates(self) -> Floats:
        """x and y of each node as in the file, NaN where it gives none."""
        return np.array([node.xy or (np.nan, np.nan) for node in self.nodes], dtype=float).reshape(-1, 2)
