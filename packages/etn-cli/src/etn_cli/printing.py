"""Results in words and tables. Whatever comes from a user's file is printed as plain text."""

from collections.abc import Iterable, Sequence

import typer
from etn_contracts import Case, Response, Scenario
from etn_planner import DispatchResult, PlanResult
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from etn_cli.failures import printable

VIOLATIONS_SHOWN = 10


def say(text: str = "", *, bold: bool = False) -> None:
    Console().print(Text(printable(text), style="bold" if bold else ""))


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


def print_scenario(scenario: Scenario) -> None:
    lines = [x.line + (f" (from period {x.onset_period})" if x.onset_period > 1 else "") for x in scenario.outages]
    say(f"Lines out: {', '.join(lines) or 'none'}")
    say(f"Roads flooded: {', '.join(scenario.flooded_roads) or 'none'}")


def print_response(case: Case, response: Response) -> None:
    say(f"Not served: {response.curtailed_mwh:.4g} MWh, a weighted cost of {response.cost:.4g}\n")
    bus_at = {point.node: point.bus for point in case.connection_points}
    pumps = {vehicle.id for vehicle in case.vehicles if vehicle.kind == "drainage"}
    table(
        ("Vehicle", "From\nnode", "To\nnode", "Task", "Leaves in\nperiod", "Drive", "Works from\nperiod"),
        (
            (
                *(trip.vehicle, trip.origin, trip.destination),
                "drain" if trip.vehicle in pumps else f"feed bus {bus_at[trip.destination]}",
                *(trip.depart_period, f"{trip.travel_min:.0f} min", trip.work_period),
            )
            for trip in response.trips
        ),
    )
    rows = []
    for now in response.periods:
        load = {bus.id: bus.p_mw * case.feeder.factor(bus.profile, now.period) for bus in case.feeder.buses}
        shed = sum(load[bus] * share for bus, share in now.shed_fraction.items())
        mobile = sum(x.p_mw for x in now.injections if x.kind in ("generator", "battery"))
        opened = ", ".join(line for line, position in now.switches.items() if position == "open")
        rows.append((now.period, len(now.failed_lines), f"{shed:.3f}", f"{mobile:.3f}", opened or "none"))
    table(("Period", "Lines out", "Shed MW", "Vehicles MW", "Open switches"), rows)


def print_checks(result: PlanResult | DispatchResult) -> None:
    say("Checks", bold=True)
    print_caveats(result.warnings if isinstance(result, DispatchResult) else (), result.audit_violations)
    say(result.ac_check.summary())


def print_caveats(warnings: Sequence[str], violations: Sequence[str]) -> None:
    for warning in warnings:
        say(warning)
    if violations:
        say(f"The audit FAILED {len(violations)} times. Do not rely on this result, and please report it:", bold=True)
        for violation in violations[:VIOLATIONS_SHOWN]:
            say(f"  - {violation}")
    else:
        say("The independent audit found no broken rule.")
