"""Water that enters the network: direct and dry-weather inflows, and subcatchments with their rain."""

import math
from collections.abc import Mapping

import numpy as np

from etn_hydro.sewer.network import Curve, Inflow, Soil, Subcatchment
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import INCH_M, INFILTRATION_METHODS, Options, read_clock_s
from etn_hydro.sewer.swmm.tables import Tables

_NO_RAIN = Curve.through([0], [0])


def read_inflows(file: InpFile, options: Options, tables: Tables, nodes: Mapping[str, int]) -> list[Inflow]:
    inflows = []
    bounded: dict[Curve, Curve] = {}
    for line in _flow_lines(file, "INFLOWS"):
        node = line.refer(0, "node", nodes) or 0
        if line.word(2) not in ("", "*"):
            series = tables.series(line, 2)
            if series not in bounded:
                # Nothing flows before the first point or after the last.
                bounded[series] = Curve(np.pad(series.x, 1, "edge"), np.pad(series.y, 1))
            inflows.append(Inflow(node, bounded[series], line.real(5, "the scale factor", 1) * options.flow))
        if baseline := line.real(6, "the baseline", 0):
            inflows.append(Inflow(node, tables.pattern(line, range(7, 8)), baseline * options.flow))
    for line in _flow_lines(file, "DWF"):
        node = line.refer(0, "node", nodes) or 0
        inflows.append(Inflow(node, tables.pattern(line, range(3, 7)), line.real(2, "the average") * options.flow))
    return inflows


def _flow_lines(file: InpFile, section: str) -> list[Line]:
    """Leave out the lines on pollutants. A node's later line replaces its earlier one, as in SWMM."""
    kinds = ["FLOW", *file.grouped("POLLUTANTS")]
    lines: dict[str, Line] = {}
    for line in file.lines(section):
        if line.choice(1, "the constituent", kinds) == "FLOW":
            if line.key in lines:
                line.note(f"Of a node's several lines in [{section}] only the last counts, as in SWMM")
            lines[line.key] = line
    return list(lines.values())


def read_subcatchments(file: InpFile, options: Options, tables: Tables, nodes: Mapping[str, int]) -> list[Subcatchment]:
    if options.ignore_rain:
        return []
    lines, surfaces, soils = file.by_id("SUBCATCHMENTS"), file.by_id("SUBAREAS"), file.by_id("INFILTRATION")
    gauges = {key: _rain(line, options, tables) for key, line in file.by_id("RAINGAGES").items()}
    outlets = {key: index for index, key in enumerate(lines)} | dict(nodes)
    lands = []
    for key, line in lines.items():
        if key not in surfaces:
            line.fault("has no line in [SUBAREAS]; add one")
            continue
        surface = surfaces[key]
        route = surface.choice(6, "the routing", ("OUTLET", "PERVIOUS", "IMPERVIOUS"), "OUTLET")
        routed = surface.amount(7, "the percentage routed", 100, most=100) / 100
        if line.word(2) == key and key not in nodes:
            line.note("Subcatchments that drain onto themselves send nothing to the sewers")
        lands.append(
            Subcatchment(
                line.id,
                outlet=line.refer(2, "node or subcatchment", outlets) or 0,
                outlet_is_node=line.word(2) in nodes,
                rain=line.refer(1, "rain gage", gauges) or _NO_RAIN,
                area_m2=max(line.amount(3, "the area") * options.land, 1e-9),
                paved_share=line.amount(4, "the percentage impervious", most=100) / 100,
                width_m=line.amount(5, "the width") * options.length,
                slope=line.amount(6, "the slope") / 100,
                paved_manning=surface.amount(1, "the impervious roughness"),
                soil_manning=surface.amount(2, "the pervious roughness"),
                paved_storage_m=surface.amount(3, "the impervious storage") * options.rain,
                soil_storage_m=surface.amount(4, "the pervious storage") * options.rain,
                bare_share=surface.amount(5, "the percentage without storage", most=100) / 100,
                paved_to_soil=routed * (route == "PERVIOUS"),
                soil_to_paved=routed * (route == "IMPERVIOUS"),
                soil=_soil(soils[key], options) if key in soils else Soil(),
            )
        )
    return lands


def _rain(line: Line, options: Options, tables: Tables) -> Curve:
    """Return the depth fallen over time. Each reading lasts one interval, or until the next."""
    form = line.choice(1, "the format", ("INTENSITY", "VOLUME", "CUMULATIVE"))
    interval_s = max(round(read_clock_s(line, 2)), 1)
    if line.choice(4, "the source", ("TIMESERIES", "FILE")) != "TIMESERIES":
        line.note("Rain gages that read another file give no rain; paste it into [TIMESERIES]")
        return _NO_RAIN
    series = tables.series(line, 5)
    depth = np.maximum(series.y, 0) * (interval_s / 3600 if form == "INTENSITY" else 1)
    if form == "CUMULATIVE":
        gain = np.diff(depth, prepend=0)
        depth = np.where(gain < 0, depth, gain)
    ends_s = np.minimum(series.x + interval_s, np.append(series.x[1:], np.inf))
    fallen_m = np.append(0, np.cumsum(depth * (ends_s - series.x) / interval_s)) * options.rain
    return Curve(np.column_stack((series.x, ends_s)).ravel(), np.repeat(fallen_m, 2)[1:-1])


def _soil(line: Line, options: Options) -> Soil:
    method = options.infiltration
    if line.words[-1].upper() in INFILTRATION_METHODS:
        method, line = line.words[-1].upper(), Line(line.file, line.section, line.number, line.words[:-1] or [""])
    rate = options.rain / 3600
    if method.endswith("HORTON"):
        return Soil(
            "horton" if method == "HORTON" else "modified_horton",
            max_rate_m_s=line.amount(1, "the maximum rate") * rate,
            min_rate_m_s=line.amount(2, "the minimum rate") * rate,
            decay_per_s=line.amount(3, "the decay constant", most=500) / 3600,
            recovery_per_s=-math.log(0.02) / max(line.amount(4, "the drying time") * 86400, 60),
            capacity_m=line.amount(5, "the maximum volume", 0) * options.rain or math.inf,
        )
    line.note("Green-Ampt and curve number soils do not dry out between storms")
    if method == "CURVE_NUMBER":
        number = min(max(line.amount(1, "the curve number", most=100), 10), 99)
        return Soil("curve_number", capacity_m=(1000 / number - 10) * INCH_M)
    return Soil(
        "green_ampt",
        min_rate_m_s=line.amount(2, "the conductivity") * rate,
        suction_m=line.amount(1, "the suction head") * options.rain,
        moisture_deficit=line.amount(3, "the initial deficit", most=1),
    )


def read_evaporation(file: InpFile, options: Options, tables: Tables) -> Curve | None:
    rate, evaporation = options.rain / 86400, None
    for line in file.lines("EVAPORATION"):
        if line.key == "CONSTANT":
            evaporation = Curve.through([0], [line.amount(1, "the rate") * rate])
        elif line.key == "MONTHLY":
            evaporation = tables.calendar(
                {"MONTHLY": rate * np.array([line.amount(i, "a rate") for i in range(1, 13)])}
            )
        elif line.words[-1].upper() != "NO":
            line.note("Evaporation is constant or monthly; other settings are left out")
    return evaporation
