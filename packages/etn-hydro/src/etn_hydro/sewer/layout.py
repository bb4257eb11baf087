"""The records that the compiled kernels work on. Lengths are in m, times in s, and levels are elevations."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.network import Floats

GRAVITY = 9.80665

Row = Any
"""One element of a record array, whose fields numba reads as attributes."""
Records = NDArray[Any]
Indices = NDArray[np.int64]


def record(*, integers: str, reals: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in reals.split()])


# A point has one water level: a node of the network, or the joint between two reaches of a conduit.
POINT = record(
    # Its volume over level, or an outfall's level over time, is curves[:, first:last + 1].
    integers="is_outfall first last segment",
    reals="level old_level last_trial peak_level"
    " volume held area spill_volume"  # by the books, under the level, its slope, and where the point overflows
    " inflow net_flow throughput"
    " crest opening surface_level surface_depth surface_rate exchange"
    " exchanged spilled discharged discharge peak_discharge",
)

REACH = record(
    integers="a b slot_ab slot_ba section end_a end_b no_forward no_reverse",
    reals="bed_a bed_b length barrels per_manning loss max_flow root_slope widest"
    " flow old_flow peak_flow old_area_a old_area_b by_a by_b"
    " box weight inertia velocity_term brink brink_rise brink_area brink_factor",
)
JOINED, CRITICAL_BRINK, NORMAL_BRINK = 0, 1, 2
"""What a reach's end does when the level beyond it is low."""

STRUCTURE = record(
    integers="a b slot_ab slot_ba kind no_forward no_reverse first last running can_surcharge",
    reals="sill height coefficient centre width notch contractions side_flow start_depth stop_depth flow peak_flow",
)
ORIFICE, WEIR, OUTLET_BY_DEPTH, OUTLET_BY_DROP, PUMP_BY_DEPTH, PUMP_BY_LIFT = range(6)

SOURCE = record(integers="point first last", reals="scale")

BOOKS = record(integers="steps unconverged_steps", reals="step inflow peak_discharge")

DEPTH, AREA, FACTOR, CRITICAL_FLOW = range(4)
"""The rows of a section's table."""


class Elimination(NamedTuple):
    """The order in which Gaussian elimination visits a sparse matrix; see `elimination.py`."""

    order: Indices
    start: Indices
    neighbour: Indices
    target: Indices


class Mesh(NamedTuple):
    points: Records
    reaches: Records
    structures: Records
    sources: Records
    sections: Floats
    curves: Floats
    elimination: Elimination
    matrix: Floats
    correction: Floats
    books: Records


@compiled
def interpolate(table: Floats, x_row: int, y_row: int, first: int, last: int, x: float) -> float:
    """Read a piecewise linear curve, which is level beyond its ends, from two rows of a table."""
    if x <= table[x_row, first]:
        return float(table[y_row, first])
    if x >= table[x_row, last]:
        return float(table[y_row, last])
    while last - first > 1:
        middle = (first + last) >> 1
        if table[x_row, middle] <= x:
            first = middle
        else:
            last = middle
    share = (x - table[x_row, first]) / (table[x_row, last] - table[x_row, first])
    return float(table[y_row, first] + share * (table[y_row, last] - table[y_row, first]))
