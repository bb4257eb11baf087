"""The local search for a bad scenario. It judges by the responses that the kernels build, and proves nothing."""

import random

import numpy as np
from etn_contracts import Deadline

from etn_planner.proof.kernels.arrays import FREE, STRUCK, Ints, States
from etn_planner.proof.patterns import PatternPool

# One pass over the struck threats takes about this many bus-periods.
WORK_PER_PASS, FEWEST_SWAPS, MOST_SWAPS = 400_000, 2, 40
DRAWN_FROM = 6


def strike_greedily(pool: PatternPool, state: States, chance: random.Random | None) -> States:
    """Fill the budgets with the threats that may cost most, or by chance with one of the dearest few."""
    state = state.copy()
    while len(ranked := _by_loss(pool, state)):
        state[chance.choice(ranked[:DRAWN_FROM].tolist()) if chance else ranked[0]] = STRUCK
    return state


def climb(pool: PatternPool, state: States, deadline: Deadline) -> States:
    """Replace one threat at a time by the one that raises the pool's bound most."""
    work = pool.grid.load_mw.size * max(int((state == STRUCK).sum()), 1)
    swaps, value, moved = min(max(WORK_PER_PASS // work, FEWEST_SWAPS), MOST_SWAPS), pool.bound(state, 0.0)[0], True
    while moved:
        moved = False
        for old in np.flatnonzero(state == STRUCK):
            if deadline.passed:
                return state
            rest = state.copy()
            rest[old] = FREE
            for new in [threat for threat in _by_loss(pool, rest)[: swaps + 1] if threat != old][:swaps]:
                trial = rest.copy()
                trial[new] = STRUCK
                if (bound := pool.bound(trial, value * (1 + 1e-6) + 1e-9)[0]) > value * (1 + 1e-6) + 1e-9:
                    state, value, moved = trial, bound, True
    return state


def _by_loss(pool: PatternPool, state: States) -> Ints:
    """The threats that can still be struck, the dearest first."""
    threats, struck = pool.threats, state == STRUCK
    room = threats.room - np.bincount(threats.group[struck], minlength=len(threats.room))
    budget = threats.budget - np.bincount(threats.kind[struck], minlength=len(threats.budget))
    free = np.flatnonzero((state == FREE) & (room[threats.group] > 0) & (budget[threats.kind] > 0))
    return free[np.argsort(-pool.losses(state)[free], kind="stable")] if len(free) else free
