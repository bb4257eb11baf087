"""A sewer network in SI units. Links name their nodes by index, and every `_level_m` is an elevation."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

MANHOLE_AREA_M2 = 1.167
"""A shaft of 4 ft, which is also SWMM's default."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight lines between points whose `x` never falls; level beyond the first and the last."""

    x: Floats
    y: Floats

    @classmethod
    def through(cls, x: ArrayLike, y: ArrayLike) -> Self:
        return cls(np.array(x, dtype=float), np.array(y, dtype=float))

    def at(self, x: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(x, dtype=float), self.x, self.y))


@dataclass(frozen=True, eq=False)
class Section:
    """A cross-section, tabulated from empty to full."""

    depth_m: Floats
    area_m2: Floats
    factor: Floats
    """A R^(2/3): the conveyance times Manning's n."""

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


@dataclass(frozen=True)
class Link:
    id: str
    from_node: int
    to_node: int
    gated: bool
    """A flap stops reverse flow."""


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


@dataclass(frozen=True)
class Orifice(Link):
    sill_level_m: float
    height_m: float
    area_m2: float
    perimeter_m: float
    coefficient: float
    in_floor: bool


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


@dataclass(frozen=True)
class RatedLink(Link):
    """A pump or an outlet: its flow is read from a curve."""

    rating: Curve
    """m³/s over m."""
    rated_by: Literal["depth", "drop", "lift"]
    """Depth above the sill, the fall of the water level across the link, or its rise."""
    sill_level_m: float
    is_pump: bool = False
    running: bool = True
    start_depth_m: float = 0.0
    stop_depth_m: float = 0.0


@dataclass(frozen=True)
class Inflow:
    node: int
    hydrograph: Curve
    """Over time in s; times `scale` it is in m³/s."""
    scale: float = 1.0


@dataclass(frozen=True)
class Soil:
    """Infiltration by one of three methods; each reads only its own fields."""

    method: Literal["horton", "modified_horton", "green_ampt", "curve_number"] = "horton"
    max_rate_m_s: float = 0.0
    min_rate_m_s: float = 0.0
    """Also Green and Ampt's saturated conductivity."""
    decay_per_s: float = 0.0
    recovery_per_s: float = 0.0
    capacity_m: float = np.inf
    """The most that the soil can take; also the curve number's retention."""
    suction_m: float = 0.0
    moisture_deficit: float = 0.0


@dataclass(frozen=True)
class Subcatchment:
    """Land that sheds its rain to one node, or onto another subcatchment."""

    id: str
    outlet: int
    outlet_is_node: bool
    rain: Curve
    """The depth in m that has fallen by each time in s."""
    area_m2: float
    paved_share: float
    width_m: float
    slope: float
    paved_manning: float
    soil_manning: float
    paved_storage_m: float
    soil_storage_m: float
    bare_share: float
    """Of the paved area, the share with no depression storage."""
    paved_to_soil: float
    """The share of the paved area's runoff that runs onto the soil."""
    soil_to_paved: float
    soil: Soil


@dataclass(frozen=True)
class SewerNetwork:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    duration_s: float
    inflows: tuple[Inflow, ...] = ()
    subcatchments: tuple[Subcatchment, ...] = ()
    evaporation: Curve | None = None
    """From subcatchments, in m/s over time in s."""
    report_step_s: float = 60.0
    manhole_area_m2: float = MANHOLE_AREA_M2
    notes: tuple[str, ...] = ()
    """What the file holds that affects the flow and is left out or approximated."""
    source: str = ""

    @property
    def coordinates(self) -> Floats:
        """x and y of each node as in the file, NaN where it gives none."""
        return np.array([node.xy or (np.nan, np.nan) for node in self.nodes], dtype=float).reshape(-1, 2)
