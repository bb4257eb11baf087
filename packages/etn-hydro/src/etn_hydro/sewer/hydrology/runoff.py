"""Runoff from subcatchments, for routing sewers without a surface model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.hydrology.groundwater import AQUIFER
from etn_hydro.sewer.hydrology.lids import KINDS, LID
from etn_hydro.sewer.hydrology.shedding import LAND, Weather, shed
from etn_hydro.sewer.hydrology.soil import METHODS
from etn_hydro.sewer.land import Aquifer, Lid, Subcatchment
from etn_hydro.sewer.network import Inflow, SewerNetwork
from etn_hydro.sewer.packing import Fields, pack_records

_WET_STEP_S = (20.0, 300.0)
"""Half the file's own step is kept within these."""
_FIRST_STEP_S, _DRY_STEP_S = 60.0, 3600.0
_GROWTH = 1.07
_INCH_M = 0.0254


@dataclass(frozen=True)
class Feedback:
    """What the sewers do to the land, over time, by node."""

    depth_m: Mapping[int, Curve] = field(default_factory=dict)
    """Holds back the groundwater."""
    discharged_m3: Mapping[int, Curve] = field(default_factory=dict)
    """So far, from an outfall onto a subcatchment."""


def runoff_inflows(network: SewerNetwork, feedback: Feedback) -> list[Inflow]:
    """Return the hydrographs of the runoff and of the groundwater that reach each node."""
    if not network.subcatchments:
        return []
    gauges = list(dict.fromkeys(land.rain for land in network.subcatchments))
    fed = list(dict.fromkeys(network.nodes[node].drains_onto for node in feedback.discharged_m3))
    packer = _Packer()
    for index, land in enumerate(network.subcatchments):
        packer.add(index, land, {"gauge": gauges.index(land.rain), "fed": fed.index(index) if index in fed else -1})
    weather = _weather(network, gauges, fed, feedback)
    flows, volumes = np.zeros((len(packer.rows), len(weather.edges))), np.zeros(len(packer.rows))
    records = pack_records(LAND, packer.lands), pack_records(LID, packer.lids), pack_records(AQUIFER, packer.aquifers)
    shed(*records, weather, flows, volumes)
    # Straight lines between the flows miss a little of the runoff's volume, which the scale puts right.
    drawn = (flows[:, 1:] + flows[:, :-1]) @ np.diff(weather.edges) / 2
    return [
        Inflow(node, Curve(weather.edges, flows[row]), 1.0 if underground else volumes[row] / drawn[row])
        for (node, underground), row in packer.rows.items()
        if drawn[row]
    ]


def _weather(network: SewerNetwork, gauges: Sequence[Curve], fed: Sequence[int | None], feedback: Feedback) -> Weather:
    wet_step_s = float(np.clip(network.runoff_step_s / 2, *_WET_STEP_S))
    edges_s = _edges_s(gauges, network.duration_s, wet_step_s, _WET_STEP_S[1] if fed else _DRY_STEP_S)
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    rain = np.array([np.diff(gauge.at(edges_s)) for gauge in gauges])
    evaporation = np.zeros_like(rain)
    if network.evaporation:
        evaporation += np.diff(edges_s) * network.evaporation.at(middles_s).clip(min=0)
        evaporation *= network.evaporates_in_rain | (rain == 0)
    run_on = np.zeros((len(fed), len(middles_s)))
    for node, discharged in feedback.discharged_m3.items():
        run_on[fed.index(network.nodes[node].drains_onto)] += np.diff(discharged.at(edges_s))
    aquifers = [land.aquifer for land in network.subcatchments if land.aquifer]
    water_m = np.zeros((len(aquifers), len(middles_s)))
    for row, aquifer in zip(water_m, aquifers, strict=True):
        routed = feedback.depth_m.get(aquifer.node) if aquifer.feels_node else None
        row += network.nodes[aquifer.node].invert_level_m - aquifer.bottom_level_m
        row += routed.at(middles_s) if routed else aquifer.fixed_depth_m
    return Weather(edges_s, rain, evaporation, run_on, water_m)


def _edges_s(gauges: Sequence[Curve], duration_s: float, wet_step_s: float, dry_step_s: float) -> Floats:
    """Steps start short at every change in the rain, and then grow."""
    changes_s = np.unique(np.concatenate([[0, duration_s], *(gauge.x for gauge in gauges)]).clip(0, duration_s))
    rates = np.array([np.diff(gauge.at(changes_s)) for gauge in gauges]) / np.diff(changes_s)
    changed = np.append(True, ~np.isclose(rates[:, 1:], rates[:, :-1], rtol=1e-6, atol=0).all(axis=0))
    starts_s, wet = changes_s[:-1][changed].tolist(), rates[:, changed].any(axis=0).tolist()
    edges_s = [0.0]
    for end_s, raining in zip([*starts_s[1:], duration_s], wet, strict=True):
        step_s = min(_FIRST_STEP_S, wet_step_s)
        while (left_s := end_s - edges_s[-1]) > 1e-6:
            edges_s.append(edges_s[-1] + left_s / math.ceil(left_s / step_s - 1e-9))
            step_s = min(step_s * _GROWTH, wet_step_s if raining else dry_step_s)
    return np.array(edges_s)


