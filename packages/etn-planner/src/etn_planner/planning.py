"""From a study to an audited plan with bounds."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from etn_contracts import Deadline, Fault, InputError, Plan, write_json
from etn_grid import check_ac

from etn_planner.assumptions import assumptions_of
from etn_planner.audit import audit_plan, audit_response
from etn_planner.dispatching import check_limits
from etn_planner.folders import save_result
from etn_planner.model.preparation import require_feasible, state_before
from etn_planner.model.response import polish
from etn_planner.model.situation import situation_of
from etn_planner.model.study import Problem, Study
from etn_planner.model.subproblem import restore
from etn_planner.proof.sweep import compile_search
from etn_planner.results import Bounds, PlanResult, StagingTrip
from etn_planner.solve.checkpoint import read_checkpoint
from etn_planner.solve.master import Master
from etn_planner.solve.outer_loop import Found, OuterLoop
from etn_planner.solve.plain import solve_plainly
from etn_planner.wading import Water

Method = Literal["default", "plain"]

CHECKPOINT_EVERY_S = 2.0
FIRST_DRAFT_AFTER_S = 10.0
DRAFT_EVERY_S = 60.0


def find_plan(
    study: Study,
    *,
    gap: float = 0.01,
    time_limit_s: float = 180.0,
    method: Method = "default",
    break_ties: bool = True,
    folder: Path | None = None,
    resume: bool = False,
    progress: Callable[[str, Bounds | None], object] | None = None,
) -> PlanResult:
    """Find the plan with the mildest worst case. At the time limit, or on Ctrl-C, return the best one so far.

    With a `folder`, plan.json is written there, a first time after a few seconds, beside a checkpoint to `resume`
    from. `break_ties` spends spare time on the best mean among equally robust plans. `progress` is told what is
    going on and the bounds so far.
    """
    check_limits(gap, time_limit_s)
    if method not in ("default", "plain"):
        raise InputError(Fault(f'must be "default" or "plain", got "{method}"', place="method"))
    if resume and (folder is None or method == "plain"):
        raise InputError(Fault("needs the default method and the folder of the earlier run", place="resume"))
    problem, tell = Problem(study), progress or (lambda stage, bounds: None)
    require_feasible(problem)
    if method == "default":
        tell("loading the search (the first run compiles it)", None)
        compile_search(problem, Master(problem).any_plan())
    started, deadline = time.monotonic(), Deadline(time_limit_s)
    # The rest is for writing out the worst scenario's response.
    search_time = Deadline(time_limit_s - min(0.1 * time_limit_s, 10.0))
    if method == "plain":
        tell("searching", None)
        found = solve_plainly(problem, gap, search_time, lambda bounds: tell("searching", bounds))
    else:
        found = _search(problem, gap, search_time, folder, resume, break_ties, tell)
    tell("working out and checking the worst case", found.bounds)
    finish = deadline.part(1.0, at_most_s=2.0 if found.status == "interrupted" else 10.0)
    result = _result(problem, found, method, gap, finish, started)
    if folder:
        _save(folder, study, result)
    return result


def _search(
    problem: Problem,
    gap: float,
    deadline: Deadline,
    folder: Path | None,
    resume: bool,
    break_ties: bool,
    tell: Callable[[str, Bounds | None], object],
) -> Found:
    started, next_checkpoint, next_draft = time.monotonic(), Deadline(0), Deadline(FIRST_DRAFT_AFTER_S)

    def report(search: OuterLoop) -> None:
        nonlocal next_checkpoint, next_draft
        tell(search.stage, search.history[-1])
        if folder and next_checkpoint.passed:
            write_json(folder / "checkpoint.json", search.checkpoint())
            next_checkpoint = Deadline(CHECKPOINT_EVERY_S)
        if folder and next_draft.passed and search.best().worst and deadline.seconds > FIRST_DRAFT_AFTER_S:
            # If the run is killed, this draft is what stays, so it says that it was interrupted.
            draft = _result(problem, search.found("interrupted"), "default", gap, Deadline(1.0), started)
            _save(folder, problem.study, draft)
            next_draft = Deadline(DRAFT_EVERY_S)

    search = OuterLoop(problem, gap, report)
    if resume and folder:
        search.resume(read_checkpoint(folder / "checkpoint.json", problem))
    found = search.run(deadline, break_ties=break_ties)
    if folder:
        write_json(folder / "checkpoint.json", search.checkpoint())
    return found


def _save(folder: Path, study: Study, result: PlanResult) -> None:
    save_result(folder / "plan.json", result, study)


def _result(problem: Problem, found: Found, method: Method, gap: float, finish: Deadline, started: float) -> PlanResult:
    study, case, plan = problem.study, problem.case, found.plan
    situation = situation_of(problem, plan, found.scenario)
    response = polish(situation, restore(situation, finish.part(0.6), gap=gap / 10), finish)
    seconds, before = time.monotonic() - started, state_before(problem, plan)
    assert before is not None, "the master's own rows guarantee a state before the storm"
    upper = math.inf if found.bounds.upper_bound is None else found.bounds.upper_bound
    worst = min(response.cost, upper)
    bounds = found.bounds.model_copy(update={"lower_bound": min(found.bounds.lower_bound, worst)})
    closed = bounds.gap is not None and bounds.gap <= max(gap, 1e-5) + 1e-6
    return PlanResult(
        case=case.name,
        storm=study.storm_name,
        method=method,
        status="optimal" if closed else "time_limit" if found.status == "optimal" else found.status,
        lower_bound=bounds.lower_bound,
        worst_case_cost=worst,
        upper_bound=bounds.upper_bound,
        gap=bounds.gap,
        requested_gap=gap,
        seconds=round(seconds, 3),
        staging={vehicle.id: plan.staging[vehicle.id] for vehicle in case.vehicles},
        switches=plan.switches,
        generation_mw=plan.generation_mw,
        staging_trips=staging_trips(problem, plan),
        flood_prone_roads=problem.flood_prone,
        worst_scenario=found.scenario,
        ties=found.ties,
        assumptions=assumptions_of(study),
        audit_violations=(
            *audit_plan(case, problem.storm, plan, before),
            *audit_response(case, study.flooding, plan, found.scenario, response),
        ),
        study_fingerprint=study.fingerprint(),
        warnings=(*Water(study, response).warnings(plan.staging, worst_case=True), *study.warnings),
        history=found.history,
        before_storm=before,
        response=response,
        ac_check=check_ac(
            case.feeder, (before, *response.periods), vehicles=case.vehicles, period_h=case.settings.period_h
        ),
    )


def staging_trips(problem: Problem, plan: Plan) -> tuple[StagingTrip, ...]:
    trips = []
    for vehicle in problem.case.vehicles:
        route = problem.staging_routes[vehicle.depot, plan.staging[vehicle.id]]
        trips.append(
            StagingTrip(
                vehicle=vehicle.id,
                depot=route.origin,
                site=route.destination,
                roads=route.roads,
                travel_min=route.free_min,
                leave_by_min=-problem.storm.rain.head_start_min - route.free_min,
            )
        )
    return tuple(trips)
