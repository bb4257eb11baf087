"""The ways into the compiled code. They share one entry point, since each would compile all the kernels again."""

import numpy as np

from etn_planner.proof.kernels.arrays import Floats, Stack, States
from etn_planner.proof.kernels.branching import explore as _explore
from etn_planner.proof.kernels.compiled import NO, YES, by_reference, entry, inlined
from etn_planner.proof.kernels.forest import grow
from etn_planner.proof.kernels.horizon import respond as _respond
from etn_planner.proof.kernels.island import BOUND, NET, connect_sources, operate_island
from etn_planner.proof.kernels.losses import price_threats
from etn_planner.proof.kernels.scenario import bound_one, set_scenario
from etn_planner.proof.kernels.workspace import Tables

_EXPLORE, _BOUND, _RESPOND, _LOSSES, _SWITCHINGS = range(5)


def new_stack(size: int, threats: int) -> Stack:
    return Stack(
        np.zeros((size, threats), np.int8), np.full(size, np.inf), np.zeros(size, np.int64), np.zeros(size, bool)
    )


_NO_NODES, _NO_NUMBERS = new_stack(0, 0), np.zeros((0, 2))


def explore(
    tables: Tables, stack: Stack, size: int, limit: float, budget: int, suspects: Stack
) -> tuple[int, int, int, float]:
    """See `branching.explore`."""
    return _enter(tables, _EXPLORE, stack, suspects, size, budget, float(limit), _NO_NODES.state, _NO_NUMBERS)


def bound_threats(tables: Tables, state: States, limit: float, known: Floats = _NO_NUMBERS) -> float:
    """See `bound_one`."""
    return _enter(tables, _BOUND, _NO_NODES, _NO_NODES, 0, 0, float(limit), state[np.newaxis], known)[3]


def respond(tables: Tables, state: States, pattern: int, *, thrifty: bool = False) -> float:
    """The cost of the response with one pattern, which is left in the workspace."""
    return _enter(tables, _RESPOND, _NO_NODES, _NO_NODES, pattern, int(thrifty), 0.0, state[np.newaxis], _NO_NUMBERS)[3]


def price_losses(tables: Tables, state: States, pattern: int) -> float:
    """The same with gross flows. If it is finite, the workspace also holds the loss of each further threat."""
    return _enter(tables, _LOSSES, _NO_NODES, _NO_NODES, pattern, 0, 0.0, state[np.newaxis], _NO_NUMBERS)[3]


def cost_switchings(tables: Tables, period: int, switchings: States, *, bound: bool = False) -> Floats:
    """One hour of a period with the certain damage and the workspace's supply: a cost or a lower bound for each row."""
    costs = np.zeros((len(switchings), 1))
    _enter(tables, _SWITCHINGS, _NO_NODES, _NO_NODES, period, int(bound), 0.0, np.ascontiguousarray(switchings), costs)
    return costs[:, 0]


@entry
def _enter(
    given: Tables,
    job: int,
    stack: Stack,
    suspects: Stack,
    one: int,
    other: int,
    limit: float,
    rows: States,
    numbers: Floats,
) -> tuple[int, int, int, float]:
    tables = by_reference(given)
    if job == _EXPLORE:
        return _explore(tables, stack, one, limit, other, suspects)
    if job == _BOUND:
        return 0, 0, 0, bound_one(tables, rows[0], limit, numbers)
    if job == _SWITCHINGS:
        _cost_switchings(tables, one, rows, other > 0, numbers)
        return 0, 0, 0, 0.0
    set_scenario(tables, rows[0])
    cost = _respond(tables, one, YES if job == _LOSSES else NO, other > 0)
    if job == _LOSSES and cost < np.inf:
        price_threats(tables.grid, tables.threats, tables.workspace)
    return 0, 0, 0, cost


@inlined
def _cost_switchings(tables: Tables, period: int, switchings: States, bound: bool, costs: Floats) -> None:
    grid, space = tables.grid, tables.workspace
    space.forests.struck[0], space.forests.of_period[period], space.operations.same_as[period] = 0, period, period
    for row in range(len(switchings)):
        grow(grid, tables.threats, space, period, switchings[row], grid.held[period], bound)
        connect_sources(grid, space, period)
        root = 0
        while root < len(grid.weight):
            costs[row, 0] += operate_island(grid, space, period, period, root, BOUND if bound else NET)
            root = space.forests.end[period, root]
    space.forests.grown_for[period, 0] = -1
