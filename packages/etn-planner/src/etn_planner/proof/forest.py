"""The radial network of each period of a scenario, and the way from each bus to each source."""

from typing import NamedTuple

import numpy as np

from etn_planner.proof.compiled import NONE, ZERO, kernel
from etn_planner.proof.tables import CLOSED, REMOTE, Floats, Grid, Ints, ints


class Forests(NamedTuple):
    """Indexed first by the period in which a forest begins; `of_period` says which one holds in each period."""

    of_period: Ints
    onset: Ints
    """The scenario: when each line fails, or -1."""
    state: Ints
    """[period, line]: what `_grow` was last given, so that an unchanged forest is not grown again."""
    order: Ints
    """Parents before children."""
    parent: Ints
    via: Ints
    root: Ints
    p_drop: Floats
    """Voltage drop from the root for one MW."""
    q_drop: Floats
    fork: Ints
    """[period, source, bus]: where the paths from the root to the source and to the bus part."""
    nearest: Ints
    """[period, bus, rank]: the sources of the bus's island, nearest first, ended by -1."""
    distance: Floats
    switches: Ints


def new_forests(grid: Grid) -> Forests:
    (periods, buses), lines, sources = grid.load_mw.shape, len(grid.control), len(grid.source_bus)
    order, parent, via, root = np.zeros((4, periods, buses), np.int64)
    p_drop, q_drop = np.zeros((2, periods, buses))
    return Forests(
        ints([0] * periods),
        ints([-1] * lines),
        np.full((periods, lines + 1), -1, np.int64),
        *(order, parent, via, root, p_drop, q_drop),
        np.zeros((periods, sources, buses), np.int64),
        np.zeros((periods, buses, sources + 1), np.int64),
        np.zeros(sources),
        ints(np.flatnonzero(grid.control == REMOTE)),
    )


@kernel
def grow_forests(grid: Grid, forests: Forests) -> None:
    """Bring the forests up to date with `forests.onset`."""
    lines = len(grid.control)
    for period in range(len(forests.of_period)):
        changes = period == 0 or period == grid.held_periods
        for line in range(lines):
            onset = forests.onset[line]
            changes |= (onset >= 0) & ((period == onset) | (period == onset + grid.repair_periods[line]))
        forests.of_period[period] = period if changes else forests.of_period[period - 1]
        if not changes:
            continue
        stale = forests.state[period, lines] < 0
        forests.state[period, lines] = 0
        for line in range(lines):
            onset = forests.onset[line]
            state = grid.prepared[line] if period < grid.held_periods else grid.control[line]
            if onset >= 0 and onset <= period < onset + grid.repair_periods[line]:
                state = 0
            stale |= state != forests.state[period, line]
            forests.state[period, line] = state
        if stale:
            _grow(grid, forests, period)
            _rank_sources(grid, forests, period)


@kernel
def mark_forks(forests: Forests, at: int, bus: int, fork: Ints) -> None:
    """For each bus of the same island, its deepest ancestor that is also one of `bus`. Other islands get -1."""
    for other in range(len(fork)):
        fork[other] = -1
    while bus >= 0:
        fork[bus] = bus
        bus = forests.parent[at, bus]
    for other in forests.order[at]:
        if fork[other] < 0 and forests.parent[at, other] >= 0:
            fork[other] = fork[forests.parent[at, other]]


@kernel
def _grow(grid: Grid, forests: Forests, at: int) -> None:
    """Follow closed lines out from the substations, and close the switch nearest to a root whenever they end."""
    buses, size, done, seed = len(grid.price), ZERO, 0, ZERO
    root, state = forests.root[at], forests.state[at]
    for bus in range(buses):
        root[bus] = -1
    for bus in range(buses):
        if grid.set_voltage[bus] > 0:
            size = _attach(grid, forests, at, size, bus, NONE, NONE)
    while size < buses:
        while done < size:
            bus = forests.order[at, done]
            done += 1
            for slot in range(grid.lines_from[bus], grid.lines_from[bus + 1]):
                line = grid.lines_at[slot]
                other = grid.line_ends[line, 0] + grid.line_ends[line, 1] - bus
                if state[line] == CLOSED and root[other] < 0:
                    size = _attach(grid, forests, at, size, other, bus, line)
        best, best_near, least = NONE, NONE, np.inf
        for line in forests.switches:
            near, far = grid.line_ends[line, 0], grid.line_ends[line, 1]
            if root[near] < 0:
                near, far = far, near
            if state[line] == REMOTE and root[near] >= 0 and root[far] < 0:
                length = forests.p_drop[at, near] + grid.drop_per_mw[line]
                if length < least:
                    best, best_near, least = line, near, length
        if best >= 0:
            size = _attach(
                grid, forests, at, size, grid.line_ends[best, 0] + grid.line_ends[best, 1] - best_near, best_near, best
            )
        elif size < buses:
            while root[seed] >= 0:
                seed += 1
            size = _attach(grid, forests, at, size, seed, NONE, NONE)


@kernel
def _attach(grid: Grid, forests: Forests, at: int, size: int, bus: int, parent: int, line: int) -> int:
    forests.order[at, size], forests.parent[at, bus], forests.via[at, bus] = bus, parent, line
    if parent < 0:
        forests.root[at, bus], forests.p_drop[at, bus], forests.q_drop[at, bus] = bus, 0.0, 0.0
    else:
        forests.root[at, bus] = forests.root[at, parent]
        forests.p_drop[at, bus] = forests.p_drop[at, parent] + grid.drop_per_mw[line]
        forests.q_drop[at, bus] = forests.q_drop[at, parent] + grid.drop_per_mvar[line]
    return size + 1


@kernel
def _rank_sources(grid: Grid, forests: Forests, at: int) -> None:
    sources, drop, distance = len(grid.source_bus), forests.p_drop[at], forests.distance
    for source in range(sources):
        mark_forks(forests, at, grid.source_bus[source], forests.fork[at, source])
    for bus in grid.by_priority:
        nearest, count = forests.nearest[at, bus], 0
        for source in range(sources):
            fork = forests.fork[at, source, bus]
            if fork < 0:
                continue
            length, rank = drop[grid.source_bus[source]] - 2 * drop[fork], count
            while rank > 0 and distance[rank - 1] > length:
                distance[rank], nearest[rank] = distance[rank - 1], nearest[rank - 1]
                rank -= 1
            distance[rank], nearest[rank] = length, source
            count += 1
        nearest[count] = -1
