"""The members of a small finite set, one by one."""

import numpy as np

from etn_robust.problem.algebra import Mask
from etn_robust.problem.scip import FEASIBILITY_TOLERANCE
from etn_robust.problem.uncertainty import UncertaintySet

# Listing is given up when the partial members would take more bytes than this.
LARGEST_FRONTIER = 60_000_000


def members(space: UncertaintySet, limit: int) -> Mask | None:
    """The atoms of every member, those with large values first, or None if there are more than `limit`."""
    if not space.finite or not limit or 8 * len(space.rows) * len(space.atoms) > LARGEST_FRONTIER:
        return None
    matrix, rows = space.rows.matrix.toarray(), space.rows
    least, greatest = np.minimum(matrix, 0).sum(axis=1), np.maximum(matrix, 0).sum(axis=1)
    chosen, activity = np.zeros((1, 0), dtype=bool), np.zeros((1, len(rows)))
    for column in matrix.T:
        least, greatest = least - np.minimum(column, 0), greatest - np.maximum(column, 0)
        chosen = np.column_stack([np.vstack([chosen, chosen]), np.repeat([True, False], len(chosen))])
        activity = np.vstack([activity + column, activity])
        slack = FEASIBILITY_TOLERANCE
        viable = ((activity + least <= rows.upper + slack) & (activity + greatest >= rows.lower - slack)).all(axis=1)
        chosen, activity = chosen[viable], activity[viable]
        if chosen.nbytes + activity.nbytes > LARGEST_FRONTIER:
            return None
    return None if len(chosen) > limit else chosen[np.argsort(-chosen.sum(axis=1), kind="stable")]
