"""`etn robust`: two-stage robust optimisation of a model in a file."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import Fault, InputError, read_json, write_json

from etn_robust.nested import Options, solve_formulation
from etn_robust.protocol import CrossedBoundsError
from etn_robust.reading.files import Stages, read_model
from etn_robust.reading.formulation import Formulation
from etn_robust.wording import describe, progress_lines

app = typer.Typer(no_args_is_help=True)


@app.callback()
def group() -> None:
    """Exact two-stage robust optimisation with integer recourse."""


@app.command("solve")
def solve_file(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="An .lp or .mps file that holds both stages.")],
    stages: Annotated[
        Path,
        typer.Option(help='JSON such as {"first_stage": ["open*"], "uncertain": ["demand*"]}.', show_default=False),
    ],
    gap: Annotated[float, typer.Option(help="The relative gap that counts as optimal; 0.01 is 1 %.")] = 1e-6,
    time_limit: Annotated[float | None, typer.Option(help="Seconds.", show_default="none")] = None,
    recourse_bound: Annotated[
        float | None, typer.Option(help="Assert that the recourse part of the objective is never better than this.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Also write the result to this JSON file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON only.")] = False,
) -> None:
    """Find the first stage whose worst case is best. Ctrl-C gives the best so far, with true bounds."""
    if out is not None and out.resolve() in (model.resolve(), stages.resolve()):
        raise InputError(Fault("is an input; give --out another file", str(out)))
    named, written = _read_both(model, stages)
    try:
        options = Options(gap, math.inf if time_limit is None else time_limit, recourse_bound=recourse_bound)
        progress = None if as_json else lambda step: _print(progress_lines(step), err=True)
        result = solve_formulation(written, named.first_stage, named.uncertain, options, progress)
    except InputError as error:
        raise InputError(*(_located(fault, model, stages) for fault in error.faults)) from None
    except CrossedBoundsError as error:
        _print([f"{model}: no result: {error}. Check --recourse-bound, and make big-M values smaller."], err=True)
        raise typer.Exit(1) from None
    if as_json:
        typer.echo(result.model_dump_json(indent=2))
    else:
        _print(describe(result))
    if out is not None:
        write_json(out, result)


def _read_both(model: Path, stages: Path) -> tuple[Stages, Formulation]:
    faults: list[Fault] = []
    try:
        written = read_model(model)
    except InputError as error:
        faults += error.faults
    try:
        named = read_json(stages, Stages)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    return named, written


def _located(fault: Fault, model: Path, stages: Path) -> Fault:
    if fault.place in ("gap", "time limit", "recourse bound"):
        return replace(fault, place=f"--{fault.place.replace(' ', '-')}")
    return replace(fault, file=str(stages if fault.place in Stages.model_fields else model))


def _print(lines: Iterable[str], *, err: bool = False) -> None:
    for line in lines:
        typer.echo("".join(c if c.isprintable() or c == "\n" else "?" for c in line), err=err)
