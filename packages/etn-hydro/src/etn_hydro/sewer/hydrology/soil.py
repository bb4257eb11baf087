"""How much water the soil of a subcatchment takes in a step, and how it dries between storms."""

import math

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.layout import Row
from etn_hydro.sewer.sources import green_ampt

METHODS = ("horton", "modified_horton", "green_ampt", "modified_green_ampt", "curve_number")
_HORTON, _MODIFIED_HORTON, _GREEN_AMPT, _MODIFIED_GREEN_AMPT, _CURVE_NUMBER = range(5)
_LEAST_POND_M = 0.00127


@compiled
def infiltrate(land: Row, ponded: float, supply: float, rain: float, dt: float) -> float:
    """`supply` is the depth that arrives during the step, of which `rain` falls from the sky."""
    if land.method == _CURVE_NUMBER:
        return _by_curve_number(land, ponded + supply, rain, dt)
    if by_green_ampt(land):
        return _by_green_ampt(land, ponded, supply, dt)
    return _by_horton(land, ponded + supply, dt)


@compiled
def by_green_ampt(land: Row) -> bool:
    return bool(_GREEN_AMPT <= land.method <= _MODIFIED_GREEN_AMPT)


@compiled
def _by_horton(land: Row, available: float, dt: float) -> float:
    """`spent` is how far the rate has fallen. Horton's curve is followed only as fast as the soil is fed."""
    if available <= 0:
        kept = math.exp(-land.recovery * dt)
        land.spent, land.soaked = land.spent * kept, land.soaked * kept
        return 0.0
    lasting = (1 - math.exp(-land.decay * dt)) / land.decay if land.decay > 0 else dt
    extra = max(land.max_rate - land.spent - land.min_rate, 0.0) * lasting
    possible = land.min_rate * dt + extra
    taken = max(min(possible, available, land.capacity - land.soaked), 0.0)
    land.soaked += taken
    if land.method == _MODIFIED_HORTON:
        land.spent += land.decay * max(taken - land.min_rate * dt, 0.0)
    elif possible > 0:
        land.spent += land.decay * extra * taken / possible
    return float(taken)


@compiled
def _by_green_ampt(land: Row, ponded: float, supply: float, dt: float) -> float:
    """`spent` is the water in the top layer. After a lull, a new wetting front starts from what that layer lacks."""
    layer, available, by_gravity = land.layer, ponded + supply, land.min_rate * dt
    land.lull -= dt
    if available > by_gravity:
        land.lull = 0.06 / land.recovery
        taken = min(green_ampt(land.soaked, by_gravity, (land.suction + ponded) * land.lacking), available)
    else:
        taken = available if available > 0 else -min(land.recovery * land.deficit * layer * dt, land.spent)
    land.spent = min(land.spent + taken, land.deficit * layer)
    land.soaked = max(land.soaked + taken, 0.0)
    if land.lull <= 0 and (available <= 0 or land.method == _GREEN_AMPT):
        land.lacking, land.soaked = land.deficit - land.spent / layer, 0.0
    return float(max(taken, 0.0))


@compiled
def _by_curve_number(land: Row, available: float, rain: float, dt: float) -> float:
    """`spent` is the retention that is used up, and `lacking` the retention at the start of this storm."""
    if rain > 0:
        if land.lull <= 0:
            land.supplied, land.soaked, land.lacking = 0.0, 0.0, land.capacity - land.spent
        land.lull = 0.06 / land.recovery
        land.supplied += rain
        land.rate = (land.supplied * land.lacking / (land.supplied + land.lacking) - land.soaked) / dt
    elif available <= _LEAST_POND_M:
        land.rate, land.lull = 0.0, land.lull - dt
    taken = max(min(land.rate * dt, available, land.capacity - land.spent), 0.0)
    land.soaked += taken
    land.spent = land.spent + taken if taken > 0 else max(land.spent - land.recovery * land.capacity * dt, 0.0)
    return float(taken)
