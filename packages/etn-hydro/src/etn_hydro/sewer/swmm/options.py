"""The [OPTIONS] section: units and the clock."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache

from etn_contracts import did_you_mean

from etn_hydro.sewer.network import MANHOLE_AREA_M2, Scheme
from etn_hydro.sewer.swmm.keywords import keyword
from etn_hydro.sewer.swmm.lines import InpFile, Line, is_number

FOOT_M = 0.3048
INCH_M = 0.0254
_GALLON_M3 = 0.003785411784
FLOW_M3_S = {
    "CFS": FOOT_M**3,
    "GPM": _GALLON_M3 / 60,
    "MGD": 1e6 * _GALLON_M3 / 86400,
    "CMS": 1.0,
    "LPS": 1e-3,
    "MLD": 1e3 / 86400,
}
INFILTRATION_METHODS = ("HORTON", "MODIFIED_HORTON", "GREEN_AMPT", "MODIFIED_GREEN_AMPT", "CURVE_NUMBER")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_READ = """FLOW_UNITS INFILTRATION FLOW_ROUTING LINK_OFFSETS FORCE_MAIN_EQUATION ALLOW_PONDING MIN_SURFAREA
    IGNORE_RAINFALL IGNORE_ROUTING START_DATE START_TIME END_DATE END_TIME REPORT_STEP ROUTING_STEP RULE_STEP
    WET_STEP IGNORE_SNOWMELT IGNORE_GROUNDWATER IGNORE_RDII INERTIAL_DAMPING LENGTHENING_STEP NORMAL_FLOW_LIMITED
    MIN_SLOPE SURCHARGE_METHOD"""
_ONLY_FOR_THE_EPA_ENGINE = """REPORT_START_DATE REPORT_START_TIME SWEEP_START SWEEP_END DRY_DAYS DRY_STEP
    VARIABLE_STEP MINIMUM_STEP SKIP_STEADY_STATE MAX_TRIALS HEAD_TOLERANCE SYS_FLOW_TOL LAT_FLOW_TOL THREADS TEMPDIR
    SLOPE_WEIGHTING COMPATIBILITY IGNORE_QUALITY"""
_KEYS = f"{_READ} {_ONLY_FOR_THE_EPA_ENGINE}".split()
_DATE = re.compile(r"(\d+|[A-Z]{3})[/.-](\d+)[/.-](\d{1,4})(?!\d)", re.ASCII)
_CLOCK = re.compile(r"(\d{1,7}):(\d{0,6})(?::(\d{0,6}(?:\.\d+)?))?", re.ASCII)


@dataclass(frozen=True)
class Options:
    """The first four fields are the size in SI of one unit of the file."""

    flow: float
    length: float
    rain: float
    land: float
    start: datetime
    duration_s: float
    report_step_s: float
    offsets_are_levels: bool
    ponding: bool
    manhole_area_m2: float
    infiltration: str
    hazen_williams: bool
    ignored: frozenset[str]
    """Of RAINFALL, SNOWMELT, GROUNDWATER and RDII."""
    routing_step_s: float
    runoff_step_s: float
    rule_step_s: float
    scheme: Scheme


def read_options(file: InpFile) -> Options:
    given = {keyword(line.key, _KEYS) or line.key: line for line in file.lines("OPTIONS") if line.word(1)}

    def option(key: str, default: str) -> Line:
        return given.get(key) or Line(file, "OPTIONS", 0, [key, default])

    def choice(key: str, *choices: str) -> str:
        return option(key, choices[0]).choice(1, "the value", choices) or choices[0]

    for key in sorted(given.keys() - _KEYS):
        file.warn("Unknown options are left out", key + did_you_mean(key, _KEYS))
    if "FLOW_UNITS" not in given:
        file.note("FLOW_UNITS is not given, so the file is read in feet and CFS, as SWMM does")
    if choice("IGNORE_ROUTING", "NO", "YES") == "YES":
        file.note("IGNORE_ROUTING is left out: the sewers are routed")
    unit = choice("FLOW_UNITS", *FLOW_M3_S)
    length, rain, land = (FOOT_M, INCH_M, 43560 * FOOT_M**2) if unit in ("CFS", "GPM", "MGD") else (1.0, 1e-3, 1e4)
    first_day = read_date(option("START_DATE", "1/1/2004"), 1)
    last_day = read_date(given["END_DATE"], 1) if "END_DATE" in given else first_day
    start = first_day + timedelta(seconds=read_clock_s(option("START_TIME", "0"), 1))
    return Options(
        flow=FLOW_M3_S[unit],
        length=length,
        rain=rain,
        land=land,
        start=start,
        duration_s=(last_day - start).total_seconds() + read_clock_s(option("END_TIME", "0"), 1),
        report_step_s=max(read_clock_s(option("REPORT_STEP", "0:15"), 1), 1.0),
        offsets_are_levels=choice("LINK_OFFSETS", "DEPTH", "ELEVATION") == "ELEVATION",
        ponding=choice("ALLOW_PONDING", "NO", "YES") == "YES",
        manhole_area_m2=option("MIN_SURFAREA", "0").amount(1, "the area") * length**2 or MANHOLE_AREA_M2,
        infiltration=choice("INFILTRATION", *INFILTRATION_METHODS),
        hazen_williams=choice("FORCE_MAIN_EQUATION", "H-W", "D-W") == "H-W",
        ignored=frozenset(
            part
            for part in ("RAINFALL", "SNOWMELT", "GROUNDWATER", "RDII")
            if choice(f"IGNORE_{part}", "NO", "YES") == "YES"
        ),
        routing_step_s=_read_seconds(option("ROUTING_STEP", "20")),
        runoff_step_s=read_clock_s(option("WET_STEP", "0:05"), 1),
        rule_step_s=read_clock_s(option("RULE_STEP", "0"), 1),
        scheme=_read_scheme(option),
    )


def _read_scheme(option: Callable[[str, str], Line]) -> Scheme:
    def choice(key: str, *choices: str) -> str:
        """These only tune the method, so a value that SWMM does not know is no reason to refuse the file."""
        line = option(key, choices[0])
        if not (found := keyword(line.word(1), choices)):
            line.note("Solver options with an unknown value keep their default")
        return (found or choices[0]).lower()

    least_slope = max(option("MIN_SLOPE", "0").real(1, "the slope"), 0) / 100
    routing = option("FLOW_ROUTING", "DYNWAVE")
    if not routing.word(1).startswith(("DYNWAVE", "DW")):
        routing.file.note(
            f"FLOW_ROUTING {routing.word(1)} has no backwater or surcharge; under a terrain, or with a reach length, "
            "it is replaced by the full Saint-Venant equations"
        )
        return Scheme(
            "steady" if routing.word(1).startswith(("STEADY", "NF")) else "kinematic", least_slope=least_slope
        )
    return Scheme(
        damping=choice("INERTIAL_DAMPING", "PARTIAL", "NONE", "FULL"),
        normal_flow_by=choice("NORMAL_FLOW_LIMITED", "BOTH", "SLOPE", "FROUDE", "NONE"),
        slot=choice("SURCHARGE_METHOD", "EXTRAN", "SLOT") == "slot",
        lengthening_s=min(_read_seconds(option("LENGTHENING_STEP", "0")), _read_seconds(option("ROUTING_STEP", "20"))),
        least_slope=least_slope,
    )


def _read_seconds(line: Line) -> float:
    return line.amount(1, "the step") if is_number(line.word(1)) else read_clock_s(line, 1)


def is_date(word: str) -> bool:
    return word.count("/") + word.count("-") == 2 and not is_number(word)


@lru_cache(maxsize=4096)
def parse_date(word: str) -> datetime | None:
    if not (found := _DATE.match(word)):
        return None
    try:
        return datetime(
            int(found[3]), MONTHS.index(found[1]) + 1 if found[1] in MONTHS else int(found[1]), int(found[2])
        )
    except (ValueError, OverflowError):
        return None


def read_date(line: Line, index: int) -> datetime:
    if (date := parse_date(line.word(index))) and date.year <= 9990:
        return date
    line.fault(f'a date must be month/day/year, such as 06/28/2025, got "{line.word(index)}"')
    return datetime(2004, 1, 1)


@lru_cache(maxsize=4096)
def parse_clock_s(word: str) -> float | None:
    """Read decimal hours, or hours:minutes[:seconds]."""
    if found := _CLOCK.fullmatch(word):
        return 3600 * int(found[1]) + 60 * int(found[2] or 0) + float(found[3] or 0)
    return round(3600 * float(word), 3) if is_number(word) and abs(float(word)) <= 1e7 else None


def read_clock_s(line: Line, index: int) -> float:
    if (time_s := parse_clock_s(line.word(index))) is None:
        line.fault(f'a time must be hours:minutes or decimal hours, got "{line.word(index)}"')
    return time_s or 0.0
