"""Turning Python objects into the arrays that the kernels read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from etn_hydro.sewer.curves import Curve, Floats
from etn_hydro.sewer.layout import Records

Fields = dict[str, Any]


def pack_records(dtype: np.dtype[np.void], rows: Sequence[Mapping[str, Any]]) -> Records:
    """A field that a row does not give is zero."""
    records = np.zeros(len(rows), dtype)
    for name in set().union(*rows):
        records[name] = [row.get(name, 0) for row in rows]
    return records


class CurveTable:
    """Every curve, end to end in one array. None ends at place 0, so a `last` of 0 means that there is no curve."""

    def __init__(self) -> None:
        self._spans: dict[Curve, Fields] = {Curve.through([0], [0]): {}}
        self._length = 1

    def span(self, curve: Curve) -> Fields:
        if curve not in self._spans:
            self._spans[curve] = {"first": self._length, "last": self._length + len(curve.x) - 1}
            self._length += len(curve.x)
        return self._spans[curve]

    def pack(self) -> Floats:
        table = np.empty((2, self._length))
        np.concatenate([curve.x for curve in self._spans], out=table[0])
        np.concatenate([curve.y for curve in self._spans], out=table[1])
        return table
