"""From what the search found to a result: the worst case's response, the audit and the other checks."""

import time
from collections.abc import Callable
from functools import partial
from typing import Literal

from etn_contracts import Deadline, Fault, ImpossibleCaseError, Operation, Plan, Response

from etn_planner.assumptions import assumptions_of
from etn_planner.audit import audit_plan, audit_response
from etn_planner.model.problem import Problem
from etn_planner.model.situation import situation_of
from etn_planner.results import PlanResult, StagingTrip
from etn_planner.solve.ac_coverage import check_other_scenarios, check_under_ac
from etn_planner.solve.before_storm import state_before
from etn_planner.solve.benefits import benefits_of
from etn_planner.solve.consistency import at_most
from etn_planner.solve.outer_loop import Found
from etn_planner.solve.response import describe, polish
from etn_planner.wading import Water

DRAFT_AC_S = 1.0
# The checks on other scenarios and other plans each get this long, and as much again for every so many bus-periods.
SIDE_CHECK_S, SIDE_CHECK_BUS_PERIODS = 1.5, 30_000
# An AC cost this far above the upper bound is a warning.
AC_WARNING_SHARE = 0.1


class Finisher:
    def __init__(self, problem: Problem, method: Literal["default", "plain"], gap: float) -> None:
        self.problem, self.gap, self._method, self._started = problem, gap, method, time.monotonic()
        self.fingerprint = problem.study.fingerprint()

    def draft(self, found: Found) -> Callable[[], PlanResult]:
        """Asks no solver. What it returns does the slow part, and may run in another thread."""
        situation = situation_of(self.problem, found.plan, found.scenario)
        response = describe(situation, found.restoration(1.0, Deadline(0)))
        return partial(self._checked, found, response, self._before(found.plan), DRAFT_AC_S)

    def result(self, found: Found, deadline: Deadline, *, with_means: bool) -> PlanResult:
        problem, situation = self.problem, situation_of(self.problem, found.plan, found.scenario)
        side_s = SIDE_CHECK_S * (1 + len(problem.feeder.buses) * len(problem.periods) / SIDE_CHECK_BUS_PERIODS)
        restoration = found.restoration(self.gap / 2, deadline.part(0.3))
        response = polish(situation, restoration, deadline.part(0.3, at_most_s=side_s))
        result = self._checked(found, response, self._before(found.plan), deadline.part(0.6).seconds)
        stored = [found.scenario, *(cut.scenario for cut in found.cuts)]
        suspects = [*stored[1:2], *stored]  # The first cut is the worst case of a plan that prepares little.
        benefits = benefits_of(
            problem, found.plan, suspects, deadline.part(0.5, at_most_s=side_s), with_means=with_means
        )
        coverage = check_other_scenarios(problem, result, stored, deadline.part(1.0, at_most_s=side_s))
        warnings = list(result.warnings)
        if (coverage.highest_cost or 0.0) > (1 + AC_WARNING_SHARE) * (
            result.upper_bound or result.worst_case_cost
        ) + 1e-3:
            warnings.append(
                coverage.warning(result.upper_bound or result.worst_case_cost, problem.settings.grid_forming)
            )
        added = {"benefits": benefits, "ac_coverage": coverage, "warnings": tuple(warnings), "seconds": self._seconds()}
        return result.model_copy(update=added)

    def _before(self, plan: Plan) -> Operation:
        if (before := state_before(self.problem, plan)) is None:
            message = (
                "the feeder meets its limits before the storm only within the solver's rounding; widen them a little"
            )
            raise ImpossibleCaseError(Fault(message, "case.toml", "feeder"))
        return before

    def _seconds(self) -> float:
        return round(time.monotonic() - self._started, 3)

    def _checked(self, found: Found, response: Response, before: Operation, ac_s: float) -> PlanResult:
        problem, study, case, plan = self.problem, self.problem.study, self.problem.case, found.plan
        lower, upper = found.bounds.lower_bound, found.bounds.upper_bound
        if upper is not None:
            at_most(problem, "the cost of the worst scenario", response.lower_bound, "the upper bound", upper)
            # With no time left to find it again, the response behind the bound gives way to the one that is shown.
            upper = max(upper, response.cost)
        # No plan does better than the lower bound, so if this scenario does, a worse one was not found in time.
        bounds = found.bounds.model_copy(update={"lower_bound": min(lower, response.cost), "upper_bound": upper})
        closed = bounds.gap is not None and bounds.gap <= max(self.gap, 1e-5) + 1e-6
        ac_check = check_under_ac(problem, (before, *response.periods), ac_s)
        return PlanResult(
            case=case.name,
            storm=study.storm_name,
            method=self._method,
            status="optimal" if closed else "time_limit" if found.status == "optimal" else found.status,
            lower_bound=bounds.lower_bound,
            worst_case_cost=response.cost,
            upper_bound=bounds.upper_bound,
            gap=bounds.gap,
            requested_gap=self.gap,
            seconds=self._seconds(),
            staging={vehicle.id: plan.staging[vehicle.id] for vehicle in case.vehicles},
            switches=plan.switches,
            generation_mw=plan.generation_mw,
            barriers=plan.barriers,
            staging_trips=staging_trips(problem, plan),
            flood_prone_roads=problem.flood_prone,
            damage=problem.damage,
            worst_scenario=found.scenario,
            ties=found.ties,
            assumptions=assumptions_of(study),
            audit_violations=(
                *audit_plan(case, problem.storm, plan, before, study.flooding),
                *audit_response(case, study.flooding, plan, found.scenario, response, storm=problem.storm),
            ),
            study_fingerprint=self.fingerprint,
            warnings=(
                *Water(study, response).warnings(plan.staging, worst_case=True),
                *study.warnings,
                *found.warnings,
                *problem.unreachable(plan),
            ),
            history=found.history,
            before_storm=before,
            response=response,
            ac_check=ac_check,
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
