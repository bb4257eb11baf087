"""Low impact development units: [LID_CONTROLS] and [LID_USAGE]."""

import math
from collections.abc import Mapping
from typing import Any

from etn_hydro.sewer.land import Lid
from etn_hydro.sewer.swmm.keywords import keyword
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import Options

_TYPES = ("BC", "RG", "GR", "IT", "PP", "RB", "VS", "RD")
_LAYERS = ("SURFACE", "SOIL", "STORAGE", "PAVEMENT", "DRAINMAT", "DRAIN", "REMOVALS")
_Fields = dict[str, Any]


def read_lids(
    file: InpFile, options: Options, lands: Mapping[str, int], nodes: Mapping[str, int]
) -> dict[str, list[Lid]]:
    """The units of each subcatchment. Like units side by side are one wide unit."""
    designs = file.grouped("LID_CONTROLS")
    units: dict[str, list[Lid]] = {}
    for line in file.lines("LID_USAGE"):
        line.refer(0, "subcatchment", lands)
        design, count = line.refer(1, "LID control", designs), int(line.amount(2, "the number of units"))
        if not (design and (area_m2 := count * line.amount(3, "the area") * options.length**2)):
            continue
        drain = None
        if line.word(9) not in ("", "*"):
            drain = line.refer(9, "subcatchment or node", {**nodes, **lands}) or 0, line.word(9) not in lands
        unit = Lid(
            area_m2=area_m2,
            width_m=count * line.amount(4, "the width") * options.length,
            saturation=line.percentage(5, "the initial saturation"),
            from_paved=line.percentage(6, "the impervious area treated"),
            from_soil=line.percentage(10, "the pervious area treated", 0),
            returns_to_soil=line.amount(7, "the return to the pervious area") > 0,
            drain_to=drain,
            **_design(design, options),
        )
        units.setdefault(line.key, []).append(unit)
    return units


def _design(lines: list[Line], options: Options) -> _Fields:
    kind = next((found for line in lines if len(line.words) == 2 and (found := keyword(line.word(1), _TYPES))), "")
    if not kind:
        lines[0].fault(f"has no type; add a line with its id and one of {', '.join(_TYPES)}")
    layers = {line.choice(1, "the layer", _LAYERS): line for line in lines if len(line.words) > 2}
    fields: _Fields = {"kind": {"RB": "barrel", "RD": "roof", "VS": "swale"}.get(kind, "layers")}
    if (surface := layers.get("SURFACE")) and kind != "RB":
        fields |= _surface(surface, options)
    if kind == "VS" and not fields.get("berm_m"):
        lines[0].fault("a swale needs a SURFACE line with a depth above 0")
    if (pavement := layers.get("PAVEMENT")) and kind == "PP":
        fields |= _pavement(pavement, options)
    if (soil := layers.get("SOIL")) and kind in ("BC", "RG", "GR", "PP") and soil.amount(2, "the thickness"):
        fields |= _soil(soil, options)
    if kind == "GR":
        return fields | _mat(layers.get("DRAINMAT"), surface, options)
    if store := layers.get("STORAGE"):
        fields |= _store(store, options, barrel=kind == "RB")
    if drain := layers.get("DRAIN"):
        fields |= _drain(drain, options, kind)
    return fields | ({} if fields.get("store_m") else {"drain_offset_m": 0.0})


def _surface(line: Line, options: Options) -> _Fields:
    berm_m, manning = line.amount(2, "the berm height") * options.rain, line.amount(4, "the roughness")
    return {
        "berm_m": berm_m,
        "surface_void": 1 - line.amount(3, "the vegetation share", most=0.999) * (berm_m > 0),
        "surface_rate": math.sqrt(line.amount(5, "the slope") / 100) / manning if manning else 0.0,
        "side_slope": line.amount(6, "the side slope"),
    }


def _void_share(line: Line) -> float:
    ratio = line.amount(3, "the void ratio")
    return max(ratio / (1 + ratio), 1e-6)


def _pavement(line: Line, options: Options) -> _Fields:
    open_share = max(1 - line.amount(4, "the impervious share", most=1), 1e-6)
    if line.amount(6, "the clogging factor"):
        line.warn("LID units never clog, so they may take too much in a long run")
    return {
        "pavement_m": line.amount(2, "the thickness") * options.rain,
        "pavement_void": _void_share(line) * open_share,
        "pavement_rate_m_s": line.amount(5, "the permeability") * options.rain / 3600 * open_share,
    }


def _soil(line: Line, options: Options) -> _Fields:
    porosity, capacity, wilting = (line.amount(i, "a share of the soil's volume") for i in (3, 4, 5))
    if not wilting < capacity < porosity:
        line.fault("the porosity, the field capacity and the wilting point must each be above the next")
    return {
        "soil_m": line.amount(2, "the thickness") * options.rain,
        "porosity": porosity,
        "field_capacity": capacity,
        "wilting_point": wilting,
        "soil_rate_m_s": line.amount(6, "the conductivity") * options.rain / 3600,
        "conductivity_slope": line.amount(7, "the conductivity slope"),
        "suction_m": line.amount(8, "the suction head") * options.rain,
    }


def _store(line: Line, options: Options, *, barrel: bool) -> _Fields:
    height_m = line.amount(2, "the height") * options.rain
    if barrel:
        return {"store_m": height_m, "covered": line.word(6).startswith("YES")}
    if line.amount(5, "the clogging factor") and height_m:
        line.warn("LID units never clog, so they may take too much in a long run")
    seepage_m_s = line.amount(4, "the seepage rate") * options.rain / 3600
    return {"store_m": height_m, "store_void": _void_share(line), "seepage_m_s": seepage_m_s}


def _drain(line: Line, options: Options, kind: str) -> _Fields:
    exponent = 0.0 if kind == "RD" else line.amount(3, "the exponent", most=10)
    if line.word(8):
        line.warn("Control curves of LID drains are left out")
    return {
        "drain_coefficient": line.amount(2, "the coefficient") * options.rain ** (1 - exponent) / 3600,
        "drain_exponent": exponent,
        "drain_offset_m": line.amount(4, "the offset") * options.rain,
        "drain_delay_s": line.amount(5, "the delay") * 3600 * (kind == "RB"),
        "drain_opens_m": line.amount(6, "the opening level", 0) * options.rain,
        "drain_closes_m": line.amount(7, "the closing level", 0) * options.rain,
    }


def _mat(line: Line | None, surface: Line | None, options: Options) -> _Fields:
    """A green roof's mat is a store that drains by Manning's formula, or at once if it has no roughness."""
    if not line:
        return {}
    void, manning = max(line.amount(3, "the void share", most=1), 1e-6), line.amount(4, "the roughness")
    slope = surface.amount(5, "the slope") / 100 if surface else 0.0
    return {
        "store_m": line.amount(2, "the thickness") * options.rain,
        "store_void": void,
        "mat_rate": math.sqrt(slope) / manning * void if manning and slope else 1e9,
    }
