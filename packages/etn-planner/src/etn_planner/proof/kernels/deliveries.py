"""Split an operation into deliveries: some MW of one load, with one source for its P and one for its Q.

Supply meets demand as low in the tree as it can. So no line carries the same kind of flow in both directions, and
dropping a delivery brings every flow nearer to zero.
"""

import numpy as np

from etn_planner.proof.kernels.arrays import FOLLOWS, NOTHING_MW, Grid
from etn_planner.proof.kernels.columns import find_formers
from etn_planner.proof.kernels.compiled import NONE, ZERO, inlined, kernel
from etn_planner.proof.kernels.island import connect_sources
from etn_planner.proof.kernels.limits import LAGGING, P
from etn_planner.proof.kernels.workspace import Deliveries, Workspace

SUPPLY, DEMAND = 0, 1
FIRST, LAST = 0, 1


@kernel
def split_into_deliveries(grid: Grid, space: Workspace, period: int) -> None:
    """For a period that was solved with gross flows. The deliveries of one load are adjacent."""
    forests, supply, out, at, root = space.forests, space.supply, space.deliveries, space.forests.of_period[period], 0
    for source in range(len(supply.bus)):
        supply.bus[source] = int(space.operations.asked[period, source, 0])
    connect_sources(grid, space, at)
    out.size[period] = 0
    while root < len(grid.weight):
        stop, serves, followed, pieces = forests.end[at, root], False, False, ZERO
        fed = grid.is_substation[forests.bus[at, root]]
        for place in range(root, stop):
            source, serves = supply.first_at[place], serves or space.operations.served[period, place] > 0
            out.pieces[place, 0, FIRST] = out.pieces[place, 1, FIRST] = NONE
            while source >= 0:
                serves |= space.operations.output[period, source, P] > 0
                followed, source = followed or grid.role[period, source] == FOLLOWS, supply.following[source]
        if serves:
            if followed:
                find_formers(grid, space, period, at, root, fed)
            for part in range(3):
                pieces = _match(grid, space, period, at, root, fed, part, pieces)
            for place in range(root, stop):
                _join_pieces(grid, space, period, at, root, place)
        root = stop


@kernel
def _match(grid: Grid, space: Workspace, period: int, at: int, root: int, fed: bool, part: int, pieces: int) -> int:
    """Going up the tree, what is still unmatched below the place in hand lies on top of two stacks."""
    forests, supply, out, served = space.forests, space.supply, space.deliveries, space.operations.served[period]
    item, left, sources, loads = out.open_item, out.open_mw, 0, 0
    for place in range(forests.end[at, root] - 1, root - 1, -1):
        demand, source = _demand(grid, period, forests.bus[at, place], served[place], part), supply.first_at[place]
        if demand > 0:
            item[DEMAND, loads], left[DEMAND, loads], loads = place, demand, loads + 1
        while source >= 0:
            if space.operations.output[period, source, part] > NOTHING_MW:
                item[SUPPLY, sources], left[SUPPLY, sources] = source, space.operations.output[period, source, part]
                sources += 1
            source = supply.following[source]
        stop = forests.end[at, place]
        while loads and item[DEMAND, loads - 1] < stop:
            is_local = sources > 0 and forests.place[at, supply.bus[item[SUPPLY, sources - 1]]] < stop
            if not (is_local or (fed and place == root)):
                break
            if is_local:
                _raise_dearest(grid, space, at, loads, stop)
            load, amount = item[DEMAND, loads - 1], left[DEMAND, loads - 1]
            amount = min(amount, left[SUPPLY, sources - 1]) if is_local else amount
            share = amount / _demand(grid, period, forests.bus[at, load], served[load], part)
            _add_piece(out, load, int(part > P), item[SUPPLY, sources - 1] if is_local else NONE, share, pieces)
            pieces, left[DEMAND, loads - 1] = pieces + 1, left[DEMAND, loads - 1] - amount
            loads -= left[DEMAND, loads - 1] <= NOTHING_MW
            if is_local:
                left[SUPPLY, sources - 1] -= amount
                sources -= left[SUPPLY, sources - 1] <= NOTHING_MW
    for slot in range(sources if fed and part == P else 0):  # What the substation takes matters for the next ramp.
        _add_delivery(
            grid, space, period, at, root, root, item[SUPPLY, slot], item[SUPPLY, slot], left[SUPPLY, slot], 0.0
        )
    return pieces