class _Packer:
    def __init__(self) -> None:
        self.rows: dict[tuple[int, bool], int] = {}
        """By node, and by whether the water comes from under the ground."""
        self.lands: list[Fields] = []
        self.lids: list[Fields] = []
        self.aquifers: list[Fields] = []

    def add(self, index: int, land: Subcatchment, fields: Fields) -> None:
        home = land.outlet, land.outlet_is_node
        fields |= _land_fields(land) | {"first_lid": len(self.lids), "end_lid": len(self.lids) + len(land.lids)}
        fields["row"], fields["receiver"] = self._destination(index, *home)
        fields["aquifer"] = len(self.aquifers) if land.aquifer else -1
        self.lands.append(fields)
        for unit in land.lids:
            row, receiver = self._destination(index, *(unit.drain_to or home))
            returns = unit.returns_to_soil and fields["soil_area"] > 0
            self.lids.append(
                _lid_fields(unit) | {"drain_row": row, "drain_receiver": receiver, "returns_to_soil": returns}
            )
        if land.aquifer:
            row = self.rows.setdefault((land.aquifer.node, True), len(self.rows))
            self.aquifers.append(_aquifer_fields(land.aquifer) | {"row": row})

    def _destination(self, source: int, index: int, is_node: bool) -> tuple[int, int]:
        if is_node:
            return self.rows.setdefault((index, False), len(self.rows)), -1
        return -1, -1 if index == source else index


def _lid_fields(unit: Lid) -> Fields:
    fields = {name: value for name, value in vars(unit).items() if name not in ("drain_to", "mat_rate")}
    if unit.mat_rate:
        fields |= {
            "drain_coefficient": unit.mat_rate * unit.width_m / unit.area_m2,
            "drain_exponent": 5 / 3,
            "is_mat": 1,
        }
    return fields | {
        "kind": KINDS.index(unit.kind),
        "in_soil": unit.soil_m * (unit.wilting_point + unit.saturation * (unit.porosity - unit.wilting_point)),
        "in_store": unit.store_m * unit.store_void * unit.saturation,
    }


def _aquifer_fields(aquifer: Aquifer) -> Fields:
    fields = {name: value for name, value in vars(aquifer).items() if name in (AQUIFER.names or ())}
    return fields | {
        "moisture": min(aquifer.moisture, aquifer.porosity - 1e-3),
        "table_m": min(max(aquifer.table_m, 0.0), 0.9999 * aquifer.surface_m),
    }


def _land_fields(land: Subcatchment) -> Fields:
    """LID units take their area from the paved ground and the soil alike."""
    lids_m2 = sum(unit.area_m2 for unit in land.lids)
    open_m2 = land.area_m2 - lids_m2 if lids_m2 < 0.999 * land.area_m2 else 0.0
    paved_m2, soil_m2 = open_m2 * land.paved_share, open_m2 * (1 - land.paved_share)
    drainage, soil = land.width_m * math.sqrt(land.slope), land.soil
    return {
        "open_area": open_m2,
        "pervious_area": max(soil_m2 + sum(unit.area_m2 for unit in land.lids if unit.seepage_m_s), 1e-9),
        "method": METHODS.index(soil.method),
        "area": land.area_m2,
        "paved_area": paved_m2 * (1 - land.bare_share),
        "bare_area": paved_m2 * land.bare_share,
        "soil_area": soil_m2,
        "paved_rate": _rate(drainage, paved_m2, land.paved_manning),
        "soil_rate": _rate(drainage, soil_m2, land.soil_manning),
        "paved_storage": land.paved_storage_m,
        "soil_storage": land.soil_storage_m,
        "paved_to_soil": land.paved_to_soil if soil_m2 else 0.0,
        "soil_to_paved": land.soil_to_paved if paved_m2 else 0.0,
        "max_rate": soil.max_rate_m_s,
        "min_rate": soil.min_rate_m_s,
        "decay": soil.decay_per_s,
        "recovery": soil.recovery_per_s,
        "capacity": soil.capacity_m,
        "suction": soil.suction_m,
        "deficit": soil.moisture_deficit,
        "lacking": soil.moisture_deficit,
        # SWMM's depth of the layer that dries out, in inches, is four times the root of the conductivity in in/h.
        "layer": max(4 * _INCH_M * math.sqrt(soil.min_rate_m_s * 3600 / _INCH_M), 1e-9),
    }


def _rate(drainage: float, area_m2: float, manning: float) -> float:
    """With no roughness, the water leaves within moments."""
    return drainage / max(area_m2 * manning, 1e-9) if manning else 100.0
