"""The master problem: the best plan against the scenarios found so far."""

import math
from collections.abc import Iterable

from etn_contracts import Deadline, Plan, Record, Scenario
from etn_grid import add_relaxed_restoration
from pyscipopt import Model, quicksum

from etn_planner.model.preparation import PlanModel, normal_switches
from etn_planner.model.scip import Solved, Term, branch_carefully, minimise, new_model
from etn_planner.model.situation import open_situation
from etn_planner.model.study import Problem
from etn_planner.solve.before_storm import with_useful_generation
from etn_planner.solve.period_cuts import PeriodCut, by_period

# The search for the plan with the fewest changes proves nothing, so it is kept short.
SIMPLIFYING_NODES, SIMPLIFYING_S = 200, 5.0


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


def add_response(model: Model, problem: Problem, plan: PlanModel, cut: Cut) -> Term:
    """Add a response of its own to one scenario, and return its cost."""
    _, conditions = open_situation(problem, plan, cut.scenario).add_dispatch(model)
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
        if limits:
            self._add_limits()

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
            self._add_limits()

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

    _held: tuple[object, ...] = ()

    def _add_limits(self) -> None:
        self.model.freeTransform()
        self.plan.add_limits()
        self.has_limits = True


class Master:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._normal = problem, normal_switches(problem.feeder)
        self._cuts: list[Cut] = []
        self._build(limits=False)

    @property
    def has_limits(self) -> bool:
        return self._search.has_limits

    def add(self, cut: Cut) -> None:
        known = any(old.scenario == cut.scenario for old in self._cuts)
        self._cuts = merged([*self._cuts, cut])
        if known:
            self._build(limits=self.has_limits)
        else:
            self._add_response(cut)

    def first_plan(self, deadline: Deadline) -> Plan | None:
        """The one that changes least: the normal switches if the feeder can run so, and the shortest drives."""
        search = PlanSearch(self._problem)
        objective = search.plan.switch_changes(self._normal) + search.plan.barrier_changes(())
        idle = quicksum(search.plan.generation_mw.values())
        search.model.setParam("limits/stallnodes", SIMPLIFYING_NODES)
        return search.best(objective + 1e-4 * (search.plan.drive_min() + idle), deadline)[1]

    def solve(self, deadline: Deadline, gap: float, lower: float, upper: float) -> tuple[float, Plan | None]:
        """A lower bound, and the best plan found. `lower` and `upper` are proven bounds.

        Once the model is hard, only plans clearly better than `upper` are sought.
        """
        search, model = self._search, self._search.model
        is_hard = search.has_limits or any(cut.exact or any(row.held for row in cut.rows) for cut in self._cuts)
        to_beat = upper * (1 - gap) if is_hard else math.inf
        search.hold(None)
        model.chgVarUb(self._worst, None)
        model.chgVarLb(self._worst, lower)
        model.setObjlimit(min(to_beat, model.infinity()))
        solved, plan = search.best(self._worst, deadline, gap=gap / 4)
        self._reached = solved.value * (1 + gap / 8) + 1e-7
        return min(solved.bound, to_beat), plan

    def simplified(self, plan: Plan, deadline: Deadline) -> Plan:
        """A plan that does as well as the one just found, with fewer changes to the normal switches if there is one."""
        search, model = self._search, self._search.model
        changes = sum(state != self._normal[line] for line, state in plan.switches.items())
        if not changes:
            return plan
        search.hold(plan, staging=True, barriers=True)
        model.chgVarUb(self._worst, max(self._reached, self._worst.getLbOriginal()))
        model.setObjlimit(changes - 0.5)
        objective = search.plan.switch_changes(self._normal)
        return search.best(objective, deadline.part(0.5, SIMPLIFYING_S), nodes=SIMPLIFYING_NODES)[1] or plan

    def _build(self, *, limits: bool) -> None:
        self._search = PlanSearch(self._problem, limits=limits)
        self._worst = self._search.model.addVar("worst_case_cost")
        for cut in self._cuts:
            self._add_response(cut)

    def _add_response(self, cut: Cut) -> None:
        model = self._search.model
        model.freeTransform()
        model.addCons(self._worst >= add_response(model, self._problem, self._search.plan, cut))
        if cut.exact:
            branch_carefully(model)
