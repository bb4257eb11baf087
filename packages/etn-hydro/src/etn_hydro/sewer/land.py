"""The land that drains to a sewer network, and the rain on it, in SI units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats


@dataclass(frozen=True)
class Gauge:
    id: str
    rain: Curve
    """The depth in m that has fallen by each time in s."""
    warning: str = ""
    """The network's warning about this gauge, if its rain could not be read."""


@dataclass(frozen=True)
class Soil:
    """Infiltration by one of several methods; each reads only its own fields."""

    method: Literal["horton", "modified_horton", "green_ampt", "modified_green_ampt", "curve_number"] = "horton"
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
class Lid:
    """A low impact development unit, such as a rain garden, a green roof or a permeable pavement."""

    kind: Literal["layers", "barrel", "roof", "swale"]
    area_m2: float
    width_m: float
    saturation: float
    """At the start."""
    from_paved: float
    """The share of the paved area's runoff that it treats."""
    from_soil: float
    returns_to_soil: bool
    drain_to: tuple[int, bool] | None = None
    """An index, and whether it is a node's rather than a subcatchment's. Without it, the subcatchment's outlet."""
    berm_m: float = 0.0
    surface_void: float = 1.0
    surface_rate: float = 0.0
    """The root of the slope over Manning's n. With 0, what tops the berm leaves at once."""
    side_slope: float = 0.0
    pavement_m: float = 0.0
    pavement_void: float = 1.0
    pavement_rate_m_s: float = 0.0
    soil_m: float = 0.0
    porosity: float = 0.0
    field_capacity: float = 0.0
    wilting_point: float = 0.0
    soil_rate_m_s: float = 0.0
    conductivity_slope: float = 0.0
    suction_m: float = 0.0
    store_m: float = 0.0
    store_void: float = 1.0
    seepage_m_s: float = 0.0
    covered: bool = False
    drain_coefficient: float = 0.0
    """In m/s at a head of 1 m."""
    drain_exponent: float = 0.0
    drain_offset_m: float = 0.0
    drain_delay_s: float = 0.0
    drain_opens_m: float = 0.0
    drain_closes_m: float = 0.0
    mat_rate: float = 0.0
    """Like `surface_rate`, for the mat that drains a green roof."""


@dataclass(frozen=True)
class Aquifer:
    """The groundwater under a subcatchment. Heights are above its bottom.

    Above the threshold, its flow in m/s to the node is  outflow_coefficient · (table - threshold)^outflow_exponent
    - inflow_coefficient · (water in the node - threshold)^inflow_exponent + joint_coefficient · table · that water.
    """

    node: int
    porosity: float
    wilting_point: float
    field_capacity: float
    conductivity_m_s: float
    conductivity_slope: float
    tension_slope_m: float
    upper_evaporation_share: float
    evaporation_depth_m: float
    deep_loss_m_s: float
    bottom_level_m: float
    surface_m: float
    table_m: float
    moisture: float
    threshold_m: float
    outflow_coefficient: float
    outflow_exponent: float
    inflow_coefficient: float
    inflow_exponent: float
    joint_coefficient: float
    fixed_depth_m: float
    """Of the water in the node; with 0, as it is routed."""

    @property
    def feels_node(self) -> bool:
        return not self.fixed_depth_m and bool(self.inflow_coefficient or self.joint_coefficient)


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
    lids: tuple[Lid, ...] = ()
    aquifer: Aquifer | None = None


@dataclass(frozen=True, eq=False)
class UnitHydrographs:
    """Three triangles, a short, a medium and a long one, by which rain finds its way into the pipes.

    Each array has a row for each month and a column for each triangle.
    """

    gauge: int
    month: Curve
    """From 0, over time in s."""
    share: Floats
    """Of the rain."""
    peak_s: Floats
    base_s: Floats
    abstraction_m: Floats
    """The rain that is held back before any flows."""
    recovery_m_s: Floats
    used_m: Floats
    """Of the abstraction, at the start."""


@dataclass(frozen=True)
class RainInflow:
    """Rainfall-dependent infiltration and inflow (RDII) from an area into a node."""

    node: int
    hydrographs: UnitHydrographs
    area_m2: float
