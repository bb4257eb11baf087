"""Sparse Gaussian elimination for a matrix with the pattern of the network.

Sewers are nearly trees, so eliminating the point with the fewest neighbours first causes almost no fill, and a solve
costs about as much as the double sweep along one channel. SciPy's solvers cannot be called from a compiled loop.

The values are one flat array: the diagonal, and then the entries (pivot, neighbour) and (neighbour, pivot) in turn.
"""

import heapq
from collections.abc import Iterable

import numpy as np

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import Elimination


def plan_elimination(size: int, pairs: Iterable[tuple[int, int]]) -> tuple[Elimination, dict[tuple[int, int], int]]:
    """Return the plan, and where the value of each (row, column) is kept."""
    pivots = _minimum_degree(size, pairs)
    slots = {(point, point): point for point in range(size)}
    for pivot, around in pivots:
        for other in around:
            slots[pivot, other] = len(slots)
            slots[other, pivot] = len(slots)
    plan = Elimination(
        order=np.array([pivot for pivot, _ in pivots], dtype=np.int64),
        start=np.cumsum([0] + [len(around) for _, around in pivots], dtype=np.int64),
        neighbour=np.array([other for _, around in pivots for other in around], dtype=np.int64),
        target=np.array([slots[i, j] for _, around in pivots for i in around for j in around], dtype=np.int64),
    )
    return plan, slots


def _minimum_degree(size: int, pairs: Iterable[tuple[int, int]]) -> list[tuple[int, list[int]]]:
    """List each pivot with the neighbours that are left when its turn comes."""
    neighbours: dict[int, set[int]] = {point: set() for point in range(size)}
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue = sorted((len(around), point) for point, around in neighbours.items())
    pivots = []
    while queue:
        degree, pivot = heapq.heappop(queue)
        if pivot not in neighbours or degree != len(neighbours[pivot]):
            continue
        around = neighbours.pop(pivot)
        pivots.append((pivot, sorted(around)))
        for other in around:
            neighbours[other] |= around
            neighbours[other] -= {other, pivot}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return pivots


@compiled
def solve_in_place(plan: Elimination, matrix: Floats, x: Floats) -> None:
    """Replace the right-hand side `x` by the solution. The matrix is overwritten."""
    order, start, neighbour, target = plan
    size = len(order)
    update = 0
    for turn in range(size):
        pivot = order[turn]
        matrix[pivot] = 1 / matrix[pivot]
        for below in range(start[turn], start[turn + 1]):
            multiple = matrix[size + 2 * below + 1] * matrix[pivot]
            x[neighbour[below]] -= multiple * x[pivot]
            for right in range(start[turn], start[turn + 1]):
                matrix[target[update]] -= multiple * matrix[size + 2 * right]
                update += 1
    for turn in range(size - 1, -1, -1):
        pivot = order[turn]
        for right in range(start[turn], start[turn + 1]):
            x[pivot] -= matrix[size + 2 * right] * x[neighbour[right]]
        x[pivot] *= matrix[pivot]
