"""A smooth optimisation problem, built from vectors and solved by IPOPT."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np
from etn_contracts import Deadline
from numpy.typing import ArrayLike, NDArray

Expression = Any
"""A column of CasADi expressions. CasADi has no type information."""

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 0.0,
    "mu_strategy": "adaptive",
    # The equations are per unit already. Scaling by the largest penalty would blur small amounts of shedding.
    "nlp_scaling_method": "none",
}
_SETUP_S, _S_PER_BUS = 0.2, 2e-3
"""Twice what IPOPT takes. Setting it up cannot be interrupted, so it is not begun without this much time."""


class OutOfTimeError(Exception):
    """The time limit leaves no room for a calculation."""


def affordable_buses(deadline: Deadline) -> float:
    """How many buses IPOPT can be given."""
    return (deadline.seconds - _SETUP_S) / _S_PER_BUS


def require_time(deadline: Deadline, ipopt_buses: int = 0) -> None:
    """Raise `OutOfTimeError` unless there is time left, and enough of it to give IPOPT these buses."""
    if deadline.passed or (ipopt_buses and ipopt_buses > affordable_buses(deadline)):
        raise OutOfTimeError


class NoSolutionError(Exception):
    """IPOPT stopped without a solution. The message is its status."""


class Program:
    """Variables and constraints, collected in the order they are added."""

    def __init__(self) -> None:
        self._variables: list[Expression] = []
        self._constraints: list[Expression] = []
        self._numbers: dict[str, list[NDArray[np.float64]]] = {name: [] for name in ("x0", "lbx", "ubx", "lbg", "ubg")}

    def variable(self, start: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Expression:
        """Add one variable for each starting value."""
        size = np.size(start)
        self._variables.append(casadi.MX.sym(f"x{len(self._variables)}", size))
        self._keep(size, x0=start, lbx=lower, ubx=upper)
        return self._variables[-1]

    def require(self, expression: Expression, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Keep each entry of the expression between its bounds."""
        if expression.numel():
            self._constraints.append(casadi.densify(expression))
            self._keep(expression.numel(), lbg=lower, ubg=upper)

    def solve(
        self, cost: Expression, wanted: Sequence[Expression], *, iterations: int, deadline: Deadline | None = None
    ) -> list[NDArray[np.float64]]:
        """Find a local minimum of the cost, and return the values of `wanted` there."""
        x = casadi.vertcat(*self._variables)
        problem = {"x": x, "f": cost, "g": casadi.vertcat(*self._constraints)}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "inputs_check": False}
        # IPOPT's clock starts only after the set-up, which is given the other half of the time.
        limits = {"max_iter": iterations, "max_wall_time": min(max((deadline or Deadline()).seconds / 2, 1e-3), 1e9)}
        solver = casadi.nlpsol("ac", "ipopt", problem, {**quiet, "ipopt": _IPOPT | limits})
        solution = solver(**{name: np.concatenate(parts) for name, parts in self._numbers.items()})
        status = solver.stats()["return_status"]
        if status == "NonIpopt_Exception_Thrown":  # CasADi's word for Ctrl-C
            raise KeyboardInterrupt
        if status == "Maximum_WallTime_Exceeded":
            raise OutOfTimeError
        if not solver.stats()["success"]:
            raise NoSolutionError(status.replace("_", " ").lower())
        values = casadi.Function("wanted", [x], list(wanted)).call([solution["x"]])
        return [value.full().ravel() for value in values]

    def _keep(self, size: int, **numbers: ArrayLike) -> None:
        for name, values in numbers.items():
            self._numbers[name].append(np.broadcast_to(np.asarray(values, dtype=float), size))


def pick(vector: Expression, indices: ArrayLike) -> Expression:
    """The entries at these indices, as a column even if there are none or the vector has one entry."""
    return vector[np.asarray(indices, dtype=int).tolist(), 0]


def add_up(values: Expression, targets: ArrayLike, size: int) -> Expression:
    """A column of `size` sums, in which each value is added to its target."""
    rows = np.asarray(targets, dtype=int).tolist()
    pattern = casadi.Sparsity.triplet(size, len(rows), rows, list(range(len(rows))))
    return casadi.mtimes(casadi.DM(pattern, 1.0), values)
