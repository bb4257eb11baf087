"""`etn evaluate`."""

from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import load_case
from etn_planner import Evaluation, evaluate_plan, read_plan, write_report

from etn_cli.failures import printable
from etn_cli.printing import conclude, print_audit, say, table
from etn_cli.running import CaseArgument, JsonOption, OutOption, PlanOption, live, result_folder

LOADS_SHOWN = 8
BEYOND = "Beyond what was planned for"


def evaluate(
    case: CaseArgument,
    plan: PlanOption,
    samples: Annotated[int, typer.Option(metavar="N", min=1, help="How many storms to sample.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    storm: Annotated[str | None, typer.Option(metavar="NAME", help="Whose rain and budgets; else the plan's.")] = None,
    extra_lines: Annotated[
        int, typer.Option(metavar="N", min=0, help="Fail this many lines above the budget.", rich_help_panel=BEYOND)
    ] = 0,
    extra_roads: Annotated[
        int, typer.Option(metavar="N", min=0, help="Flood this many roads above the budget.", rich_help_panel=BEYOND)
    ] = 0,
    load_error: Annotated[
        float, typer.Option(metavar="SHARE", help="Standard deviation of loads; 0.1 is 10 %.", rich_help_panel=BEYOND)
    ] = 0.0,
    wind_error: Annotated[
        float, typer.Option(metavar="SHARE", help="The same for wind.", rich_help_panel=BEYOND)
    ] = 0.0,
    rain: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="One forecast of an ensemble; repeat for each.", rich_help_panel=BEYOND),
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", min=1, help="Local processes; else one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stress-test a plan on sampled storms, beside no preparation."""
    loaded = load_case(case)
    stored = read_plan(plan, loaded)
    name = storm or stored.storm or loaded.default_storm
    with result_folder(out, case, name, "evaluate") as folder, live() as shown:
        result = evaluate_plan(
            shown.study(loaded, name, folder, plan=plan),
            stored,
            samples=samples,
            seed=seed,
            extra_lines=extra_lines,
            extra_roads=extra_roads,
            load_error=load_error,
            wind_error=wind_error,
            rain_files=rain or (),
            workers=workers,
            scheduler=scheduler,
            folder=folder,
            progress=shown.stage,
        )
        files = {"Evaluation": folder / "evaluation.json", "Report": write_report(folder)}
    if result.bound_broken:
        numbers = ", ".join(map(str, result.above_bound))
        typer.echo(printable(f"{plan}: its proven upper bound is broken by samples {numbers}"), err=True)
    conclude(result, lambda: _print_evaluation(result), files, as_json=as_json)
    if result.bound_broken:
        raise typer.Exit(1)


def _print_evaluation(result: Evaluation) -> None:
    say(f'\nStress test for {result.case}, storm "{result.storm}", seed {result.seed}', bold=True)
    say(f"{result.stress.summary()} Costs are weighted MWh not served.\n")
    table(
        ("", "Mean", "95th percentile", "Mean of worst 5 %", "Worst"),
        (
            (name, *(f"{cost:.3f}" for cost in (x.mean, x.p95, x.cvar, max(x.costs))))
            for name, x in (("The plan", result), ("No preparation", result.unprepared))
        ),
    )
    say(f"{result.summary()}\n")
    pairs = [pair for pair in zip(result.loads, result.unprepared.loads, strict=True) if pair[0].outage_chance]
    pairs.sort(key=lambda pair: -pair[0].weight * pair[0].mean_curtailed_mwh)
    table(
        ("Costliest buses", "Chance of outage", "For", "With no preparation", "For"),
        (
            (pair[0].bus, *(cell for x in pair for cell in (f"{x.outage_chance:.0%}", f"{x.mean_outage_min:.0f} min")))
            for pair in pairs[:LOADS_SHOWN]
        ),
    )
    say(result.certainty(), bold=result.bound_broken)
    print_audit(result.audit_violations)
