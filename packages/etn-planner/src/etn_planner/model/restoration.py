"""The best response to one scenario, found from the cheapest model that settles it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from etn_contracts import Operation, Trip
from etn_grid import FeederModel, add_island_restoration, add_restoration
from networkx.utils import UnionFind
from pyscipopt import Model

from etn_planner.model.scip import Deadline, minimise, new_model
from etn_planner.model.situation import Situation

# Costs closer than this share of their size count as equal; SCIP's own tolerance is 1e-6.
TOLERANCE = 1e-6

Switching = Mapping[tuple[str, int], int]


@dataclass(frozen=True)
class Restoration:
    """Trips and switching that are known to work, their cost, and a proven lower bound on any other's."""

    trips: tuple[Trip, ...]
    switching: Switching
    cost: float
    lower_bound: float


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
) -> Restoration:
    """Free ever more decisions, until the cost meets the lower bound or is `good_enough`.

    The first step is a linear program that always has a solution, and runs even after the deadline.
    """
    trips, lower_bound = estimated or estimate(situation, deadline.part(0.5))
    enough = max(good_enough, with_slack(lower_bound, gap))
    best = _operate(situation, trips, switching_by_rule(situation), Deadline(), gap, enough)
    if best.cost > enough and not deadline.passed:
        best = min(best, _operate(situation, trips, {}, deadline.part(0.5), gap, enough), key=lambda x: x.cost)
    if best.cost > enough and not deadline.passed:
        free = _solve_whole(situation, deadline, gap, enough, best.cost)
        best, lower_bound = min(best, free, key=lambda x: x.cost), max(lower_bound, free.lower_bound)
    return replace(best, lower_bound=min(lower_bound, best.cost))


def switching_by_rule(situation: Situation) -> Switching:
    """Close every switch that makes no loop, those that are closed already first."""
    feeder, settings = situation.problem.feeder, situation.problem.settings
    closed, switching = dict(situation.switches), {}
    for period in (t for t in situation.roadway.periods if t > settings.switch_delay_periods):
        joined = UnionFind()
        joined.union(*(bus.id for bus in feeder.buses if bus.substation_pu))
        usable = (line for line in feeder.lines if line.closed or line.remote_switch)
        for line in sorted(usable, key=lambda x: (x.remote_switch, not closed.get(x.id), not situation.switches.get(x.id))):
            whole = (line.id, period) not in situation.failed
            conducts = whole and joined[line.from_bus] != joined[line.to_bus]
            if conducts:
                joined.union(line.from_bus, line.to_bus)
            if line.remote_switch:
                closed[line.id] = switching[line.id, period] = int(conducts)
    return switching


def add_operation(model: Model, situation: Situation, trips: Sequence[Trip], switching: Switching) -> FeederModel:
    """Add the grid with these trips made and these switches set."""
    conditions = situation.after(trips)
    conditions = replace(conditions, switches={**switching, **conditions.switches})
    return add_restoration(model, situation.problem.feeder, conditions)


def switching_of(operations: Sequence[Operation]) -> Switching:
    return {(line, x.period): int(state == "closed") for x in operations for line, state in x.switches.items()}


def _operate(
    situation: Situation, trips: tuple[Trip, ...], switching: Switching, deadline: Deadline, gap: float, enough: float
) -> Restoration:
    model = new_model()
    grid = add_operation(model, situation, trips, switching)
    solved = minimise(model, grid.cost, deadline, gap=gap / 2, good_enough=enough)
    return Restoration(trips, switching or (switching_of(grid.operations()) if solved.found else {}), solved.value, 0.0)


def _solve_whole(situation: Situation, deadline: Deadline, gap: float, enough: float, known_cost: float) -> Restoration:
    """Look for a response that costs less than a known one."""
    model = new_model()
    dispatch, conditions = situation.add_dispatch(model)
    grid = add_restoration(model, situation.problem.feeder, conditions)
    to_beat = known_cost / (1 + max(gap, TOLERANCE / 10))
    model.setObjlimit(to_beat)
    solved = minimise(model, grid.cost, deadline, gap=gap, good_enough=enough)
    if solved.value >= to_beat:
        return Restoration((), {}, math.inf, min(solved.bound, to_beat))
    return Restoration(dispatch.trips(), switching_of(grid.operations()), solved.value, solved.bound)
