"""`etn evaluate`."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import Fault, InputError, Rainfall, load_case
from etn_planner import Evaluation, evaluate_plan, read_plan, write_report

from etn_cli.failures import printable
from etn_cli.printing import conclude, print_audit, say, table
from etn_cli.running import CaseArgument, JsonOption, OutOption, PlanOption, live, result_folder

ROWS_SHOWN = 8
BEYOND = "Beyond what was planned for"
READING = "How the forecasts are read"


class Kind(StrEnum):
    RATES = "rates"
    AMOUNTS = "amounts"
    TOTALS = "totals"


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
        typer.Option(metavar="FILE", help="A forecast or an ensemble; repeat for more.", rich_help_panel=BEYOND),
    ] = None,
    rain_member: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Only this member; repeat for more.", rich_help_panel=READING)
    ] = None,
    rain_variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which variable is the rain.", rich_help_panel=READING)
    ] = None,
    rain_start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Begin here, like 2025-07-14T18:00, in UTC.", rich_help_panel=READING),
    ] = None,
    rain_kind: Annotated[Kind | None, typer.Option(help="What the values are.", rich_help_panel=READING)] = None,
    rain_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="If their own is missing or wrong.", rich_help_panel=READING)
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="S", help="For each response to a sample.")] = 60.0,
    workers: Annotated[int | None, typer.Option(metavar="N", min=1, help="Local processes; else one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Stress-test a plan on sampled storms, beside no preparation."""
    choice = {
        "variable": rain_variable,
        "start": _moment(rain_start),
        "kind": rain_kind and rain_kind.value,
        "unit": rain_unit,
    }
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
            rain_members=rain_member or (),
            rain_choice=Rainfall.model_validate(choice),
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            folder=folder,
            progress=shown.stage,
        )
        files = {"Evaluation": folder / "evaluation.json", "Report": write_report(folder)}
    if result.bound_broken:
        numbers = ", ".join(map(str, result.breaking_bound))
        typer.echo(printable(f"{plan}: its proven upper bound is broken by samples {numbers}"), err=True)
    conclude(result, lambda: _print_evaluation(result), files, as_json=as_json)
    if result.bound_broken:
        raise typer.Exit(1)


def _moment(typed: str | None) -> datetime | None:
    try:
        return None if typed is None else datetime.fromisoformat(typed.strip())
    except ValueError:
        raise InputError(Fault(f'must be like 2025-07-14T18:00, got "{typed}"', place="--rain-start")) from None


def _length(minutes: float) -> str:
    return f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.1f} h"


def _print_evaluation(result: Evaluation) -> None:
    say(f'\nStress test for {result.case}, storm "{result.storm}", seed {result.seed}', bold=True)
    say(f"{result.sampling()} Costs are weighted MWh not served.\n")
    table(
        ("", "Mean", "95th percentile", "Mean of worst 5 %", "Worst"),
        (
            (name, *(f"{cost:.3f}" for cost in (x.mean, x.p95, x.cvar, max(x.costs))))
            for name, x in (("The plan", result), ("No preparation", result.unprepared))
        ),
    )
    say(f"{result.summary()}\n")
    table(
        ("Costliest forecasts", "Water", "Flood-prone\nroads", "Mean", "With no\npreparation"),
        (
            (x.name, x.water.partition(". ")[0], x.flood_prone_roads, f"{x.mean:.3f}", f"{x.unprepared_mean:.3f}")
            for x in sorted(result.forecasts, key=lambda x: -x.mean)[:ROWS_SHOWN]
        ),
    )
    pairs = [pair for pair in zip(result.loads, result.unprepared.loads, strict=True) if pair[0].outage_chance]
    pairs.sort(key=lambda pair: -pair[0].weight * pair[0].mean_curtailed_mwh)
    table(
        ("Costliest buses", "Chance of outage", "For", "With no preparation", "For"),
        (
            (pair[0].bus, *(cell for x in pair for cell in (f"{x.outage_chance:.0%}", _length(x.mean_outage_min))))
            for pair in pairs[:ROWS_SHOWN]
        ),
    )
    say(result.certainty(), bold=result.bound_broken)
    print_audit(result.audit_violations)
