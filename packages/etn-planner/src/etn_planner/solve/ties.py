"""The choice among plans within the gap: the fewest changes, unless others do better on average."""

import math
import random
from collections import Counter
from collections.abc import Sequence

from etn_contracts import Deadline, Plan
from pyscipopt import quicksum

from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.model.sampling import sample_scenario
from etn_planner.model.scip import Term, minimise
from etn_planner.model.situation import situation_of
from etn_planner.results import Ties
from etn_planner.solve.cuts import Cut, add_response, merged
from etn_planner.solve.plan_search import PlanSearch
from etn_planner.solve.relaxation import estimate
from etn_planner.solve.subproblem import restore, with_slack

SAMPLES = 24
# Up to this many bus-periods, a plan's mean is that of the full model, and its switches are free. Beyond, it is that
# of island balances, and only vehicles and barriers move.
EXACT_SIZE = 60
CANDIDATES, CANDIDATES_IF_EXACT = 1, 100
ENOUGH_TIES = 5
# The choice may take half as long as the proof did, within these limits, and a quarter of the time left.
LEAST_S, MOST_S = 3.0, 15.0
# In the search for the simplest plan, a switch change or a barrier counts like this much driving.
MINUTES_PER_CHANGE = 1000.0


class TieBreak:
    def __init__(self, problem: Problem, first: Plan, target: float, *, limits: bool = False) -> None:
        self._problem, self._first, self._target, self._limits = problem, first, target, limits
        chance = random.Random(0)
        self.samples = Counter(sample_scenario(problem, chance) for _ in range(SAMPLES))
        self._exact = len(problem.feeder.buses) * len(problem.periods) <= EXACT_SIZE
        self._tolerance = 0.0 if self._exact else 0.01
        self._normal = normal_switches(problem.feeder)
        self._means: dict[str, float] = {}
        self._mean_bound = 0.0

    def deadline(self, latest: Deadline, proof_s: float) -> Deadline:
        return latest if self._exact else latest.part(0.25, at_most_s=min(max(proof_s / 2, LEAST_S), MOST_S))

    def simplest(self, chosen: Plan, cuts: Sequence[Cut], deadline: Deadline) -> Plan | None:
        """A plan that meets the target on these cuts with fewer switch changes, or as many and less driving."""
        search = self._tied_plans(cuts)
        search.hold(chosen, barriers=True)
        effort = MINUTES_PER_CHANGE * search.plan.switch_changes(self._normal) + search.plan.drive_min()
        plan = search.best(effort, deadline, gap=1e-4)[1]
        return plan if plan and self._effort(plan) < self._effort(chosen) - 1e-6 else None

    def best_on_average(self, chosen: Plan, cuts: Sequence[Cut], deadline: Deadline) -> Plan | None:
        """A plan with a lower mean that meets the target on these cuts, if one is found.

        A relaxation lists plans in the order of a lower bound on their mean, until that bound rules out the rest.
        """
        best, least = chosen, self.mean(chosen, deadline.part(0.5))
        if least == math.inf or deadline.passed:
            return None
        search = self._tied_plans(cuts)
        search.hold(chosen, switches=not self._exact)
        relaxed_mean = self._add_relaxed_mean(search, deadline)
        for _ in range(0 if relaxed_mean is None else CANDIDATES_IF_EXACT if self._exact else CANDIDATES):
            solved, found = search.best(relaxed_mean, deadline.part(0.6), gap=self._tolerance / 2)
            self._mean_bound = solved.bound if self._exact or not chosen.switches else 0.0
            if found is None or with_slack(solved.bound, self._tolerance) >= least:
                break
            if with_slack(mean := self.mean(found, deadline), self._tolerance / 10) < least:
                best, least = found, mean
            if mean == math.inf or with_slack(solved.bound, self._tolerance) >= least:
                break
            search.model.freeTransform()
            search.plan.exclude(found)
        self._mean_bound = min(self._mean_bound, least)
        return None if best == chosen else best

    def summary(self, chosen: Plan, cuts: Sequence[Cut], deadline: Deadline) -> Ties | None:
        """None if there was no time to cost the samples."""
        if (mean := self.mean(chosen, deadline)) == math.inf:
            return None
        first_mean, search, others = self.mean(self._first, deadline), self._tied_plans(cuts), 0
        search.hold(chosen, switches=not self._exact)
        search.plan.exclude(chosen)
        while others < ENOUGH_TIES and minimise(search.model, 0, deadline).found:
            other, others = search.plan.read(), others + 1
            search.model.freeTransform()
            search.plan.exclude(other)
        return Ties(
            other_plans=others,
            samples=SAMPLES,
            mean_cost=mean,
            first_mean_cost=first_mean if first_mean < math.inf else None,
            mean_lower_bound=min(self._mean_bound, mean),
            island_balance=not self._exact,
        )

    def mean(self, plan: Plan, deadline: Deadline) -> float:
        """Infinite if the time runs out."""
        key, total = plan.model_dump_json(), 0.0
        if key not in self._means:
            for scenario, count in self.samples.items():
                situation = situation_of(self._problem, plan, scenario)
                total += count * (
                    restore(situation, deadline).cost if self._exact else estimate(situation, deadline).bound
                )
                if deadline.passed:
                    return math.inf
            self._means[key] = total / SAMPLES
        return self._means[key]

    def _effort(self, plan: Plan) -> float:
        changes = sum(state != self._normal[line] for line, state in plan.switches.items())
        drives = (self._problem.staging_routes[x.depot, plan.staging[x.id]] for x in self._problem.case.vehicles)
        return MINUTES_PER_CHANGE * changes + sum(route.free_min for route in drives)

    def _tied_plans(self, cuts: Sequence[Cut]) -> PlanSearch:
        search = PlanSearch(self._problem, limits=self._limits or self._exact)
        # A little below the target, so that the proof has room.
        most = self._target * (1 - (1e-6 if self._exact else 1e-3)) - 1e-6
        for cut in merged(cuts):
            search.model.addCons(add_response(search.model, self._problem, search.plan, cut) <= most, "within_gap")
        return search

    def _add_relaxed_mean(self, search: PlanSearch, deadline: Deadline) -> Term | None:
        """With divisible vehicles, since whole ones in every sample would multiply the search trees."""
        model, whole, costs = search.model, search.model.getNVars(), []
        for scenario, count in self.samples.items():
            if deadline.passed:
                return None
            costs.append(count * add_response(model, self._problem, search.plan, Cut(scenario=scenario)))
        for variable in model.getVars():
            if variable.getIndex() >= whole and variable.vtype() != "CONTINUOUS":
                model.chgVarType(variable, "C")
        return quicksum(costs) / SAMPLES
