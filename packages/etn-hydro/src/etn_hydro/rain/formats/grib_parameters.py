"""Rain parameters of GRIB 2 that ecCodes does not name."""

Parameter = tuple[str, str, str, float]
"""Name, description, unit, and the seconds that it accumulates over if the message does not say."""

_MRMS = 209, 6
_MRMS_HOURS = (1, 3, 6, 12, 24, 48, 72)
_MRMS_SERIES = {
    2: "RadarOnly_QPE_{}",
    9: "GaugeCorr_QPE_{}",
    16: "GaugeOnly_QPE_{}",
    23: "MountainMapper_QPE_{}",
    30: "MultiSensor_QPE_{}_Pass1",
    37: "MultiSensor_QPE_{}_Pass2",
}
_PARAMETERS: dict[tuple[int | None, ...], Parameter] = {
    # These three are the WMO's, but go unnamed in a message that cites no version of its tables.
    (0, 1, 7): ("prate", "Precipitation rate", "kg m**-2 s**-1", 0),
    (0, 1, 8): ("tp", "Total precipitation", "kg m**-2", 0),
    (0, 1, 52): ("tprate", "Total precipitation rate", "kg m**-2 s**-1", 0),
    (*_MRMS, 1): ("PrecipRate", "Radar precipitation rate", "mm/h", 0),
    (*_MRMS, 45): ("RadarOnly_QPE_15M", "Precipitation in 15 min", "mm", 900),
    **{
        (*_MRMS, first + index): (name.format(f"{hours:02}H"), f"Precipitation in {hours} h", "mm", 3600 * hours)
        for first, name in _MRMS_SERIES.items()
        for index, hours in enumerate(_MRMS_HOURS)
    },
}


def local_parameter(identity: tuple[int | None, ...], grib1_number: int | None) -> Parameter:
    """By discipline, category and number. One that is not listed is named by those, and has no unit."""
    numbers = identity if grib1_number is None else [grib1_number]
    return _PARAMETERS.get(identity, (".".join(map(str, numbers)), "", "", 0))
