"""What `solve` returns, in the model's own names and sense."""

from etn_contracts import Record, Stored
from pydantic import Field

from etn_robust.protocol import Status


class Step(Record):
    """The state after one outer iteration. None stands for what is not known."""

    number: int
    seconds: float
    lower_bound: float | None
    worst_case_cost: float | None
    upper_bound: float | None
    gap: float | None


class Result(Stored):
    """The optimum lies between `lower_bound` and `upper_bound`. None stands for what is not known."""

    status: Status
    objective: float | None
    """What `first_stage` is proven to achieve in every scenario: the upper bound, or the lower when maximising."""
    lower_bound: float | None
    upper_bound: float | None
    worst_case_cost: float | None
    """The objective's value in `worst_case`, the worst scenario found for `first_stage`."""
    gap: float | None
    first_stage: dict[str, float] | None
    worst_case: dict[str, float] | None
    recourse: dict[str, float] | None = Field(repr=False)
    """The response to `worst_case`."""
    scenarios: tuple[dict[str, float], ...] = Field(repr=False)
    """All that the master was given. If the status is `infeasible`, no plan survives them all."""
    assumptions: tuple[str, ...]
    """What the user asserted, and the bounds rest on."""
    tolerance: float
    """The relative violation that the proofs let pass."""
    seconds: float
    history: tuple[Step, ...] = Field(repr=False)
    warnings: tuple[str, ...] = ()
    """What may make the result wrong, or other than was meant."""
