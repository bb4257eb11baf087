"""`etn check`."""

import json
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import FORMAT_VERSION, Case, Fault, InputError, load_case

from etn_cli.failures import fault_list, printable


def check(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="The case's folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Report everything that is wrong with a case, or what it holds and assumes."""
    loaded, faults, unchecked = _checked(case)
    if as_json:
        result = {
            "format_version": FORMAT_VERSION,
            "ok": not faults,
            "faults": [asdict(fault) for fault in faults],
            "assumptions": loaded.assumptions if loaded else [],
            "unchecked": unchecked,
        }
        typer.echo(json.dumps(result, indent=2))
    if faults or loaded is None:
        typer.echo(printable(fault_list(InputError(*faults))), err=True)
        raise typer.Exit(2)
    if not as_json:
        typer.echo(printable("\n".join([*_summary(loaded), *(f"Not checked: {item}." for item in unchecked)])))


def _checked(folder: Path) -> tuple[Case | None, list[Fault], list[str]]:
    """The case, its faults, and what the installed packages cannot check."""
    check_catchment, check_feasible = (
        _offered("etn_hydro", "check_catchment"),
        _offered("etn_planner", "check_feasible"),
    )
    unchecked = [] if check_catchment else ["terrain, rain and sewers (needs etn-hydro)"]
    unchecked += [] if check_feasible else ["whether any plan is possible (needs etn-planner)"]
    try:
        case = load_case(folder, check_layers=check_catchment)
        return case, list(check_feasible(case)) if check_feasible else [], unchecked
    except InputError as error:
        return None, list(error.faults), unchecked


def _offered(module: str, function: str) -> Callable[[Case], list[Fault]] | None:
    return getattr(import_module(module), function, None) if find_spec(module) else None


def _summary(case: Case) -> list[str]:
    feeder, settings = case.feeder, case.settings
    kinds = [vehicle.kind for vehicle in case.vehicles]
    storms = (f"{name} (default)" if name == case.default_storm else name for name in case.storms)
    assumptions = dict.fromkeys((*case.assumptions, *feeder.notes, *case.roads.notes))
    return [
        f"{case.name}: no faults found.",
        "",
        f"  Feeder    buses {len(feeder.buses):,}, lines {len(feeder.lines):,}, "
        f"remote switches {sum(line.remote_switch for line in feeder.lines)}, generators {len(feeder.generators)}, "
        f"load {sum(bus.p_mw for bus in feeder.buses):.4g} MW",
        f"  Roads     nodes {len(case.roads.nodes):,}, roads {len(case.roads.roads):,}, "
        f"length {sum(road.length_m for road in case.roads.roads) / 1000:,.1f} km",
        f"  Vehicles  {', '.join(f'{kind} {kinds.count(kind)}' for kind in dict.fromkeys(kinds)) or 'none'}",
        f"  Places    staging sites {len(case.staging_sites)}, connection points {len(case.connection_points)}",
        f"  Horizon   {settings.periods} x {settings.period_min:g} min",
        f"  Storms    {', '.join(storms)}",
        *(["", "Assumptions to review:"] if assumptions else []),
        *(f"  - {assumption}" for assumption in assumptions),
    ]
