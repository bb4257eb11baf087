"""Restoring a feeder for one period, with no roads involved."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Literal

from etn_contracts import Deadline, Fault, Feeder, InputError, Operation, did_you_mean, optimize
from pyscipopt import Model

from etn_grid.linear.conditions import Conditions, Term
from etn_grid.linear.operation import add_restoration
from etn_grid.zones import fault_zones


@dataclass(frozen=True)
class Restored:
    """The best switching found. Costs are weighted MW not served."""

    operation: Operation
    cost: float
    lower_bound: float
    """Proven; below `cost` only if the time ran out."""


def restore(
    feeder: Feeder,
    failed_lines: Collection[str],
    *,
    time_limit_s: float = 60.0,
    zones: Literal["remote", "manual"] | None = None,
    taps: bool = False,
    grid_forming: bool = False,
) -> Restored:
    """Serve the most weighted load with these lines out, and then with the fewest switching actions.

    With `zones`, a fault takes out all up to the nearest fuses and remote switches, or also up to the manual ones.
    `taps` and `grid_forming` are as in `Conditions`.
    """
    known, deadline = [line.id for line in feeder.lines], Deadline(time_limit_s)
    if unknown := [line for line in failed_lines if line not in known]:
        raise InputError(*(Fault(f'there is no line "{line}"{did_you_mean(line, known)}') for line in unknown))
    zone = fault_zones(feeder, manual=zones == "manual") if zones else {}
    conditions = Conditions(
        failed={(line, 1): 1 for line in failed_lines},
        dead={1: {bus: 1 for line in failed_lines for bus in zone.get(line, ())}},
        taps=taps,
        grid_forming=grid_forming,
    )
    model = Model()
    model.hideOutput()
    grid = add_restoration(model, feeder, conditions)
    if (cost := _minimise(model, grid.cost, deadline.part(0.8))) is None:
        impossible = "every loop needs a remote switch, and the voltages must be able to stay within their limits"
        reason = impossible if model.getStatus() == "infeasible" else "the time limit is too short"
        raise InputError(Fault(f"no radial state was found: {reason}"))
    lower_bound, operation = max(model.getDualbound(), 0.0), grid.operations()[0]
    normal = {line.id: line.closed for line in feeder.lines if line.remote_switch}
    objective, best = grid.cost, cost
    for share, add_objective in ((0.5, partial(grid.add_switch_moves, normal)), (1.0, grid.add_strain)):
        model.freeTransform()
        model.addCons(objective <= best + 1e-8)
        objective = add_objective()
        try:
            reached = _minimise(model, objective, deadline.part(share, at_most_s=0.1 * time_limit_s))
        except Exception:  # PySCIPOpt raises nothing narrower when an LP fails, and these passes only polish.
            break
        if reached is None:
            break
        best, operation = reached, grid.operations()[0]
    shed = {bus: part for bus, part in operation.shed_fraction.items() if part > 1e-6}
    return Restored(operation.model_copy(update={"shed_fraction": shed}), cost, lower_bound)


def _minimise(model: Model, objective: Term, deadline: Deadline) -> float | None:
    model.setObjective(objective)
    optimize(model, deadline)
    return max(float(model.getObjVal()), 0.0) if model.getNSols() else None
