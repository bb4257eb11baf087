"""How the feeder runs under a plan before the storm."""

from collections.abc import Mapping

import numpy as np
from etn_contracts import Deadline, Operation, Plan, Scenario
from etn_grid import add_preparation
from pyscipopt import quicksum

from etn_planner.model.feasibility import holds_at_no_load
from etn_planner.model.problem import Problem
from etn_planner.model.scip import minimise, new_model
from etn_planner.model.situation import situation_of
from etn_planner.proof.kernels.arrays import X
from etn_planner.proof.responder import Responder
from etn_planner.proof.tables import Layout
from etn_planner.solve.switching import Switchings

# For the linear programme of one period, which is asked only where the kernels find no operation.
SOLVER_S = 10.0

Ranges = Mapping[str, tuple[float, float, float]]
"""For each dispatchable unit: its least and its most output, and the one that is wanted."""


def with_useful_generation(problem: Problem, plan: Plan) -> Plan | None:
    """The same plan with each generator as ready to ramp as the feeder allows, and burning no more fuel than that.

    None if the feeder cannot carry its load with these switches and the outputs that the plan relies on.
    """
    ranges, feeder = {}, problem.feeder
    for unit in (unit for unit in feeder.generators if unit.kind == "dispatchable"):
        full_mw = min(unit.p_max_mw * feeder.factor(unit.profile, 1), unit.s_max_mva)
        useful_mw = max(full_mw - unit.ramp_mw_per_h * problem.hours[1], 0.0) if unit.ramp_mw_per_h else 0.0
        ranges[unit.id] = max(min(plan.generation_mw.get(unit.id, 0.0), useful_mw) - 1e-7, 0.0), full_mw, useful_mw
    if (state := _operate(problem, plan, ranges)) is None:
        return None
    outputs = {x.id: max(x.p_mw, 0.0) for x in state.injections if x.kind == "dispatchable"}
    return plan.model_copy(update={"generation_mw": outputs})


def state_before(problem: Problem, plan: Plan) -> Operation | None:
    """With the planned outputs; None if the feeder cannot run so."""
    return _operate(problem, plan, {x: (max(mw - 2e-7, 0.0), mw + 2e-7, mw) for x, mw in plan.generation_mw.items()})


def overloaded_circuit(problem: Problem, plan: Plan) -> list[str] | None:
    """Closed switches that cannot all stay closed: those that join one overloaded circuit to its substation.

    None unless more load can only make that worse, which local sources, taps and leading currents would undo.
    """
    responder = Responder(situation_of(problem, plan, Scenario()))
    grid, forests = responder.grid, responder.space.forests
    if grid.first_vehicle or grid.has_taps or (grid.load_mvar[0] < 0).any() or (grid.edge[:, X] < 0).any():
        return None
    responder.supply(0, [-1] * len(responder.layout.vehicles))
    responder.cost_switchings(0, Switchings(responder).prepared[np.newaxis])
    short = np.flatnonzero(grid.load_mw[0, forests.bus[0]] - responder.space.operations.served[0] > 1e-7)
    if not len(short) or forests.parent[0, top := short[0]] < 0:
        return None
    while forests.parent[0, top] != forests.root[0, top]:
        top = forests.parent[0, top]
    lines = (problem.feeder.lines[edge >> 1] for edge in forests.edge[0, top : forests.end[0, top]])
    return [line.id for line in lines if line.remote_switch]


def _operate(problem: Problem, plan: Plan, ranges: Ranges) -> Operation | None:
    if Layout.of(problem).has_taps and not holds_at_no_load(problem.feeder, plan.switches):
        return None
    responder = Responder(situation_of(problem, plan, Scenario()))
    supply, grid = responder.supply(0, [-1] * len(responder.layout.vehicles)), responder.grid
    for source, unit in enumerate(problem.feeder.generators):
        supply.p_mw[source] = ranges.get(unit.id, supply.p_mw[source])
    # Capacitors stay switched in as far as the limits allow.
    supply.price[len(problem.feeder.generators) : grid.first_vehicle, 1] = -grid.nudge
    setting = Switchings(responder).prepared
    if responder.cost_switchings(0, setting[np.newaxis])[0] < np.inf:
        state = responder.operation(0, supply.bus)
        if max(state.shed_fraction.values(), default=0.0) < 1e-9 and (responder.switches_of(0) == setting).all():
            return state.model_copy(update={"period": 0, "shed_fraction": {}})
    if len(grid.source_bus) == len(responder.layout.vehicles) + len(responder.layout.points):
        return None  # With no local source there is only one operation.
    return _solve(problem, plan, ranges)


def _solve(problem: Problem, plan: Plan, ranges: Ranges) -> Operation | None:
    model, settings = new_model(), problem.settings
    closed = {line: int(state == "closed") for line, state in plan.switches.items()}
    grid = add_preparation(
        model, problem.feeder, polygon_sides=settings.polygon_sides, switches=closed, taps=settings.taps
    )
    outputs, shortfalls = grid.generation_mw(0), []
    for unit, (least, most, wanted) in ranges.items():
        shortfalls.append(model.addVar(ub=max(wanted - least, 0.0)))
        model.addCons(outputs[unit] + shortfalls[-1] >= wanted)
        model.addCons(outputs[unit] <= most)
    objective = 1000 * quicksum(shortfalls) + quicksum(outputs.values())
    return grid.operations()[0] if minimise(model, objective, Deadline(SOLVER_S)).found else None
