"""Subcatchments and their soils."""

import math
from collections.abc import Sequence

from etn_hydro.sewer.land import Soil, Subcatchment
from etn_hydro.sewer.network import Node
from etn_hydro.sewer.swmm.aquifers import read_aquifers
from etn_hydro.sewer.swmm.climate import Climate
from etn_hydro.sewer.swmm.keywords import fold, keyword
from etn_hydro.sewer.swmm.lids import read_lids
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import INCH_M, INFILTRATION_METHODS, Options
from etn_hydro.sewer.swmm.rain import Gauges

_DAY_S = 86400


def read_subcatchments(
    file: InpFile, options: Options, climate: Climate, places: Sequence[Node], gauges: Gauges
) -> list[Subcatchment]:
    lines, surfaces, soils = file.by_id("SUBCATCHMENTS"), file.latest("SUBAREAS"), file.latest("INFILTRATION")
    indices, nodes = {key: i for i, key in enumerate(lines)}, {fold(node.id): i for i, node in enumerate(places)}
    outlets, lids = indices | nodes, read_lids(file, options, indices, nodes)
    aquifers = read_aquifers(file, options, indices, places)
    lands = []
    for key, line in lines.items():
        if key not in surfaces:
            line.warn("Subcatchments with no line in [SUBAREAS] shed no water, as in SWMM")
        if line.word(2) == key and key not in nodes:
            line.note("Subcatchments that drain onto themselves send nothing to the sewers")
        if line.word(8) and "SNOWMELT" not in options.ignored:
            line.warn("Snow packs are left out, so all that falls is rain")
        surface = surfaces.get(key) or Line(file, "SUBAREAS", 0, [line.id, *"00000"])
        route = surface.choice(6, "the routing", ("OUTLET", "PERV", "IMPERV"), "OUTLET")
        routed = surface.percentage(7, "the percentage routed", 100)
        gauge = gauges.index(line, 1)
        lands.append(
            Subcatchment(
                line.id,
                outlet=line.refer(2, "node or subcatchment", outlets) or 0,
                outlet_is_node=line.word(2) in nodes,
                rain=gauges.used[gauge].rain,
                area_m2=max(line.amount(3, "the area") * options.land * (key in surfaces), 1e-9),
                paved_share=line.percentage(4, "the percentage impervious"),
                width_m=line.amount(5, "the width") * options.length,
                slope=line.amount(6, "the slope") / 100,
                paved_manning=surface.amount(1, "the impervious roughness"),
                soil_manning=surface.amount(2, "the pervious roughness") * climate.land_factor("N-PERV", line),
                paved_storage_m=surface.amount(3, "the impervious storage") * options.rain,
                soil_storage_m=surface.amount(4, "the pervious storage")
                * options.rain
                * climate.land_factor("DSTORE", line),
                bare_share=surface.percentage(5, "the percentage without storage"),
                paved_to_soil=routed * (route == "PERV"),
                soil_to_paved=routed * (route == "IMPERV"),
                soil=_soil(soils[key], options, climate) if key in soils else Soil(),
                lids=tuple(lids.get(key, ())),
                aquifer=aquifers.get(key),
            )
        )
    return lands


def _soil(line: Line, options: Options, climate: Climate) -> Soil:
    if method := keyword(line.word(len(line.words) - 1), INFILTRATION_METHODS) if line.word(1) else "":
        line = Line(line.file, line.section, line.number, line.words[:-1])
    method = method or options.infiltration
    rate = options.rain / 3600 * climate.land_factor("INFIL", line, climate.conductivity_factor)
    drying = max(climate.recovery_factor, 1e-9)
    if method.endswith("HORTON"):
        return Soil(
            "horton" if method == "HORTON" else "modified_horton",
            max_rate_m_s=line.amount(1, "the maximum rate") * rate,
            min_rate_m_s=line.amount(2, "the minimum rate") * rate,
            decay_per_s=line.amount(3, "the decay constant") / 3600,
            recovery_per_s=-math.log(0.02) / max(line.amount(4, "the drying time") * _DAY_S, 1) * drying,
            capacity_m=line.amount(5, "the maximum volume", 0) * options.rain or math.inf,
        )
    if method == "CURVE_NUMBER":
        number = min(max(line.real(1, "the curve number"), 10), 99)
        recovery_per_s = drying / max(line.amount(3, "the drying time", 7) * _DAY_S, 1)
        return Soil("curve_number", capacity_m=(1000 / number - 10) * INCH_M, recovery_per_s=recovery_per_s)
    conductivity_m_s = line.amount(2, "the conductivity") * rate
    return Soil(
        "green_ampt" if method == "GREEN_AMPT" else "modified_green_ampt",
        min_rate_m_s=conductivity_m_s,
        suction_m=line.amount(1, "the suction head") * options.rain,
        moisture_deficit=line.amount(3, "the initial deficit", most=1),
        # SWMM's soil dries in 75 hours over the root of its conductivity in in/h.
        recovery_per_s=max(math.sqrt(conductivity_m_s * 3600 / INCH_M), 1e-9) / (75 * 3600) * drying,
    )
