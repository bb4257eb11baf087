"""`etn init`."""

import json
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import FORMAT_VERSION
from etn_planner import StartedCase, start_case

from etn_cli.failures import printable


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder for the case.")],
    feeder: Annotated[Path, typer.Option(help="MATPOWER, pandapower JSON, OpenDSS, or a folder of tables.")],
    roads: Annotated[
        Path | None,
        typer.Option(help="A GIS layer, OSM, GraphML, TNTP or a table.", show_default="invented, along the lines"),
    ] = None,
    terrain: Annotated[Path | None, typer.Option(help="A raster of ground levels, to simulate the flood on.")] = None,
    sewers: Annotated[Path | None, typer.Option(help="A SWMM .inp file of the sewers under that terrain.")] = None,
    depths: Annotated[Path | None, typer.Option(help="Depth rasters or a table, in place of a simulation.")] = None,
    map_interval_min: Annotated[float | None, typer.Option(help="The time between those depth rasters.")] = None,
    confidence: Annotated[
        float | None,
        typer.Option(help="The chance that the damage stays within the plan.", show_default="0.95, with water"),
    ] = None,
    plain_budgets: Annotated[
        bool, typer.Option("--plain-budgets", help="Be ready for any 3 lines and 3 roads, wherever the water is.")
    ] = False,
    failed_lines: Annotated[
        int | None, typer.Option(metavar="N", help="Be ready for any N lines.", show_default="3; 0 with a confidence")
    ] = None,
    crs: Annotated[str | None, typer.Option(help="For every layer that states none, such as EPSG:25832.")] = None,
    cell_m: Annotated[float | None, typer.Option(help="Resample the terrain to this cell size.")] = None,
    subgrid: Annotated[
        int | None, typer.Option(metavar="N", help="Simulate on blocks of N x N cells.", show_default="as speed needs")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="The layer with the streets, if there are several.")] = None,
    length_unit: Annotated[str | None, typer.Option(help="Of a TNTP file: km, mi, m or ft.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="Of a TNTP file: min, h or s.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Start a case from your own feeder, roads and terrain. Whatever they lack is proposed, and listed for review."""
    started = start_case(
        folder,
        feeder=feeder,
        roads=roads,
        terrain=terrain,
        sewers=sewers,
        depths=depths,
        map_interval_min=map_interval_min,
        crs=crs,
        cell_m=cell_m,
        subgrid=subgrid,
        layer=layer,
        length_unit=length_unit,
        time_unit=time_unit,
        confidence=confidence,
        plain_budgets=plain_budgets,
        failed_lines=failed_lines,
    )
    if as_json:
        case = started.case
        result = {
            "format_version": FORMAT_VERSION,
            "folder": str(folder),
            "assumptions": case.assumptions,
            "notes": [*case.feeder.notes, *case.roads.notes],
            "warnings": [*case.feeder.warnings, *case.roads.warnings],
            "access": [snap.model_dump() for snap in started.access],
        }
        typer.echo(json.dumps(result, indent=2))
    else:
        typer.echo(printable("\n".join(_summary(started, folder))))


def _summary(started: StartedCase, folder: Path) -> list[str]:
    feeder, roads = started.case.feeder, started.case.roads
    width = min(shutil.get_terminal_size().columns, 120)
    lines = [textwrap.fill(f"Warning: {warning}", width) + "\n" for warning in (*feeder.warnings, *roads.warnings)]
    lines += [
        f"Wrote {folder}: {len(feeder.buses):,} buses with {sum(bus.p_mw for bus in feeder.buses):.4g} MW of load, "
        f"and {len(roads.roads):,} roads."
    ]
    sections = {"Feeder": feeder.notes, "Streets": roads.notes, "Assumptions to review": started.case.assumptions}
    for title, items in sections.items():
        lines += ["", f"{title}:"] if items else []
        lines += [textwrap.fill(item, width, initial_indent="  - ", subsequent_indent="    ") for item in items]
    return [*lines, "", f"All of this is in {folder / 'case.toml'}. Next: etn plan {shlex.quote(str(folder))}"]
