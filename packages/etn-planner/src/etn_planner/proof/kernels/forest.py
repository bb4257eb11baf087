"""The radial network of each period of a scenario."""

import numpy as np

from etn_planner.proof.kernels.arrays import (
    BY_RULE,
    CLOSED,
    HIGH_SCALE,
    IF_NEEDED,
    LOW_SCALE,
    OPEN,
    PREFERRED,
    Grid,
    R,
    States,
    Threats,
)
from etn_planner.proof.kernels.compiled import NO, NONE, YES, ZERO, inlined, kernel
from etn_planner.proof.kernels.workspace import Forests, Growth, Workspace

UNREACHED, ALL_PHASES = -2, 7
QUEUED, SWITCHES = 0, 1
# The length of an idle line: switches behind one close last.
FAR = 1e6


@kernel
def grow_forests(grid: Grid, threats: Threats, space: Workspace, switching: States) -> None:
    """Bring the forests up to date with `forests.struck`, and with what is asked of the switches in each period."""
    forests = space.forests
    for period in range(len(grid.hours)):
        changes = period == 0 or grid.held[period] != grid.held[period - 1]
        stale = forests.grown_for[period, 0] != forests.struck[0]
        for slot in range(forests.struck[0] + 1):
            area = _area(threats, forests, slot, period)
            changes = changes or area != _area(threats, forests, slot, period - 1)
            stale |= area != forests.grown_for[period, slot + 1]
        for switch in range(0 if grid.held[period] else len(grid.switches)):
            changes = changes or switching[period, switch] != switching[period - 1, switch]
            stale |= switching[period, switch] != forests.asked[period, switch]
        forests.of_period[period] = period if changes else forests.of_period[period - 1]
        if changes and stale:
            grow(grid, threats, space, period, switching[period], grid.held[period], NO)
            if grid.has_taps and switching[period].size and switching[period, 0] > CLOSED:
                _fall_back_if_unsafe(grid, threats, space, period, switching[period])


@inlined
def _area(threats: Threats, forests: Forests, slot: int, period: int) -> int:
    """Twice its number, plus 1 if it is doubtful."""
    threat = forests.struck[slot]
    return int(
        2 * threats.area[threat, period] + threats.doubtful[threat, period] if slot else 2 * threats.certain[period]
    )


@inlined
def _fall_back_if_unsafe(grid: Grid, threats: Threats, space: Workspace, period: int, asked: States) -> None:
    """A tie may put taps in series that break the limits at no load. The plan's own switches never do."""
    forests, room, safe = space.forests, space.loading.voltage, True
    for place in range(len(room)):
        room[place, 0], room[place, 1] = (
            grid.voltage[forests.bus[period, place], 0],
            grid.voltage[forests.bus[period, place], 1],
        )
    for place in range(len(room) - 1, -1, -1):
        parent, edge = forests.parent[period, place], forests.edge[period, place]
        safe &= room[place, 0] <= room[place, 1] + 1e-9
        if parent >= 0:
            room[parent, 0] = max(room[parent, 0], grid.edge[edge, LOW_SCALE] * room[place, 0])
            room[parent, 1] = min(room[parent, 1], grid.edge[edge, HIGH_SCALE] * room[place, 1])
    if not safe:
        grow(grid, threats, space, period, asked, YES, NO)


@kernel
def grow(grid: Grid, threats: Threats, space: Workspace, at: int, asked: States, held: bool, lenient: bool) -> None:
    """Follow closed lines out from the substations, close a switch whenever they end, and then go on from new roots.

    An island's phases are judged from its root, which may refuse a switch that the model allows, unless `lenient`.
    """
    forests, growth, buses = space.forests, space.growth, len(grid.weight)
    _take_damage(grid, threats, space, at, asked, held)
    growth.counts[QUEUED] = growth.counts[SWITCHES] = 0
    by_rule = not held and len(asked) > 0 and asked[0] == BY_RULE
    for bus in grid.seeds:
        if grid.is_substation[bus]:
            growth.edge[bus] = -1
    for rank in range(buses):
        seed = grid.seeds[rank]
        if grid.is_substation[seed] or growth.edge[seed] == UNREACHED:
            _spread(grid, growth, seed, NONE, NO)
            if rank + 1 == buses or not grid.is_substation[grid.seeds[rank + 1]]:
                _close_switches(grid, growth, by_rule, grid.is_substation[seed] or not lenient)
    _number_places(grid, forests, growth, at)


@inlined
def _take_damage(grid: Grid, threats: Threats, space: Workspace, at: int, asked: States, held: bool) -> None:
    forests, growth = space.forests, space.growth
    for line in range(len(grid.normal)):
        growth.state[line], growth.idle[line] = grid.normal[line], False
    for switch in range(len(grid.switches)):
        line, wish = grid.switches[switch], asked[switch]
        forests.asked[at, switch] = wish
        if wish == BY_RULE:
            wish = np.int8(PREFERRED if grid.normal[line] == CLOSED else IF_NEEDED)
        if not held:
            growth.state[line] = wish
    for bus in range(len(grid.weight)):
        growth.dead[bus], growth.doubtful[bus], growth.edge[bus] = False, False, UNREACHED
    forests.grown_for[at, 0] = forests.struck[0]
    for slot in range(forests.struck[0] + 1):
        code = forests.grown_for[at, slot + 1] = _area(threats, forests, slot, at)
        area, doubtful = code >> 1, code & 1 == 1
        if area >= 0:
            for item in range(threats.lines_from[area], threats.lines_from[area + 1]):
                _cut(growth, threats.lines[item], doubtful)
            for item in range(threats.buses_from[area], threats.buses_from[area + 1]):
                bus = threats.buses[item]
                growth.dead[bus] |= not doubtful
                growth.doubtful[bus] |= doubtful
                for near in range(grid.edges_from[bus], grid.edges_from[bus + doubtful]):
                    _cut(growth, grid.edges_at[near] >> 1, doubtful)


