"""What `etn plan` and `etn dispatch` share: the options that shape their orders, and how those are given out."""

from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import Case, Fault, InputError
from etn_planner import DispatchResult, PlanResult, Study, issue_orders

from etn_cli.printing import conclude, print_briefing, print_details, say

_PANEL = "Orders (else as in case.toml)"
MarginOption = Annotated[
    float | None,
    typer.Option(metavar="MIN", min=0, max=1440, help="Time for each drive to have in hand.", rich_help_panel=_PANEL),
]
CloseFirstOption = Annotated[
    bool | None,
    typer.Option(
        "--close-before-open/--open-before-close",
        help="Transfer load through a brief loop, where that passes an AC check.",
        rich_help_panel=_PANEL,
    ),
]
SynchroniseOption = Annotated[
    bool | None, typer.Option(help="Synchronise a live island, in place of taking it off.", rich_help_panel=_PANEL)
]
VerboseOption = Annotated[bool, typer.Option("--verbose", "-v", help="Also print every trip, step and assumption.")]


def with_order_settings(
    case: Case, margin_min: float | None, close_first: bool | None, synchronise: bool | None
) -> Case:
    if margin_min is not None and not margin_min >= 0:
        raise InputError(Fault(f"must be a number of minutes, got {margin_min}", place="--margin-min"))
    given = {"departure_margin_min": margin_min, "close_before_open": close_first, "synchronise": synchronise}
    settings = case.settings.model_copy(update={name: value for name, value in given.items() if value is not None})
    return case.model_copy(update={"settings": settings})


def give_out(study: Study, result: PlanResult | DispatchResult, folder: Path, *, as_json: bool, verbose: bool) -> None:
    briefing, is_plan = issue_orders(study, result, folder), isinstance(result, PlanResult)

    def show() -> None:
        print_briefing(briefing, study.flooding.notes[:1])
        if verbose:
            print_details(study.case, briefing)
        else:
            say(f"--verbose and the report list every step, and the {len(result.assumptions)} assumptions.")

    prefix = "dispatch-" * (not is_plan and (folder / "plan.json").exists())
    files = {"Plan": folder / "plan.json"} if is_plan else {"Response": folder / "dispatch.json"}
    files |= {"Crew sheets": folder / f"{prefix}crews.html", "Report": folder / "report.html"}
    conclude(briefing.result, show, files, as_json=as_json, warnings=briefing.warnings)
