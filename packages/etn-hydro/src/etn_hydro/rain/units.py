"""Units of rain, however they are spelled."""

import re
from dataclasses import dataclass

from etn_hydro.gis.netcdf import seconds_per_unit

_MM = {
    "mm|millimet(?:er|re)s?|kg/?m-2|kg/m2|l/m2": 1.0,
    "cm": 10.0,
    "m|met(?:er|re)s?": 1000.0,
    "in|inch|inches": 25.4,
}


@dataclass(frozen=True)
class Unit:
    """A value times `mm` is millimetres, or for a rate millimetres an hour."""

    mm: float
    is_rate: bool


def parse_unit(typed: str) -> Unit | None:
    """Understands the likes of `mm`, `kg m**-2 s**-1`, `mm/hr` and `mm/10min`."""
    unit = re.sub(r"[\s*^.()\[\]]|of ?water ?equivalent", "", typed.casefold().replace("²", "2").replace("per", "/"))
    for length, mm in _MM.items():
        if re.fullmatch(length, unit):
            return Unit(mm, is_rate=False)
        # Without a separator, "ms-1" is metres per second but "mms-1" is not metres per "ms".
        rate = re.fullmatch(rf"(?:{length})(?:/([1-9]\d*)?([a-z]+)|([a-z]+)-1)", unit)
        if rate and (per_s := seconds_per_unit(rate[2] or rate[3])):
            return Unit(mm * 3600 / (per_s * int(rate[1] or 1)), is_rate=True)
    return None
