"""Restoring a feeder for one period, with no roads involved."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from etn_contracts import Fault, Feeder, InputError, Operation, did_you_mean
from pyscipopt import Model

from etn_grid.linear.conditions import Conditions, Term
from etn_grid.linear.operation import add_restoration


@dataclass(frozen=True)
class Restored:
    """The best switching found. Costs are weighted MW not served."""

    operation: Operation
    cost: float
    lower_bound: float
    """Proven; below `cost` only if the time ran out."""


def restore(feeder: Feeder, failed_lines: Collection[str], *, time_limit_s: float = 60.0) -> Restored:
    """Serve the most weighted load with these lines out, and then with the fewest switching actions."""
    known = [line.id for line in feeder.lines]
    if unknown := [line for line in failed_lines if line not in known]:
        raise InputError(*(Fault(f'there is no line "{line}"{did_you_mean(line, known)}') for line in unknown))
    model = Model()
    model.hideOutput()
    model.setParam("limits/time", 0.8 * time_limit_s)
    grid = add_restoration(model, feeder, Conditions(failed={(line, 1): 1 for line in failed_lines}))
    cost = _minimise(model, grid.cost)
    if cost is None:
        raise InputError(
            Fault("no radial state was found: every loop needs a remote switch, or the time limit is too short")
        )
    lower_bound, operation = max(model.getDualbound(), 0.0), grid.operations()[0]
    normal = {line.id: line.closed for line in feeder.lines if line.remote_switch}
    objective, best = grid.cost, cost
    model.setParam("limits/time", 0.1 * time_limit_s)
    for add_objective in (partial(grid.add_switch_moves, normal), grid.add_strain):
        model.freeTransform()
        model.addCons(objective <= best + 1e-8)
        objective = add_objective()
        if (reached := _minimise(model, objective)) is None:
            break
        best, operation = reached, grid.operations()[0]
    shed = {bus: part for bus, part in operation.shed_fraction.items() if part > 1e-6}
    return Restored(operation.model_copy(update={"shed_fraction": shed}), cost, min(lower_bound, cost))


def _minimise(model: Model, objective: Term) -> float | None:
    model.setObjective(objective)
    model.optimize()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    return float(model.getObjVal()) if model.getNSols() else None
