"""What one more threat can add to the cost of a response, at most.

The response is kept, less the deliveries that touch the threat's area. A generator that loses a delivery may then be
unable to ramp to its next output; that shortfall is charged too. Losses of several threats add up to a bound.
"""

from etn_planner.proof.kernels.arrays import NOTHING_MW, Grid, Threats
from etn_planner.proof.kernels.compiled import NONE, inlined, kernel
from etn_planner.proof.kernels.deliveries import split_into_deliveries
from etn_planner.proof.kernels.forest import fork
from etn_planner.proof.kernels.workspace import Workspace

GOES_ON, ENDS = 0, 1


@kernel
def price_threats(grid: Grid, threats: Threats, space: Workspace) -> None:
    """Fill `losses.of_threat` for a response that holds with gross flows."""
    losses, same_as, periods, marked = space.losses, space.operations.same_as, len(grid.hours), NONE
    for period in range(periods):
        if threats.exposed[period] and same_as[period] == period:
            split_into_deliveries(grid, space, period)
    for threat in range(len(threats.kind)):
        losses.of_threat[threat] = 0.0
    for source in grid.ramped:
        losses.shortfall_price[source] = losses.passed_on[source] = 0.0
    for period in range(periods - 1, -1, -1):
        if not threats.exposed[period]:
            continue
        if len(grid.ramped) or same_as[period] != marked:
            marked = same_as[period]
            _mark_deliveries(grid, space, period)
        for threat in range(len(threats.kind)):
            area = threats.area[threat, period]
            if area >= 0:
                if not losses.area_stamp[area]:
                    _price_area(grid, threats, space, space.forests.of_period[period], area)
                ends = period + 1 == periods or threats.area[threat, period + 1] != area
                losses.of_threat[threat] += grid.hours[period] * max(losses.of_area[area, int(ends)], 0.0)
        if len(grid.ramped):
            _price_shortfalls(grid, space, period)
    for threat in range(len(threats.kind)):
        if threats.halves[threat, 0] >= 0 and threats.room[threats.group[threat]] == 1:  # One line has one onset.
            dearer = max(losses.of_threat[threats.halves[threat, 0]], losses.of_threat[threats.halves[threat, 1]])
            losses.of_threat[threat] = min(losses.of_threat[threat], dearer)


@inlined
def _mark_deliveries(grid: Grid, space: Workspace, period: int) -> None:
    """Mark each delivery at its anchors and their forks; sums over subtrees then give what crosses every line."""
    forests, out, losses, own = space.forests, space.deliveries, space.losses, space.operations.same_as[period]
    at, crossing = forests.of_period[period], losses.crossing
    same_paths = period + 1 < len(grid.hours) and forests.of_period[period + 1] == at
    for area in range(len(losses.area_stamp)):
        losses.area_stamp[area] = 0
    for place in range(len(grid.weight)):
        crossing[place, GOES_ON] = crossing[place, ENDS] = losses.topping[place, GOES_ON] = losses.topping[
            place, ENDS
        ] = 0.0
    for slot in range(out.size[own]):
        source, anchor = out.source[own, slot, 0], out.anchor[own, slot]
        goes_on = ends = out.worth[own, slot] * out.mw[own, slot]
        if source >= 0 and losses.passed_on[source] > 0:
            short, price = (
                losses.passed_on[source] * out.mw[own, slot],
                losses.shortfall_price[source] / grid.hours[period],
            )
            lost_anyway = _take_twin(space, own, slot, space.operations.same_as[period + 1]) if same_paths else 0.0
            goes_on, ends = goes_on + price * max(short - lost_anyway, 0.0), ends + price * short
        for rank in range(5):
            if rank and anchor[rank] == anchor[rank - 1]:
                continue
            above = (
                fork(forests, at, anchor[rank - 1], anchor[rank]) if rank else fork(forests, at, anchor[0], anchor[4])
            )
            crossing[anchor[rank], GOES_ON] += goes_on
            crossing[anchor[rank], ENDS] += ends
            crossing[above, GOES_ON] -= goes_on
            crossing[above, ENDS] -= ends
            if not rank:
                losses.topping[above, GOES_ON] += goes_on
                losses.topping[above, ENDS] += ends
    for place in range(len(grid.weight) - 1, -1, -1):
        for part in range(2 if forests.parent[at, place] >= 0 else 0):
            crossing[forests.parent[at, place], part] += crossing[place, part]


@inlined
def _price_area(grid: Grid, threats: Threats, space: Workspace, at: int, area: int) -> None:
    """A delivery that touches the area either enters it from above, or has its highest place in it."""
    forests, losses = space.forests, space.losses
    losses.area_stamp[area], losses.of_area[area, GOES_ON], losses.of_area[area, ENDS] = 1, 0.0, 0.0
    for item in range(threats.buses_from[area], threats.buses_from[area + 1]):
        losses.bus_stamp[threats.buses[item]] = area + 1
    for item in range(threats.buses_from[area], threats.buses_from[area + 1]):
        place = forests.place[at, threats.buses[item]]
        parent = forests.parent[at, place]
        enters = parent >= 0 and losses.bus_stamp[forests.bus[at, parent]] != area + 1
        for part in range(2):
            losses.of_area[area, part] += losses.topping[place, part] + enters * losses.crossing[place, part]
    for item in range(threats.lines_from[area], threats.lines_from[area + 1]):
        for end in range(2):
            place = forests.place[at, grid.line_ends[threats.lines[item], end]]
            for part in range(2 if forests.edge[at, place] >> 1 == threats.lines[item] else 0):
                losses.of_area[area, part] += losses.crossing[place, part]


@inlined
def _take_twin(space: Workspace, own: int, slot: int, later: int) -> float:
    """The MW of the same delivery in the next period. The search only moves on, so no twin is used twice."""
    out, place = space.deliveries, space.deliveries.place[own, slot]
    twin = space.losses.next_slot[place]
    while 0 <= twin < out.size[later] and out.place[later, twin] == place:
        same = out.source[later, twin, 0] == out.source[own, slot, 0]
        for rank in range(5):
            same &= out.anchor[later, twin, rank] == out.anchor[own, slot, rank]
        if same:
            space.losses.next_slot[place] = twin + 1
            return float(out.mw[later, twin])
        twin += 1
    return 0.0


@inlined
def _price_shortfalls(grid: Grid, space: Workspace, period: int) -> None:
    """Step back one period: prepare what `_mark_deliveries` needs for the period before this one."""
    out, losses, own, output = space.deliveries, space.losses, space.operations.same_as[period], space.operations.output
    for source in grid.ramped:
        losses.dearest[source] = 0.0
    for place in range(len(grid.weight)):
        losses.next_slot[place] = NONE
    for slot in range(out.size[own] - 1, -1, -1):
        source, losses.next_slot[out.place[own, slot]] = out.source[own, slot, 0], slot
        if source >= 0:
            losses.dearest[source] = max(losses.dearest[source], grid.hours[period] * out.worth[own, slot])
    for source in grid.ramped:
        losses.shortfall_price[source] = (
            losses.dearest[source] + losses.passed_on[source] * losses.shortfall_price[source]
        )
        beyond_ramp = output[period, source, 0] - grid.ramp_mw[period, source]
        before = output[period - 1, source, 0] if period else 0.0
        losses.passed_on[source] = min(beyond_ramp / before, 1.0) if beyond_ramp > 0 and before > NOTHING_MW else 0.0
