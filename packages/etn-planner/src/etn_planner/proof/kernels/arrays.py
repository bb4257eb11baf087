"""What the kernels read. Periods count from 0 here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
States = NDArray[np.int8]

NOTHING_MW = 1e-12

OPEN, CLOSED, PREFERRED, IF_NEEDED, BY_RULE = 0, 1, 2, 3, 4
"""What is asked of a line. A switch that is not OPEN or CLOSED closes where it makes no loop and lacks no phase."""
PASSIVE, FOLLOWS, FORMS = 0, 1, 2
"""Whether a source needs a grid, or forms one."""
FREE, SPARED, STRUCK = 0, 1, 2
"""The states of a threat."""
LINES, STATIONS = 0, 1
"""The kinds of threat, each with its budget."""
R, X, RATING, LOW_SCALE, LOW_DROP, HIGH_SCALE, HIGH_DROP = range(7)
"""The columns of `Grid.edge`. With the drop `d = R P + X Q`, a child at `v` needs a parent from
`LOW_SCALE v + LOW_DROP d` to `HIGH_SCALE v + HIGH_DROP d`. The two differ only across a regulator."""
TIERS = 8


class Grid(NamedTuple):
    """A feeder and a plan. Sources are generators, capacitors, vehicles, and last the connection points."""

    line_ends: Ints
    edges_from: Ints
    """`edges_at[edges_from[b]:edges_from[b + 1]]` lead from bus b. Edge 2 l runs along line l, and 2 l + 1 back."""
    edges_at: Ints
    edge: Floats
    line_phases: Ints
    load_phases: Ints
    seeds: Ints
    """The buses in the order in which they become roots: substations, and then those with the most phases."""
    normal: States
    """OPEN or CLOSED, with the remote switches as the plan sets them."""
    switches: Ints
    held: Flags
    has_taps: bool
    is_substation: Flags
    voltage: Floats
    """[bus]: the lowest and the highest, squared."""
    load_mw: Floats
    load_mvar: Floats
    weight: Floats
    tier: Ints
    """0 for the most important loads."""
    nudge: float
    """A cost that only breaks ties."""
    hours: Floats
    alike: Flags
    """[period]: its loads are those of the period before."""
    sides: Floats
    """(a, b) of a P + b Q <= radius, for the polygon's sides in the first quadrant."""
    source_bus: Ints
    role: Ints
    """[period, source]."""
    p_max: Floats
    """[period, source]."""
    q_max: Floats
    """[source]: what it can give, and what it can take."""
    source_mva: Floats
    ramp_mw: Floats
    """[period, source]."""
    start_mw: Floats
    ramped: Ints
    first_vehicle: int
    batteries: Ints
    energy_mwh: Floats
    """[battery]: what it can deliver."""


class Patterns(NamedTuple):
    """Ways to use the fleet and the switches."""

    vehicle_bus: Ints
    """[pattern, period, vehicle], or -1."""
    battery_mw: Floats
    """[pattern, period, battery]: the most that it gives. If negative, the charge goes to the dearest loads."""
    switching: States
    """[pattern, period, switch]."""
    needs_dry: Flags
    """[pattern, road]: the pattern holds only if these roads stay dry."""
    all_weather: Flags


class Threats(NamedTuple):
    """The uncertainty set. An area is a set of dead buses and failed lines, and a threat names one for each period."""

    area: Ints
    """[threat, period], or -1."""
    doubtful: Flags
    """[threat, period]: any part of the area may be out, or none of it."""
    halves: Ints
    """[threat]: for a span of onsets, the two earlier threats that share it out; else -1."""
    certain: Ints
    """[period]: the area that is out in every scenario, or -1."""
    buses_from: Ints
    buses: Ints
    lines_from: Ints
    lines: Ints
    exposed: Flags
    """[period]: some threat can change it."""
    kind: Ints
    group: Ints
    """The threats of one group differ only in their onset."""
    room: Ints
    """[group]: how many lines or stations it stands for."""
    budget: Ints
    min_lines: int
    max_roads: int


class Stack(NamedTuple):
    """Open nodes of the search. A node stands for its struck threats, and for every way to strike more free ones."""

    state: States
    bound: Floats
    hint: Ints
    """The pattern to try first."""
    settled: Flags
    """The struck threats alone are dealt with."""
