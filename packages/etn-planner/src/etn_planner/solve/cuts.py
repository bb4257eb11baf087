"""The scenarios that the master stores, and the response that it models for each."""

from collections.abc import Iterable

from etn_contracts import Record, Scenario
from pyscipopt import Model, quicksum

from etn_planner.model.preparation import PlanModel
from etn_planner.model.problem import Problem
from etn_planner.model.scip import Term
from etn_planner.model.situation import open_situation
from etn_planner.solve.outlets import add_island_balances
from etn_planner.solve.period_cuts import PeriodCut, by_period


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
    grid = add_island_balances(model, problem, conditions, exact=exact, detailed=rows)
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
