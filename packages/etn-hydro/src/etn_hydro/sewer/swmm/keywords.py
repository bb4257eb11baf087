"""SWMM's keywords. It knows each by its first letters, so that [JUNC], [JUNCTION] and [JUNCTIONS] are one section."""

import string
from collections.abc import Collection

# What follows a bar may be left off, or replaced by anything.
_READ = """OPTION|S FILE|S RAINGAGE|S EVAP|ORATION SUBCATCHMENT|S SUBAREA|S INFIL|TRATION JUNC|TIONS OUTFALL|S STORAGE
    DIVIDER|S CONDUIT|S PUMP|S ORIFICE|S WEIR|S OUTLET|S XSECT|IONS TRANSECT|S STREET|S LOSS|ES CONTROL|S POLLUT|ANTS
    INFLOW|S DWF PATTERN|S RDII HYDROGRAPH|S CURVE|S TIMESERIES COORDINATE|S ADJUSTMENT|S EVENT|S GROUNDWATER LID_USAGE
    INLET_USAGE AQUIFER|S GWF LID_CONTROL|S"""
_UNREAD = """TITLE REPORT MAP VERTICES POLYGON|S SYMBOL|S LABEL|S BACKDROP TAG|S PROFILE|S LANDUSE|S COVERAGE|S
    LOADING|S BUILDUP WASHOFF TREATMENT SNOWPACK|S INLET|S TEMPERATURE"""
_SECTIONS = {name.partition("|")[0]: name.replace("|", "") for name in f"{_READ} {_UNREAD}".split()}
SECTIONS = tuple(_SECTIONS.values())
UNREAD_SECTIONS = frozenset(_UNREAD.replace("|", "").split())
"""They do not bear on the flow, or only through something else that is named as left out."""
_CAPITALS = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)


def fold(word: str) -> str:
    """Ignore letter case as SWMM does: only from A to Z."""
    return word.upper() if word.isascii() else word.translate(_CAPITALS)


def keyword(word: str, keywords: Collection[str]) -> str:
    """The longest keyword that a folded word begins with, or nothing."""
    if word in keywords:
        return word
    return max((known for known in keywords if word.startswith(known)), key=len, default="")


def section_named(heading: str) -> str:
    """A section's usual name. An unknown heading stays as it is."""
    return _SECTIONS.get(keyword(fold(heading), _SECTIONS), fold(heading))
