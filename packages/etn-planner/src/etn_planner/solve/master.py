"""The master problem: the best plan against the scenarios found so far."""

import math

from etn_contracts import Deadline, Plan
from pyscipopt import SCIP_PARAMSETTING, quicksum

from etn_planner.model.preparation import normal_switches
from etn_planner.model.problem import Problem
from etn_planner.model.scip import Term, branch_carefully, minimise
from etn_planner.solve.before_storm import with_useful_generation
from etn_planner.solve.cuts import Cut, add_response, merged
from etn_planner.solve.plan_search import PlanSearch

# The search for the plan with the fewest changes proves nothing, so it is kept short.
SIMPLIFYING_NODES, SIMPLIFYING_S = 200, 5.0
LARGE_VARIABLES, HELD_S = 3000, 5.0
ROAD_VARIABLES = ("trips", "arrival", "travel", "depth")
NEARBY_CHANGES, MOST_WAITS = 2, 5


class Master:
    """An `optimistic` one lets every trip arrive as soon as any drainage could make it, so its bound holds too."""

    def __init__(self, problem: Problem, *, optimistic: bool = False) -> None:
        self._problem, self._normal, self._optimistic = problem, normal_switches(problem.feeder), optimistic
        self._scout: Master | None = None
        self._cuts: list[Cut] = []
        self._bound_with: dict[tuple[str, ...], float] = {}
        self._shieldings: set[tuple[str, ...]] = {()}
        self._waited, self._holding_is_slow = 0, False
        self._build(limits=False)

    @property
    def has_limits(self) -> bool:
        return self._search.has_limits

    def add(self, cut: Cut) -> None:
        if self._scout:
            self._scout.add(cut)
        before, self._cuts = self._cuts, merged([*self._cuts, cut])
        if len(self._cuts) > len(before):
            self._add_response(cut)
        elif self._cuts != before:
            self._build(limits=self.has_limits)

    def first_plan(self, deadline: Deadline) -> Plan | None:
        """The one that changes least: the normal switches if the feeder can run so, and the shortest drives."""
        search = PlanSearch(self._problem)
        objective = search.plan.switch_changes(self._normal) + search.plan.barrier_changes(())
        idle = quicksum(search.plan.generation_mw.values())
        search.model.setParam("limits/stallnodes", SIMPLIFYING_NODES)
        return search.best(objective + 1e-4 * (search.plan.drive_min() + idle), deadline)[1]

    def solve(
        self, deadline: Deadline, gap: float, lower: float, upper: float, known: Plan
    ) -> tuple[float, Plan | None]:
        """A lower bound, and the best plan found. `lower` and `upper` are proven bounds.

        The switches of the `known` plan are changed only for a clear gain, and then as little as can be found.
        """
        # A large model is asked only for plans that would keep the gap open, which prunes most of its tree.
        bound, wanted = lower, upper * (1 - gap) if self._is_large or self._optimistic else math.inf
        if scout := self._scout_if_smaller():
            bound, sketch = scout.solve(deadline.part(0.7), gap, lower, upper, known)
            if bound >= wanted:
                return bound, None
            if sketch:
                self._limit(sketch, bound, wanted, switches=True, barriers=True)
                if kept := self._search.best(self._objective(gap), deadline.part(0.5), gap=gap / 4)[1]:
                    return bound, kept
        kept, reached = self._with_switches_of(known, deadline.part(0.5), gap, bound, wanted)
        # While the barriers are still finding their places, the dearer solve with free switches can wait.
        self._waited = (self._waited + 1) % MOST_WAITS if kept and kept.barriers not in self._shieldings else 0
        self._shieldings.add(kept.barriers if kept else ())
        if self._waited:
            return bound, kept
        while True:
            search = self._search
            is_hard = search.has_limits or any(cut.exact or any(x.held for x in cut.rows) for cut in self._cuts)
            if is_hard and kept:
                kept, reached = self._improve_nearby(kept, reached, bound, gap, deadline.part(0.4))
            to_beat = min(reached * (1 - gap / 2), upper * (1 - gap) if is_hard else wanted)
            if to_beat <= bound:
                return bound, kept
            self._limit(None, bound, to_beat)
            solved = minimise(search.model, self._objective(gap), deadline.part(0.9), gap=gap / 4)
            bound = max(bound, min(solved.bound, to_beat))
            if solved.value >= to_beat:
                return bound, kept
            found: Plan | None = search.plan.read()
            held, most = found, solved.value * (1 + gap / 8) + 1e-7
            while found is not None:
                found = self._simplified(found, most, deadline) if found is held else found
                if (plan := with_useful_generation(self._problem, found)) is not None or search.has_limits:
                    return bound, plan or kept
                search.rule_out(found)
                self._limit(held, 0.0, math.inf, most, staging=True, barriers=True)
                objective = search.plan.switch_changes(self._normal)
                again = minimise(search.model, objective, deadline.part(0.3, SIMPLIFYING_S), nodes=SIMPLIFYING_NODES)
                found = search.plan.read() if again.found else None

    @property
    def _is_large(self) -> bool:
        return bool(self._search.model.getNVars(transformed=False) > LARGE_VARIABLES)

    def _scout_if_smaller(self) -> "Master | None":
        """Where the roads make up most of a large model, an optimistic one chooses the barriers and the switches."""
        if self._scout is None and self._is_large and not self._optimistic and self._problem.shieldable:
            names = [variable.name for variable in self._search.model.getVars()]
            if 2 * sum(name.startswith(ROAD_VARIABLES) for name in names) > len(names):
                self._scout = Master(self._problem, optimistic=True)
                for cut in self._cuts:
                    self._scout.add(cut)
        return self._scout

    def _objective(self, gap: float) -> Term:
        """Never above the worst case, so its bound holds. A little of the mean keeps the simplex from stalling."""
        share = gap / 16 if self._is_large or self._optimistic else 0.0
        return (1 - share) * self._worst + share / len(self._costs) * quicksum(self._costs) if share else self._worst

    def _with_switches_of(
        self, known: Plan, deadline: Deadline, gap: float, lower: float, wanted: float
    ) -> tuple[Plan | None, float]:
        """The best plan that keeps these switches, and its cost. Once that is slow too, it is no longer tried."""
        key = tuple(known.switches.values())
        least = max(lower, self._bound_with.get(key, 0.0))
        if not key or least >= wanted or self._holding_is_slow:
            return None, math.inf
        self._limit(known, least, wanted, switches=True)
        soon = deadline.part(1.0, HELD_S) if self._problem.shieldable else deadline
        solved, kept = self._search.best(self._objective(gap), soon, gap=gap / 4)
        self._bound_with[key] = min(solved.bound, solved.value, wanted)
        self._holding_is_slow = kept is None and soon.passed and not deadline.passed
        return kept, solved.value if kept else math.inf

    def _limit(self, plan: Plan | None, least: float, to_beat: float, most: float | None = None, **held: bool) -> None:
        """Set the range of the worst case, the value that the objective must beat, and the parts that are held."""
        model = self._search.model
        self._search.hold(plan, **held)
        model.chgVarUb(self._worst, None)
        model.chgVarLb(self._worst, min(least, math.inf if most is None else most))
        model.chgVarUb(self._worst, most)
        model.setObjlimit(min(to_beat, model.infinity()))

    def _improve_nearby(
        self, plan: Plan, reached: float, bound: float, gap: float, deadline: Deadline
    ) -> tuple[Plan, float]:
        """With voltages in the model, good switches are far sooner found one exchange at a time."""
        search = self._search
        while not deadline.passed and (to_beat := reached * (1 - gap / 2)) > bound:
            self._limit(None, bound, to_beat)
            search.hold_within(plan, NEARBY_CHANGES)
            solved, nearby = search.best(self._worst, deadline, gap=gap / 4, nodes=SIMPLIFYING_NODES)
            if nearby is None:
                break
            plan, reached = nearby, solved.value
        return plan, reached

    def _simplified(self, plan: Plan, most: float, deadline: Deadline) -> Plan:
        """A plan whose worst case is no more than this, with fewer changes to the normal switches if one is found."""
        search, changes = self._search, sum(state != self._normal[line] for line, state in plan.switches.items())
        if not changes:
            return plan
        self._limit(plan, 0.0, changes - 0.5, most, staging=True, barriers=True)
        objective, soon = search.plan.switch_changes(self._normal), deadline.part(0.5, SIMPLIFYING_S)
        return (
            search.plan.read()
            if minimise(search.model, objective, soon, nodes=SIMPLIFYING_NODES).value < changes - 0.5
            else plan
        )

    def _build(self, *, limits: bool) -> None:
        self._search = PlanSearch(self._problem, limits=limits)
        if self._problem.shieldable:  # Its heuristics take half the time, and find nothing that branching does not.
            self._search.model.setHeuristics(SCIP_PARAMSETTING.OFF)
        else:  # Without cutting planes, branching on many switches leaves the bound where it is.
            self._search.model.setSeparating(SCIP_PARAMSETTING.FAST)
        self._worst = self._search.model.addVar("worst_case_cost")
        self._costs: list[Term] = []
        for cut in self._cuts:
            self._add_response(cut)

    def _add_response(self, cut: Cut) -> None:
        model = self._search.model
        model.freeTransform()
        self._costs.append(add_response(model, self._problem, self._search.plan, cut, optimistic=self._optimistic))
        model.addCons(self._worst >= self._costs[-1])
        if cut.exact:
            branch_carefully(model)
