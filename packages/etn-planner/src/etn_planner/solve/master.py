"""The master problem: the best plan against the scenarios found so far."""

import math
from collections.abc import Iterable

from etn_contracts import Deadline, Plan, Record, Scenario
from etn_grid import add_relaxed_restoration
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from etn_planner.model.preparation import PlanModel, normal_switches
from etn_planner.model.scip import Solved, Term, branch_carefully, minimise, new_model
from etn_planner.model.situation import open_situation
from etn_planner.model.study import Problem
from etn_planner.solve.before_storm import overloaded_circuit, with_useful_generation
from etn_planner.solve.period_cuts import PeriodCut, by_period

# The search for the plan with the fewest changes proves nothing, so it is kept short.
SIMPLIFYING_NODES, SIMPLIFYING_S = 200, 5.0
LARGE_VARIABLES, HELD_S = 3000, 5.0
ROAD_VARIABLES = ("trips", "arrival", "travel", "depth")
NEARBY_CHANGES, MOST_WAITS, MOST_CIRCUITS = 2, 5, 25


class Cut(Record):
    """A scenario for the master. Island balances understate its cost; `rows` add to that, and `exact` adds all."""

    scenario: Scenario
    exact: bool = False
    rows: tuple[PeriodCut, ...] = ()


def merged(cuts: Iterable[Cut]) -> list[Cut]:
    """One for each scenario, with all that is known about it."""
    found: dict[Scenario, Cut] = {}
    for cut in cuts:
        old = found.setdefault(cut.scenario, cut)
        rows = (*old.rows, *(row for row in cut.rows if row not in old.rows))
        found[cut.scenario] = Cut(scenario=cut.scenario, exact=cut.exact or old.exact, rows=rows)
    return list(found.values())


def add_response(model: Model, problem: Problem, plan: PlanModel, cut: Cut, *, optimistic: bool = False) -> Term:
    """Add a response of its own to one scenario, and return its cost."""
    _, conditions = open_situation(problem, plan, cut.scenario).add_dispatch(model, optimistic=optimistic)
    # A row that holds for one setting of the plan's switches would say little, so its period is modelled in full.
    exact = problem.periods if cut.exact else {period for row in cut.rows if row.held for period in row.periods}
    rows = by_period(row for row in cut.rows if not row.held)
    grid = add_relaxed_restoration(model, problem.feeder, conditions, exact=exact, detailed=rows)
    costs = dict(grid.costs)
    for period, own in rows.items():
        costs[period] = model.addVar(f"cost[{model.getNVars()}]")
        model.addCons(costs[period] >= grid.costs[period], "islands")
        stations = [bus for bus, out in conditions.dead.get(period, {}).items() if not isinstance(out, int)]
        for row in own:
            changes = quicksum(
                1 - plan.barriers[bus] if bus in row.shielded else plan.barriers[bus] for bus in stations
            )
            least = row.least_cost(grid, period)
            most = sum(
                max(a * x[0].getLbOriginal(), a * x[0].getUbOriginal()) if len(x) else a for x, a in least.terms.items()
            )
            model.addCons(costs[period] >= problem.hours[period] * (least - max(most, 0.0) * changes), "period_cut")
    return quicksum(costs.values())


class PlanSearch:
    """A model of all plans. The limits before the storm are added only once some plan has broken them."""

    def __init__(self, problem: Problem, *, limits: bool = False) -> None:
        self.problem, self.model, self.has_limits = problem, new_model(), False
        self.plan = PlanModel(self.model, problem)
        self._held: tuple[object, ...] = ()
        self._circuits = 0
        if limits:
            self.add_limits()

    def best(
        self, objective: Term, deadline: Deadline, *, gap: float = 0.0, nodes: int = -1
    ) -> tuple[Solved, Plan | None]:
        """The bound is for all plans. The plan, if there is one, can be carried out."""
        bound = 0.0
        while True:
            self.model.freeTransform()
            solved = minimise(self.model, objective, deadline, gap=gap, nodes=nodes)
            solved, bound = Solved(solved.value, max(solved.bound, bound)), solved.bound
            if not solved.found or solved.value >= self.model.getObjlimit():
                return solved, None
            plan = with_useful_generation(self.problem, self.plan.read())
            if plan is not None or self.has_limits:
                return solved, plan
            self.rule_out(self.plan.read())

    def rule_out(self, plan: Plan) -> None:
        """Its switches cannot carry the load. Forbid the circuit that is too long, or else add all the limits."""
        circuit = overloaded_circuit(self.problem, plan) if self._circuits < MOST_CIRCUITS else None
        if not circuit:
            self.add_limits()
            return
        self._circuits += 1
        self.model.freeTransform()
        self.model.addCons(quicksum(self.plan.switches.closed[line] for line in circuit) <= len(circuit) - 1, "circuit")

    def hold(self, plan: Plan | None, *, staging: bool = False, switches: bool = False, barriers: bool = False) -> None:
        """Fix these parts as a plan has them, and free all others."""
        self.model.freeTransform()
        for row in self._held:
            self.model.delCons(row)
        terms = []
        if plan is not None:
            terms += [self.plan.switch_changes(plan.switches)] if switches else []
            terms += [self.plan.barrier_changes(plan.barriers)] if barriers else []
            for group in self.plan.staging.groups if staging else ():
                terms.append(group.present - sum(plan.staging[x.id] == group.origin for x in group.vehicles))
        self._held = tuple(self.model.addCons(term <= 0, "held") for term in terms)

    def hold_within(self, plan: Plan, changes: int) -> None:
        """Until the next `hold`, move no more than this many of a plan's switches."""
        self._held += (self.model.addCons(self.plan.switch_changes(plan.switches) <= changes, "nearby"),)

    def add_limits(self) -> None:
        self.model.freeTransform()
        self.plan.add_limits()
        self.has_limits = True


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
