"""Results in words and tables. Whatever comes from a user's file is printed as plain text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import typer
from etn_contracts import Case, Scenario
from etn_planner import Briefing, Comparison, DispatchResult, Evaluation, PlanResult
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from etn_cli.failures import printable

VIOLATIONS_SHOWN = 10


def say(text: str = "", *, bold: bool = False, indent: int = 0) -> None:
    console = Console()
    for line in Text(printable(text)).wrap(console, console.width - indent):
        console.print(Text(f"{' ' * indent}{line.plain}".rstrip(), style="bold" if bold else ""))


def say_path(label: str, path: object) -> None:
    """Unwrapped, so that it can be copied."""
    typer.echo(printable(f"{label}: {path}"))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        shown.add_column(heading, overflow="fold")
    for row in rows:
        shown.add_row(*(Text(printable(str(cell))) for cell in row))
    if shown.row_count:
        Console().print(shown)
        say()


def conclude(
    result: PlanResult | DispatchResult | Comparison | Evaluation,
    show: Callable[[], None],
    files: Mapping[str, Path],
    *,
    as_json: bool,
    warnings: Sequence[str] | None = None,
) -> None:
    """How a result command ends. What may make the result wrong comes first, and a failed audit exits with 1."""
    if as_json:
        typer.echo(result.model_dump_json(indent=2))
    else:
        if violations := result.audit_violations:
            say(
                f"\nThe audit FAILED {len(violations)} times. Do not rely on this result, and please report it:",
                bold=True,
            )
            for violation in violations[:VIOLATIONS_SHOWN]:
                say(f"- {violation}", indent=2)
        for warning in result.warnings if warnings is None else warnings:
            say(f"Warning: {warning}", bold=True)
        show()
        for label, path in files.items():
            say_path(label, path)
    if result.audit_violations:
        raise typer.Exit(1)


def print_briefing(briefing: Briefing, notes: Sequence[str] = ()) -> None:
    say(f"\n{briefing.title}", bold=True)
    say(" ".join([briefing.subtitle, *notes]))
    for answer in briefing.answers:
        say(f"\n{answer.answer}", bold=True)
        for lead, words in answer.items:
            say(f"{lead}: {words}" if lead else words, indent=2)
        if answer.details:
            say(" ".join(answer.details), indent=2)
    say()


def print_details(case: Case, briefing: Briefing) -> None:
    """What --verbose adds."""
    result = briefing.result
    only = " to the worst case" * isinstance(result, PlanResult)
    if isinstance(result, PlanResult):
        table(("Vehicle", "Waits at node"), result.staging.items())
        table(("Switch", "For the storm"), result.switches.items())
    say(f"The response{only}", bold=True)
    print_scenario(result.worst_scenario if isinstance(result, PlanResult) else result.scenario)
    say()
    table(
        ("Vehicle", "From\nnode", "To\nnode", "Leaves in\nperiod", "Drive", "Works from\nperiod"),
        (
            (x.vehicle, x.origin, x.destination, x.depart_period, f"{x.travel_min:.0f} min", x.work_period)
            for x in result.response.trips
        ),
    )
    buses, rows = {bus.id: bus for bus in case.feeder.buses}, []
    for now in result.response.periods:
        shed = sum(
            buses[x].p_mw * case.feeder.factor(buses[x].profile, now.period) * part
            for x, part in now.shed_fraction.items()
        )
        mobile = sum(x.p_mw for x in now.injections if x.kind in ("generator", "battery"))
        rows.append((now.period, len(now.failed_lines), f"{shed:.3f}", f"{mobile:.3f}"))
    table(("Period", "Lines out", "Not served MW", "Vehicles MW"), rows)
    table(("Step", "Time", f"Before the storm, and then the response{only}" if only else "Order"), briefing.steps)
    if isinstance(result, PlanResult) and result.ties:
        say(f"{result.ties.summary()}\n")
    say("Assumptions", bold=True)
    for assumption in result.assumptions:
        say(f"- {assumption}", indent=2)
    say()


def print_scenario(scenario: Scenario) -> None:
    lines = [x.line + (f" (from period {x.onset_period})" if x.onset_period > 1 else "") for x in scenario.outages]
    say(f"Lines out: {', '.join(lines) or 'none'}")
    if scenario.stations:
        say(f"Stations out: {', '.join(x.bus for x in scenario.stations)}")
    say(f"Roads flooded: {', '.join(scenario.flooded_roads) or 'none'}")


def print_audit(violations: Sequence[str]) -> None:
    if not violations:
        say("The independent audit found no broken rule.")
