"""The arguments of each command, and the call that it makes."""

import atexit
import gc
import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from etn_contracts import FORMAT_VERSION, Fault, InputError, load_case, read_json

import etn_hydro
from etn_hydro.cli.options import RAIN_CHOICES, catchment_from, rainfall_from
from etn_hydro.cli.output import depth_lines, progress_bar, run_lines, sewer_figures, sewer_lines, show
from etn_hydro.inputs.faults import refuse_warnings
from etn_hydro.results.outputs import SUMMARY

app = typer.Typer(help="Simulate floods and sewers, and find the depth on roads.", no_args_is_help=True)

Out = Annotated[Path, typer.Option(help="The folder for the results.")]
Roads = Annotated[Path | None, typer.Option(help="A GIS layer of road lines.")]
Points = Annotated[Path | None, typer.Option(help="A GIS layer of points, or a table with id, x and y.")]
Crs = Annotated[str | None, typer.Option(help='For a raster that states none: a code like EPSG:3763, or "local".')]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Strict = Annotated[bool, typer.Option("--strict", help="Make every warning an error.")]


class _Boundary(StrEnum):
    closed = "closed"
    open = "open"


class _Unit(StrEnum):
    m = "m"
    ft = "ft"


@app.callback()
def _start_quickly(context: typer.Context) -> None:
    # Searching numba's and GDAL's long-lived objects for garbage, and again at exit, takes a quarter of a short run.
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    context.call_on_close(lambda: gc.set_threshold(*thresholds))
    atexit.register(gc.freeze)


@app.command()
def run(
    case: Annotated[Path | None, typer.Argument(help="A case folder, instead of the files below.")] = None,
    *,
    storm: Annotated[str | None, typer.Option(help="The case's storm.", show_default="its default")] = None,
    terrain: Annotated[Path | None, typer.Option(help="Ground levels, in any GDAL raster format.")] = None,
    rain: Annotated[
        Path | None, typer.Option(help="A table like time_min,intensity_mm_h; GRIB or NetCDF, also a folder.")
    ] = None,
    rain_variable: Annotated[str | None, typer.Option(metavar="NAME", help="Which variable is the rain.")] = None,
    rain_member: Annotated[int | None, typer.Option(metavar="N", help="Which member of an ensemble.")] = None,
    rain_start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Begin here, like 2025-07-14T18:00. A forecast's clock is UTC.")
    ] = None,
    rain_kind: Annotated[
        str | None, typer.Option(metavar="rates|amounts|totals", help="Intensities, depth per step, or depth so far.")
    ] = None,
    rain_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="If a forecast's own is missing or wrong.")
    ] = None,
    rain_mm: Annotated[float | None, typer.Option(help="The depth of a design storm, instead of --rain.")] = None,
    rain_min: Annotated[float | None, typer.Option(help="The duration of a design storm.")] = None,
    duration_s: Annotated[float | None, typer.Option(help="The time to simulate.")] = None,
    manning: Annotated[str | None, typer.Option(help="Roughness: a value or a raster.", show_default="0.03")] = None,
    loss_mm_h: Annotated[str | None, typer.Option(help="Infiltration or drainage: a rate or a raster.")] = None,
    buildings: Annotated[Path | None, typer.Option(help="Footprints, or a raster that is above 0 on them.")] = None,
    sewers: Annotated[Path | None, typer.Option(help="An EPA SWMM .inp file.")] = None,
    sewers_crs: Annotated[str | None, typer.Option(help="If it is not that of the terrain.")] = None,
    boundary: Annotated[_Boundary | None, typer.Option(help="Walls or free outflow.", show_default="open")] = None,
    side: Annotated[
        list[str] | None, typer.Option(metavar="SIDE=KIND", help="Like west=closed, or south=1.5 for a level in m.")
    ] = None,
    inflow: Annotated[
        list[str] | None, typer.Option(metavar="X,Y[,RADIUS_M],FLOW", help="In m3/s, or a table.")
    ] = None,
    crs: Crs = None,
    elevation_unit: Annotated[_Unit | None, typer.Option(help="Of the terrain's values.")] = None,
    cell_m: Annotated[float | None, typer.Option(help="Resample the terrain to this cell size.")] = None,
    subgrid: Annotated[
        int | None, typer.Option(metavar="N", help="Compute on blocks of N x N cells: far quicker, but less exact.")
    ] = None,
    roads: Roads = None,
    points: Points = None,
    period_s: Annotated[float | None, typer.Option(help="Keep results this often.", show_default="up to 12")] = None,
    threads: Annotated[int | None, typer.Option(min=1, show_default="as many as pay off")] = None,
    out: Out,
    strict: Strict = False,
    as_json: AsJson = False,
) -> None:
    """Simulate rain on a terrain, and write depth maps, road depths and the volume balance."""
    ground = {"terrain": terrain, "crs": crs, "elevation_unit": elevation_unit, "cell_m": cell_m, "subgrid": subgrid}
    cover = {"manning": manning, "loss_mm_h": loss_mm_h, "buildings": buildings}
    water = {"boundary": boundary, "side": side, "inflow": inflow, "sewers": sewers, "sewers_crs": sewers_crs}
    rainfall: dict[str, Any] = {"rain": rain, "rain_mm": rain_mm, "rain_min": rain_min}
    rainfall |= dict(zip(RAIN_CHOICES, (rain_variable, rain_member, rain_start, rain_kind, rain_unit), strict=True))
    wanted: dict[str, Any] = {"duration_s": duration_s, "roads": roads, "points": points, "period_s": period_s}
    given = {name: value for name, value in (ground | cover | water | rainfall | wanted).items() if value is not None}
    _check_choice(case, storm, given)
    if case:
        _run_case(case, storm, out, threads, as_json, strict)
        return
    with progress_bar() as progress:
        summary = etn_hydro.run_flood(
            catchment_from(given),
            rainfall_from(given),
            out=out,
            threads=threads,
            progress=progress,
            strict=strict,
            **wanted,
        )
    show([summary.model_dump_json(indent=2)] if as_json else run_lines(summary, out))


