"""The small linear programme behind one step of the re-dispatch by sweeps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from etn_contracts import Deadline
from pyscipopt import LP, SCIP_LPPARAM

from etn_grid.ac.sweep import Real

_SCALE = 1000.0
"""Of rows and costs, so that the solver's tolerances are far below those of the limits."""


class Stride(NamedTuple):
    """How far a control may go at little cost, as a share of the way to the edge of its range."""

    share: float
    cost_beyond: float
    """Of going further, for the whole way."""


class Change(NamedTuple):
    """Something that a step may do, wholly or in part."""

    control: tuple[str, int]
    """A dial, source or load, by its number."""
    by: complex
    effect: Real
    """What it adds to each cut."""
    cost: float


def cheapest_shares(
    changes: Sequence[Change],
    room: Real,
    breach_costs: Real,
    strides: Mapping[tuple[str, int], Stride],
    deadline: Deadline,
) -> list[float]:
    """How much of each change to make. For a control in `strides`, the shares add up to at most 1."""
    if not changes:
        return []
    stride_row = {control: row for row, control in enumerate(strides, len(room))}
    columns = []
    for change in changes:
        rows = np.flatnonzero(np.abs(change.effect) > 1e-13)
        stride = [(stride_row[change.control], 1.0)] if change.control in strides else []
        columns.append([*zip(rows.tolist(), (_SCALE * change.effect[rows]).tolist(), strict=True), *stride])
    lp, sides = LP(), [*(_SCALE * room).tolist(), *(stride.share for stride in strides.values())]
    lp.addRows([[] for _ in sides], [-lp.infinity()] * len(sides), sides)
    lp.addCols(columns, [_SCALE * change.cost for change in changes], None, [1.0] * len(changes))
    lp.addCols([[(row, -1.0)] for row in range(len(room))], breach_costs.tolist())
    if strides:
        costs, most = zip(*((_SCALE * x.cost_beyond, 1 - x.share) for x in strides.values()), strict=True)
        lp.addCols([[(row, -1.0)] for row in stride_row.values()], costs, None, most)
    lp.setRealParam(SCIP_LPPARAM.LPTILIM, min(max(deadline.seconds, 1e-3), 1e6))
    lp.solve()
    shares = lp.getPrimal()[: len(changes)] if lp.isPrimalFeasible() else [0.0] * len(changes)
    return [min(max(share, 0.0), 1.0) for share in shares]
