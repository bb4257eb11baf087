"""`etn dispatch`."""

from pathlib import Path
from typing import Annotated

import etn_planner
import typer
from etn_contracts import Fault, InputError, Scenario, load_case

from etn_cli.issuing import (
    CloseFirstOption,
    MarginOption,
    SynchroniseOption,
    VerboseOption,
    give_out,
    with_order_settings,
)
from etn_cli.running import CaseArgument, JsonOption, OutOption, PlanOption, live, result_folder


def dispatch(
    case: CaseArgument,
    plan: PlanOption,
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="The lines out and roads flooded.")] = None,
    state: Annotated[Path | None, typer.Option(metavar="FILE", help="Re-plan from this state in mid-storm.")] = None,
    storm: Annotated[str | None, typer.Option(metavar="NAME", help="Whose rain to use; else the plan's.")] = None,
    gap: Annotated[
        float, typer.Option(min=0, max=0.999, help="Stop once the response is proven this close to the best.")
    ] = 0.001,
    time_limit: Annotated[float, typer.Option(metavar="S", min=0.001, help="Seconds for all optimisation.")] = 20.0,
    out: OutOption = None,
    margin_min: MarginOption = None,
    close_before_open: CloseFirstOption = None,
    synchronise: SynchroniseOption = None,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Restore supply for given damage and flooding, from the start of the storm or from a state in its middle."""
    if scenario is None and state is None:
        raise InputError(Fault("say what has happened: give --scenario FILE, --state FILE or both"))
    loaded = with_order_settings(load_case(case), margin_min, close_before_open, synchronise)
    stored = etn_planner.read_plan(plan, loaded)
    damage = etn_planner.read_scenario(scenario, loaded) if scenario else Scenario()
    now = etn_planner.read_state(state, loaded) if state else None
    name = storm or stored.storm or loaded.default_storm
    with result_folder(out, case, name, "dispatch") as folder:
        with live() as shown:
            study = shown.study(loaded, name, folder, plan=plan)
            shown.stage("dispatching")
            result = etn_planner.dispatch(study, stored, damage, state=now, gap=gap, time_limit_s=time_limit)
        give_out(study, result, folder, as_json=as_json, verbose=verbose)
