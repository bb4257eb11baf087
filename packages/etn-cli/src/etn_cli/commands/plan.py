"""`etn plan`."""

from enum import StrEnum
from typing import Annotated

import typer
from etn_contracts import Fault, ImpossibleCaseError, InputError, load_case
from etn_planner import check_feasible, find_plan

from etn_cli.issuing import (
    CloseFirstOption,
    MarginOption,
    SynchroniseOption,
    VerboseOption,
    give_out,
    with_order_settings,
)
from etn_cli.running import CaseArgument, JsonOption, OutOption, live, result_folder


class Method(StrEnum):
    DEFAULT = "default"
    PLAIN = "plain"


def plan(
    case: CaseArgument,
    storm: Annotated[
        str | None, typer.Option(metavar="NAME", help="One of the case's storms; else its default.")
    ] = None,
    gap: Annotated[
        float, typer.Option(min=0, max=0.999, help="Stop once the plan is proven this close to the best.")
    ] = 0.01,
    time_limit: Annotated[
        float, typer.Option(metavar="S", min=0.001, help="Seconds for all that follows the flood simulation.")
    ] = 180.0,
    out: OutOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the same folder.")] = False,
    method: Annotated[Method, typer.Option(help="plain is textbook NC&CG, for comparison.")] = Method.DEFAULT,
    break_ties: Annotated[bool, typer.Option(help="Among equally robust plans, look for the best mean.")] = True,
    strict: Annotated[
        bool, typer.Option("--strict", help="Refuse to plan on a feeder, roads or a flood that have warnings.")
    ] = False,
    margin_min: MarginOption = None,
    close_before_open: CloseFirstOption = None,
    synchronise: SynchroniseOption = None,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Simulate the flood, and find the plan that holds up best in the worst case. Ctrl-C keeps the best so far."""
    loaded = with_order_settings(load_case(case), margin_min, close_before_open, synchronise)
    name = loaded.default_storm if storm is None else storm
    if faults := check_feasible(loaded, name):
        raise ImpossibleCaseError(*faults)
    with result_folder(out, case, name) as folder:
        with live() as shown:
            study = shown.study(loaded, name, folder)
            if strict and study.warnings:
                remedy = Fault("warnings are errors; mend these, or plan without it to accept them", place="--strict")
                raise InputError(*map(Fault, study.warnings), remedy)
            result = find_plan(
                study,
                gap=gap,
                time_limit_s=time_limit,
                method="plain" if method is Method.PLAIN else "default",
                break_ties=break_ties,
                folder=folder,
                resume=resume,
                progress=shown.bounds,
            )
        give_out(study, result, folder, as_json=as_json, verbose=verbose)
