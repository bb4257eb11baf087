"""The records that the compiled kernels work on. Lengths are in m, times in s, and levels are elevations."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from etn_hydro.sewer.compiling import compiled
from etn_hydro.sewer.curves import Floats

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
    reals="level old_level last_trial rise old_rise"  # the last two are in m/s, over the last step and the one before
    " volume held area spill_volume"  # by the books, under the level, its slope, and where the point overflows
    " inflow net_flow throughput leak leak_share opening"
    " peak_level old_inflow inflow_trend peak_inflow arrived invert"
    " crest surface_level surface_depth surface_rate exchange"
    " exchanged spilled discharged discharge old_discharge",
)

REACH = record(
    integers="a b slot_ab slot_ba section end_a end_b no_forward no_reverse closed inlet_first inlet_last"
    " method limit_by_slope limit_by_froude falling",
    reals="solved_a solved_b solved_flow transfer transfer_by_a transfer_by_b"  # at the levels last solved for
    " flow by_a by_b old_flow trend peak_flow old_area_a old_area_b"
    " bed_a bed_b length barrels per_manning loss max_flow root_slope widest"
    " box weight inertia velocity_term brink brink_rise brink_area brink_factor"
    " downhill loss_a loss_b least_inertia most_inertia friction_power friction",
)
PREISSMANN, LINK_NODE, KINEMATIC = range(3)
JOINED, CRITICAL_BRINK, NORMAL_BRINK, LESSER_BRINK = range(4)
"""What a reach's end does when the level beyond it is low."""

STRUCTURE = record(
    integers="a b slot_ab slot_ba kind no_forward no_reverse first last can_surcharge circular variable_speed"
    " falls_freely",
    reals="setting sill height coefficient width notch"  # as the setting leaves them
    " open_sill open_height open_coefficient open_width open_notch gate_height widening raised_notch"
    " centre contractions side_flow drowning held_level flow old_flow trend peak_flow",
)
ORIFICE, WEIR, OUTLET_BY_DEPTH, OUTLET_BY_DROP, PUMP_BY_DEPTH, PUMP_BY_LIFT, PUMP_BY_INFLOW = range(7)

# A curve over time that sources scale, with its mean over the step. The first is the evaporation.
SIGNAL = record(integers="first last segment", reals="mean")
SOURCE = record(integers="point signal", reals="scale")

# A surface through which a point loses water. Its area is `scale` times a curve over the depth above `bed`.
LEAK = record(
    integers="point first last",
    reals="bed scale conductivity suction deficit head_share evaporation_share soaked soaking",
)

BOOKS = record(
    integers="steps unconverged_steps",
    reals="step fine_step ceiling inflow leaked peak_discharge peak_flow",
)

# A link that a rule or a pump switch sets or reads.
ACTUATOR = record(
    integers="is_structure link well",
    reals="setting applied target travel switched_at priority wish most height start_level stop_level",
)
RULE = record(integers="first_premise end_premise first_action first_else end_action", reals="priority")
PREMISE = record(integers="first middle end relation alternative", reals="per_second to_control")
EQUAL, UNEQUAL, LESS, AT_MOST, MORE, AT_LEAST = range(6)
ACTION = record(integers="actuator kind first last", reals="value gain integral derivative error older_error")
FIXED, BY_TIME, BY_PREMISE, BY_PID = range(4)
TERM = record(integers="code index first last", reals="number")
CLOCK = record(integers="alarm steered", reals="interval due tested_at moved_at shortest_step longest_step")

INTERVALS = 64
"""A section's depths are spaced as squares: finest near the invert, and found with one square root."""
DEPTH, AREA, FACTOR, CRITICAL_FLOW, RADIUS = range(5)
"""The rows of a section's table."""


class Elimination(NamedTuple):
    """The order in which Gaussian elimination visits a sparse matrix; see `elimination.py`."""

    order: Indices
    start: Indices
    neighbour: Indices
    target: Indices


class Dials(NamedTuple):
    """All that a formula can read. It is kept small, since every call copies it."""

    points: Records
    reaches: Records
    structures: Records
    actuators: Records
    terms: Records
    stack: Floats
    curves: Floats


class Program(NamedTuple):
    """The rules and the pump switches; see `control/`."""

    actuators: Records
    rules: Records
    premises: Records
    actions: Records
    terms: Records
    stack: Floats
    alarms: Floats
    """The times at which a curve that the rules read bends or jumps."""
    clock: Records


class Log(NamedTuple):
    """Series with a row for each time. Links are counted through the reaches and on through the structures."""

    times: Floats
    links: Indices
    levels: Floats
    """An outfall has its discharge here."""
    flows: Floats
    filled: Indices


class Mesh(NamedTuple):
    points: Records
    reaches: Records
    structures: Records
    signals: Records
    sources: Records
    leaks: Records
    sections: Floats
    curves: Floats
    elimination: Elimination
    matrix: Floats
    correction: Floats
    program: Program
    log: Log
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
