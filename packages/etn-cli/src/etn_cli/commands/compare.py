"""`etn compare`."""

from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import ImpossibleCaseError, load_case
from etn_planner import Comparison, check_feasible, compare_schemes, read_scenario, write_report

from etn_cli.printing import conclude, print_audit, print_scenario, say, table
from etn_cli.running import CaseArgument, JsonOption, OutOption, live, result_folder

SAVINGS = (
    "Costs and savings are weighted MWh not served. Each measure is left out of the plan in turn, so the savings do "
    "not add up. Averages are estimates from the sampled storms, with a 95% interval."
)


def compare(
    case: CaseArgument,
    storm: Annotated[str | None, typer.Option(metavar="NAME", help="Only this storm; else each of them.")] = None,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The scenario to compare on; else a typical one of each storm.")
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", min=0, help="Sampled storms for each scheme's mean.")] = 30,
    gap: Annotated[float, typer.Option(min=0, max=0.999, help="How closely to prove plans and worst cases.")] = 0.01,
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", min=0.001, help="Seconds for all optimisation; else 300 a storm.")
    ] = None,
    break_ties: Annotated[bool, typer.Option(help="Among equally robust plans, look for the best mean.")] = True,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what barriers, staging, switching, drainage and its coordination with power each save."""
    loaded = load_case(case)
    names = list(loaded.storms) if storm is None else [storm]
    scenarios = dict.fromkeys(names, read_scenario(scenario, loaded)) if scenario else None
    if faults := check_feasible(loaded, storm):
        raise ImpossibleCaseError(*faults)
    with result_folder(out, case, "compare") as folder, live() as shown:
        result = compare_schemes(
            [shown.study(loaded, name, folder) for name in names],
            scenarios=scenarios,
            samples=samples,
            gap=gap,
            time_limit_s=time_limit,
            break_ties=break_ties,
            folder=folder,
            progress=shown.stage,
        )
        files = {"Comparison": folder / "comparison.json", "Report": write_report(folder)}
    conclude(result, lambda: _print_comparison(result), files, as_json=as_json)


def _print_comparison(result: Comparison) -> None:
    for common in result.storms:
        rows = [row for row in result.rows if row.storm == common.storm]
        say(f'\n{result.case}, storm "{common.storm}"', bold=True)
        say("The scenario given:" if common.scenario_given else "A typical scenario:")
        print_scenario(common.scenario)
        say()
        table(
            ("Scheme", "Weighted cost", "Not served MWh", "Travel min", "Drained m"),
            (
                (x.scheme, _cost(x.weighted_cost), _cost(x.curtailed_mwh), f"{x.travel_min:.0f}", f"{x.drained_m:.2f}")
                for x in rows
            ),
        )
        table(
            ("Scheme", "Worst case found", "Proven at most", "Mean of samples"),
            ((x.scheme, _cost(x.worst_case_cost), _cost(x.upper_bound), _cost(x.mean_cost)) for x in rows),
        )
        table(
            ("Saved by", "In the worst case", "Proven", "On average"),
            ((x.measure, *x.in_words()) for x in common.savings),
        )
        say(result.summary(common.storm))
        for explanation in common.explanations():
            say(explanation)
    say()
    say(SAVINGS)
    say()
    print_audit(result.audit_violations)


def _cost(cost: float | None) -> str:
    return "-" if cost is None else f"{cost:.3f}"
