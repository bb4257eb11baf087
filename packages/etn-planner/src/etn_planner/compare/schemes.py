"""A plan with its way of responding."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from etn_contracts import Deadline, Plan, Response, Scenario

from etn_planner.audit import audit_response
from etn_planner.compare.uncoordinated import Drainage, after_drainage, drain
from etn_planner.model.problem import Problem
from etn_planner.model.situation import Situation, situation_of
from etn_planner.solve.response import describe, polish
from etn_planner.solve.subproblem import restore

# Up to this many bus-periods every sample is solved to optimality. Beyond, the last and slowest step is left out.
EXACT_SIZE = 100
RESPONSE_GAP = 1e-3
# The depth drained and the minutes driven mean little without the second pass, so it runs even after the deadline.
POLISH_S = 2.0


@dataclass(frozen=True)
class Scheme:
    """Every response is audited, and what the audit finds is kept in `violations`."""

    problem: Problem
    plan: Plan
    trucks_apart: bool = False
    """The trucks minimise depth, whatever the power vehicles need."""
    idle: Collection[str] = ()
    """The kinds of vehicle that stay where they are."""
    violations: list[str] = field(default_factory=list)
    _drainage: dict[tuple[str, ...], Drainage] = field(default_factory=dict)
    _costs: dict[Scenario, float] = field(default_factory=dict)

    @property
    def _small(self) -> bool:
        return len(self.problem.feeder.buses) * len(self.problem.periods) <= EXACT_SIZE

    @property
    def gap(self) -> float:
        """A response this close to its lower bound counts as optimal."""
        return 0.0 if self._small else RESPONSE_GAP

    @property
    def drainage_cut_short(self) -> bool:
        return any(drainage.cut_short for drainage in self._drainage.values())

    def drainage(self, flooded: Sequence[str], deadline: Deadline) -> Drainage:
        roads = tuple(sorted(flooded))
        if roads not in self._drainage:
            self._drainage[roads] = drain(self.problem, self.plan, roads, deadline.part(0.5))
        return self._drainage[roads]

    def best_response(self, scenario: Scenario, deadline: Deadline) -> Response:
        """The cheapest that is found in time, tidied up to be looked at."""
        situation = self._situation(scenario, deadline)
        restoration = restore(situation, deadline.part(0.8), gap=self.gap)
        response = polish(situation, restoration, Deadline(max(deadline.seconds, POLISH_S)))
        return self._audited(scenario, response, deadline)

    def quick_response(
        self, scenario: Scenario, deadline: Deadline, *, good_enough: float = -math.inf, nodes: int = 0
    ) -> Response:
        """One that is not tidied up. On a large case, `nodes` limits the search in which everything is free."""
        situation, nodes = self._situation(scenario, deadline), -1 if self._small else nodes
        gap = self.gap if good_enough == -math.inf else 0.0
        restoration = restore(situation, deadline, gap=gap, good_enough=good_enough, nodes=nodes)
        return self._audited(scenario, describe(situation, restoration), deadline)

    def cost(self, scenario: Scenario, deadline: Deadline) -> float:
        """Of the quick response. It is kept unless the deadline has passed."""
        if scenario in self._costs:
            return self._costs[scenario]
        cost = self.quick_response(scenario, deadline).cost
        if not deadline.passed:
            self._costs[scenario] = cost
        return cost

    def _situation(self, scenario: Scenario, deadline: Deadline) -> Situation:
        situation = situation_of(self.problem, self.plan, scenario)
        if self.trucks_apart:
            return after_drainage(situation, self.drainage(scenario.flooded_roads, deadline))
        return replace(situation, groups=[group for group in situation.groups if group.kind.kind not in self.idle])

    def _audited(self, scenario: Scenario, response: Response, deadline: Deadline) -> Response:
        if self.trucks_apart:
            response = self.drainage(scenario.flooded_roads, deadline).added_to(response)
        study = self.problem.study
        found = audit_response(study.case, study.flooding, self.plan, scenario, response, storm=study.storm)
        self.violations.extend(found)
        return response
