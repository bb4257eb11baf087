"""Find the limit that an island's operation breaks most, and write it as a row over loads and outputs.

With `gross` set, a flow that eases a limit is not counted. The limits then also hold for every subset of the
deliveries, which is what a bound on a whole family of scenarios needs.
"""

import numpy as np

from etn_planner.proof.kernels.arrays import HIGH_DROP, HIGH_SCALE, LOW_DROP, LOW_SCALE, RATING, Grid, R, X
from etn_planner.proof.kernels.compiled import NONE, inlined, kernel
from etn_planner.proof.kernels.simplex import COLUMNS
from etn_planner.proof.kernels.workspace import COLUMNS_PER_SOURCE, Workspace

TOLERANCE = 1e-9
NO_BREACH, BALANCE, POLYGON, OVERLOAD, VOLTAGE = 0, 1, 2, 3, 4
P, LAGGING, LEADING = 0, 1, 2
LOW, HIGH = 0, 1
# A breach of the squared voltage by this much ranks like a line at twice its rating.
VOLTAGE_SCALE = 0.1


@kernel
def find_breach(grid: Grid, space: Workspace, at: int, root: int, fed: bool, gross: bool) -> tuple[int, int]:
    """Its kind, and the place, source or kind of flow that it concerns."""
    forests, lp, loading = space.forests, space.programme, space.loading
    flow, voltage, cause, stop = loading.flow, loading.voltage, loading.cause, forests.end[at, root]
    parents, edges, buses, limits, table = (
        forests.parent[at],
        forests.edge[at],
        forests.bus[at],
        grid.voltage,
        grid.edge,
    )
    x, places, sides, p_of, q_of = lp.x, lp.place, lp.side, lp.p, lp.q
    for place in range(root, stop):
        flow[place, P] = flow[place, LAGGING] = flow[place, LEADING] = 0.0
    for column in range(lp.size[COLUMNS]):
        flow[places[column], P] -= p_of[column] * x[column]
        flow[places[column], sides[column]] -= q_of[column] * x[column]
    for place in range(stop - 1, root, -1):
        for part in range(3):
            flow[parents[place], part] += flow[place, part]
    for part in range(0 if fed else 3):
        if abs(flow[root, part]) > TOLERANCE:
            return BALANCE, part
    for source in range(len(grid.source_bus)):
        column = space.supply.column[source]
        if column >= 0 and grid.source_mva[source] < np.inf:
            p, q = lp.x[column] + lp.x[column + 1], lp.x[column + 2] + lp.x[column + 3] + lp.x[column + 4]
            if _size(grid, p, q)[0] > grid.source_mva[source] + TOLERANCE:
                return POLYGON, source
    for place in range(root, stop):
        bus = buses[place]
        voltage[place, LOW], voltage[place, HIGH] = limits[bus, LOW], limits[bus, HIGH]
        cause[place, LOW] = cause[place, HIGH] = NONE
    kind, where, worst = NO_BREACH, root, TOLERANCE
    for place in range(stop - 1, root - 1, -1):
        if voltage[place, LOW] - voltage[place, HIGH] > worst * VOLTAGE_SCALE:
            kind, where, worst = VOLTAGE, place, (voltage[place, LOW] - voltage[place, HIGH]) / VOLTAGE_SCALE
        if place == root:
            break
        edge, parent = table[edges[place]], parents[place]
        p, lagging, leading = flow[place, P], flow[place, LAGGING], flow[place, LEADING]
        q = max(abs(lagging), abs(leading), abs(lagging + leading))
        if abs(p) + q > edge[RATING]:  # Inside this square the polygon holds for sure.
            overload = _size(grid, abs(p), q)[0] / edge[RATING] - 1
            if overload > worst:
                kind, where, worst = OVERLOAD, place, overload
        most, least = _drops(edge[R] * p, edge[X] * lagging, edge[X] * leading, gross)
        low = edge[LOW_SCALE] * voltage[place, LOW] + edge[LOW_DROP] * most
        high = edge[HIGH_SCALE] * voltage[place, HIGH] + edge[HIGH_DROP] * least
        if low > voltage[parent, LOW]:
            voltage[parent, LOW], cause[parent, LOW] = low, place
        if high < voltage[parent, HIGH]:
            voltage[parent, HIGH], cause[parent, HIGH] = high, place
    return kind, where


@inlined
def _drops(by_p: float, by_lagging: float, by_leading: float, gross: bool) -> tuple[float, float]:
    """The most and the least that the voltage may drop along a line."""
    net = by_p + by_lagging + by_leading
    most = max(by_p, 0.0) + max(by_lagging, 0.0) + max(by_leading, 0.0) if gross else net
    return most, net - most if gross else net


