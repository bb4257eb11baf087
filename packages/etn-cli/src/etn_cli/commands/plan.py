"""`etn plan`."""

from collections import defaultdict
from enum import StrEnum
from typing import Annotated

import typer
from etn_contracts import Case, ImpossibleCaseError, load_case
from etn_planner import PlanResult, check_feasible, find_plan, write_report

from etn_cli.printing import print_checks, print_response, print_scenario, say, say_path, table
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
    time_limit: Annotated[float, typer.Option(metavar="S", min=0.001, help="Seconds for all optimisation.")] = 180.0,
    out: OutOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the same folder.")] = False,
    method: Annotated[Method, typer.Option(help="plain is textbook NC&CG, for comparison.")] = Method.DEFAULT,
    break_ties: Annotated[bool, typer.Option(help="Among equally robust plans, look for the best mean.")] = True,
    as_json: JsonOption = False,
) -> None:
    """Simulate the flood, and find the plan that holds up best in the worst case. Ctrl-C keeps the best so far."""
    loaded = load_case(case)
    name = loaded.default_storm if storm is None else storm
    if faults := check_feasible(loaded, name):
        raise ImpossibleCaseError(*faults)
    folder = result_folder(out, case, name)
    with live() as shown:
        study = shown.study(loaded, name, folder)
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
    report = write_report(folder)
    if as_json:
        typer.echo(result.model_dump_json(indent=2))
    else:
        _print_plan(loaded, result, study.flooding.notes[:1])
        say_path("Plan", folder / "plan.json")
        say_path("Report", report)
    if result.audit_violations:
        raise typer.Exit(1)


def _print_plan(case: Case, result: PlanResult, water: tuple[str, ...]) -> None:
    say(f'\nPlan for {result.case}, storm "{result.storm}"', bold=True)
    for line in water:
        say(line)
    say("Before the rain begins:\n")
    convoys, names = defaultdict(list), {site.node: site.name for site in case.staging_sites}
    for trip in result.staging_trips:
        convoys[trip.site, trip.depot, trip.travel_min].append(trip.vehicle)
    table(
        ("Send", "From node", "To node", "Drive"),
        (
            (", ".join(vehicles), depot, f"{site} ({names[site]})" if names[site] else site, f"{minutes:.0f} min")
            for (site, depot, minutes), vehicles in sorted(convoys.items())
        ),
    )
    normal = {line.id: "closed" if line.closed else "open" for line in case.feeder.lines}
    table(
        ("Switch", "Set to", "Change"),
        ((line, position, "" if position == normal[line] else "yes") for line, position in result.switches.items()),
    )
    table(("Generator", "Run at"), ((unit, f"{mw * 1000:,.0f} kW") for unit, mw in result.generation_mw.items()))
    say("The worst case found", bold=True)
    print_scenario(result.worst_scenario)
    print_response(case, result.response)
    say(f"How sure this is ({result.status.replace('_', ' ')}, {result.seconds:.0f} s)", bold=True)
    say(result.certainty())
    if result.ties:
        say(result.ties.summary())
    say()
    print_checks(result)
    say(f"The result rests on {len(result.assumptions)} assumptions, which the report and plan.json list.\n")
