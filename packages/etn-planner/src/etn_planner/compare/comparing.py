"""From studies to the three schemes' plans, worst cases and responses."""

import math
import random
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

from etn_contracts import Deadline, Fault, InputError, Response, Scenario, did_you_mean

from etn_planner.assumptions import assumptions_of
from etn_planner.audit import audit_plan
from etn_planner.compare.results import Comparison, ComparisonRow, SchemeName, StormComparison
from etn_planner.compare.scenario import typical_scenario
from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import power_study, stage_trucks
from etn_planner.compare.unprepared import unprepared_notes, unprepared_plan
from etn_planner.compare.worst import Worst, worst_case, worst_case_apart
from etn_planner.dispatching import check_limits, scenario_warnings
from etn_planner.folders import save_result
from etn_planner.inputs import require, scenario_problems
from etn_planner.model.feasibility import require_feasible
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.study import Problem, Study
from etn_planner.planning import find_plan
from etn_planner.proof.sweep import compile_search
from etn_planner.results import PlanResult
from etn_planner.solve.checkpoint import finite
from etn_planner.solve.subproblem import with_slack

SECONDS_PER_STORM = 300.0
RESPONSE_S = 20.0
SCHEMES = (
    "Without coordination, drainage trucks are staged and sent to leave the least depth, and generators and batteries "
    "are planned and sent for the roads that result.",
    "With no preparation, vehicles start from their depots and the feeder from its normal state; the response is the "
    "best one, drainage included.",
)


def compare_schemes(
    studies: Sequence[Study],
    *,
    scenarios: Mapping[str, Scenario] | None = None,
    samples: int = 30,
    gap: float = 0.01,
    time_limit_s: float | None = None,
    break_ties: bool = True,
    folder: Path | None = None,
    progress: Callable[[str], object] | None = None,
) -> Comparison:
    """Run the three schemes under each study's storm. The studies are of one case.

    `scenarios` gives the common scenario by storm name; a storm without one gets its typical scenario. The time limit
    is for all storms together, by default 300 s for each. With a `folder`, comparison.json is written after each storm.
    """
    limit_s = SECONDS_PER_STORM * len(studies) if time_limit_s is None else time_limit_s
    _check(studies, scenarios or {}, samples)
    check_limits(gap, limit_s)
    tell, first = progress or (lambda stage: None), Problem(studies[0])
    tell("loading the search (the first run compiles it)")
    compile_search(first)
    started, deadline, case = time.monotonic(), Deadline(limit_s), studies[0].case
    runs: list[_Run] = []
    for study in studies:
        run = _Run(study, gap, break_ties, tell)
        run.compare((scenarios or {}).get(study.storm_name), samples, deadline.part(1 / (len(studies) - len(runs))))
        runs.append(run)
        left_out = [f'The run ended before the storm "{x.storm_name}".' for x in studies[len(runs) :]]
        comparison = Comparison(
            case=case.name,
            rows=tuple(row for run in runs for row in run.rows),
            storms=tuple(run.common for run in runs),
            seconds=round(time.monotonic() - started, 3),
            warnings=(*unprepared_notes(case), *(x for run in runs for x in run.warnings), *left_out),
            assumptions=tuple(dict.fromkeys([*SCHEMES, *(x for each in studies for x in assumptions_of(each))])),
            audit_violations=tuple(x for run in runs for x in run.violations),
            period_min=case.settings.period_min,
            vehicles=case.vehicles,
            feeder=case.feeder,
        )
        if folder:
            save_result(folder / "comparison.json", comparison, studies[0])
    return comparison


def _check(studies: Sequence[Study], scenarios: Mapping[str, Scenario], samples: int) -> None:
    names = [study.storm_name for study in studies]
    faults = [
        Fault(f'there is no study of a storm "{name}"{did_you_mean(name, names)}', place="scenarios")
        for name in scenarios
        if name not in names
    ]
    if not names or len(set(names)) < len(names) or any(study.case != studies[0].case for study in studies):
        faults.append(Fault("must be one or more, of the same case and of different storms", place="studies"))
    if samples < 0:
        faults.append(Fault(f"must be at least 0, got {samples}", place="samples"))
    if faults:
        raise InputError(*faults)
    for scenario in scenarios.values():
        require(scenario_problems(studies[0].case, scenario), "the scenario")
    for study in studies:
        require_feasible(Problem(study))


