"""Rain from GRIB 1 and 2, through ecCodes."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError

from etn_hydro.rain.formats.compression import unpacked
from etn_hydro.rain.formats.grib_parameters import local_parameter
from etn_hydro.rain.maps import Floats, RainMap, Span, Variable, Window
from etn_hydro.rain.placement import DEGREES, Placement, Town

_STEP_S = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200, 13: 1, 14: 900, 15: 1800, 254: 1}
_NO_VALUE = 1e30
_ROWS_FROM_SOUTH_WEST = 64


class Message:
    """One field of a file."""

    def __init__(self, library: Any, handle: Any) -> None:
        self._library, self._handle = library, handle

    def text(self, key: str) -> str:
        """Empty if the message has no such key."""
        return str(self._get(key, str) or "")

    def number(self, key: str) -> float:
        """0 if the message has no such key."""
        return float(self._get(key, float) or 0)

    def code(self, key: str) -> int | None:
        """None if the message has no such key."""
        value = self._get(key, int)
        return None if value is None else int(value)

    def array(self, key: str) -> Floats:
        self._library.codes_set(self._handle, "missingValue", _NO_VALUE)
        return np.asarray(self._library.codes_get_double_array(self._handle, key))

    def _get(self, key: str, kind: type) -> Any:
        try:
            return self._library.codes_get(self._handle, key, kind)
        except self._library.CodesInternalError:
            return None


class GribFile:
    """Its messages are listed once, and decoded only on request."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._maps = [_describe(message, number) for number, message in enumerate(_messages(path))]
        if not self._maps:
            raise InputError(Fault("holds no GRIB message; is the download complete?", str(path)))
        self.variables = list(dict.fromkeys(each.variable for each in self._maps))

    def maps(self, name: str) -> list[RainMap]:
        return [each for each in self._maps if each.variable.name == name]

    def read(self, maps: Sequence[RainMap], town: Town) -> Iterator[Window]:
        wanted = {each.address[0] for each in maps}
        with closing(_messages(self.path)) as messages:
            for number, message in zip(range(max(wanted) + 1), messages, strict=False):
                if number in wanted:
                    try:
                        yield _window(message, town)
                    except _library(self.path).CodesInternalError as error:
                        grid = message.text("gridType")
                        text = f"ecCodes cannot decode or locate its {grid} ({error}); download it on a regular grid"
                        raise InputError(Fault(text, str(self.path), f"message {number + 1}")) from error


def _library(path: Path) -> Any:
    try:
        import eccodes
    except (ImportError, RuntimeError):
        message = 'is GRIB, which needs the extra "grib" of etn-hydro; or run: pip install eccodes'
        raise InputError(Fault(message, str(path))) from None
    return eccodes


def _messages(path: Path) -> Generator[Message, None, None]:
    library = _library(path)
    try:
        with unpacked(path) as plain, plain.open("rb") as file:
            # Some centres put several fields in one message, and ecCodes would skip all but the first.
            library.codes_grib_multi_support_on()
            try:
                while (handle := library.codes_grib_new_from_file(file)) is not None:
                    try:
                        yield Message(library, handle)
                    finally:
                        library.codes_release(handle)
            finally:
                library.codes_grib_multi_support_reset_file(file)
                library.codes_grib_multi_support_off()
    except (library.CodesInternalError, OSError) as error:
        raise InputError(Fault(f"cannot be read as GRIB ({error}); is the download complete?", str(path))) from error


def _describe(message: Message, number: int) -> RainMap:
    identity = tuple(message.code(key) for key in ("discipline", "parameterCategory", "parameterNumber"))
    variable, period_s = _variable(message, identity)
    issued_s, time_s = _moment_s(message, "data"), _moment_s(message, "validity")
    return RainMap(
        variable=variable,
        address=(number,),
        time_s=time_s,
        span_s=(time_s - period_s, time_s) if period_s else _span_s(message, variable, issued_s, time_s),
        issued_s=None if period_s else issued_s,
        member=message.code("number") or 0,
        dated=True,
        cells_decoded=message.code("numberOfDataPoints") or 0,
    )


