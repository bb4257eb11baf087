"""Two numbers that are proven to be in order must be. Only a solver's rounding is forgiven."""

from etn_robust import CrossedBoundsError

from etn_planner.model.problem import Problem

# SCIP lets each row and each integer be off by 1e-6, and the shedding of every load may lean on that.
ROUNDING_SHARE = 2e-6


def at_most(problem: Problem, what: str, value: float, other: str, limit: float) -> float:
    """The value, or the limit if the value is above it by rounding alone."""
    if value > limit + ROUNDING_SHARE * (problem.total_cost + 5.0):
        raise CrossedBoundsError(f"{what} ({value:.9g}) is above {other} ({limit:.9g}), so one of them is wrong")
    return min(value, limit)
