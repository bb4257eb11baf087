"""Low impact development (LID) units: water passes down through a surface, a pavement, a soil and a store.

Each amount is a depth of water over the unit's area. A layer that a unit lacks holds nothing and passes everything.
"""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.layout import Row, record
from etn_hydro.sewer.sources import green_ampt

KINDS = ("layers", "barrel", "roof", "swale")
_LAYERS, _BARREL, _ROOF, _SWALE = range(4)
LID = record(
    integers="kind returns_to_soil covered is_mat drain_row drain_receiver draining",
    reals="area_m2 width_m from_paved from_soil berm_m surface_void surface_rate side_slope"
    " pavement_m pavement_void pavement_rate_m_s soil_m porosity field_capacity wilting_point soil_rate_m_s"
    " conductivity_slope suction_m store_m store_void seepage_m_s drain_coefficient drain_exponent drain_offset_m"
    " drain_delay_s drain_opens_m drain_closes_m saturation"
    " ponded in_pavement in_soil in_store soaked dry_for",
)
_SWALE_STEP_S = 20.0


@compiled
def treat(
    unit: Row, inflow: float, evaporated: float, native: float, room: float, dt: float
) -> tuple[float, float, float]:
    """Return what overflows, what drains and what seeps into the ground.

    `native` is what the soil around takes in this step, and `room` what the ground below can still take.
    """
    if unit.kind == _SWALE:
        return _swale(unit, inflow, evaporated, native, dt)
    if unit.kind != _BARREL:
        _evaporate(unit, evaporated, unit.ponded + inflow > evaporated)
    unit.ponded += inflow
    if unit.kind == _ROOF:
        overflow = _overflow(unit, dt)
        drained = min(overflow, unit.drain_coefficient * dt)
        return overflow - drained, drained, 0.0
    drained, seeped = _percolate(unit, room, dt)
    return _overflow(unit, dt), drained, seeped


@compiled
def _evaporate(unit: Row, demand: float, wetted: bool) -> None:
    taken = min(demand, unit.ponded)
    unit.ponded, demand = unit.ponded - taken, 0.0 if wetted else demand - taken
    taken = min(demand, unit.in_pavement)
    unit.in_pavement, demand = unit.in_pavement - taken, demand - taken
    taken = min(demand, max(unit.in_soil - unit.wilting_point * unit.soil_m, 0.0))
    unit.in_soil -= taken
    unit.in_store -= min(demand - taken, unit.in_store)


@compiled
def _percolate(unit: Row, room: float, dt: float) -> tuple[float, float]:
    """Find what each layer could pass down, and then, from the bottom up, what the layer below has room for."""
    entering = unit.ponded
    if unit.pavement_m > 0:
        entering = min(entering, unit.pavement_rate_m_s * dt)
    elif unit.soil_m > 0:
        suction = (unit.suction_m + unit.ponded) * (unit.porosity - unit.wilting_point) * (1 - unit.saturation)
        entering = min(entering, green_ampt(unit.soaked, unit.soil_rate_m_s * dt, suction))
    onto_soil = min(unit.in_pavement + entering, unit.pavement_rate_m_s * dt) if unit.pavement_m > 0 else entering
    into_store = onto_soil
    if unit.soil_m > 0:
        rate = unit.soil_rate_m_s * math.exp(unit.conductivity_slope * (unit.in_soil / unit.soil_m - unit.porosity))
        into_store = min(rate * dt, max(unit.in_soil - unit.field_capacity * unit.soil_m, 0.0))
    seeped = min(unit.seepage_m_s * dt, room, unit.in_store + into_store)
    above_drain = unit.in_store + into_store - seeped - unit.drain_offset_m * unit.store_void
    drained = max(min(_drain_rate(unit) * dt, above_drain), 0.0)
    into_store = min(into_store, unit.store_m * unit.store_void - unit.in_store + seeped + drained)
    onto_soil = min(onto_soil, unit.soil_m * unit.porosity - unit.in_soil + into_store)
    entering = min(entering, unit.pavement_m * unit.pavement_void - unit.in_pavement + onto_soil)
    unit.ponded, unit.in_pavement = unit.ponded - entering, unit.in_pavement + entering - onto_soil
    unit.in_soil, unit.in_store = unit.in_soil + onto_soil - into_store, unit.in_store + into_store - seeped - drained
    unit.soaked, unit.draining = (unit.soaked + entering if unit.dry_for < 6 * 3600 else 0.0), drained > 0
    return drained, seeped


@compiled
def _drain_rate(unit: Row) -> float:
    """Over a full store, the water in the layers above adds to the head."""
    head = unit.in_store / unit.store_void
    if head >= unit.store_m - 1e-9 and not unit.is_mat:
        wet = 1.0
        if unit.soil_m > 0:
            wet = max(unit.in_soil / unit.soil_m - unit.field_capacity, 0.0) / (unit.porosity - unit.field_capacity)
        head += wet * unit.soil_m
        if wet > 1 - 1e-9 and unit.pavement_m > 0:
            head += unit.in_pavement / unit.pavement_void
    closed = head <= (unit.drain_closes_m if unit.draining else unit.drain_opens_m)
    if closed or head <= unit.drain_offset_m or unit.dry_for < unit.drain_delay_s:
        return 0.0
    return float(unit.drain_coefficient * (head - unit.drain_offset_m) ** unit.drain_exponent)


@compiled
def _overflow(unit: Row, dt: float) -> float:
    overflow = max(unit.ponded - unit.berm_m * unit.surface_void, 0.0)
    if unit.surface_rate > 0 and unit.width_m > 0:
        rate = unit.surface_rate * unit.width_m / unit.area_m2 * overflow ** (2 / 3) / unit.surface_void ** (5 / 3)
        overflow *= 1 - (1 + 2 / 3 * rate * dt) ** -1.5
    unit.ponded -= overflow
    return float(overflow)


@compiled
def _swale(unit: Row, inflow: float, evaporated: float, native: float, dt: float) -> tuple[float, float, float]:
    """A grassed trapezoid, at one depth along its length. `ponded` is its flow area."""
    top = max(unit.width_m, 0.15)
    bottom = max(top - 2 * unit.side_slope * unit.berm_m, 0.15)
    slope, length = max((top - bottom) / (2 * unit.berm_m), 1e-9), unit.area_m2 / top
    full, parts = unit.berm_m * (top + bottom) / 2, math.ceil(dt / _SWALE_STEP_S)
    overflow = seeped = 0.0
    for _ in range(parts):
        unit.ponded += inflow * top / parts
        width = math.sqrt(bottom * bottom + 4 * slope * min(unit.ponded, full))
        soaking = min(native * width / parts, unit.ponded)
        unit.ponded = max(unit.ponded - soaking - evaporated * width / parts, 0.0)
        area = unit.ponded * unit.surface_void
        radius = area / (bottom + (width - bottom) / slope * math.hypot(1.0, slope))
        pace = unit.surface_rate * unit.surface_void * radius ** (2 / 3) * dt / parts / length
        leaving = max(unit.ponded * pace / (1 + pace), unit.ponded - full)
        unit.ponded, overflow, seeped = unit.ponded - leaving, overflow + leaving / top, seeped + soaking / top
    return overflow, 0.0, seeped
