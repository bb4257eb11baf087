"""Reading a plan or a dispatch, and making sure that it belongs to the study beside it."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TypeVar

from etn_contracts import Case, Fault, InputError, Stored, check_feeder, check_roads, read_json

from etn_planner.inputs import Problems, require, scenario_problems, state_problems
from etn_planner.model.study import Study
from etn_planner.orders.account import Account
from etn_planner.results import DispatchResult, PlanResult

S = TypeVar("S", bound=Stored)
_REMEDY = "run the command that wrote it again, with a folder of its own"


def read_account(path: Path) -> Account:
    """From plan.json or dispatch.json."""
    result = _read(path, PlanResult) if path.name == "plan.json" else _read(path, DispatchResult)
    beside = path.with_name("study.json")
    if not beside.is_file():
        raise InputError(Fault(f"needs the study.json that was written with it; bring that, or {_REMEDY}", str(path)))
    study = _read(beside, Study)
    if faults := [*check_feeder(study.case.feeder, radial=False), *check_roads(study.case.roads)]:
        raise InputError(*(Fault(str(fault), str(beside)) for fault in faults))
    same = (result.case, result.storm) == (study.case.name, study.storm_name)
    if not same or result.study_fingerprint not in (None, study.fingerprint()):
        raise InputError(Fault(f"is for another case or storm than the study.json beside it; {_REMEDY}", str(path)))
    periods = [operation.period for operation in result.response.periods]
    if not periods or periods != list(range(max(periods[0], 1), study.case.settings.periods + 1)):
        raise InputError(Fault(f"do not run to the end of the horizon; {_REMEDY}", str(path), "response.periods"))
    account = Account(study, result)
    require([*scenario_problems(study.case, account.scenario), *_dangling(account, study.case)], path)
    return account


def _read(path: Path, model: type[S]) -> S:
    """A file as etn wrote it needs none of the slow allowances for typing. Any other gets them, and their messages."""
    try:
        return model.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return read_json(path, model)


def _dangling(account: Account, case: Case) -> Problems:
    """Only what could not be drawn. A result that breaks the rules of the model is the audit's to report."""
    plan, response, staged = account.plan, account.response, account.staging_trips
    trips, operations, state = response.trips, account.operations, account.state
    roads = [*response.road_depth_m, *account.study.flooding.road_depth_m]
    roads += [road for x in staged for road in x.roads] + [road for x in trips for road in x.roads]
    buses = [
        bus for now in operations for bus in (*now.shed_fraction, *now.dead_buses, *(x.bus for x in now.injections))
    ]
    power = [x.destination for x in trips if x.vehicle in account.vehicles and account.vehicles[x.vehicle].power_kw]
    yield from _unknown("vehicle", [*(x.vehicle for x in staged), *(x.vehicle for x in trips)], account.vehicles)
    yield from _unknown("road node", account.nodes_used, {node.id for node in case.roads.nodes})
    yield from _unknown("road", roads, account.roads)
    yield from _unknown(
        "bus", [*buses, *plan.barriers, *account.bus_at.values()], {bus.id for bus in case.feeder.buses}
    )
    lines = (line for now in operations for line in (*now.failed_lines, *now.isolated_lines, *now.tap_ratio))
    yield from _unknown("line", lines, account.lines)
    yield from _unknown("generator", plan.generation_mw, {unit.id for unit in case.feeder.generators})
    yield from state_problems(case, state) if state else ()
    yield from _unknown("connection point", power, account.bus_at)
    switches = {line.id for line in case.feeder.lines if line.remote_switch}
    if any(set(given) != switches for given in (plan.switches, *(now.switches for now in operations))):
        yield "switches", f"are not the remote switches of study.json; {_REMEDY}"
    staged_vehicles = {x.vehicle for x in staged} if account.is_plan else set(plan.staging)
    if not set(plan.staging) == staged_vehicles == set(account.vehicles):
        yield "staging", f"does not list the vehicles of study.json; {_REMEDY}"
    if any(len(depths) != len(response.periods) for depths in response.road_depth_m.values()):
        yield "response.road_depth_m", f"needs one depth for each period; {_REMEDY}"


def _unknown(what: str, names: Iterable[str], known: Collection[str]) -> Problems:
    for name in dict.fromkeys(names):
        if name not in known:
            yield "", f'names the {what} "{name}", which study.json does not have; {_REMEDY}'
