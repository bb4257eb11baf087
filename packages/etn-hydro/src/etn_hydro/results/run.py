"""A simulation from a catchment's files to a folder of results."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from etn_contracts import Catchment, Fault, InputError, Rainfall, write_json

from etn_hydro.depths.depth_series import DepthSeries, Recorder
from etn_hydro.gis.features import Vertices
from etn_hydro.gis.grid import convert
from etn_hydro.gis.netcdf import depth_writer
from etn_hydro.gis.rasters import geotiff_writer, write_geotiff
from etn_hydro.inputs.faults import Faults, refuse_warnings
from etn_hydro.inputs.places import Places, read_points, read_roads
from etn_hydro.rain.intensity import Rain
from etn_hydro.rain.reading import read_rainfall
from etn_hydro.rain.usage import RainUsed, rain_used
from etn_hydro.results import outputs
from etn_hydro.simulation.catchment import Site, read_site
from etn_hydro.simulation.recession import Receding
from etn_hydro.simulation.summary import RunSummary

if TYPE_CHECKING:
    from etn_hydro.simulation.model import FloodModel

Progress = Callable[[float], None]
MAX_DURATION_S = 31 * 86400.0
MAX_PERIODS = 2000
_SUSPECT_DEPTH_M, _STANDING_M_S = 3.0, 0.1
_WIDEST_BLOCK_M = 50.0
_PERIODS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400)


@dataclass(frozen=True)
class Job:
    """Everything that a simulation needs, read and checked. `times_s` are the borders of its periods."""

    site: Site
    rain: Rain | None
    recorder: Recorder
    times_s: Sequence[float]
    start: datetime | None = None
    recede: bool = False
    strict: bool = False


def run_flood(
    catchment: Catchment,
    rain: Rainfall | None,
    *,
    duration_s: float,
    out: Path | str,
    roads: Path | str | None = None,
    points: Path | str | None = None,
    period_s: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    strict: bool = False,
) -> RunSummary:
    """Simulate and write the results to the folder `out`. `progress` is called with the share that is done.

    Results are kept for every `period_s`; by default for at most twelve periods of a round length. With `strict`, any
    warning is an InputError, and nothing is written.
    """
    faults, rain = Faults(), rain or Rainfall()
    places, times_s, read_rain = [], [], None
    with faults.collect():
        times_s = _period_borders_s(duration_s, period_s)
    with faults.collect():
        outputs.refuse_to_overwrite(Path(out), *dict(catchment).values(), rain.file)
    site = read_site(catchment, faults)
    with faults.collect():
        read_rain = read_rainfall(rain, site.terrain if site else None, duration_s if times_s else None)
    for read, path in ((read_roads, roads), (read_points, points)):
        with faults.collect():
            found = read(Path(path) if path else None)
            if site:
                places.append(site.sampler(found))
                places[-1].require_overlap()
    faults.raise_any()
    assert site is not None
    job = Job(site, read_rain, Recorder(*places), times_s, recede=bool(catchment.recede), strict=strict)
    summary, _ = simulate(job, Path(out), threads, progress)
    return summary


def _period_borders_s(duration_s: float, period_s: float | None) -> list[float]:
    if not 0 < duration_s <= MAX_DURATION_S:
        message = f"must be above 0 and at most {MAX_DURATION_S:.0f} (31 days), got {duration_s:g}"
        raise InputError(Fault(message, place="duration_s"))
    if period_s is None:
        period_s = next((length for length in _PERIODS_S if 12 * length >= duration_s), _PERIODS_S[-1])
    if not duration_s / MAX_PERIODS <= period_s < math.inf:
        message = f"must be at least {duration_s / MAX_PERIODS:g}, for at most {MAX_PERIODS} periods, got {period_s:g}"
        raise InputError(Fault(message, place="period_s"))
    return [*(float(k * period_s) for k in range(max(1, math.ceil(duration_s / period_s - 1e-9)))), duration_s]


def simulate(
    job: Job, folder: Path | None, threads: int | None, progress: Progress | None
) -> tuple[RunSummary, DepthSeries]:
    """Run a job, storing nothing without a folder. An interrupted run leaves the folder as it was."""
    model = job.site.model(job.rain, threads)
    used, rain_line, rain_warnings = rain_used(job.rain, job.site.terrain, job.times_s[-1])
    if job.strict:
        refuse_warnings((*rain_warnings, *model.warnings, *job.recorder.roads.places.warnings))
    report = (lambda time_s: progress(time_s / job.times_s[-1])) if progress else None
    samplers = job.recorder.roads, job.recorder.points
    water = Receding(model, job.site, job.rain, samplers, job.times_s[-1]) if job.recede else model
    with _period_files(job, folder) as store:
        for period, time_s in enumerate(job.times_s):
            water.advance(time_s, progress=report)
            if period:
                job.recorder.add(time_s, water.recent_max_depth_m)
            store(period, water)
            if report:
                report(time_s)
        warnings = (*rain_warnings, *model.warnings, *_block_warnings(model))
        if job.strict:
            refuse_warnings(warnings)
    series = job.recorder.series((rain_line, *water.notes, *_hollow_notes(model)), warnings)
    summary = _summarise(model, series, used)
    if folder:
        _write_maps(job, model, folder)
        series.write(folder)
        write_json(folder / outputs.SUMMARY, summary)
    return summary, series


def _block_warnings(model: "FloodModel") -> list[str]:
    block_m = model.subgrid * max(model.terrain.grid.cell_m)
    if model.subgrid == 1 or block_m <= _WIDEST_BLOCK_M:
        return []
    return [
        f"A subgrid of {model.subgrid} makes blocks of {block_m:.0f} m. Above {_WIDEST_BLOCK_M:g} m, the depth of "
        "running water is rough; use a smaller subgrid if time allows."
    ]


def _hollow_notes(model: "FloodModel") -> list[str]:
    """Deep water that stands still is more often a fault of the terrain than a flood."""
    standing_m = np.where(np.hypot(*model.velocity_m_s) < _STANDING_M_S, model.depth_m, 0)
    row, column = np.unravel_index(standing_m.argmax(), standing_m.shape)
    if standing_m[row, column] < _SUSPECT_DEPTH_M:
        return []
    x, y = model.terrain.grid.centres
    return [
        f"At the end, {standing_m[row, column]:.1f} m of water stands near x {x[column]:.0f}, y {y[row]:.0f}. Unless "
        "that is a lake, the terrain may lack a culvert or channel, and such hollows overstate the depth on roads."
    ]


@contextmanager
def _period_files(job: Job, folder: Path | None) -> Iterator[Callable[[int, "FloodModel | Receding"], None]]:
    """Yield a function that writes the maps of one period, so that none has to be kept in memory."""
    if folder is None:
        yield lambda period, model: None
        return
    grid, start = job.site.terrain.grid, job.start or (job.rain.start if job.rain else None)
    with ExitStack() as files:
        write_band = files.enter_context(geotiff_writer(folder / outputs.PERIOD_DEPTH, grid, len(job.times_s) - 1))
        append = files.enter_context(depth_writer(folder / outputs.DEPTH_OVER_TIME, grid, start))

        def store(period: int, model: "FloodModel | Receding") -> None:
            append(model.time_s, model.depth_m)
            if period:
                write_band(period, model.recent_max_depth_m)

        yield store
        outputs.discard(folder, outputs.STAMP, outputs.SUMMARY)


def _write_maps(job: Job, model: "FloodModel", folder: Path) -> None:
    from etn_hydro.results.picture import draw_depth_map

    terrain, max_depth_m = job.site.terrain, model.max_depth_m
    write_geotiff(folder / outputs.MAX_DEPTH, terrain.grid, max_depth_m)
    write_geotiff(folder / outputs.TERRAIN, terrain.grid, terrain.elevation_m)
    draw_depth_map(
        folder / outputs.MAX_DEPTH_PICTURE,
        terrain.grid,
        terrain.elevation_m,
        max_depth_m,
        title=f"Deepest water in {model.time_s / 60:.4g} min",
        buildings=job.site.buildings,
        roads=_road_lines(job.recorder.roads.places, job.site),
    )


def _road_lines(roads: Places, site: Site) -> list[Vertices]:
    runs = [part for road in roads.by_id.values() for part in road.parts]
    if not runs:
        return []
    x, y = np.concatenate(runs).T
    vertices = np.column_stack(convert(x, y, roads.crs or site.terrain.source_crs, site.terrain.grid.crs))
    return np.split(vertices, np.cumsum([len(run) for run in runs[:-1]], dtype=int))


def _summarise(model: "FloodModel", series: DepthSeries, rain: RainUsed | None) -> RunSummary:
    balance = model.balance
    return RunSummary(
        duration_s=model.time_s,
        period_ends_s=series.ends_s or (),
        steps=model.steps,
        solve_s=model.solve_s,
        threads=model.threads,
        cells=int(np.isfinite(model.terrain.elevation_m).sum()),
        cell_m=model.terrain.grid.cell_m,
        subgrid=model.subgrid,
        max_depth_m=float(np.nanmax(model.max_depth_m)),
        volume_error=balance.error,
        volumes=balance,
        road_max_depth_m={road: max(depths) for road, depths in series.road_depth_m.items()},
        point_max_depth_m={point: max(depths) for point, depths in series.point_depth_m.items()},
        rain=rain,
        notes=series.notes,
        warnings=series.warnings,
    )
