"""A dual simplex for many bounded columns and a few rows that are added as they are found to be broken.

Nothing rests on its being right. The caller checks the solution against the network, and `lower_bound` holds for any
multipliers.
"""

import numpy as np

from etn_planner.proof.kernels.compiled import NONE, inlined, kernel
from etn_planner.proof.kernels.workspace import MAX_ROWS, Programme

COLUMNS, ROWS = 0, 1
TOLERANCE, SMALLEST_PIVOT = 1e-10, 1e-9
# Beyond this many rows, one that no longer binds gives up its place.
ROWS_KEPT = 10
SOLVED, INFEASIBLE, STUCK = 0, 1, 2


@inlined
def free_row(lp: Programme) -> int:
    """The slack for one more row, or -1 if every row binds."""
    columns, rows = lp.size[COLUMNS], lp.size[ROWS]
    for row in range(rows if rows >= ROWS_KEPT else 0):
        if lp.head[row] >= columns:
            return int(lp.head[row] - columns)
    return int(rows if rows < MAX_ROWS else NONE)


@inlined
def add_row(lp: Programme, slack: int) -> None:
    """Take in `rows[slack] · x <= limit[slack]`."""
    columns, given, largest, at = lp.size[COLUMNS], lp.rows[slack], SMALLEST_PIVOT, slack
    if slack == lp.size[ROWS]:
        lp.size[ROWS] += 1
        for row in range(slack):
            lp.tableau[row, columns + slack] = 0.0
    else:
        at = 0
        while lp.head[at] != columns + slack:
            at += 1
    for column in range(columns):
        largest = max(largest, abs(given[column]))
    new, width, used, own = lp.tableau[at], columns + lp.size[ROWS], 0.0, columns + slack
    for column in range(columns):
        new[column] = given[column] = given[column] / largest
        used += given[column] * lp.x[column]
    for column in range(columns, width):
        new[column] = 0.0
    lp.limit[slack] /= largest
    new[own], lp.head[at], lp.is_basic[own] = 1.0, own, True
    lp.x[own], lp.low[own], lp.high[own], lp.reduced[own] = lp.limit[slack] - used, 0.0, np.inf, 0.0
    for row in range(lp.size[ROWS]):
        if row != at:
            _subtract(new, lp.tableau[row], new[lp.head[row]], width)


@kernel
def _subtract(target: np.ndarray, other: np.ndarray, factor: float, width: int) -> None:
    for column in range(width if factor else 0):
        target[column] -= factor * other[column]


@inlined
def solve(lp: Programme) -> int:
    """Pivot until every basic column is within its bounds."""
    for _ in range(20 * MAX_ROWS):
        row, worst = NONE, TOLERANCE
        for other in range(lp.size[ROWS]):
            column = lp.head[other]
            beyond = max(lp.low[column] - lp.x[column], lp.x[column] - lp.high[column])
            if beyond > worst:
                row, worst = other, beyond
        if row < 0:
            return SOLVED
        if not _pivot(lp, row, worst):
            return INFEASIBLE if lp.reach[0] > 1e-6 else STUCK
    return STUCK


@inlined
def _pivot(lp: Programme, row: int, beyond: float) -> bool:
    """A long step: all columns that are cheaper than the entering one go to their other bound.

    If they cannot bring the leaving column to its bound, `reach[0]` is what remains.
    """
    leaving, entries, width, count = lp.head[row], lp.tableau[row], lp.size[COLUMNS] + lp.size[ROWS], 0
    rises, possible = lp.x[leaving] < lp.low[leaving], 0.0
    for column in range(width):
        way = 1.0 if lp.x[column] <= lp.low[column] else -1.0
        effect, span = (-way if rises else way) * entries[column], lp.high[column] - lp.low[column]
        if effect > SMALLEST_PIVOT and span > 0 and not lp.is_basic[column]:
            lp.candidate[count], lp.reach[count] = column, effect * span
            lp.ratio[count], possible, count = (
                max(way * lp.reduced[column], 0.0) / effect,
                possible + effect * span,
                count + 1,
            )
    if count == 0 or possible < beyond - TOLERANCE:
        lp.reach[0] = beyond - possible
        return False
    chosen = _select(lp, count, beyond)
    for slot in range(chosen):
        column = lp.candidate[slot]
        _move(lp, column, lp.high[column] if lp.x[column] <= lp.low[column] else lp.low[column])
    entering, bound = lp.candidate[chosen], lp.low[leaving] if rises else lp.high[leaving]
    _move(lp, entering, lp.x[entering] + (lp.x[leaving] - bound) / entries[entering])
    lp.x[leaving], lp.is_basic[leaving], lp.is_basic[entering], lp.head[row] = bound, False, True, entering
    scale = 1 / entries[entering]
    for column in range(width):
        entries[column] *= scale
    for other in range(lp.size[ROWS]):
        if other != row:
            _subtract(lp.tableau[other], entries, lp.tableau[other, entering], width)
    _subtract(lp.reduced, entries, lp.reduced[entering], width)
    return True


@inlined
def _move(lp: Programme, column: int, value: float) -> None:
    for row in range(lp.size[ROWS]):
        lp.x[lp.head[row]] -= lp.tableau[row, column] * (value - lp.x[column])
    lp.x[column] = value


@kernel
def _select(lp: Programme, count: int, needed: float) -> int:
    """Quickselect: bring the cheapest candidates to the front, and return the one with which they reach far enough."""
    first, last = 0, count
    while first < last:
        middle, below, above, slot, reach = lp.ratio[(first + last) // 2], first, last, first, 0.0
        while slot < above:
            other = slot
            if lp.ratio[slot] > middle:
                other = above = above - 1
            elif lp.ratio[slot] < middle:
                other, below, reach = below, below + 1, reach + lp.reach[slot]
            advance = lp.ratio[slot] <= middle
            lp.candidate[slot], lp.candidate[other] = lp.candidate[other], lp.candidate[slot]
            lp.ratio[slot], lp.ratio[other] = lp.ratio[other], lp.ratio[slot]
            lp.reach[slot], lp.reach[other] = lp.reach[other], lp.reach[slot]
            slot += advance
        if reach >= needed and below > first:
            last = below
            continue
        needed -= reach
        for slot in range(below, above):
            if lp.reach[slot] >= needed:
                return slot
            needed -= lp.reach[slot]
        first = above
    return first - 1


@inlined
def lower_bound(lp: Programme) -> float:
    """By weak duality, from the rows as they were given. It leaves each column's true reduced cost in `ratio`."""
    columns, bound = lp.size[COLUMNS], 0.0
    for column in range(columns):
        lp.ratio[column] = lp.cost[column]
    for row in range(lp.size[ROWS]):
        multiplier = max(lp.reduced[columns + row], 0.0)
        bound -= multiplier * lp.limit[row]
        _subtract(lp.ratio, lp.rows[row], -multiplier, columns)
    for column in range(columns):
        bound += min(lp.ratio[column] * lp.low[column], lp.ratio[column] * lp.high[column])
    return bound
