"""The study under one storm."""

import random
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from etn_contracts import Deadline, Response, Scenario

from etn_planner.compare.reasons import BEATEN, why_no_saving
from etn_planner.compare.results import (
    NO_SAVING,
    ComparisonRow,
    Measure,
    MeasureName,
    Saving,
    SchemeName,
    StormComparison,
)
from etn_planner.compare.rivals import Rival, Rivals
from etn_planner.compare.savings import MEASURES, saving_of, why_unused
from etn_planner.compare.scenario import typical_scenario
from etn_planner.dispatching import scenario_warnings
from etn_planner.model.problem import Problem
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.study import Study
from etn_planner.solve.checkpoint import finite
from etn_planner.solve.subproblem import with_slack

RESPONSE_S = 20.0
SCHEMES: tuple[SchemeName, ...] = "coordinated", "uncoordinated", "unprepared"


class StormRun:
    """Each step gets a share of the time that is left, so what it saves goes to the next."""

    def __init__(self, study: Study, gap: float, break_ties: bool, progress: Callable[[str], object]) -> None:
        self._problem, self._gap, self._storm, self._progress = Problem(study), gap, study.storm_name, progress
        self._rivals = Rivals(self._problem, gap, break_ties, self._tell)
        self._samples: list[Scenario] = []
        self._costs: dict[Rival, list[float]] = {}
        self.warnings = list(study.warnings)

    @property
    def violations(self) -> list[str]:
        return [
            f"{self._storm}, {name if name in SCHEMES else f'without {name}'}: {x}"
            for name, scheme in self._rivals.schemes.items()
            for x in scheme.violations
        ]

    def compare(self, given: Scenario | None, samples: int, deadline: Deadline) -> None:
        study, rivals, scenario = self._problem.study, self._rivals, given or typical_scenario(self._problem)
        self.warnings += scenario_warnings(study, scenario, None)
        rivals.coordinate(deadline.part(0.4))
        rivals.keep_apart(deadline.part(0.4))
        rivals.prepare_nothing(deadline.part(0.15))
        self._tell("responding to the common scenario")
        responses = {name: self._respond(name, scenario, deadline.part(0.1, RESPONSE_S)) for name in SCHEMES}
        worst_costs = {name: self._worst_cost(name, deadline.part(0.1, RESPONSE_S)) for name in SCHEMES}
        rivals.leave_out_measures(deadline.part(0.4))
        self._sample(samples, deadline.part(0.8))
        self.rows = [self._row(name, responses[name], worst_costs[name]) for name in SCHEMES]
        reasons, dry = dict(self._reasons(scenario, deadline)), (0.0,) * len(self._problem.periods)
        if rivals.schemes["uncoordinated"].drainage_cut_short:
            rivals.warn("time ran out on where uncoordinated trucks leave least water.", cut_short=True)
        self.warnings += [*self._problem.unreachable(rivals.schemes["coordinated"].plan), *rivals.warnings]
        self.common = StormComparison(
            storm=self._storm,
            scenario=scenario,
            study_fingerprint=study.fingerprint(),
            scenario_given=given is not None,
            lower_bound=rivals.lower_bound,
            cut_short=rivals.cut_short,
            undrained_depth_m={road: study.flooding.road_depth_m.get(road, dry) for road in scenario.flooded_roads},
            responses=responses,
            savings=tuple(self._savings()),
            no_saving_reasons=reasons,
        )

    def _respond(self, name: SchemeName, scenario: Scenario, deadline: Deadline) -> Response:
        response = self._rivals.schemes[name].best_response(scenario, deadline)
        self._warn_if_open(name, "the common scenario", response.cost, response.lower_bound)
        return response

    def _worst_cost(self, name: SchemeName, deadline: Deadline) -> float:
        scheme, worst = self._rivals.schemes[name], self._rivals.worst[name]
        response = scheme.best_response(worst.scenario, deadline)
        if response.lower_bound > with_slack(worst.upper_bound, 1e-5):
            scheme.violations.append(f"its worst scenario costs more than its bound, {worst.upper_bound}")
        if worst.cost > with_slack(response.cost, 1e-5):
            scheme.violations.append(f"its worst scenario costs less than its lower bound, {worst.cost}")
        self._warn_if_open(name, "its worst scenario", response.cost, max(response.lower_bound, worst.cost))
        return min(response.cost, worst.upper_bound)

    def _sample(self, samples: int, deadline: Deadline) -> None:
        schemes = self._rivals.schemes
        # Not the samples by which a plan was chosen among its ties, since those would flatter it.
        chance, self._costs = random.Random("study"), {name: [] for name in schemes}
        for done in range(samples):
            self._tell("responding to sampled storms")
            scenario = sample_scenario(self._problem, chance)
            costs = {name: scheme.cost(scenario, deadline) for name, scheme in schemes.items() if not deadline.passed}
            if deadline.passed:  # A response that was cut short would count against its scheme.
                self._rivals.warn(f"time ran out after {done} of {samples} sampled storms.")
                break
            self._samples.append(scenario)
            for name, cost in costs.items():
                self._costs[name].append(cost)

    def _row(self, name: SchemeName, response: Response, worst_case_cost: float) -> ComparisonRow:
        worst, costs = self._rivals.worst[name], self._costs[name]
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
            plan=self._rivals.schemes[name].plan,
        )

    def _savings(self) -> Iterator[Saving]:
        worst, costs = self._rivals.worst, self._costs
        against: dict[MeasureName, Rival] = {name: name if name in worst else "coordinated" for name in MEASURES}
        against |= {"coordination": "uncoordinated", "preparation": "unprepared"}
        for name, rival in against.items():
            saving = saving_of(name, worst["coordinated"], worst[rival], costs["coordinated"], costs[rival])
            unused = why_unused(self._problem, name) if rival == "coordinated" else None
            yield saving.model_copy(update={"unused": unused})

    def _reasons(self, common: Scenario, deadline: Deadline) -> Iterator[tuple[Measure, str]]:
        planned, (ours, theirs, _) = self._rivals.schemes["coordinated"], self.rows
        no_trucks = self._rivals.schemes.get("drainage", planned)
        storms: dict[Measure, Sequence[Scenario]] = {
            "worst_case_cost": [ours.worst_scenario],
            "weighted_cost": [common],
            "mean_cost": self._samples,
        }
        for measure, scenarios in storms.items():
            cost, other = getattr(ours, measure), getattr(theirs, measure)
            if scenarios and cost >= (1 - NO_SAVING) * other - 1e-6:
                self._tell("finding out why coordination saves nothing")
                beaten = other < (1 - NO_SAVING) * cost - 1e-6
                yield measure, BEATEN if beaten else why_no_saving(planned, no_trucks, scenarios, deadline)

    def _warn_if_open(self, name: SchemeName, scenario: str, cost: float, lower_bound: float) -> None:
        if cost > with_slack(with_slack(lower_bound, max(self._rivals.schemes[name].gap, 1e-5))):
            self._rivals.warn(
                f"time ran out on the {name} response to {scenario}. The one found costs {cost:.4g}, and the best "
                f"one at least {lower_bound:.4g}.",
                cut_short=cost > with_slack(lower_bound, max(self._gap, 1e-5)),
            )

    def _tell(self, stage: str) -> None:
        self._progress(f'storm "{self._storm}": {stage}')
