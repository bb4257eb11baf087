"""A node that strikes a span of onsets is no real scenario. Where it is too dear, the span is halved."""

import numpy as np

from etn_planner.proof.kernels.arrays import FREE, SPARED, STRUCK, Stack, Threats
from etn_planner.proof.kernels.compiled import NO, NONE, kernel
from etn_planner.proof.kernels.horizon import respond
from etn_planner.proof.kernels.workspace import Tables


@kernel
def loosest_span(tables: Tables, pattern: int, gross: bool) -> tuple[int, float]:
    """The struck span whose first onset alone costs least, and that cost; -1 if no span is struck."""
    halves, struck, loosest, least = tables.threats.halves, tables.workspace.forests.struck, NONE, np.inf
    for slot in range(1, struck[0] + 1):
        span = struck[slot]
        if halves[span, 0] >= 0:
            while halves[struck[slot], 0] >= 0:
                struck[slot] = halves[struck[slot], 0]
            cost, struck[slot] = respond(tables, pattern, gross, NO), span
            if loosest < 0 or cost < least:
                loosest, least = span, cost
    return loosest, least


@kernel
def push_halves(threats: Threats, stack: Stack, at: int, span: int, hint: int, bound: float) -> int:
    """One node strikes the first half and leaves the second free; the other spares the first and strikes the second."""
    first, second = threats.halves[span, 0], threats.halves[span, 1]
    stack.state[at, span] = SPARED
    for threat in range(len(threats.kind)):
        stack.state[at + 1, threat] = stack.state[at, threat]
    stack.state[at + 1, first], stack.state[at + 1, second], stack.state[at, second] = STRUCK, FREE, STRUCK
    for row in range(at, at + 2):
        stack.bound[row], stack.hint[row], stack.settled[row] = bound, hint, False
    return at + 2
