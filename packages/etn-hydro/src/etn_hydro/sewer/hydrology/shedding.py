"""One pass over all subcatchments through time: their sheets of water, LID units and groundwater."""

import math
from typing import NamedTuple

from etn_hydro.sewer.compiling import compiled, kernel
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.hydrology.groundwater import room_m, seep
from etn_hydro.sewer.hydrology.lids import treat
from etn_hydro.sewer.hydrology.sheets import drain
from etn_hydro.sewer.hydrology.soil import by_green_ampt, infiltrate
from etn_hydro.sewer.layout import Records, Row, record

LAND = record(
    integers="gauge receiver row method first_lid end_lid aquifer fed",
    reals="area open_area paved_area bare_area soil_area pervious_area paved_rate soil_rate paved_storage soil_storage"
    " paved_to_soil soil_to_paved max_rate min_rate decay recovery capacity suction deficit layer"
    " paved_depth bare_depth soil_depth run_on returned soaked supplied spent lacking lull rate"
    " infiltrated evaporated paved_volume paved_flow soil_volume soil_flow",  # in the step
)


class Weather(NamedTuple):
    """What drives the land. Each table has a column for each step."""

    edges: Floats
    rain: Floats
    """The depth at each gauge."""
    evaporation: Floats
    """The depth at each gauge."""
    fed: Floats
    """The volume from outfalls onto each subcatchment that gets any."""
    water: Floats
    """The height of the water at the node of each aquifer."""


@kernel
def shed(lands: Records, lids: Records, aquifers: Records, weather: Weather, flows: Floats, volumes: Floats) -> None:
    """Fill each row of `flows` with a flow to a node at every edge in time, and `volumes` with its sum."""
    for step in range(len(weather.edges) - 1):
        dt = weather.edges[step + 1] - weather.edges[step]
        for land in lands:
            rain, evaporation = weather.rain[land.gauge, step], weather.evaporation[land.gauge, step]
            run_on = land.run_on + (weather.fed[land.fed, step] if land.fed >= 0 else 0.0)
            room = room_m(aquifers[land.aquifer]) * land.area / land.pervious_area if land.aquifer >= 0 else math.inf
            land.run_on = 0.0
            _shed_sheets(land, rain, run_on, evaporation, room, dt)
            volume, flow = land.paved_volume + land.soil_volume, land.paved_flow + land.soil_flow
            native = _native_infiltration(land, rain, dt) if land.end_lid > land.first_lid else 0.0
            for index in range(land.first_lid, land.end_lid):
                unit = lids[index]
                taken = unit.from_paved * land.paved_volume + unit.from_soil * land.soil_volume
                inflow = taken / unit.area_m2 + rain * (not unit.covered) + (land.open_area == 0) * run_on / land.area
                overflow, drained = _treat(land, unit, inflow, rain, evaporation, native, room, dt)
                volume += overflow - taken
                flow += overflow / dt - unit.from_paved * land.paved_flow - unit.from_soil * land.soil_flow
                _send(lands, flows, volumes, (unit.drain_row, unit.drain_receiver, step), drained, drained / dt)
            _send(lands, flows, volumes, (land.row, land.receiver, step), max(volume, 0.0), max(flow, 0.0))
            if land.aquifer >= 0:
                aquifer, per_area = aquifers[land.aquifer], 1 / (land.area * dt)
                demand = evaporation * land.pervious_area * per_area
                unmet = max(demand - land.evaporated * per_area, 0.0)
                rate = seep(aquifer, land.infiltrated * per_area, demand, unmet, weather.water[land.aquifer, step], dt)
                flows[aquifer.row, step + 1] += rate * land.area


@compiled
def _send(lands: Records, flows: Floats, volumes: Floats, to: tuple[int, int, int], volume: float, flow: float) -> None:
    row, receiver, step = to
    if row >= 0:
        flows[row, step + 1] += flow
        volumes[row] += volume
    elif receiver >= 0:
        lands[receiver].run_on += volume


@compiled
def _shed_sheets(land: Row, rain: float, run_on: float, evaporation: float, room: float, dt: float) -> None:
    """Find the volumes that leave the paved and the soil sheets in one step, and the flows at its end."""
    supply = rain + run_on / max(land.open_area, 1e-9)
    land.infiltrated = land.evaporated = 0.0
    if land.soil_to_paved > 0:
        _shed_soil(land, supply, rain, evaporation, room, dt)
        supply += land.soil_volume * land.soil_to_paved / (land.open_area - land.soil_area)
        _shed_paved(land, supply, evaporation, dt)
    else:
        _shed_paved(land, supply, evaporation, dt)
        land.returned += land.paved_volume * land.paved_to_soil
        _shed_soil(land, supply, rain, evaporation, room, dt)
    land.paved_volume *= 1 - land.paved_to_soil
    land.paved_flow *= 1 - land.paved_to_soil
    land.soil_volume *= 1 - land.soil_to_paved
    land.soil_flow *= 1 - land.soil_to_paved


@compiled
def _shed_paved(land: Row, supply: float, evaporation: float, dt: float) -> None:
    land.paved_volume = land.paved_flow = 0.0
    if land.paved_area > 0:
        gain = supply - min(evaporation, land.paved_depth)
        land.paved_depth, depth, flow = drain(land.paved_depth, gain, land.paved_storage, land.paved_rate, dt)
        land.paved_volume, land.paved_flow = depth * land.paved_area, flow * land.paved_area
    if land.bare_area > 0:
        gain = supply - min(evaporation, land.bare_depth)
        land.bare_depth, depth, flow = drain(land.bare_depth, gain, 0.0, land.paved_rate, dt)
        land.paved_volume += depth * land.bare_area
        land.paved_flow += flow * land.bare_area


@compiled
def _shed_soil(land: Row, supply: float, rain: float, evaporation: float, room: float, dt: float) -> None:
    if land.soil_area > 0:
        supply += land.returned / land.soil_area
        soaked = min(infiltrate(land, land.soil_depth, supply, rain, dt), room)
        dried = min(evaporation, land.soil_depth)
        land.infiltrated, land.evaporated, land.returned = soaked * land.soil_area, dried * land.soil_area, 0.0
        gain = supply - soaked - dried
        land.soil_depth, depth, flow = drain(land.soil_depth, gain, land.soil_storage, land.soil_rate, dt)
        land.soil_volume, land.soil_flow = depth * land.soil_area, flow * land.soil_area


@compiled
def _native_infiltration(land: Row, rain: float, dt: float) -> float:
    """The depth that the ground around a swale takes. Where there is no such ground, it is as if there were."""
    if land.soil_area > 0:
        return float(max(land.infiltrated / land.open_area, land.min_rate * dt * by_green_ampt(land)))
    return infiltrate(land, 0.0, 1.0 if by_green_ampt(land) else rain, rain, dt)


@compiled
def _treat(
    land: Row, unit: Row, inflow: float, rain: float, evaporation: float, native: float, room: float, dt: float
) -> tuple[float, float]:
    """Return the volumes that overflow to the outlet and that leave by the drain."""
    unit.dry_for = 0.0 if rain > 0 else unit.dry_for + dt
    overflow, drained, seeped = treat(unit, inflow, evaporation, native, room, dt)
    land.infiltrated += seeped * unit.area_m2
    if unit.returns_to_soil:
        at_home = unit.drain_row == land.row and unit.drain_receiver == land.receiver
        land.returned += (overflow + drained * at_home) * unit.area_m2
        return 0.0, drained * (not at_home) * unit.area_m2
    return overflow * unit.area_m2, drained * unit.area_m2
