"""SWMM's groundwater: under each subcatchment, a zone of uniform moisture above a saturated one.

Heights are in m above the aquifer's bottom, and flows in m/s over the subcatchment's area.
"""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.layout import Row, record

AQUIFER = record(
    integers="row",
    reals="porosity wilting_point field_capacity conductivity_m_s conductivity_slope tension_slope_m"
    " upper_evaporation_share evaporation_depth_m deep_loss_m_s surface_m table_m moisture threshold_m"
    " outflow_coefficient outflow_exponent inflow_coefficient inflow_exponent joint_coefficient",
)
_MARGIN = 1e-3
_MOST_CHANGE_M, _MOST_MOISTURE_CHANGE, _MOST_PARTS = 0.01, 0.002, 100


@compiled
def room_m(aquifer: Row) -> float:
    return float(max((aquifer.surface_m - aquifer.table_m) * (aquifer.porosity - aquifer.moisture), 0.0))


@compiled
def seep(aquifer: Row, recharge: float, demand: float, unmet: float, water_m: float, dt: float) -> float:
    """Return the flow to the node at the end of a step.

    `demand` is the rate at which water could evaporate, `unmet` the part of it that the surface left, and `water_m`
    the height of the water in the node.
    """
    left = dt
    while left > 0:
        upper_m, pores = aquifer.surface_m - aquifer.table_m, aquifer.porosity - aquifer.moisture
        from_upper, from_lower = _evaporation(aquifer, demand * (recharge <= 0), unmet)
        sinking = _percolation(aquifer, dt)
        lost = aquifer.deep_loss_m_s * aquifer.table_m / aquifer.surface_m + from_lower
        wetting = (recharge - from_upper - sinking) / upper_m
        rising = (sinking - lost - _outflow(aquifer, water_m, dt)) / pores
        part = min(_MOST_MOISTURE_CHANGE / abs(wetting), _MOST_CHANGE_M / abs(rising))
        part = min(max(part, dt / _MOST_PARTS), left)
        aquifer.moisture = max(aquifer.moisture + wetting * part, aquifer.wilting_point)
        aquifer.table_m = min(max(aquifer.table_m + rising * part, 0.0), aquifer.surface_m * (1 - _MARGIN / 10))
        if aquifer.moisture > aquifer.porosity - _MARGIN / 2:
            aquifer.moisture, aquifer.table_m = aquifer.porosity - _MARGIN, aquifer.surface_m * (1 - _MARGIN / 10)
        left -= part
    return _outflow(aquifer, water_m, dt)


@compiled
def _evaporation(aquifer: Row, demand: float, unmet: float) -> tuple[float, float]:
    share = aquifer.upper_evaporation_share
    from_upper = min(share * demand, unmet) if aquifer.moisture > aquifer.wilting_point else 0.0
    if aquifer.evaporation_depth_m <= 0:
        return from_upper, 0.0
    reach = max(1 - (aquifer.surface_m - aquifer.table_m) / aquifer.evaporation_depth_m, 0.0)
    return from_upper, min(reach * (1 - share) * demand, unmet - from_upper)


@compiled
def _percolation(aquifer: Row, dt: float) -> float:
    upper_m, spare = aquifer.surface_m - aquifer.table_m, aquifer.moisture - aquifer.field_capacity
    if spare <= 0:
        return 0.0
    conductivity = aquifer.conductivity_m_s * math.exp(
        (aquifer.moisture - aquifer.porosity) * aquifer.conductivity_slope
    )
    return float(min(conductivity * (1 + 2 * aquifer.tension_slope_m * spare / upper_m), upper_m * spare / dt))


@compiled
def _outflow(aquifer: Row, water_m: float, dt: float) -> float:
    above_m, against_m = aquifer.table_m - aquifer.threshold_m, water_m - aquifer.threshold_m
    if above_m <= 0:
        return 0.0
    flow = aquifer.outflow_coefficient * above_m**aquifer.outflow_exponent
    if against_m > 0 or aquifer.inflow_exponent == 0:
        flow -= aquifer.inflow_coefficient * max(against_m, 0.0) ** aquifer.inflow_exponent
    flow += aquifer.joint_coefficient * aquifer.table_m * water_m
    least = 0.0 if aquifer.joint_coefficient != 0 else -room_m(aquifer) / dt
    return float(max(min(flow, aquifer.table_m * aquifer.porosity / dt), least))
