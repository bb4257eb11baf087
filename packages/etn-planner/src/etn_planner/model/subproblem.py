"""The best response to one scenario, found from the cheapest model that settles it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from etn_contracts import Deadline, Trip
from etn_grid import FeederModel, add_island_restoration, add_restoration
from pyscipopt import Model

from etn_planner.model.scip import branch_carefully, minimise, new_model
from etn_planner.model.situation import Situation
from etn_planner.model.switching import Switching, switching_by_rule, switching_by_stage, switching_of

# Costs closer than this share of their size count as equal; SCIP's own tolerance is 1e-6.
TOLERANCE = 1e-6
# How often to choose switches for the trips and then trips for the switches, and the effort for the latter.
ALTERNATIONS = 2
DISPATCH_NODES = 100


@dataclass(frozen=True)
class Restoration:
    """Trips and switching that are known to work, their cost, and a proven lower bound on any other's."""

    trips: tuple[Trip, ...]
    switching: Switching
    cost: float
    lower_bound: float
    grid: FeederModel | None = None
    """The solved model, if it names each vehicle."""


def with_slack(cost: float, gap: float = 0.0) -> float:
    """The largest cost that is still within a relative gap of this one."""
    return cost * (1 + max(gap, TOLERANCE)) + TOLERANCE


def estimate(situation: Situation, deadline: Deadline) -> tuple[tuple[Trip, ...], float]:
    """The best trips if islands only had to balance, and a lower bound on the true cost."""
    model = new_model()
    dispatch, conditions = situation.add_dispatch(model)
    solved = minimise(model, add_island_restoration(model, situation.problem.feeder, conditions), deadline, gap=1e-7)
    return dispatch.trips() if solved.found else (), solved.bound


def restore(
    situation: Situation,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    good_enough: float = -math.inf,
    estimated: tuple[tuple[Trip, ...], float] | None = None,
    nodes: int = -1,
) -> Restoration:
    """Free ever more decisions, until the cost is within `gap` of the lower bound or is `good_enough`.

    The first step is a linear program that always has a solution, and runs even after the deadline. The last frees
    everything for up to `nodes` branch-and-bound nodes: without limit if negative, and not at all if 0.
    """
    trips, lower_bound = estimated or estimate(situation, deadline.part(0.5))
    enough = max(good_enough, with_slack(lower_bound, gap))
    best = operate(situation, trips, switching_by_rule(situation))
    tried: list[Switching] = []
    while best.cost > enough and not deadline.passed and len(tried) < ALTERNATIONS:
        switching = switching_by_stage(situation, best.trips, deadline.part(0.25))
        if switching in tried:
            break
        tried.append(switching)
        best = _improve(situation, best, switching, deadline.part(0.5), gap, enough, DISPATCH_NODES)
    if best.cost > enough and not deadline.passed and nodes:
        best = _improve(situation, best, {}, deadline, gap, enough, nodes)
    return replace(best, lower_bound=min(max(lower_bound, best.lower_bound), best.cost))


def add_operation(model: Model, situation: Situation, trips: Sequence[Trip], switching: Switching) -> FeederModel:
    """Add the grid with these trips made and these switches set."""
    conditions = situation.after(trips)
    conditions = replace(conditions, switches={**switching, **conditions.switches})
    return add_restoration(model, situation.problem.feeder, conditions)


def operate(situation: Situation, trips: tuple[Trip, ...], switching: Switching) -> Restoration:
    """The best use of the grid with these trips and switches."""
    model = new_model()
    grid = add_operation(model, situation, trips, switching)
    return Restoration(trips, switching, minimise(model, grid.cost, Deadline()).value, 0.0, grid)


def _improve(
    situation: Situation,
    known: Restoration,
    switching: Switching,
    deadline: Deadline,
    gap: float,
    enough: float,
    nodes: int,
) -> Restoration:
    """Look for a cheaper response with these switches set. With none set, the search also proves a bound."""
    model = new_model()
    dispatch, conditions = situation.add_dispatch(model)
    conditions = replace(conditions, switches={**switching, **conditions.switches})
    grid = add_restoration(model, situation.problem.feeder, conditions)
    to_beat = known.cost / (1 + max(gap, TOLERANCE / 10))
    model.setObjlimit(to_beat)
    if not switching:
        branch_carefully(model)
    solved = minimise(model, grid.cost, deadline, gap=gap, good_enough=enough, nodes=nodes)
    lower_bound = 0.0 if switching else min(solved.bound, to_beat)
    if solved.value >= to_beat:
        return replace(known, lower_bound=lower_bound)
    return Restoration(dispatch.trips(), switching_of(grid.operations()), solved.value, lower_bound)