def _variable(message: Message, identity: tuple[int | None, ...]) -> tuple[Variable, float]:
    """With the time that it accumulates over, where only the parameter's name says so."""
    name, description, unit, period_s = message.text("shortName"), message.text("name"), message.text("units"), 0.0
    if name in ("unknown", "~"):
        name, description, unit, period_s = local_parameter(identity, message.code("indicatorOfParameter"))
    step = message.text("stepType")
    if step == "accum":  # A rate that is accumulated is an amount.
        unit = unit.removesuffix(" s**-1")
    if statistic := _statistic(message, step):
        name, description = f"{name}_{statistic}", f"{description}, {statistic}"
    return Variable(name, description, "%" if statistic == "probability" else unit, step == "accum"), period_s


def _statistic(message: Message, step: str) -> str:
    """What sets a field apart from others of the same parameter."""
    if message.code("probabilityType") is not None:
        return "probability"
    if (percentile := message.code("percentileValue")) is not None:
        return f"percentile{percentile}"
    if (derived := message.code("derivedForecast")) is not None:
        return "mean" if derived in (0, 1) else f"statistic{derived}"
    return step if step in ("avg", "max", "min") else ""


def _moment_s(message: Message, which: str) -> float:
    try:
        moment = datetime.strptime(f"{message.code(f'{which}Date')} {message.code(f'{which}Time'):04}", "%Y%m%d %H%M")
    except (ValueError, TypeError):
        return np.nan
    return moment.replace(tzinfo=UTC).timestamp()


def _span_s(message: Message, variable: Variable, issued_s: float, time_s: float) -> Span | None:
    if message.text("stepType") == "instant":
        # In GRIB 1, ECMWF labels its totals since the start of the forecast as values at an instant.
        totals = message.text("centre") == "ecmf" and variable.unit == "m" and message.text("marsClass") != "ea"
        return (issued_s, time_s) if totals else None
    unit_s = _STEP_S.get(message.code("stepUnits") or 0, np.nan)
    length_s = ((message.code("endStep") or 0) - (message.code("startStep") or 0)) * unit_s
    if (signed := (message.code("lengthOfTimeRange") or 0) - 2**32) > -(2**31):  # Canada's analyses count backwards.
        length_s = -signed * _STEP_S.get(message.code("indicatorOfUnitForTimeRange") or 0, np.nan)
    return (time_s - length_s, time_s) if 0 <= length_s <= 366 * 86400 else None


def _window(message: Message, town: Town) -> Window:
    grid, regular = message.text("md5GridSection"), message.text("gridType") == "regular_ll"
    if grid not in town.placements:
        town.placements[grid] = (
            _on_regular_grid(message, town)
            if regular
            else town.place_among(message.array("longitudes"), message.array("latitudes"), DEGREES)
        )
    placement = town.placements[grid]
    if regular:
        values = message.array("values")[_stored_at(message, placement.cells)]
    elif message.code("scanningMode") == _ROWS_FROM_SOUTH_WEST:
        values = message.array("values")[placement.cells]
    else:  # Slower, but only this is sure to be in the order of the coordinates.
        values = message.array("latLonValues")[2::3][placement.cells]
    precision = 2 ** message.number("binaryScaleFactor") / 10 ** message.number("decimalScaleFactor")
    packed = bool(message.code("bitsPerValue")) and message.text("packingType") != "grid_ieee"
    return Window(placement, np.where(values == _NO_VALUE, np.nan, values), precision if packed else 0.0)


def _on_regular_grid(message: Message, town: Town) -> Placement:
    """From its two axes: a continent's radar has too many cells to list their coordinates."""
    (west, east), (first, last) = (
        [message.number(f"{axis}Of{end}GridPointInDegrees") for end in ("First", "Last")]
        for axis in ("longitude", "latitude")
    )
    sign = -1 if message.code("iScansNegatively") else 1
    columns, rows = message.code("Ni") or 1, message.code("Nj") or 1
    width = (sign * (east - west)) % 360 or (360 if columns > 1 else 0)
    return town.place_on_axes(west + sign * np.linspace(0, width, columns), np.linspace(first, last, rows), DEGREES)


def _stored_at(message: Message, cells: Any) -> Any:
    """Cells counted row by row, as places in the message, which may go by columns or to and fro."""
    columns, rows = message.code("Ni") or 1, message.code("Nj") or 1
    line, along = np.divmod(cells, columns)
    length = columns
    if message.code("jPointsAreConsecutive"):
        line, along, length = along, line, rows
    if message.code("alternativeRowScanning"):
        along = np.where(line % 2, length - 1 - along, along)
    return line * length + along
