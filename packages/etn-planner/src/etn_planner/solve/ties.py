"""The choice among plans that are equally good in the worst case: the best mean over sampled storms."""

import math
import random
from collections import Counter
from collections.abc import Sequence

from etn_contracts import Deadline, Plan
from pyscipopt import Model, quicksum

from etn_planner.model.preparation import PlanModel, with_useful_generation
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.scip import Term, minimise, new_model
from etn_planner.model.situation import situation_of
from etn_planner.model.study import Problem
from etn_planner.model.subproblem import estimate, restore, with_slack
from etn_planner.results import Ties
from etn_planner.solve.master import Cut, add_response

SAMPLES = 24
# Up to this many bus-periods, a plan's mean is that of the full model. Beyond, it is that of island balances.
EXACT_SIZE = 60
CANDIDATES, CANDIDATES_IF_EXACT = 2, 100
ENOUGH_TIES = 5
SEARCH_S = 20.0


class TieBreak:
    def __init__(self, problem: Problem, first: Plan, target: float) -> None:
        self._problem, self._first, self._target = problem, first, target
        chance = random.Random(0)
        self.samples = Counter(sample_scenario(problem, chance) for _ in range(SAMPLES))
        self._exact = len(problem.feeder.buses) * len(problem.periods) <= EXACT_SIZE
        self._tolerance = 0.0 if self._exact else 0.01
        self._means: dict[str, float] = {}
        self._mean_bound = 0.0

    def challenger(self, cuts: Sequence[Cut], deadline: Deadline) -> Plan | None:
        """A plan with a lower mean than the first that meets the target on these cuts, if one is found.

        A relaxation lists plans in the order of a lower bound on their mean, until that bound rules out the rest.
        """
        best, least = self._first, self._mean(self._first, deadline.part(0.3))
        if least == math.inf:
            return None
        model, plan = self._tied_plans(cuts)
        relaxed_mean = self._add_relaxed_mean(model, plan)
        for _ in range(CANDIDATES_IF_EXACT if self._exact else CANDIDATES):
            solved = minimise(model, relaxed_mean, deadline.part(0.6, SEARCH_S), gap=self._tolerance / 2)
            self._mean_bound = solved.bound
            if not solved.found or with_slack(solved.bound, self._tolerance) >= least:
                break
            found = with_useful_generation(self._problem, plan.read())
            if with_slack(mean := self._mean(found, deadline)) < least:
                best, least = found, mean
            if mean == math.inf or with_slack(solved.bound, self._tolerance) >= least:
                break
            model.freeTransform()
            plan.exclude(found)
        self._mean_bound = min(self._mean_bound, least)
        return None if best == self._first else best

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

    def _add_relaxed_mean(self, model: Model, plan: PlanModel) -> Term:
        """With divisible vehicles, since whole ones in every sample would multiply the search trees."""
        whole = model.getNVars()
        costs = [n * add_response(model, self._problem, plan, Cut(scenario=x)) for x, n in self.samples.items()]
        for variable in model.getVars():
            if variable.getIndex() >= whole and variable.vtype() != "CONTINUOUS":
                model.chgVarType(variable, "C")
        return quicksum(costs) / SAMPLES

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
