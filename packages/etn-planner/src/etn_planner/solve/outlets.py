"""Island balances, with the vehicles at a connection point held to what the lines around it can carry away."""

import math
from collections import defaultdict
from collections.abc import Collection
from weakref import WeakKeyDictionary

import numpy as np
from etn_grid import Conditions, FeederModel, add_relaxed_restoration
from pyscipopt import Model, quicksum
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from etn_planner.model.problem import Problem

# The flow is found in whole steps of the fleet's power. Every capacity is rounded up.
STEPS = 1_000_000
_OUTLETS: WeakKeyDictionary[Problem, dict[str, float]] = WeakKeyDictionary()


def add_island_balances(
    model: Model, problem: Problem, conditions: Conditions, *, exact: Collection[int] = (), detailed: Collection[int]
) -> FeederModel:
    """A relaxed restoration, as `add_relaxed_restoration` builds it, within the outlets."""
    if problem not in _OUTLETS:
        _OUTLETS[problem] = narrow_outlets_mw(problem)
    outlets = _OUTLETS[problem]
    detailed = conditions.periods if outlets else detailed
    grid = add_relaxed_restoration(model, problem.feeder, conditions, exact=exact, detailed=detailed)
    for period in conditions.periods if outlets else ():
        given = defaultdict(list)
        for kind, _, bus, p, _ in grid.infeed(period):
            if kind in ("generator", "battery") and bus in outlets:
                given[bus].append(p)
        for bus, outputs in given.items():
            model.addCons(quicksum(outputs) <= outlets[bus], "outlet")
    return grid


def narrow_outlets_mw(problem: Problem) -> dict[str, float]:
    """By bus, the most that vehicles can feed in, where that is less than could be connected.

    It is a maximum flow, with every line closed and every load at its peak. A substation takes anything, and so does
    another connection point up to the power of all batteries.
    """
    feeder, room_mw = problem.feeder, defaultdict[str, float](float)
    fleet_mw, charging_mw = (
        sum(x.power_kw for x in problem.case.vehicles if x.kind in kinds) / 1000
        for kinds in (("generator", "battery"), ("battery",))
    )
    if not fleet_mw:
        return {}
    for point in problem.case.connection_points:
        room_mw[point.bus] += point.capacity_kw / 1000
    number, sink = {bus.id: index for index, bus in enumerate(feeder.buses)}, len(feeder.buses)
    peak = {x: max(feeder.factor(x, t) for t in problem.periods) for x in {bus.profile for bus in feeder.buses}}
    arcs = [(number[x.id], sink, math.inf if x.substation_pu else x.p_mw * peak[x.profile]) for x in feeder.buses]
    for line in feeder.lines:
        one, other, rating = number[line.from_bus], number[line.to_bus], line.rating_mva or math.inf
        arcs += [(one, other, rating), (other, one, rating)]
    outlets = {}
    for bus, room in room_mw.items():
        starts, ends, mw = zip(*arcs, *((number[x], sink, charging_mw) for x in room_mw if x != bus), strict=True)
        steps = np.ceil(STEPS * np.minimum(np.divide(mw, fleet_mw), 1.0)).astype(np.int32)
        graph = csr_matrix((steps, np.array([starts, ends], np.int32)), shape=(sink + 1, sink + 1))
        outlet = fleet_mw * maximum_flow(graph, number[bus], sink).flow_value / STEPS
        if outlet < min(room, fleet_mw):
            outlets[bus] = float(outlet)
    return outlets
