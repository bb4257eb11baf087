"""The choice among plans that are equally good in the worst case: the best mean over sampled storms."""

import math
import random
from collections import Counter
from collections.abc import Sequence

from etn_contracts import Plan
from pyscipopt import Model, quicksum

from etn_planner.model.preparation import PlanModel, with_useful_generation
from etn_planner.model.restoration import estimate, restore, with_slack
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.scip import Deadline, minimise, new_model
from etn_planner.model.situation import situation_of
from etn_planner.model.study import Problem
from etn_planner.results import Ties
from etn_planner.solve.master import Cut, add_response

SAMPLES = 24
# Up to this many bus-periods the samples get the full model. Beyond, they get island balances and divisible vehicles.
EXACT_SIZE = 60
ENOUGH_TIES = 5
SEARCH_S = 20.0


class TieBreak:
    def __init__(self, problem: Problem, first: Plan, target: float) -> None:
        self._problem, self._first, self._target = problem, first, target
        chance = random.Random(0)
        self.samples = Counter(sample_scenario(problem, chance) for _ in range(SAMPLES))
        self._exact = len(problem.feeder.buses) * len(problem.periods) <= EXACT_SIZE
        self._means: dict[str, float] = {}
        self._mean_bound = 0.0

    def challenger(self, cuts: Sequence[Cut], deadline: Deadline) -> Plan | None:
        """A plan with a lower mean than the first that meets the target on these cuts, if one is found."""
        if (to_beat := self._mean(self._first, deadline.part(0.3))) == math.inf:
            return None
        model, plan = self._tied_plans(cuts)
        fixed = model.getNVars()
        costs = [
            count / SAMPLES * add_response(model, self._problem, plan, Cut(scenario=scenario, exact=self._exact))
            for scenario, count in self.samples.items()
        ]
        if not self._exact:
            for variable in model.getVars():
                if variable.getIndex() >= fixed and variable.vtype() != "CONTINUOUS":
                    model.chgVarType(variable, "C")
        solved = minimise(model, quicksum(costs), deadline.part(0.6, SEARCH_S), gap=0.0 if self._exact else 0.005)
        self._mean_bound = max(self._mean_bound, min(solved.bound, to_beat))
        if not solved.found:
            return None
        found = with_useful_generation(self._problem, plan.read())
        return found if with_slack(self._mean(found, deadline)) < to_beat else None

    def summary(self, chosen: Plan, cuts: Sequence[Cut], deadline: Deadline) -> Ties | None:
        """None if there was no time to cost the samples."""
        if (mean := self._mean(chosen, Deadline(0))) == math.inf:
            return None
        (model, plan), others = self._tied_plans(cuts), 0
        plan.exclude(chosen)
        while others < ENOUGH_TIES and minimise(model, 0, deadline).found:
            other, others = plan.read(), others + 1
            model.freeTransform()
            plan.exclude(other)
        return Ties(
            other_plans=others,
            samples=SAMPLES,
            mean_cost=mean,
            first_mean_cost=self._mean(self._first, deadline),
            mean_lower_bound=min(self._mean_bound, mean),
            island_balance=not self._exact,
        )

    def _tied_plans(self, cuts: Sequence[Cut]) -> tuple[Model, PlanModel]:
        model = new_model()
        plan = PlanModel(model, self._problem)
        # A little below the target, so that the proof has room.
        most = self._target * (1 - 1e-6) - 1e-6
        for cut in cuts:
            model.addCons(add_response(model, self._problem, plan, cut) <= most, "within_gap")
        return model, plan

    def _mean(self, plan: Plan, deadline: Deadline) -> float:
        """Infinite if the time runs out."""
        key, total = plan.model_dump_json(), 0.0
        if key not in self._means:
            for scenario, count in self.samples.items():
                if deadline.passed:
                    return math.inf
                situation = situation_of(self._problem, plan, scenario)
                total += count * (
                    restore(situation, deadline).cost if self._exact else estimate(situation, deadline)[1]
                )
            self._means[key] = math.inf if deadline.passed else total / SAMPLES
        return self._means[key]
