"""The forecasts that take turns in a stress test: files, and the members within them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from etn_contracts import Fault, Flooding, InputError, Rainfall
from etn_hydro import rain_members

from etn_planner.model.study import Study, simulate_storm

_CHOICES = ("variable", "start", "kind", "unit")
_NAMED_IN_A_WARNING = 3


@dataclass(frozen=True)
class Forecast:
    """One storm of the ensemble."""

    name: str
    rain: Rainfall


def list_forecasts(own: Rainfall, files: Sequence[Path], members: Sequence[int], choice: Rainfall) -> list[Forecast]:
    """Every member of each file, or the `members` given. Each file gives what the storm's `own` gives: rain, or depths.

    `choice` says how the files are read. The storm's own start holds for any gridded file, so that all begin together,
    and its other choices hold for its own file.
    """
    chosen = choice.model_dump(include=set(_CHOICES), exclude_none=True)
    if (chosen or members) and (own.depths or not files):
        message = "is about files of rain, and " + ("this storm gives depths" if files else "none is given")
        raise InputError(Fault(message, place=f"rain {next(iter(chosen), 'member')}"))
    if own.depths:
        return [Forecast(file.name, _other_depths(own, file)) for file in files]
    return [forecast for file in files for forecast in _members(own, file, members, chosen)]


def _other_depths(own: Rainfall, file: Path) -> Rainfall:
    is_table = file.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
    interval_min = None if is_table else own.map_interval_min
    return Rainfall(depths=file.resolve(), head_start_min=own.head_start_min, map_interval_min=interval_min)


def _members(own: Rainfall, file: Path, wanted: Sequence[int], chosen: dict[str, object]) -> Iterator[Forecast]:
    kept = own.model_dump(include=set(_CHOICES)) if own.file and own.file.resolve() == file.resolve() else {}
    rain = Rainfall.model_validate({"file": file.resolve(), "head_start_min": own.head_start_min} | kept | chosen)
    present = rain_members(file, variable=rain.variable)
    # A table's start may be on a local clock, which a forecast does not share.
    if (
        present
        and rain.start is None
        and own.file
        and own.start
        and (own.start.tzinfo or rain_members(own.file, variable=own.variable))
    ):
        rain = rain.model_copy(update={"start": own.start})
    if lacking := [member for member in wanted if member not in present]:
        has = f"its members are {present[0]} to {present[-1]}" if present else "it is a table"
        raise InputError(Fault(f"has no member {lacking[0]}: {has}", str(file)))
    if len(present) <= 1:
        yield Forecast(file.name, rain)
        return
    for member in dict.fromkeys(wanted or present):
        yield Forecast(f"{file.name} member {member}", rain.model_copy(update={"member": member}))


def flood(
    study: Study, forecast: Forecast, number: int, folder: Path | None, progress: Callable[[float], None]
) -> Flooding:
    """Simulate the study's storm with another rain."""
    name = f"{study.storm_name} forecast {number}"
    case = study.case.model_copy(update={"storms": {name: study.storm.model_copy(update={"rain": forecast.rain})}})
    return simulate_storm(case, name, folder=folder, progress=progress).flooding


def forecast_warnings(names: Sequence[str], floodings: Sequence[Flooding], known: Sequence[str]) -> Iterator[str]:
    """Each warning once, with the forecasts that it is about."""
    about: dict[str, list[str]] = {}
    for name, flooding in zip(names, floodings, strict=False):
        for warning in flooding.warnings:
            about.setdefault(warning, []).append(name)
    for warning, affected in about.items():
        more = len(affected) - _NAMED_IN_A_WARNING
        if warning not in known:
            yield f"{', '.join(affected[:_NAMED_IN_A_WARNING])}{f' and {more} more' * (more > 0)}: {warning}"
