"""Exact two-stage robust optimisation with integer recourse, on SCIP."""

from etn_robust.nested import solve
from etn_robust.outer.loop import column_and_constraint
from etn_robust.protocol import (
    Adversary,
    Attack,
    Candidate,
    CrossedBoundsError,
    Iteration,
    Master,
    Outcome,
    Proposal,
    Status,
)
from etn_robust.result import Result, Step

__all__ = [
    "Adversary",
    "Attack",
    "Candidate",
    "CrossedBoundsError",
    "Iteration",
    "Master",
    "Outcome",
    "Proposal",
    "Result",
    "Status",
    "Step",
    "column_and_constraint",
    "solve",
]
