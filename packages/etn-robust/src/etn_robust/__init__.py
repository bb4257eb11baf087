"""Exact two-stage robust optimisation with integer recourse, on SCIP."""

from etn_robust.loop import column_and_constraint
from etn_robust.protocol import Adversary, Attack, Candidate, Iteration, Master, Outcome, Proposal, Status

__all__ = [
    "Adversary",
    "Attack",
    "Candidate",
    "Iteration",
    "Master",
    "Outcome",
    "Proposal",
    "Status",
    "column_and_constraint",
]
