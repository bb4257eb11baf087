"""The plans that are compared under one storm, and the worst case of each."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from etn_contracts import Deadline, Plan, Scenario

from etn_planner.audit import audit_plan
from etn_planner.compare.results import MeasureName, SchemeName
from etn_planner.compare.savings import schemes_without, worst_without
from etn_planner.compare.schemes import Scheme
from etn_planner.compare.uncoordinated import PowerProblem, drain, may_flood, stage_trucks
from etn_planner.compare.worst import Worst, worst_case, worst_case_apart
from etn_planner.model.problem import Problem
from etn_planner.solve.before_storm import state_before
from etn_planner.solve.benefits import unprepared_plan
from etn_planner.solve.outer_loop import Found, OuterLoop
from etn_planner.solve.subproblem import with_slack
from etn_planner.wording import named

Rival = SchemeName | MeasureName
"""A scheme, or the measure that the coordinated plan goes without."""


class Rivals:
    """Call the steps in their order here. Each later one tries the worst scenarios of the earlier ones first."""

    def __init__(self, problem: Problem, gap: float, break_ties: bool, tell: Callable[[str], object]) -> None:
        self._problem, self._gap, self._break_ties, self._tell = problem, gap, break_ties, tell
        self.schemes: dict[Rival, Scheme] = {}
        self.worst: dict[Rival, Worst] = {}
        self.lower_bound = 0.0
        self.warnings: list[str] = []
        self.cut_short = False

    def coordinate(self, deadline: Deadline) -> None:
        found = self._plan("coordinated", self._problem, deadline)
        bounds, self.lower_bound = found.bounds, found.bounds.lower_bound
        self.schemes["coordinated"] = Scheme(self._problem, found.plan, violations=self._audit(found.plan))
        upper_bound = math.inf if bounds.upper_bound is None else bounds.upper_bound
        self.worst["coordinated"] = Worst(found.scenario, bounds.worst_case_cost or 0.0, upper_bound)

    def keep_apart(self, deadline: Deadline) -> None:
        problem, planned = self._problem, self.schemes["coordinated"].plan
        trucks = {x.id: planned.staging[x.id] for x in problem.case.vehicles if x.kind == "drainage"}
        if not trucks:
            self.schemes["uncoordinated"] = Scheme(problem, planned)
            self.worst["uncoordinated"] = self.worst["coordinated"]
            return
        self._tell("staging the trucks for the least water")
        if (own := stage_trucks(problem, deadline.part(0.15))) is None:
            self.warn("time ran out on the trucks' own staging, so they wait as coordinated.", cut_short=True)
        trucks = own or trucks
        power, suspect = self._plan_power(self._left_by(trucks, deadline.part(0.1)), deadline.part(0.65))
        plan = power.model_copy(update={"staging": power.staging | trucks})
        self.schemes["uncoordinated"] = scheme = Scheme(problem, plan, trucks_apart=True, violations=self._audit(plan))
        self._tell("the worst case without coordination")
        suspects = [*self._suspects(), suspect]
        self.worst["uncoordinated"] = worst_case_apart(scheme, suspects, self._gap, deadline)

    def prepare_nothing(self, deadline: Deadline) -> None:
        problem = self._problem
        self._tell("the worst case with no preparation")
        self.schemes["unprepared"] = scheme = Scheme(problem, unprepared_plan(problem.case))
        self.worst["unprepared"] = worst = worst_case(problem, scheme.plan, self._suspects(), self._gap, deadline)
        self._warn_if_open("with no preparation", worst, cut_short=True)
        if with_slack(worst.upper_bound, 1e-4) < self.lower_bound:
            self.warn("no preparation has a milder worst case than any plan. Try the depots as staging sites.")
        if wet := sorted(set(scheme.plan.staging.values()).intersection(problem.dry_from)):
            self.warn(f"vehicles left at {named('node', wet)} stand in deep water, but are counted as usable.")

    def leave_out_measures(self, deadline: Deadline) -> None:
        others = schemes_without(self.schemes["coordinated"])
        for done, (name, scheme) in enumerate(others.items()):
            if scheme.plan == self.schemes["unprepared"].plan and not scheme.idle:
                self.schemes[name], self.worst[name] = self.schemes["unprepared"], self.worst["unprepared"]
                continue
            self._tell(f"the worst case without {name}")
            self.schemes[name] = scheme
            own = deadline.part(1 / (len(others) - done))
            self.worst[name] = worst_without(scheme, self._suspects(), self._gap, own)
            self._warn_if_open(f"without {name}", self.worst[name], cut_short=False)

    def warn(self, warning: str, *, cut_short: bool = False) -> None:
        self.cut_short |= cut_short
        self.warnings.append(f'Under "{self._problem.study.storm_name}", {warning}')

    def _left_by(self, trucks: Mapping[str, str], deadline: Deadline) -> PowerProblem:
        """What the power vehicles are planned against: the forecast as the trucks leave it, and the room left."""
        problem = self._problem
        staging = {vehicle.id: vehicle.depot for vehicle in problem.case.vehicles} | dict(trucks)
        drainage = drain(problem, Plan(staging=staging, switches={}), may_flood(problem), deadline)
        return PowerProblem(problem, drainage.depth_m, trucks=trucks)

    def _plan_power(self, problem: PowerProblem, deadline: Deadline) -> tuple[Plan, Scenario]:
        """The plan for the roads that the trucks leave, and its worst scenario.

        Where the coordinated plan does as well there, it is kept. Otherwise the luck of two searches, among ties or
        against the clock, would pass for the worth of coordination.
        """
        planned, ours = self.schemes["coordinated"].plan, self.worst["coordinated"]
        staging = {vehicle.id: planned.staging[vehicle.id] for vehicle in problem.case.vehicles}
        kept, held = planned.model_copy(update={"staging": staging}), None
        room = Counter({site.node: site.capacity for site in problem.case.staging_sites})
        if Counter(staging.values()) <= room:
            self._tell("the coordinated plan, on the roads that uncoordinated trucks leave")
            held = worst_case(problem, kept, self._suspects(), self._gap, deadline.part(0.4))
            # No uncoordinated plan beats the best coordinated one, so this one is as near to its optimum as that is.
            if held.upper_bound <= with_slack(max(ours.upper_bound, self.lower_bound / (1 - self._gap))):
                return kept, held.scenario
        found = self._plan("uncoordinated", problem, deadline)
        upper_bound = math.inf if found.bounds.upper_bound is None else found.bounds.upper_bound
        if held and found.status != "optimal" and with_slack(upper_bound) >= held.cost:
            return kept, held.scenario
        return found.plan, found.scenario

    def _plan(self, name: SchemeName, problem: Problem, deadline: Deadline) -> Found:
        self._tell(f"the {name} plan")
        found = OuterLoop(problem, self._gap, lambda _: None).run(deadline, break_ties=self._break_ties)
        if found.status == "interrupted":
            raise KeyboardInterrupt
        if found.status != "optimal":
            reached = "with no upper bound" if found.bounds.gap is None else f"at a gap of {found.bounds.gap:.1%}"
            self.warn(f"the search for the {name} plan ended {reached}.", cut_short=True)
        elif self._break_ties and found.ties is None:
            self.warn(f"no time was left to choose the {name} plan by its mean among equally robust ones.")
        return found

    def _audit(self, plan: Plan) -> list[str]:
        problem = self._problem
        if (before := state_before(problem, plan)) is None:
            return ["the feeder does not meet its limits before the storm"]
        return audit_plan(problem.case, problem.storm, plan, before, problem.study.flooding)

    def _suspects(self) -> list[Scenario]:
        return list(dict.fromkeys(worst.scenario for worst in self.worst.values()))

    def _warn_if_open(self, which: str, worst: Worst, *, cut_short: bool) -> None:
        if worst.upper_bound > with_slack(with_slack(worst.cost, self._gap), 1e-4):
            self.warn(f"the search for the worst case {which} did not close its gap.", cut_short=cut_short)