@kernel
def holds_when_joined(grid: Grid, space: Workspace, period: int, at: int, gross: bool) -> bool:
    """Whether the islands of a solved period keep their voltages within the band if every idle line is whole."""
    forests, out, flow, voltage = space.forests, space.operations, space.loading.flow, space.loading.voltage
    for place in range(len(flow)):
        bus = forests.bus[at, place]
        p, q = grid.load_mw[period, bus], grid.load_mvar[period, bus]
        share = out.served[period, place] / (p or abs(q) or 1.0)
        flow[place, P], flow[place, LAGGING], flow[place, LEADING] = share * p, share * max(q, 0.0), share * min(q, 0.0)
        voltage[place, LOW], voltage[place, HIGH] = grid.voltage[bus, LOW], grid.voltage[bus, HIGH]
    for source in range(len(space.supply.bus)):
        for part in range(3 if space.supply.bus[source] >= 0 else 0):
            given = out.output[period, source, part]
            flow[forests.place[at, space.supply.bus[source]], part] += given if part == LEADING else -given
    for place in range(len(flow) - 1, -1, -1):
        if voltage[place, LOW] - voltage[place, HIGH] > TOLERANCE * VOLTAGE_SCALE:
            return False
        via, most, least = max(forests.edge[at, place], forests.hangs_by[at, place]), 0.0, 0.0
        if via < 0:
            continue
        edge, above = grid.edge[via], forests.place[at, grid.line_ends[via >> 1, via & 1]]
        if forests.parent[at, place] >= 0:
            most, least = _drops(
                edge[R] * flow[place, P], edge[X] * flow[place, LAGGING], edge[X] * flow[place, LEADING], gross
            )
            for part in range(3):
                flow[above, part] += flow[place, part]
        voltage[above, LOW] = max(voltage[above, LOW], edge[LOW_SCALE] * voltage[place, LOW] + edge[LOW_DROP] * most)
        voltage[above, HIGH] = min(
            voltage[above, HIGH], edge[HIGH_SCALE] * voltage[place, HIGH] + edge[HIGH_DROP] * least
        )
    return True


@inlined
def _size(grid: Grid, p: float, q: float) -> tuple[float, int]:
    """The radius of the polygon through a power, and the side that it lies on."""
    largest, found = -np.inf, 0
    for side in range(len(grid.sides)):
        size = grid.sides[side, 0] * p + grid.sides[side, 1] * q
        if size > largest:
            largest, found = size, side
    return largest, found


@kernel
def write_row(grid: Grid, space: Workspace, at: int, root: int, gross: bool, kind: int, where: int, slack: int) -> None:
    """The breach that was just found, as `rows[slack]` and `limit[slack]`."""
    forests, lp, slope, flow = space.forests, space.programme, space.loading.slope, space.loading.flow
    row, stop = lp.rows[slack], forests.end[at, root]
    if kind == POLYGON:
        first = space.supply.column[where]
        _, side = _size(grid, lp.x[first] + lp.x[first + 1], lp.x[first + 2] + lp.x[first + 3] + lp.x[first + 4])
        for column in range(lp.size[COLUMNS]):
            own = first <= column < first + COLUMNS_PER_SOURCE
            row[column] = grid.sides[side, int(column >= first + 2)] if own else 0.0
        lp.limit[slack] = grid.source_mva[where]
        return
    for place in range(root, stop):
        slope[place, P] = slope[place, LAGGING] = slope[place, LEADING] = 0.0
    if kind == BALANCE:
        slope[root, where], lp.limit[slack] = np.sign(flow[root, where]), 0.0
    elif kind == OVERLOAD:
        lagging, leading = flow[where, LAGGING], flow[where, LEADING]
        way = np.sign(lagging if abs(lagging) >= abs(leading) else leading)
        _, side = _size(grid, abs(flow[where, P]), max(abs(lagging), abs(leading), abs(lagging + leading)))
        slope[where, P] = np.sign(flow[where, P]) * grid.sides[side, 0]
        for part in range(LAGGING, LEADING + 1):
            slope[where, part] = way * grid.sides[side, 1] if way * flow[where, part] > 0 else 0.0
        lp.limit[slack] = grid.edge[forests.edge[at, where], RATING]
    else:
        lp.limit[slack] = _follow_causes(grid, space, at, where, gross)
    for place in range(root + 1, stop):
        for part in range(3):
            slope[place, part] += slope[forests.parent[at, place], part]
    for column in range(lp.size[COLUMNS]):
        place = lp.place[column]
        row[column] = -lp.p[column] * slope[place, P] - lp.q[column] * slope[place, lp.side[column]]


@inlined
def _follow_causes(grid: Grid, space: Workspace, at: int, start: int, gross: bool) -> float:
    """Walk down to the bus that is too low and to the one that is too high. Return the room between their limits."""
    forests, loading, room = space.forests, space.loading, 0.0
    for end in range(2):
        place, factor = start, 1.0 if end == LOW else -1.0
        while loading.cause[place, end] >= 0:
            place = loading.cause[place, end]
            edge = grid.edge[forests.edge[at, place]]
            for part in range(3):
                slope = factor * edge[LOW_DROP if end == LOW else HIGH_DROP] * edge[R if part == P else X]
                if not gross or slope * loading.flow[place, part] > 0:
                    loading.slope[place, part] += slope
            factor *= edge[LOW_SCALE if end == LOW else HIGH_SCALE]
        room -= factor * grid.voltage[forests.bus[at, place], end]
    return room
