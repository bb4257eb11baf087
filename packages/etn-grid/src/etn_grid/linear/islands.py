"""A relaxation of the restoration: power balances island by island, with no voltages, ratings or loops."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from etn_contracts import Bus, Feeder, Line
from networkx.utils import UnionFind
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, MobileUnit, Term, is_number, is_zero
from etn_grid.linear.power_flow import add_flow, shedding_cost
from etn_grid.linear.ranges import FlowRanges
from etn_grid.linear.sources import Source, add_sources


def add_island_restoration(model: Model, feeder: Feeder, conditions: Conditions) -> Term:
    """Add a far smaller model whose least cost is a lower bound on that of `add_restoration`, and return the cost.

    The failed lines must be numbers.
    """
    layout = {period: _find_islands(feeder, conditions, period) for period in conditions.periods}
    pooled = [_pool_by_island(unit, {t: island for t, (island, _) in layout.items()}) for unit in conditions.mobile]
    sources = add_sources(model, feeder, replace(conditions, mobile=pooled), one_way_batteries=False)
    costs = []
    for period, (island, links) in layout.items():
        inflow = _add_inflows(model, feeder, conditions, period, island, links, sources.by_period[period])
        buses = defaultdict(list)
        for bus in feeder.buses:
            buses[island[bus.id]].append(bus)
        shed: dict[str, Term] = {}
        for name, members in buses.items():
            if not any(bus.substation_pu for bus in members):
                shed |= _add_island_balance(model, feeder, period, members, inflow[name])
        costs.append(shedding_cost(feeder, period, conditions.period_h, shed))
    return quicksum(costs)


def _pool_by_island(unit: MobileUnit, islands: Mapping[int, Mapping[str, str]]) -> MobileUnit:
    """Within an island it does not matter at which bus a vehicle works."""
    working: dict[tuple[str, int], Term] = defaultdict(int)
    for (bus, period), there in unit.working.items():
        key = islands[period][bus], period
        working[key] = working[key] + there
    return replace(unit, working=working)


def _find_islands(feeder: Feeder, conditions: Conditions, period: int) -> tuple[dict[str, str], list[Line]]:
    """Join what is or may be closed. Switches whose state is the caller's variable stay as links."""
    joined, links = UnionFind(), []
    for line in feeder.lines:
        closed = conditions.switches.get((line.id, period), 1) if line.remote_switch else int(line.closed)
        if conditions.failed.get((line.id, period)) or is_zero(closed):
            continue
        if is_number(closed):
            joined.union(line.from_bus, line.to_bus)
        else:
            links.append(line)
    return {bus.id: joined[bus.id] for bus in feeder.buses}, links


def _add_inflows(
    model: Model,
    feeder: Feeder,
    conditions: Conditions,
    period: int,
    island: Mapping[str, str],
    links: Sequence[Line],
    sources: Sequence[Source],
) -> dict[str, list[tuple[Term, Term]]]:
    inflow = defaultdict(list)
    for source in sources:
        inflow[island[source.bus]].append((source.p, source.q))
    if not links:
        return inflow
    usable = [line.id for line in feeder.lines if line.closed or line.remote_switch]
    spans = FlowRanges(feeder, conditions).among(usable, period)
    for index, line in enumerate(links):
        closed, (p_range, q_range) = conditions.switches[line.id, period], spans[line.id]
        p = add_flow(model, f"flow[link{index},{period}].p", p_range, closed)
        q = add_flow(model, f"flow[link{index},{period}].q", q_range, closed)
        inflow[island[line.to_bus]].append((p, q))
        inflow[island[line.from_bus]].append((-p, -q))
    return inflow


def _add_island_balance(
    model: Model, feeder: Feeder, period: int, buses: Sequence[Bus], inflow: Sequence[tuple[Term, Term]]
) -> dict[str, Term]:
    loads = [bus for bus in buses if bus.p_mw or bus.q_mvar]
    if not inflow:
        return {bus.id: 1.0 for bus in loads}
    shed = {bus.id: model.addVar(f"shed[{model.getNVars()}]", ub=1) for bus in loads}
    served = [(bus, feeder.factor(bus.profile, period) * (1 - shed[bus.id])) for bus in loads]
    model.addCons(quicksum(p for p, _ in inflow) == quicksum(bus.p_mw * part for bus, part in served), "balance.p")
    model.addCons(quicksum(q for _, q in inflow) == quicksum(bus.q_mvar * part for bus, part in served), "balance.q")
    return shed
