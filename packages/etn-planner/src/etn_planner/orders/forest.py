"""The conducting lines as rooted trees, with sums along them in a few array operations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

Mask = NDArray[np.bool_]
Numbers = NDArray[np.intp]
Values = NDArray[Any]


class Forest:
    """The last node is no bus: every root hangs from it, and it counts as zero in every sum."""

    def __init__(self, size: int, start: Numbers, end: Numbers, conducting: Mask, roots: Numbers) -> None:
        """Each part is rooted at the first of `roots` that it holds, and else at its first node."""
        self.nowhere, edges = size - 1, np.flatnonzero(conducting)
        start, end = start[edges], end[edges]
        self.part: Numbers = connected_components(_graph(size, start, end), directed=False)[1]
        ranked = np.concatenate([roots, np.arange(self.nowhere)])
        tops = ranked[np.unique(self.part[ranked], return_index=True)[1]]
        whole = _graph(size, np.concatenate([start, np.full(len(tops), self.nowhere)]), np.concatenate([end, tops]))
        order, parents = breadth_first_order(whole, self.nowhere, directed=False)
        self.order: Numbers = order
        """Parents come before their children."""
        self.parent: Numbers = np.where(parents < 0, self.nowhere, parents).astype(np.intp)
        self.edge: Numbers = np.full(size, -1)
        """From each node to its parent; -1 at a root."""
        for child, other in ((start, end), (end, start)):
            hangs = self.parent[child] == other
            self.edge[child[hangs]] = edges[hangs]
        self.meshed = len(edges) > np.count_nonzero(self.edge >= 0)
        self._jumps, ancestor = [], self.parent
        while (ancestor != self.nowhere).any():
            self._jumps.append(ancestor)
            ancestor = ancestor[ancestor]

    def from_root(self, values: Values) -> Values:
        """For each node, the sum over it and all above it. Each pass doubles the reach."""
        values = values.copy()
        values[-1] = 0
        for ancestor in self._jumps:
            values += values[ancestor]
        return values

    def from_leaves(self, values: Values) -> Values:
        """For each node, the sum over it and all below it."""
        values = values.copy()
        for ancestor in self._jumps:
            np.add.at(values, ancestor, values.copy())
            values[-1] = 0
        return values

    def nearest(self, marked: Mask) -> Numbers:
        """The first marked node at or above each node, or else its root."""
        found = np.where(marked | (self.parent == self.nowhere), np.arange(len(marked)), self.parent)
        for _ in self._jumps:
            found = found[found]
        return found

    def below(self, edge: int) -> Mask:
        """The nodes that hang from an edge of the forest."""
        return np.asarray(self.from_root((self.edge == edge).astype(np.intp)) > 0)


def _graph(size: int, start: Numbers, end: Numbers) -> Any:
    return csr_array((np.ones(len(start)), (start.astype(np.int32), end.astype(np.int32))), shape=(size, size))