@inlined
def _demand(grid: Grid, period: int, bus: int, served: float, part: int) -> float:
    p, q = grid.load_mw[period, bus], grid.load_mvar[period, bus]
    if part == P or not served:
        return served if p else 0.0
    return float((q if part == LAGGING else -q) * served / (p or abs(q)))


@inlined
def _raise_dearest(grid: Grid, space: Workspace, at: int, loads: int, stop: int) -> None:
    """A local source serves the most important load below it, which then depends on the fewest lines."""
    item, left, buses = space.deliveries.open_item[DEMAND], space.deliveries.open_mw[DEMAND], space.forests.bus[at]
    top = best = slot = loads - 1
    while slot >= 0 and item[slot] < stop and grid.tier[buses[item[best]]] and top - slot < 64:
        best = slot if grid.tier[buses[item[slot]]] < grid.tier[buses[item[best]]] else best
        slot -= 1
    item[top], item[best], left[top], left[best] = item[best], item[top], left[best], left[top]


@inlined
def _add_piece(out: Deliveries, place: int, kind: int, source: int, share: float, piece: int) -> None:
    out.piece_source[piece], out.piece_share[piece], out.piece_next[piece] = source, share, NONE
    if out.pieces[place, kind, FIRST] < 0:
        out.pieces[place, kind, FIRST] = piece
    else:
        out.piece_next[out.pieces[place, kind, LAST]] = piece
    out.pieces[place, kind, LAST] = piece


@inlined
def _join_pieces(grid: Grid, space: Workspace, period: int, at: int, root: int, place: int) -> None:
    """Pair a load's pieces of P with those of Q, the nearest first."""
    out, weight = space.deliveries, grid.weight[space.forests.bus[at, place]]
    p, q = out.pieces[place, 0, FIRST], out.pieces[place, 1, FIRST]
    while p >= 0:
        share = min(out.piece_share[p], out.piece_share[q] if q >= 0 else np.inf)
        mw, p_source = share * space.operations.served[period, place], out.piece_source[p]
        _add_delivery(
            grid, space, period, at, root, place, p_source, out.piece_source[q] if q >= 0 else p_source, mw, weight
        )
        out.piece_share[p] -= share
        p = p if out.piece_share[p] > 1e-14 else out.piece_next[p]
        if q >= 0:
            out.piece_share[q] -= share
            q = q if out.piece_share[q] > 1e-14 else out.piece_next[q]


@kernel
def _add_delivery(
    grid: Grid,
    space: Workspace,
    period: int,
    at: int,
    root: int,
    place: int,
    p_source: int,
    q_source: int,
    mw: float,
    worth: float,
) -> None:
    out, slot = space.deliveries, space.deliveries.size[period]
    anchor, out.size[period] = out.anchor[period, slot], slot + 1
    out.place[period, slot], out.mw[period, slot], out.worth[period, slot], anchor[0] = place, mw, worth, place
    for part in range(2):
        source = out.source[period, slot, part] = q_source if part else p_source
        anchor[1 + part] = anchor[3 + part] = space.forests.place[at, space.supply.bus[source]] if source >= 0 else root
        if source >= 0 and grid.role[period, source] == FOLLOWS:
            anchor[3 + part] = space.loading.nearest[anchor[1 + part]]
    for rank in range(1, 5):
        while rank and anchor[rank - 1] > anchor[rank]:
            anchor[rank - 1], anchor[rank], rank = anchor[rank], anchor[rank - 1], rank - 1
