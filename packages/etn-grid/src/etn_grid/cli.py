"""`etn grid`: power flow and restoration of a feeder alone."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import FORMAT_VERSION, Fault, Feeder, InputError

app = typer.Typer(help="Power flow and restoration of a distribution feeder.", no_args_is_help=True)

FeederFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="MATPOWER .m, pandapower .json, OpenDSS .dss, or a folder of tables.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON only.")]


@app.command()
def flow(file: FeederFile, as_json: AsJson = False) -> None:
    """Solve the AC power flow of a normal day."""
    from etn_grid.ac.flow import flow_with
    from etn_grid.readers import read_as_drawn
    from etn_grid.wording import describe_flow

    reading = read_as_drawn(file)
    feeder = reading.feeder
    with _blaming(file):
        result = flow_with(feeder, reading.particulars)
    if as_json:
        engine = {"unbalanced": reading.unbalanced} if reading.unbalanced else {}
        _print_json({"buses": len(feeder.buses), "lines": len(feeder.lines), **result.model_dump(), **engine}, feeder)
    else:
        _print(describe_flow(feeder, result), feeder)


@app.command()
def restore(
    file: FeederFile,
    out_of_service: Annotated[
        list[str], typer.Option(metavar="LINES", help="Failed lines, by id or as FROM-TO, with commas between.")
    ],
    switches: Annotated[
        str | None,
        typer.Option(
            metavar="LINES|file|all",
            help="The lines that can be switched.",
            show_default="the file's switches, or all if it has none",
        ),
    ] = None,
    v_min: Annotated[float | None, typer.Option(help="Lowest voltage in pu.", show_default="the file's")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for the search and the check.")] = 60.0,
    zones: Annotated[
        bool, typer.Option(help="A fault takes out all up to the nearest fuses and remote switches.")
    ] = False,
    manual: Annotated[bool, typer.Option("--manual", help="With zones: manual switches have been opened too.")] = False,
    grid_forming: Annotated[bool, typer.Option(help="An island needs a source that can form a grid.")] = False,
    taps: Annotated[bool, typer.Option(help="Transformer taps and regulators act in the linear model.")] = True,
    as_json: AsJson = False,
) -> None:
    """Find the switching that serves the most load with some lines out, and check it under AC physics."""
    from etn_grid.outage import choose_switches, study_outage
    from etn_grid.readers import is_tables, read_feeder
    from etn_grid.topology import find_lines
    from etn_grid.wording import describe_outage

    if not 0 < time_limit < 1e9:
        raise InputError(Fault(f"must be a number of seconds above 0, got {time_limit:g}", place="--time-limit"))
    feeder = _with_lowest_voltage(read_feeder(file), v_min)
    with _blaming(file):
        failed = find_lines(feeder, _names(feeder, out_of_service))
        named = switches if switches in (None, "file", "all") else find_lines(feeder, _names(feeder, [switches or ""]))
        feeder = choose_switches(feeder, named, ties_are_switch_data=is_tables(file))
        study = study_outage(
            feeder,
            failed,
            time_limit_s=time_limit,
            zones="manual" if manual else "remote" if zones else None,
            taps=taps,
            grid_forming=grid_forming,
        )
    if as_json:
        _print_json(study.model_dump(), feeder)
    else:
        _print(describe_outage(study), feeder)


def _with_lowest_voltage(feeder: Feeder, v_min_pu: float | None) -> Feeder:
    if v_min_pu is None:
        return feeder
    held = min(bus.substation_pu or feeder.v_max_pu for bus in feeder.buses)
    if not 0 < v_min_pu < held:
        raise InputError(Fault(f"must be above 0 and below the substation's {held:g} pu", place="--v-min"))
    return feeder.model_copy(update={"v_min_pu": v_min_pu})


def _names(feeder: Feeder, lists: Iterable[str]) -> list[str]:
    ids = {line.id for line in feeder.lines}
    parts = (part for text in lists for part in ([text] if text in ids else re.split("[,;]", text)))
    return [part.strip() for part in parts if part.strip()]


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    """Name the file in faults that are found after it was read."""
    try:
        yield
    except InputError as error:
        raise InputError(*(replace(fault, file=fault.file or str(file)) for fault in error.faults)) from error


def _print_json(result: Mapping[str, object], feeder: Feeder) -> None:
    document = {"format_version": FORMAT_VERSION, "warnings": feeder.warnings, **result, "notes": feeder.notes}
    typer.echo(json.dumps(document, indent=2))


def _print(lines: Iterable[str], feeder: Feeder) -> None:
    notes = ["", "Notes:", *(f"- {note}" for note in feeder.notes)] if feeder.notes else []
    warnings = [*(f"Warning: {warning}" for warning in feeder.warnings), ""] if feeder.warnings else []
    for line in (*warnings, *lines, *notes):
        typer.echo("".join(character if character.isprintable() else "?" for character in line))