@inlined
def _cut(growth: Growth, line: int, doubtful: bool) -> None:
    """A doubtful line that no switch can open may be whole, and would then close a loop. So it stays, but idle."""
    if doubtful and growth.state[line] == CLOSED:
        growth.idle[line] = True
    else:
        growth.state[line] = OPEN


@kernel
def _spread(grid: Grid, growth: Growth, start: int, entry: int, checked: bool) -> bool:
    """Take in all that closed lines join to a bus. If `checked`, take nothing unless every load gets its phases."""
    first, switches = growth.counts[QUEUED], growth.counts[SWITCHES]
    size, done, whole = first + 1, first, True
    growth.queue[first], growth.edge[start] = start, entry
    while done < size:
        bus, done = growth.queue[done], done + 1
        via = growth.edge[bus]
        if via < 0:
            growth.phases[bus], growth.distance[bus] = ALL_PHASES, 0.0
        else:
            above = grid.line_ends[via >> 1, via & 1]
            growth.phases[bus] = growth.phases[above] & grid.line_phases[via >> 1]
            growth.distance[bus] = growth.distance[above] + grid.edge[via, R] + FAR * growth.idle[via >> 1]
        whole &= not grid.load_phases[bus] & ~growth.phases[bus]
        for slot in range(grid.edges_from[bus], grid.edges_from[bus if growth.dead[bus] else bus + 1]):
            edge = grid.edges_at[slot]
            other, state = grid.line_ends[edge >> 1, 1 - (edge & 1)], growth.state[edge >> 1]
            if state == OPEN or growth.dead[other] or growth.edge[other] != UNREACHED:
                continue
            if state == CLOSED:
                growth.queue[size], growth.edge[other], size = other, edge, size + 1
            else:
                growth.switches[switches], switches = edge, switches + 1
    if checked and not whole:
        for slot in range(first, size):
            growth.edge[growth.queue[slot]] = UNREACHED
        return False
    growth.counts[QUEUED], growth.counts[SWITCHES] = size, switches
    return True


@inlined
def _close_switches(grid: Grid, growth: Growth, by_rule: bool, checked: bool) -> None:
    """Preferred switches first, and then the one nearest to a root.

    By rule, the plan's switches are preferred only until a tie has closed, so that several ties share what was cut off.
    """
    prefers = True
    while True:
        best, least, slot = NONE, np.inf, growth.counts[SWITCHES] - 1
        while slot >= 0 and least >= 0:
            edge = growth.switches[slot]
            if growth.edge[grid.line_ends[edge >> 1, 1 - (edge & 1)]] != UNREACHED:
                last = growth.counts[SWITCHES] = growth.counts[SWITCHES] - 1
                growth.switches[slot] = growth.switches[last]
                best = slot if best == last else best
            else:
                length = growth.distance[grid.line_ends[edge >> 1, edge & 1]] + grid.edge[edge, R]
                length = -1.0 if prefers and growth.state[edge >> 1] == PREFERRED and length < FAR else length
                if length < least:
                    best, least = slot, length
            slot -= 1
        if best < 0:
            return
        edge, last = growth.switches[best], growth.counts[SWITCHES] - 1
        growth.switches[best], growth.counts[SWITCHES] = growth.switches[last], last
        closed = _spread(grid, growth, grid.line_ends[edge >> 1, 1 - (edge & 1)], edge, checked)
        prefers &= not (by_rule and closed and least >= 0)


@inlined
def _number_places(grid: Grid, forests: Forests, growth: Growth, at: int) -> None:
    """An idle line parts two islands."""
    size, depth, free = growth.size, growth.depth, ZERO
    forests.has_idle[at] = False
    for bus in range(len(size)):
        size[bus] = 1
    for slot in range(len(size) - 1, -1, -1):
        bus = growth.queue[slot]
        if growth.edge[bus] >= 0 and not growth.idle[growth.edge[bus] >> 1]:
            size[grid.line_ends[growth.edge[bus] >> 1, growth.edge[bus] & 1]] += size[bus]
    for bus in growth.queue:  # From here on, `size` holds the next free place below each bus that has its own.
        edge, count, hangs_by = growth.edge[bus], size[bus], NONE
        if edge >= 0 and growth.idle[edge >> 1]:
            edge, hangs_by, forests.has_idle[at] = NONE, edge, True
        if edge < 0:
            place, parent, root, jump, free = free, NONE, free, free, free + count
            depth[place] = 0
        else:
            above = grid.line_ends[edge >> 1, edge & 1]
            place, parent = size[above], forests.place[at, above]
            size[above] += count
            root, far = forests.root[at, parent], forests.jump[at, parent]
            even = depth[parent] - depth[far] == depth[far] - depth[forests.jump[at, far]]
            jump, depth[place] = forests.jump[at, far] if even else parent, depth[parent] + 1
        size[bus], forests.place[at, bus], forests.bus[at, place] = place + 1, place, bus
        forests.parent[at, place], forests.edge[at, place], forests.end[at, place] = parent, edge, place + count
        forests.root[at, place], forests.jump[at, place], forests.hangs_by[at, place] = root, jump, hangs_by
        forests.dead[at, place] = growth.dead[bus] or growth.doubtful[bus]


@inlined
def fork(forests: Forests, at: int, earlier: int, later: int) -> int:
    """Where the paths from the root to two places of one island part."""
    place = earlier
    while forests.end[at, place] <= later:
        jump = forests.jump[at, place]
        place = jump if forests.end[at, jump] <= later else forests.parent[at, place]
    return place
