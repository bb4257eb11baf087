"""Reading plans, scenarios and states, and checking them against a case."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from etn_contracts import Case, Fault, InputError, Plan, Scenario, Stored, did_you_mean, read_json
from pydantic import ConfigDict

from etn_planner.model.loops import loop_closers
from etn_planner.model.study import Study
from etn_planner.results import PlanResult
from etn_planner.state import State

Problems = Iterator[tuple[str, str]]
"""(place, message)."""


class PlanFile(Plan, Stored):
    """The part of a `plan.json` that other commands need. A file written by hand needs only the decisions."""

    model_config = ConfigDict(extra="ignore")

    storm: str | None = None
    upper_bound: float | None = None
    study_fingerprint: str | None = None

    @property
    def plan(self) -> Plan:
        """The decisions alone."""
        return Plan(
            staging=self.staging, switches=self.switches, generation_mw=self.generation_mw, barriers=self.barriers
        )


def read_plan(path: Path, case: Case) -> PlanFile:
    """Read a plan for this case. A generator that it leaves out runs as on a normal day."""
    found = read_json(path, PlanFile)
    normal = {unit.id: unit.p_normal_mw for unit in case.feeder.generators if unit.kind == "dispatchable"}
    found = found.model_copy(update={"generation_mw": normal | found.generation_mw})
    problems = list(plan_problems(case, found.plan))
    if problems and found.study_fingerprint:
        problems.append(("", "was made for another version of the case, or has been edited; plan again"))
    require(problems, path)
    return found


def stale_warnings(study: Study, plan: Plan | PlanResult) -> list[str]:
    """Whether a plan was made for something else. One that is written by hand does not say what it is for."""
    if not isinstance(plan, PlanFile | PlanResult) or plan.study_fingerprint in (None, study.fingerprint()):
        return []
    made_for = "another version of the case or its forecast"
    if plan.storm not in (None, study.storm_name):
        made_for = f'another storm, "{plan.storm}"'
    return [f"The plan was made for {made_for}. Bounds for another case do not hold here; plan again if there is time."]


def read_scenario(path: Path, case: Case) -> Scenario:
    """Read a scenario for this case."""
    scenario = read_json(path, Scenario)
    require(scenario_problems(case, scenario), path)
    return scenario


def read_state(path: Path, case: Case) -> State:
    """Read a mid-storm state for this case."""
    state = read_json(path, State)
    require(state_problems(case, state), path)
    return state


def require(problems: Iterable[tuple[str, str]], file: Path | str) -> None:
    if faults := [Fault(message, str(file), place) for place, message in problems]:
        raise InputError(*faults)


def plan_problems(case: Case, plan: Plan) -> Problems:
    vehicles, switches = [vehicle.id for vehicle in case.vehicles], _switches(case)
    yield from _unknown("staging", "vehicle", plan.staging, vehicles)
    yield from _unknown("staging", "road node", plan.staging.values(), [node.id for node in case.roads.nodes])
    yield from (("staging", f'gives no place for vehicle "{x}"; add it') for x in vehicles if x not in plan.staging)
    yield from _unknown("switches", "remote switch", plan.switches, switches)
    yield from (("switches", f'gives no state for switch "{x}"; add it') for x in switches if x not in plan.switches)
    yield from loop_problems(case, [line for line, state in plan.switches.items() if state == "closed"], ())
    yield from _generation_problems(case, plan.generation_mw)
    yield from _unknown("barriers", "station", plan.barriers, [bus.id for bus in case.feeder.buses if bus.is_station])


def scenario_problems(case: Case, scenario: Scenario) -> Problems:
    lines = [outage.line for outage in scenario.outages]
    yield from _unknown("outages", "line", lines, [line.id for line in case.feeder.lines])
    yield from _unknown("flooded_roads", "road", scenario.flooded_roads, [road.id for road in case.roads.roads])
    stations = [station.bus for station in scenario.stations]
    yield from _unknown("stations", "bus", stations, [bus.id for bus in case.feeder.buses] if stations else ())
    for station in (x for x in scenario.stations if (x.onset_period or 1) > case.settings.periods):
        yield "stations", f'"{station.bus}" fails after the last period; use 1 to {case.settings.periods}'
    for place, names in (("outages", lines), ("flooded_roads", scenario.flooded_roads), ("stations", stations)):
        yield from ((place, f'"{name}" is listed twice; keep one') for name, n in Counter(names).items() if n > 1)
    for outage in (outage for outage in scenario.outages if outage.onset_period > case.settings.periods):
        yield "outages", f'line "{outage.line}" fails after the last period; use 1 to {case.settings.periods}'


def state_problems(case: Case, state: State) -> Problems:
    lines, nodes = [line.id for line in case.feeder.lines], [node.id for node in case.roads.nodes]
    if state.period > case.settings.periods:
        yield "period", f"is {state.period}, but the case has {case.settings.periods}; raise its periods to plan on"
    yield from _unknown("vehicles", "vehicle", state.vehicles, [vehicle.id for vehicle in case.vehicles])
    yield from _unknown("vehicles", "road node", [now.node for now in state.vehicles.values()], nodes)
    yield from _unknown("switches", "remote switch", state.switches, _switches(case))
    yield from _unknown("lines_out", "line", state.lines_out, lines)
    yield from _unknown("repaired_lines", "line", state.repaired_lines, lines)
    for place, buses in (("stations_out", state.stations_out), ("repaired_stations", state.repaired_stations)):
        yield from _unknown(place, "bus", buses, [bus.id for bus in case.feeder.buses])
    yield from _unknown("road_depth_m", "road", state.road_depth_m, [road.id for road in case.roads.roads])
    yield from (
        ("lines_out", f'line "{x}" is also repaired; keep one') for x in state.repaired_lines if x in state.lines_out
    )
    yield from (
        ("road_depth_m", f'{d:g} m on "{x}" is too deep; use metres') for x, d in state.road_depth_m.items() if d > 10
    )
    yield from _generation_problems(case, state.generation_mw)
    yield from _vehicle_problems(case, state)


def loop_problems(case: Case, closed: Collection[str], failed: Collection[str]) -> Problems:
    lines = (x for x in case.feeder.lines if (x.id in closed if x.remote_switch else x.closed) and x.id not in failed)
    for line in loop_closers(case.feeder, lines):
        yield "switches", f'closing "{line}" makes a loop; open it or another switch on that loop'


def _vehicle_problems(case: Case, state: State) -> Problems:
    room_kw = {point.node: point.capacity_kw for point in case.connection_points}
    for vehicle in (vehicle for vehicle in case.vehicles if vehicle.id in state.vehicles):
        now, place = state.vehicles[vehicle.id], f"vehicles.{vehicle.id}"
        if now.working and now.busy_min:
            yield place, "cannot be working and busy; give busy_min only for a vehicle that is on its way"
        if now.charge_kwh is not None and vehicle.kind != "battery":
            yield place, "is no battery; remove charge_kwh"
        elif now.charge_kwh is not None and not vehicle.reserve_kwh <= now.charge_kwh <= vehicle.energy_kwh:
            yield (
                place,
                f"charge_kwh must be from {vehicle.reserve_kwh:g} to {vehicle.energy_kwh:g}, got {now.charge_kwh:g}",
            )
        if now.working and vehicle.kind != "drainage":
            room_kw[now.node] = room_kw.get(now.node, 0.0) - vehicle.power_kw
            if room_kw[now.node] < 0:
                yield place, f'cannot be working: node "{now.node}" is no connection point, or has no capacity left'


def _generation_problems(case: Case, generation_mw: dict[str, float]) -> Problems:
    most = {unit.id: unit.p_max_mw for unit in case.feeder.generators if unit.kind == "dispatchable"}
    yield from _unknown("generation_mw", "dispatchable generator", generation_mw, most)
    for unit, output in generation_mw.items():
        if unit in most and not 0 <= output <= most[unit] + 1e-6:
            yield "generation_mw", f'"{unit}" must give from 0 to {most[unit]:g} MW, got {output:g}'


def _switches(case: Case) -> list[str]:
    return [line.id for line in case.feeder.lines if line.remote_switch]


def _unknown(place: str, what: str, names: Iterable[str], known: Collection[str]) -> Problems:
    lookup = set(known)
    for name in dict.fromkeys(names):
        if name not in lookup:
            yield place, f'there is no {what} "{name}"{did_you_mean(name, known)}'