class _Run:
    """The study under one storm. Each step gets a share of the time that is left, so what it saves goes to the next."""

    def __init__(self, study: Study, gap: float, break_ties: bool, progress: Callable[[str], object]) -> None:
        self._problem, self._gap, self._storm = Problem(study), gap, study.storm_name
        self._break_ties, self._progress = break_ties, progress
        self._schemes: dict[SchemeName, Scheme] = {}
        self._worst: dict[SchemeName, Worst] = {}
        self._cut_short = False
        self.warnings: list[str] = []

    @property
    def violations(self) -> list[str]:
        return [f"{self._storm}, {name}: {x}" for name, scheme in self._schemes.items() for x in scheme.violations]

    def compare(self, given: Scenario | None, samples: int, deadline: Deadline) -> None:
        study, scenario = self._problem.study, given or typical_scenario(self._problem)
        self.warnings += scenario_warnings(study, scenario, None)
        lower_bound = self._prepare(deadline.part(0.7))
        self._tell("responding to the common scenario")
        responses = {name: self._respond(name, scenario, deadline.part(0.25, RESPONSE_S)) for name in self._schemes}
        worst_costs = {name: self._worst_cost(name, deadline.part(0.3, RESPONSE_S)) for name in self._schemes}
        dry = (0.0,) * len(self._problem.periods)
        self.common = StormComparison(
            storm=self._storm,
            scenario=scenario,
            study_fingerprint=study.fingerprint(),
            scenario_given=given is not None,
            lower_bound=lower_bound,
            cut_short=self._cut_short,
            undrained_depth_m={road: study.flooding.road_depth_m.get(road, dry) for road in scenario.flooded_roads},
            responses=responses,
        )
        costs = self._sample(samples, deadline)
        self.rows = [self._row(name, worst_costs[name], costs[name]) for name in self._schemes]

    def _prepare(self, deadline: Deadline) -> float:
        """Find the three plans and their worst cases, and return the bound below every plan's."""
        problem = self._problem
        best = self._plan("coordinated", problem.study, deadline.part(0.45))
        self._schemes["coordinated"] = Scheme(problem, best.plan, violations=list(best.audit_violations))
        upper_bound = math.inf if best.upper_bound is None else best.upper_bound
        self._worst["coordinated"] = Worst(best.worst_scenario, best.worst_case_cost, upper_bound)
        if any(vehicle.kind == "drainage" for vehicle in problem.case.vehicles):
            self._prepare_apart(deadline.part(0.78))
        else:
            self.warnings.append("The case has no drainage trucks, so there is nothing to coordinate.")
            self._schemes["uncoordinated"] = Scheme(problem, best.plan)
            self._worst["uncoordinated"] = self._worst["coordinated"]
        self._tell("the worst case with no preparation")
        self._schemes["unprepared"] = scheme = Scheme(problem, unprepared_plan(problem.case))
        self._worst["unprepared"] = worst = worst_case(problem, scheme.plan, self._suspects(), self._gap, deadline)
        if worst.upper_bound > with_slack(with_slack(worst.cost, self._gap), 1e-4):
            self._warn("the search for the worst case with no preparation did not close its gap.", cut_short=True)
        if with_slack(worst.upper_bound, 1e-4) < best.lower_bound:
            self._warn("no preparation has a milder worst case than any plan. Try the depots as staging sites.")
        return best.lower_bound

    def _prepare_apart(self, deadline: Deadline) -> None:
        problem, trucks = self._problem, stage_trucks(self._problem)
        power = self._plan("uncoordinated", power_study(problem, trucks), deadline.part(0.55))
        plan = power.plan.model_copy(update={"staging": power.staging | trucks})
        violations = audit_plan(problem.case, problem.storm, plan, power.before_storm)
        self._schemes["uncoordinated"] = scheme = Scheme(problem, plan, trucks_apart=True, violations=violations)
        self._tell("the worst case without coordination")
        suspects = self._suspects()
        suspects.append(suspects[0].model_copy(update={"outages": power.worst_scenario.outages}))
        self._worst["uncoordinated"] = worst_case_apart(scheme, suspects, self._gap, deadline)

    def _plan(self, name: SchemeName, study: Study, deadline: Deadline) -> PlanResult:
        self._tell(f"the {name} plan")
        result = find_plan(study, gap=self._gap, time_limit_s=max(deadline.seconds, 1e-3), break_ties=self._break_ties)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.status != "optimal":
            reached = "with no upper bound" if result.gap is None else f"at a gap of {result.gap:.1%}"
            self._warn(f"the search for the {name} plan ended {reached}.", cut_short=True)
        elif self._break_ties and result.ties is None:
            self._warn(f"no time was left to choose the {name} plan by its mean among equally robust ones.")
        return result

    def _suspects(self) -> list[Scenario]:
        return list(dict.fromkeys(worst.scenario for worst in self._worst.values()))

    def _respond(self, name: SchemeName, scenario: Scenario, deadline: Deadline) -> Response:
        response = self._schemes[name].best_response(scenario, deadline)
        self._warn_if_open(name, "the common scenario", response.cost, response.lower_bound)
        return response

    def _worst_cost(self, name: SchemeName, deadline: Deadline) -> float:
        worst = self._worst[name]
        if name == "coordinated":
            return worst.cost
        response = self._schemes[name].best_response(worst.scenario, deadline)
        if response.lower_bound > with_slack(worst.upper_bound, 1e-5):
            self._schemes[name].violations.append(f"its worst scenario costs more than its bound, {worst.upper_bound}")
        self._warn_if_open(name, "its worst scenario", response.cost, max(response.lower_bound, worst.cost))
        return min(response.cost, worst.upper_bound)

    def _sample(self, samples: int, deadline: Deadline) -> dict[SchemeName, list[float]]:
        costs: dict[SchemeName, list[float]] = {name: [] for name in self._schemes}
        # Not the samples by which a plan was chosen among its ties, since those would flatter it.
        draw = partial(sample_scenario, self._problem, random.Random("study"))
        for done in range(samples):
            if deadline.passed:
                self._warn(f"time ran out after {done} of {samples} sampled storms.")
                break
            self._tell("responding to sampled storms")
            scenario = draw()
            for name, scheme in self._schemes.items():
                costs[name].append(scheme.quick_response(scenario, deadline).cost)
        return costs

    def _row(self, name: SchemeName, worst_case_cost: float, costs: Sequence[float]) -> ComparisonRow:
        response, worst = self.common.responses[name], self._worst[name]
        return ComparisonRow(
            storm=self._storm,
            scheme=name,
            weighted_cost=response.cost,
            weighted_cost_lower_bound=response.lower_bound,
            curtailed_mwh=response.curtailed_mwh,
            travel_min=response.travel_min,
            drained_m=response.drained_m,
            worst_case_cost=worst_case_cost,
            upper_bound=finite(worst.upper_bound),
            worst_scenario=worst.scenario,
            mean_cost=fmean(costs) if costs else None,
            sample_costs=tuple(costs),
            plan=self._schemes[name].plan,
        )

    def _warn_if_open(self, name: SchemeName, scenario: str, cost: float, lower_bound: float) -> None:
        if cost > with_slack(with_slack(lower_bound, max(self._schemes[name].gap, 1e-5))):
            self._warn(
                f"time ran out on the {name} response to {scenario}. The one found costs {cost:.4g}, and the best "
                f"one at least {lower_bound:.4g}.",
                cut_short=cost > with_slack(lower_bound, max(self._gap, 1e-5)),
            )

    def _tell(self, stage: str) -> None:
        self._progress(f'storm "{self._storm}": {stage}')

    def _warn(self, warning: str, *, cut_short: bool = False) -> None:
        self._cut_short |= cut_short
        self.warnings.append(f'Under "{self._storm}", {warning}')
