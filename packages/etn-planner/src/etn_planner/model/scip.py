"""Making and running SCIP models in one way."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from etn_contracts import Deadline, optimize
from pyscipopt import SCIP_PARAMSETTING, Model

Term: TypeAlias = Any
"""A number or a linear PySCIPOpt expression."""


@dataclass(frozen=True)
class Solved:
    """The outcome of a minimisation. `value` is infinite if no solution was found."""

    value: float
    bound: float

    @property
    def found(self) -> bool:
        return self.value < math.inf

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


def new_model() -> Model:
    model = Model()
    model.hideOutput()
    # These models have few integers and large LPs. Cuts and strong branching cost more than the nodes they save.
    model.setParam("branching/pscost/priority", 100_000)
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    # Copies of the response in one model repeat their names.
    model.setParams({"misc/usevartable": False, "misc/useconstable": False, "misc/usesymmetry": 0})
    return model


def branch_carefully(model: Model) -> None:
    """For free switches in the full model: half-closed ones lift all voltage limits, so the branching order matters."""
    model.resetParam("branching/pscost/priority")


def minimise(
    model: Model,
    objective: Term,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    good_enough: float = -math.inf,
    nodes: int = -1,
) -> Solved:
    """Solve to a relative gap, or until a solution is `good_enough`."""
    model.setObjective(objective)
    model.setParams({"limits/gap": gap, "limits/nodes": nodes})
    model.setParam("limits/primal", good_enough) if good_enough > -math.inf else model.resetParam("limits/primal")
    try:
        status = optimize(model, deadline)
    except Exception:  # PySCIPOpt raises nothing narrower when an LP fails numerically. Nothing is then known.
        model.freeTransform()
        return Solved(math.inf, 0.0)
    if status in ("infeasible", "inforunbd"):
        return Solved(math.inf, math.inf)
    # Every objective here is a sum of terms that cannot be negative.
    bound = max(0.0, model.getDualbound())
    return Solved(max(0.0, model.getObjVal()) if model.getNSols() else math.inf, bound)
