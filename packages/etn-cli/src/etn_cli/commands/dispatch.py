"""`etn dispatch`."""

from pathlib import Path
from typing import Annotated

import etn_planner
import typer
from etn_contracts import Fault, InputError, Scenario, load_case, write_json

from etn_cli.printing import print_checks, print_response, print_scenario, say, say_path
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
    as_json: JsonOption = False,
) -> None:
    """Restore supply for given damage and flooding, from the start of the storm or from a state in its middle."""
    if scenario is None and state is None:
        raise InputError(Fault("say what has happened: give --scenario FILE, --state FILE or both"))
    loaded = load_case(case)
    stored = etn_planner.read_plan(plan, loaded)
    damage = etn_planner.read_scenario(scenario, loaded) if scenario else Scenario()
    now = etn_planner.read_state(state, loaded) if state else None
    name = storm or stored.storm or loaded.default_storm
    folder = result_folder(out, case, name, "dispatch")
    with live() as shown:
        study = shown.study(loaded, name, folder, plan=plan)
        shown.stage("dispatching")
        result = etn_planner.dispatch(study, stored.plan, damage, state=now, gap=gap, time_limit_s=time_limit)
    write_json(folder / "study.json", study)
    write_json(folder / "dispatch.json", result)
    report = etn_planner.write_report(folder)
    if as_json:
        typer.echo(result.model_dump_json(indent=2))
    else:
        say(f'\nDispatch for {result.case}, storm "{result.storm}", from period {now.period if now else 1}', bold=True)
        print_scenario(result.scenario)
        print_response(loaded, result.response)
        ending = "" if result.status == "optimal" else " The time limit ended the search for a better one."
        say(f"It is proven that no response costs less than {result.lower_bound:.4g}.{ending}")
        say()
        print_checks(result)
        say_path("Response", folder / "dispatch.json")
        say_path("Report", report)
    if result.audit_violations:
        raise typer.Exit(1)
