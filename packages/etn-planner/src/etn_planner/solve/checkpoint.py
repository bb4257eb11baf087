"""What a search leaves on disk so that another can go on from it."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from etn_contracts import Fault, InputError, Plan, Record, Stored, read_json
from pydantic import Field

from etn_planner.inputs import plan_problems, require, scenario_problems
from etn_planner.model.problem import Problem
from etn_planner.proof.kernels.arrays import SPARED
from etn_planner.proof.kernels.entry import new_stack
from etn_planner.proof.sweep import Frontier, joined
from etn_planner.proof.threats import Catalogue
from etn_planner.results import Bounds
from etn_planner.solve.adversary import Adversary
from etn_planner.solve.cuts import Cut


class SavedAdversary(Record):
    """One plan, and how far its proof has come."""

    plan: Plan
    worst: Cut | None
    worst_cost: float
    upper_bound: float | None
    closed_bound: float
    open_nodes: tuple[tuple[Annotated[str, Field(pattern="^[012]*$")], float | None], ...]
    """A digit for the state of each threat, and the node's bound."""


class Checkpoint(Stored):
    """`checkpoint.json`."""

    study_fingerprint: str
    lower_bound: float
    cuts: tuple[Cut, ...]
    plans: tuple[SavedAdversary, ...]
    history: tuple[Bounds, ...]


def saved(adversary: Adversary) -> SavedAdversary:
    frontier = adversary.frontier
    left = joined([frontier.open, frontier.suspects])
    nodes = zip(left.state, left.bound, strict=True)
    return SavedAdversary(
        plan=adversary.plan,
        worst=adversary.worst,
        worst_cost=max(adversary.worst_cost, 0.0),
        upper_bound=finite(adversary.upper_bound),
        closed_bound=frontier.closed_bound,
        open_nodes=tuple(((state + ord("0")).tobytes().decode(), finite(bound)) for state, bound in nodes),
    )


def revive(adversary: Adversary, record: SavedAdversary) -> None:
    if record.worst:
        adversary.worst, adversary.worst_cost = record.worst, record.worst_cost
    adversary.upper_bound = math.inf if record.upper_bound is None else record.upper_bound
    threats, single = len(adversary.pool.threats.kind), adversary.pool.catalogue.single
    if any(len(state) not in (single, threats) for state, _ in record.open_nodes):
        return  # It has a digit for each line behind the head of a lateral too. Only the search starts again.
    # Format 1 has digits for single failures only, so no threat that stands for several is left to strike.
    digits = np.frombuffer(
        "".join(state.ljust(threats, str(SPARED)) for state, _ in record.open_nodes).encode(), np.int8
    )
    states = (digits - ord("0")).reshape(len(record.open_nodes), threats)
    bounds = np.array([math.inf if bound is None else bound for _, bound in record.open_nodes])
    adversary.frontier = Frontier(
        new_stack(*states.shape)._replace(state=states, bound=bounds),
        new_stack(0, states.shape[1]),
        record.closed_bound,
    )


def read_checkpoint(path: Path, problem: Problem) -> Checkpoint:
    if not path.exists():
        raise InputError(Fault("there is nothing to resume; use the same --out as before, or drop --resume", str(path)))
    found = read_json(path, Checkpoint)
    if found.study_fingerprint != problem.study.fingerprint():
        raise InputError(Fault("was made for another case, storm or flooding; plan again without --resume", str(path)))
    for cut in (*found.cuts, *(record.worst for record in found.plans if record.worst)):
        require(scenario_problems(problem.case, cut.scenario), path)
    threats = Catalogue.of(problem).threats
    lengths = len(threats.kind), len(problem.lines_at_risk) * len(problem.onsets)
    for record in found.plans:
        require(plan_problems(problem.case, record.plan), path)
        if any(len(state) not in lengths or state.count("2") > threats.budget.sum() for state, _ in record.open_nodes):
            raise InputError(Fault("is damaged; plan again without --resume", str(path), "open_nodes"))
    return found


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
