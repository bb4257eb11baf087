"""A case's flooding from depth maps, whether simulated here or by another model."""

from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from etn_contracts import Case, Fault, Flooding, InputError

from etn_hydro.depths.depth_rasters import DepthRasters, open_depth_rasters
from etn_hydro.depths.depth_series import Recorder
from etn_hydro.depths.periods import period_maps, period_notes
from etn_hydro.depths.sampling import Sampler
from etn_hydro.gis.grid import LOCAL, parse_crs
from etn_hydro.gis.rasters import geotiff_writer
from etn_hydro.inputs.faults import Faults
from etn_hydro.rain.intensity import Rain
from etn_hydro.rain.reading import read_rainfall
from etn_hydro.rain.wording import clock
from etn_hydro.results import outputs
from etn_hydro.results.case_depths import CaseRecorder
from etn_hydro.results.run import Job, Progress, simulate
from etn_hydro.simulation.catchment import Site, read_site

_WIDEST_ZONE = timedelta(hours=14)
_SIMULATED = (outputs.PERIOD_DEPTH, outputs.TERRAIN, outputs.MAX_DEPTH, outputs.SUMMARY)


def map_flooding(
    case: Case, storm: str, folder: Path | None, threads: int | None, progress: Progress | None
) -> tuple[Flooding, tuple[str, ...]]:
    """The flooding, and the names of the files that a later run needs in order to reuse it."""
    rain = case.storms[storm].rain
    if folder:
        outputs.refuse_to_overwrite(folder, *dict(case.catchment or {}).values(), rain.file, rain.depths)
    if rain.depths:
        return _sample_rasters(case, storm, folder, progress), (outputs.PERIOD_DEPTH,)
    faults = Faults()
    job = _read_job(case, storm, _read_site(case, faults), faults)
    faults.raise_any()
    assert job is not None and isinstance(job.recorder, CaseRecorder)
    return job.recorder.flooding(simulate(job, folder, threads, progress)[1]), _SIMULATED


def check_maps(case: Case, storms: list[str], faults: Faults) -> None:
    """Read all that `map_flooding` would."""
    simulated = [storm for storm in storms if not case.storms[storm].rain.depths]
    site = _read_site(case, faults) if simulated else None
    for storm in storms:
        with faults.collect():
            if storm in simulated:
                _read_job(case, storm, site, faults)
            else:
                _sample_rasters(case, storm, None, None)


def _borders_s(case: Case, storm: str) -> list[float]:
    head_start_min, settings = case.storms[storm].rain.head_start_min, case.settings
    return [60.0 * (head_start_min + settings.start_min(period + 1)) for period in range(settings.periods + 1)]


def _case_crs(case: Case) -> str:
    return (parse_crs(case.roads.crs, "roads") if case.roads.crs else None) or LOCAL


def _read_site(case: Case, faults: Faults) -> Site | None:
    with faults.collect():
        if case.catchment is None:
            raise InputError(Fault("is missing; the rain needs a terrain to fall on", place="catchment"))
        site = read_site(case.catchment, faults, crs=_case_crs(case))
        if site:
            _require_shared_metres(case, site.terrain.source_crs is None and site.terrain.grid.unit_m == 1)
        return site
    return None


def _require_shared_metres(case: Case, raster_in_metres: bool) -> None:
    if _case_crs(case) == LOCAL and not raster_in_metres:
        message = "is missing, and the raster is not in plain metres; give the coordinate system of the roads"
        raise InputError(Fault(message, place="roads.crs"))


def _read_job(case: Case, storm: str, site: Site | None, faults: Faults) -> Job | None:
    rainfall, rain = case.storms[storm].rain, None
    with faults.collect():
        rain = read_rainfall(rainfall, site.terrain if site else None, _borders_s(case, storm)[-1])
    if site is None:
        return None
    recorder = CaseRecorder(case, storm, site.sampler)
    with faults.collect():
        _require_overlap(case, storm, recorder)
    start = case.settings.start and case.settings.start - timedelta(minutes=rainfall.head_start_min)
    return Job(
        site,
        rain and _checked_against(start, rain),
        recorder,
        _borders_s(case, storm),
        start,
        recede=_recedes(case, storm),
    )


def _recedes(case: Case, storm: str) -> bool:
    stated = case.catchment.recede if case.catchment else None
    return bool(case.storms[storm].confidence or case.settings.period_lengths_min) if stated is None else stated


def _checked_against(start: datetime | None, rain: Rain) -> Rain:
    """The orders' clock must be that of the rain. Where only one has a time zone, they may differ by that."""
    if start is None or rain.start is None:
        return rain
    zoned = bool(start.tzinfo), bool(rain.start.tzinfo)
    apart = start - rain.start if all(zoned) else start.replace(tzinfo=None) - rain.start.replace(tzinfo=None)
    if abs(apart) <= (timedelta(minutes=1) if zoned[0] == zoned[1] else _WIDEST_ZONE):
        return rain
    warning = (
        f"By settings.start the rain begins at {clock(start)}, but the rain used is that from {clock(rain.start)}. "
        "Set rain.start, or the times on the orders are wrong."
    )
    return replace(rain, warnings=(*rain.warnings, warning))


def _require_overlap(case: Case, storm: str, recorder: Recorder) -> None:
    recorder.roads.require_overlap()
    if case.storms[storm].lines_at_risk == "flooded":
        recorder.points.require_overlap()


def _open_rasters(case: Case, storm: str) -> DepthRasters:
    rain = case.storms[storm].rain
    assert rain.depths is not None
    rasters = open_depth_rasters(rain.depths, _case_crs(case), rain.map_interval_min)
    _require_shared_metres(case, rasters.grid.true_to_scale and rasters.grid.unit_m == 1)
    return rasters


def _sample_rasters(case: Case, storm: str, folder: Path | None, progress: Progress | None) -> Flooding:
    rasters, borders_s, periods = _open_rasters(case, storm), _borders_s(case, storm), case.settings.periods
    recorder = CaseRecorder(case, storm, lambda places: Sampler(places, rasters.grid))
    _require_overlap(case, storm, recorder)
    with geotiff_writer(folder / outputs.PERIOD_DEPTH, rasters.grid, periods) if folder else nullcontext() as write:
        for period, depth_m in enumerate(period_maps(rasters, borders_s), 1):
            recorder.add(borders_s[period], depth_m)
            if write:
                write(period, depth_m)
            if progress:
                progress(period / periods)
        if folder:
            outputs.discard(folder, outputs.STAMP)
    notes, warnings = period_notes(rasters, borders_s)
    if len(rasters.frames) == 1 and case.storms[storm].confidence:
        warnings.append(
            f"One map has no timing, so the water of {rasters.source.name} is taken to stand from the first period to "
            "the last. No failed station comes back, and no road opens unless it is pumped. Give a series of maps."
        )
    series = recorder.series(notes, warnings)
    if folder:
        series.write(folder)
    return recorder.flooding(series)
