"""The response to given damage and flooding, from the start of the storm or from its middle."""

from collections import defaultdict
from functools import partial

from etn_contracts import Deadline, Fault, InputError, Plan, Scenario
from etn_transport import Group

from etn_planner.assumptions import assumptions_of
from etn_planner.audit import Start, VehicleStart, audit_response
from etn_planner.inputs import (
    PlanFile,
    loop_problems,
    plan_problems,
    require,
    scenario_problems,
    stale_warnings,
    state_problems,
)
from etn_planner.model.problem import Problem
from etn_planner.model.situation import Situation, situation_of
from etn_planner.model.study import Study
from etn_planner.proof.sweep import compile_search
from etn_planner.results import DispatchResult, PlanResult
from etn_planner.solve.ac_coverage import check_under_ac
from etn_planner.solve.response import polish
from etn_planner.solve.subproblem import restore, with_slack
from etn_planner.state import State, VehicleState
from etn_planner.wading import Water

LEAST_AC_S = 2.0


def dispatch(
    study: Study,
    plan: Plan | PlanResult,
    scenario: Scenario,
    *,
    state: State | None = None,
    gap: float = 0.001,
    time_limit_s: float = 20.0,
) -> DispatchResult:
    """Find the least-cost response. With a `state`, re-plan from that moment, on routes around the known floods."""
    case = study.case
    stale, plan = stale_warnings(study, plan), plan.plan if isinstance(plan, PlanFile | PlanResult) else plan
    check_limits(gap, time_limit_s)
    require(plan_problems(case, plan), "the plan")
    require(scenario_problems(case, scenario), "the scenario")
    if state is not None:
        require(state_problems(case, state), "the state")
    problem = Problem(study)
    deep = [road for road in problem.deep_roads if not (state and road in state.road_depth_m)]
    scenario = scenario.model_copy(update={"flooded_roads": tuple(dict.fromkeys([*scenario.flooded_roads, *deep]))})
    if state is None:
        situation, start = situation_of(problem, plan, scenario), None
    else:
        scenario = state.applied_to(scenario)
        situation, start = _situation_in(study, plan, scenario, state), _start_of(state)
    compile_search(problem)
    deadline = Deadline(time_limit_s)
    response = polish(situation, restore(situation, deadline.part(0.7), gap=gap), deadline.part(0.5))
    proven = response.cost <= with_slack(with_slack(response.lower_bound, gap))
    return DispatchResult(
        case=case.name,
        storm=study.storm_name,
        status="optimal" if proven else "time_limit",
        cost=response.cost,
        lower_bound=response.lower_bound,
        plan=plan,
        scenario=scenario,
        state=state,
        warnings=(
            *stale,
            *Water(study, response, state).warnings(plan.staging, worst_case=False),
            *scenario_warnings(study, scenario, state),
            *study.warnings,
        ),
        study_fingerprint=study.fingerprint(),
        assumptions=assumptions_of(study),
        audit_violations=tuple(
            audit_response(case, study.flooding, plan, scenario, response, start=start, storm=study.storm)
        ),
        response=response,
        ac_check=check_under_ac(problem, response.periods, max(deadline.seconds, LEAST_AC_S)),
    )


def check_limits(gap: float, time_limit_s: float) -> None:
    faults = []
    if not 0 <= gap < 1:
        faults.append(Fault(f"must be at least 0 and below 1 (0.01 is 1 %), got {gap:g}", place="gap"))
    if not time_limit_s > 0:
        faults.append(Fault(f"must be above 0 seconds, got {time_limit_s:g}", place="time limit"))
    if faults:
        raise InputError(*faults)


def _situation_in(study: Study, plan: Plan, scenario: Scenario, state: State) -> Situation:
    problem = Problem(study, flood_prone=scenario.flooded_roads)
    together = defaultdict(list)
    for number, kind in enumerate(problem.kinds):
        for vehicle in kind:
            now = state.vehicles.get(vehicle.id, VehicleState(node=plan.staging[vehicle.id]))
            together[number, now.node, now.busy_min, now.working].append(vehicle)
    groups = [
        Group(kind=problem.kinds[number][0], vehicles=vehicles, origin=node, ready_min=busy_min, working=working)
        for (number, node, busy_min, working), vehicles in together.items()
    ]
    closed = [line for line, position in (plan.switches | state.switches).items() if position == "closed"]
    failed = problem.outages.failed(scenario)
    for period in range(state.period, min(problem.settings.switch_delay_periods, problem.settings.periods) + 1):
        require(loop_problems(study.case, closed, [line for line, when in failed if when == period]), "the state")
    origins = dict.fromkeys(group.origin for group in groups)
    return Situation(
        problem=problem,
        roadway=problem.roadway(origins, scenario.flooded_roads, first_period=state.period, depth_m=state.road_depth_m),
        groups=groups,
        failed=failed,
        switches={line: int(line in closed) for line in plan.switches},
        generation_mw=plan.generation_mw | state.generation_mw,
        charge_kwh=_charges(state),
        dead=problem.outages.dead(scenario, dict.fromkeys(plan.barriers, 1)),
        far_rise_m=partial(problem.rise_m, scenario.flooded_roads, state.period, state.road_depth_m),
    )


def _charges(state: State) -> dict[str, float]:
    return {name: now.charge_kwh for name, now in state.vehicles.items() if now.charge_kwh is not None}


def _start_of(state: State) -> Start:
    vehicles = {name: VehicleStart(now.node, now.busy_min, now.working) for name, now in state.vehicles.items()}
    return Start(state.period, vehicles, _charges(state), state.switches, state.generation_mw, state.road_depth_m)


def scenario_warnings(study: Study, scenario: Scenario, state: State | None) -> list[str]:
    problem = Problem(study)
    storm, warnings, prone = study.storm, [], {*problem.sure_roads, *problem.possible_roads}
    sure = problem.scenario((), (), ()).stations
    if storm.confidence and not problem.covers(scenario.model_copy(update={"stations": sure + scenario.stations})):
        warnings.append(
            f'This is more damage than the forecast "{study.storm_name}" leads the plan to expect, so its bounds do '
            "not cover it."
        )
    elif not storm.confidence and (
        len(scenario.outages) > storm.max_failed_lines
        or len(scenario.flooded_roads) > storm.max_flooded_roads
        or scenario.stations
    ):
        warnings.append(
            f'This is more damage than the storm "{study.storm_name}" allows for ({storm.max_failed_lines} lines and '
            f"{storm.max_flooded_roads} roads), so the plan's bounds do not cover it."
        )
    if shallow := [x for x in scenario.flooded_roads if x not in prone and not (state and x in state.road_depth_m)]:
        warnings.append(
            f'Under the rain of "{study.storm_name}" the water stays shallow on {", ".join(shallow)}, and that '
            "depth is used. Choose another storm, or give observed depths in a state."
        )
    if state and (unlisted := [v.id for v in study.case.vehicles if v.id not in state.vehicles]):
        warnings.append(f"The state does not list {', '.join(unlisted)}; they are taken to be at their staging sites.")
    return warnings
