"""The rules of a case's storms, and of what their rain needs."""

from collections.abc import Iterator

from etn_contracts.case import Case
from etn_contracts.checks.findings import Finding, dangling, too_large
from etn_contracts.storm import Storm

_FORTNIGHT_MIN = 20_160


def storm_findings(case: Case) -> Iterator[Finding]:
    """Budgets, onsets, lines at risk and rain."""
    if not case.storms:
        yield Finding(("storms",), "there is no storm; add a section such as [storms.heavy]")
    else:
        yield from dangling([(("default_storm",), case.default_storm)], case.storms, "storm", "default_storm")
    for name, storm in case.storms.items():
        yield from _damage(case, name, storm)
        yield from _lines_at_risk(case, name, storm)
        yield from _rain(case, name, storm)


def _damage(case: Case, name: str, storm: Storm) -> Iterator[Finding]:
    at = ("storms", name)
    for budget in ("failed_lines", "flooded_roads"):
        least, most = getattr(storm, f"min_{budget}"), getattr(storm, f"max_{budget}")
        if least > most:
            message = f"must be at most max_{budget} ({most}), got {least}"
            yield Finding((*at, f"min_{budget}"), message, (f"storms.{name}.max_{budget}",))
    first, last = storm.onset_periods
    if first > last:
        yield Finding((*at, "onset_periods"), f"must be [first, last], got [{first}, {last}]; swap them")
    if max(first, last) > case.settings.periods:
        message = f"period {max(first, last)} is after the last one; settings.periods is {case.settings.periods}"
        yield Finding((*at, "onset_periods"), message, ("settings.periods",))
    yield from too_large((*at, "warning_min"), storm.warning_min, _FORTNIGHT_MIN, "give minutes")
    yield from too_large((*at, "asset_depth_m"), storm.asset_depth_m, 10, "give metres")
    yield from too_large((*at, "depth_error_m"), storm.depth_error_m, 2, "give metres")


def _lines_at_risk(case: Case, name: str, storm: Storm) -> Iterator[Finding]:
    at = ("storms", name, "lines_at_risk")
    if isinstance(storm.lines_at_risk, tuple):
        lines = (line.id for line in case.feeder.lines)
        yield from dangling(((at, line) for line in storm.lines_at_risk), lines, "line", "lines.id")
        if len(set(storm.lines_at_risk)) < len(storm.lines_at_risk):
            twice = next(line for line in storm.lines_at_risk if storm.lines_at_risk.count(line) > 1)
            yield Finding(at, f'lists "{twice}" twice; keep one')
    elif storm.lines_at_risk == "flooded" and all(bus.x is None for bus in case.feeder.buses):
        yield Finding(at, '"flooded" needs the x and y of the buses; give them, or list the lines', ("buses.x",))


def _rain(case: Case, name: str, storm: Storm) -> Iterator[Finding]:
    at, rain = ("storms", name, "rain"), storm.rain
    whole = (f"storms.{name}.rain",)
    given = [key for key in ("file", "depth_mm", "depths") if getattr(rain, key) is not None]
    if len(given) != 1:
        found = f"has {' and '.join(given)}" if given else "is empty"
        yield Finding(at, f"{found}; give one of file, depth_mm with duration_min, or depths", whole)
    if given == ["depth_mm"] and rain.duration_min is None:
        yield Finding((*at, "duration_min"), "is missing; a design storm needs it beside depth_mm")
    if given and rain.depths is None and case.catchment is None:
        message = "there is no terrain for it to fall on; add [catchment] with terrain, or give depths instead"
        yield Finding(at, message, ("catchment",))
    for key in ("variable", "member", "start", "kind", "unit"):
        if given and rain.file is None and getattr(rain, key) is not None:
            yield Finding((*at, key), "is about a rain file, and there is none; remove it", whole)
    if given and rain.map_interval_min and rain.depths is None:
        yield Finding((*at, "map_interval_min"), "is for depths that are rasters; remove it", whole)
    yield from too_large((*at, "depth_mm"), rain.depth_mm, 3_000, "give millimetres")
    for key in ("duration_min", "head_start_min", "map_interval_min"):
        yield from too_large((*at, key), getattr(rain, key), _FORTNIGHT_MIN, "give minutes")
