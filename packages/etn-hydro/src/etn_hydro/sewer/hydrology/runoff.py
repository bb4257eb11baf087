"""Runoff from subcatchments, for routing sewers without a surface model.

Each subcatchment is three sheets of water (paved, paved with no depression storage, and soil), and each sheet drains
by Manning's formula across the subcatchment's width.
"""

import math

import numpy as np

from etn_hydro.sewer.compiling import compiled, kernel
from etn_hydro.sewer.layout import Records, Row, record
from etn_hydro.sewer.mesh import pack_records
from etn_hydro.sewer.network import Curve, Floats, Inflow, SewerNetwork, Subcatchment

_STEP_S = 60.0
_SUBSTEPS = 12
_HORTON, _MODIFIED_HORTON, _GREEN_AMPT, _CURVE_NUMBER = range(4)
_METHODS = ("horton", "modified_horton", "green_ampt", "curve_number")

_LAND = record(
    integers="gauge receiver method",
    reals="area paved_area bare_area soil_area paved_rate soil_rate paved_storage soil_storage"
    " paved_to_soil soil_to_paved max_rate min_rate decay recovery capacity suction deficit"
    " paved_depth bare_depth soil_depth run_on soaked supplied spent",
)


def runoff_inflows(network: SewerNetwork) -> list[Inflow]:
    """Return the hydrograph that each subcatchment sheds into its node."""
    if not network.subcatchments:
        return []
    edges_s = _STEP_S * np.arange(math.ceil(network.duration_s / _STEP_S) + 1)
    middles_s = edges_s[:-1] + _STEP_S / 2
    gauges = list(dict.fromkeys(land.rain for land in network.subcatchments))
    rain = np.array([np.diff(gauge.at(edges_s)) / _STEP_S for gauge in gauges])
    evaporation = network.evaporation.at(middles_s) if network.evaporation else np.zeros_like(middles_s)
    lands = pack_records(_LAND, [_fields(land, gauges.index(land.rain)) for land in network.subcatchments])
    flows = np.zeros((len(lands), len(middles_s)))
    _shed(lands, rain, evaporation, flows)
    return [
        Inflow(land.outlet, Curve(middles_s, flow))
        for land, flow in zip(network.subcatchments, flows, strict=True)
        if land.outlet_is_node
    ]


def _fields(land: Subcatchment, gauge: int) -> dict[str, float]:
    paved_m2, soil_m2 = land.area_m2 * land.paved_share, land.area_m2 * (1 - land.paved_share)
    drainage = land.width_m * math.sqrt(land.slope)
    return {
        "gauge": gauge,
        "receiver": -1 if land.outlet_is_node else land.outlet,
        "method": _METHODS.index(land.soil.method),
        "area": land.area_m2,
        "paved_area": paved_m2 * (1 - land.bare_share),
        "bare_area": paved_m2 * land.bare_share,
        "soil_area": soil_m2,
        "paved_rate": drainage / max(paved_m2 * land.paved_manning, 1e-9),
        "soil_rate": drainage / max(soil_m2 * land.soil_manning, 1e-9),
        "paved_storage": land.paved_storage_m,
        "soil_storage": land.soil_storage_m,
        "paved_to_soil": land.paved_to_soil if soil_m2 else 0.0,
        "soil_to_paved": land.soil_to_paved if paved_m2 else 0.0,
        "max_rate": land.soil.max_rate_m_s,
        "min_rate": land.soil.min_rate_m_s,
        "decay": land.soil.decay_per_s,
        "recovery": land.soil.recovery_per_s,
        "capacity": land.soil.capacity_m,
        "suction": land.soil.suction_m,
        "deficit": land.soil.moisture_deficit,
    }


@kernel
def _shed(lands: Records, rain: Floats, evaporation: Floats, flows: Floats) -> None:
    dt = _STEP_S / _SUBSTEPS
    for step in range(flows.shape[1]):
        for _ in range(_SUBSTEPS):
            for index in range(len(lands)):
                land = lands[index]
                volume = _shed_land(land, rain[land.gauge, step] * dt, evaporation[step] * dt, dt)
                flows[index, step] += volume / _STEP_S
                if land.receiver >= 0:
                    lands[land.receiver].run_on += volume


@compiled
def _shed_land(land: Row, rain: float, evaporated: float, dt: float) -> float:
    """Return the volume that leaves a subcatchment in one step."""
    supply = rain + land.run_on / land.area
    land.run_on = 0.0
    gain = supply - evaporated
    land.paved_depth, from_paved = _drain(land.paved_depth + gain, land.paved_storage, land.paved_rate * dt)
    land.bare_depth, from_bare = _drain(land.bare_depth + gain, 0.0, land.paved_rate * dt)
    paved_volume = from_paved * land.paved_area + from_bare * land.bare_area
    if land.paved_to_soil > 0:
        supply += paved_volume * land.paved_to_soil / land.soil_area
    depth = land.soil_depth + supply - _infiltrate(land, land.soil_depth + supply, rain, dt) - evaporated
    land.soil_depth, from_soil = _drain(depth, land.soil_storage, land.soil_rate * dt)
    soil_volume = from_soil * land.soil_area
    if land.soil_to_paved > 0:
        run_on = soil_volume * land.soil_to_paved / (land.paved_area + land.bare_area)
        land.paved_depth += run_on
        land.bare_depth += run_on
    return float(paved_volume * (1 - land.paved_to_soil) + soil_volume * (1 - land.soil_to_paved))


@compiled
def _drain(depth: float, storage: float, rate_dt: float) -> tuple[float, float]:
    """Return the depth that stays and the depth that runs off, by the exact solution of d' = -rate · d^(5/3)."""
    excess = depth - storage
    if excess <= 0:
        return max(depth, 0.0), 0.0
    stays = excess / (1 + 2 / 3 * rate_dt * excess ** (2 / 3)) ** 1.5
    return storage + stays, excess - stays


@compiled
def _infiltrate(land: Row, available: float, rain: float, dt: float) -> float:
    """Return the depth that the soil takes in one step."""
    if available <= 0:
        if land.method <= _MODIFIED_HORTON:
            land.spent *= 1 - land.recovery * dt
            land.soaked *= 1 - land.recovery * dt
        return 0.0
    if land.method == _GREEN_AMPT:
        # The implicit step of F' = K (1 + (ψ + d) Δθ / F), which is finite at F = 0.
        by_gravity = land.min_rate * dt
        half = (land.soaked + by_gravity) / 2
        possible = half + math.sqrt(half**2 + by_gravity * (land.suction + available) * land.deficit) - land.soaked
    elif land.method == _CURVE_NUMBER:
        if rain > 0:
            land.supplied += rain
            land.spent = rain * (land.capacity / (land.capacity + land.supplied)) ** 2
        possible = land.spent if rain > 0 or available > 0.00127 else 0.0
    else:
        possible = max(land.max_rate - land.spent, land.min_rate) * dt
    taken = max(min(possible, available, land.capacity - land.soaked), 0.0)
    land.soaked += taken
    if land.method == _HORTON and possible > 0:
        # Horton's curve is followed only as fast as the soil is fed.
        land.spent += land.decay * (possible - land.min_rate * dt) * taken / possible
    elif land.method == _MODIFIED_HORTON:
        land.spent += land.decay * max(taken - land.min_rate * dt, 0.0)
    return float(taken)