def _check_choice(case: Path | None, storm: str | None, given: dict[str, Any]) -> None:
    if case:
        problems = dict.fromkeys(given, "cannot be given with a case; set it in case.toml")
    else:
        problems = {
            name: "is needed, unless a case is given" for name in ("terrain", "duration_s") if name not in given
        }
        if storm:
            problems["storm"] = "needs a case"
        if not given.keys() & {"rain", "rain_mm", "rain_min", "inflow", "side", "sewers"}:
            problems["rain"] = "is needed, or else --rain-mm with --rain-min"
        if "rain" not in given:
            problems |= {name: "needs --rain" for name in RAIN_CHOICES if name in given}
        if "rain" in given and given.keys() & {"rain_mm", "rain_min"}:
            problems["rain"] = "cannot be given with a design storm; choose one"
    if problems:
        raise InputError(*(Fault(message, place="--" + name.replace("_", "-")) for name, message in problems.items()))


def _run_case(folder: Path, storm: str | None, out: Path, threads: int | None, as_json: bool, strict: bool) -> None:
    case = load_case(folder)
    storm = storm or case.default_storm
    if storm in case.storms and case.storms[storm].rain.depths:
        raise InputError(Fault("gives its depths, so there is nothing to simulate", str(folder), f"storms.{storm}"))
    with progress_bar() as progress:
        flooding = etn_hydro.storm_flooding(case, storm, folder=out, threads=threads, progress=progress)
    if strict:
        refuse_warnings(flooding.warnings)
    summary = read_json(out / SUMMARY, etn_hydro.RunSummary).model_copy(update={"notes": flooding.notes})
    show([summary.model_dump_json(indent=2)] if as_json else run_lines(summary, out, case.settings.flood_prone_depth_m))


@app.command()
def sample(
    depths: Annotated[Path, typer.Argument(help="A depth raster, a NetCDF file, a folder or a quoted wildcard.")],
    *,
    roads: Roads = None,
    points: Points = None,
    crs: Crs = None,
    map_interval_min: Annotated[float | None, typer.Option(help="The time between the maps.")] = None,
    out: Out,
    strict: Strict = False,
    as_json: AsJson = False,
) -> None:
    """Find the depth on roads and at points in the rasters of another flood model."""
    if not (roads or points):
        raise InputError(Fault("is needed, or else --points", place="--roads"))
    series = etn_hydro.sample_depths(depths, roads=roads, points=points, crs=crs, map_interval_min=map_interval_min)
    if strict:
        refuse_warnings(series.warnings)
    series.write(out)
    if as_json:
        show([json.dumps({"format_version": FORMAT_VERSION, **vars(series)}, indent=2)])
        return
    tables = series.road_depth_m, series.point_depth_m
    deepest = [{place: max(depths_m) for place, depths_m in table.items()} for table in tables]
    warnings, notes = (f"Warning: {x}" for x in series.warnings), (f"Note: {x}" for x in series.notes)
    show([*warnings, *depth_lines(deepest[0], deepest[1]), *notes, f"Results are in {out}"])


@app.command()
def sewer(
    file: Annotated[Path, typer.Argument(help="An EPA SWMM .inp file.")],
    step_s: Annotated[float | None, typer.Option(help="The longest step.", show_default="follows the flow")] = None,
    reach_m: Annotated[
        float | None,
        typer.Option(
            help="Solve the full equations, on reaches this long at most.", show_default="the file's own routing"
        ),
    ] = None,
    strict: Strict = False,
    as_json: AsJson = False,
) -> None:
    """Route the pipes of a SWMM file alone, under its own rain, inflows and rules."""
    network = etn_hydro.read_swmm(file)
    if strict:
        refuse_warnings(network.warnings)
    if network.warnings and not as_json:
        show(f"Warning: {warning}" for warning in network.warnings)
    with progress_bar() as progress:
        result = etn_hydro.route_sewers(network, step_s=step_s, reach_m=reach_m, progress=progress)
    if strict:
        refuse_warnings(result.warnings)
    later = [f"Warning: {warning}" for warning in result.warnings if warning not in network.warnings]
    show([json.dumps(sewer_figures(result), indent=2)] if as_json else [*later, *sewer_lines(result)])
