"""`etn check`."""

import json
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from importlib.util import find_spec
from itertools import groupby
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
            "warnings": [*loaded.feeder.warnings, *loaded.roads.warnings] if loaded else [],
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
    lengths = [settings.length_min(period) for period in range(1, settings.periods + 1)]
    switches = [line.switch for line in feeder.lines]
    assumptions = dict.fromkeys((*case.assumptions, *feeder.notes, *case.roads.notes))
    return [
        *(f"Warning: {warning}\n" for warning in (*feeder.warnings, *case.roads.warnings)),
        f"{case.name}: no faults found.",
        "",
        f"  Feeder    buses {len(feeder.buses):,}, lines {len(feeder.lines):,}, "
        f"generators {len(feeder.generators)}, load {sum(bus.p_mw for bus in feeder.buses):.4g} MW"
        + (f", customers {customers:,}" if (customers := sum(bus.customers or 0 for bus in feeder.buses)) else ""),
        f"  Switches  {', '.join(f'{kind} {switches.count(kind):,}' for kind in ('remote', 'manual', 'fuse'))}",
        f"  Grid      {_grid_rules(case)}",
        f"  Roads     nodes {len(case.roads.nodes):,}, roads {len(case.roads.roads):,}, "
        f"length {sum(road.length_m for road in case.roads.roads) / 1000:,.1f} km",
        f"  Vehicles  {', '.join(f'{kind} {kinds.count(kind)}' for kind in dict.fromkeys(kinds)) or 'none'}",
        f"  Places    staging sites {len(case.staging_sites)}, connection points {len(case.connection_points)}",
        f"  Horizon   {', '.join(f'{len(list(same))} x {length:g} min' for length, same in groupby(lengths))}"
        f" ({sum(lengths) / 60:g} h)",
        *_stations(case),
        *(f"  Storm     {_storm(case, name)}" for name in case.storms),
        *(["", "Assumptions to review:"] if assumptions else []),
        *(f"  - {assumption}" for assumption in assumptions),
    ]


def _grid_rules(case: Case) -> str:
    settings = case.settings
    rules = {
        f"fault zones (manual switches after {settings.manual_switch_min:g} min)": settings.fault_zones,
        "grid-forming sources": settings.grid_forming,
        "taps": settings.taps,
    }
    return ", ".join([f"{case.feeder.v_min_pu:g} to {case.feeder.v_max_pu:g} pu", *(x for x in rules if rules[x])])


def _stations(case: Case) -> list[str]:
    """They count only under a storm with a confidence."""
    if not any(storm.confidence for storm in case.storms.values()):
        return []
    stock, count = case.barriers, sum(bus.is_station for bus in case.feeder.buses)
    barriers = stock and f"{stock.count} of {stock.height_m:g} m, crews {stock.crews}, {stock.setup_h:g} h each"
    return [
        f"  Stations  {count:,}, by default with an even chance of failing in {case.fragility.median_m:g} m of water",
        f"  Barriers  {barriers or 'none'}",
    ]


def _storm(case: Case, name: str) -> str:
    storm = case.storms[name]
    parts = [f"warning {storm.warning_min:g} min", f"failed lines {storm.max_failed_lines}"]
    if storm.confidence:
        parts = [f"confidence {100 * storm.confidence:g} %", *parts]
        parts += [f"time for {case.barriers.most(storm.warning_min)} barriers"] if case.barriers else []
    else:
        parts.append(f"flooded roads {storm.max_flooded_roads}")
    return f"{name}{' (default)' * (name == case.default_storm)}: {', '.join(parts)}"
