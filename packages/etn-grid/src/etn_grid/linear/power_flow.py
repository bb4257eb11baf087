"""Flows, voltages, shedding and balance in one period."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from etn_contracts import Feeder, Line
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Conditions, Term, is_number, is_zero
from etn_grid.linear.ranges import FlowRanges, Range
from etn_grid.linear.sources import Source, add_polygon


@dataclass(frozen=True)
class PowerFlow:
    """The variables of one period."""

    conducting: Mapping[str, Term]
    flows: Mapping[str, tuple[Term, Term]]
    voltage_squared: Mapping[str, Term]
    shed: Mapping[str, Term]
    sources: Sequence[Source]


def add_flow(model: Model, name: str, span: Range, conducting: Term, rating_mva: float | None = None) -> Term:
    """A flow within its range, and none on a line that does not conduct."""
    low, high = max(span[0], -(rating_mva or math.inf)), min(span[1], rating_mva or math.inf)
    flow = model.addVar(name, lb=low, ub=high)
    if not is_number(conducting):
        model.addCons(flow <= high * conducting, name)
        model.addCons(flow >= low * conducting, name)
    return flow


def add_flows(
    model: Model, feeder: Feeder, ranges: FlowRanges, period: int, conducting: Mapping[str, Term], polygon_sides: int
) -> dict[str, tuple[Term, Term]]:
    """P and Q on every line that may conduct."""
    flows, spans = {}, ranges.among([line for line, on in conducting.items() if not is_zero(on)], period)
    for index, line in enumerate(feeder.lines):
        if line.id not in spans:
            continue
        name, on, (p_range, q_range) = f"flow[{index},{period}]", conducting[line.id], spans[line.id]
        p = add_flow(model, f"{name}.p", p_range, on, line.rating_mva)
        q = add_flow(model, f"{name}.q", q_range, on, line.rating_mva)
        if line.rating_mva:
            add_polygon(model, p, q, line.rating_mva, polygon_sides, name, lazy=True)
        flows[line.id] = p, q
    return flows


def squared_taps(line: Line, taps: bool) -> tuple[float, float]:
    """The range of the squared ratio."""
    return ((line.tap_min or line.tap_ratio) ** 2, (line.tap_max or line.tap_ratio) ** 2) if taps else (1.0, 1.0)


def add_voltages(
    model: Model, feeder: Feeder, taps: bool, conducting: Mapping[str, Term], flows: Mapping[str, tuple[Term, Term]]
) -> dict[str, Term]:
    """The squared voltage of every bus, tied across each conducting line."""
    band = feeder.v_min_pu**2, feeder.v_max_pu**2
    span = {bus.id: (bus.substation_pu**2,) * 2 if bus.substation_pu else band for bus in feeder.buses}
    voltage = {bus: model.addVar(f"voltage[{model.getNVars()}]", lb=low, ub=high) for bus, (low, high) in span.items()}
    base_kv = {bus.id: bus.base_kv for bus in feeder.buses}
    for line in (line for line in feeder.lines if line.id in flows):
        (p, q), on, (least, most) = flows[line.id], conducting[line.id], squared_taps(line, taps)
        sent, scale = voltage[line.from_bus], 2 / base_kv[line.to_bus] ** 2
        needed = voltage[line.to_bus] + scale * line.r_ohm * p + scale * line.x_ohm * q
        if is_number(on) and least == most:
            model.addCons(sent / least == needed, "voltage_drop")
            continue
        # An open line has no flow, so its ends differ by no more than their own limits allow.
        above, below = (
            span[line.from_bus][1] / most - span[line.to_bus][0],
            span[line.to_bus][1] - span[line.from_bus][0] / least,
        )
        model.addCons(sent / most - needed <= above * (1 - on), "voltage_drop")
        model.addCons(needed - sent / least <= below * (1 - on), "voltage_drop")
    return voltage


def add_substations(model: Model, feeder: Feeder, conditions: Conditions, period: int) -> list[Source]:
    """One that may be dead needs no limit, since nothing could then take its power."""
    return [
        Source(bus.id, "substation", bus.id, *(model.addVar(f"substation[{i},{period}].{x}", lb=None) for x in "pq"))
        for i, bus in enumerate(feeder.buses)
        if bus.substation_pu and not is_zero(conditions.alive(bus.id, period))
    ]


def add_shedding(model: Model, feeder: Feeder, conditions: Conditions, period: int) -> dict[str, Term]:
    """The fraction of each load that is not served."""
    shed, dead = {}, conditions.dead.get(period, {})
    for index, bus in enumerate(feeder.buses):
        if bus.p_mw or bus.q_mvar:
            out = dead.get(bus.id, 0)
            shed[bus.id] = model.addVar(f"shed[{index},{period}]", lb=out if is_number(out) else 0, ub=1)
            if not is_number(out):
                model.addCons(shed[bus.id] >= out, "dead")
    return shed


def add_balance(model: Model, feeder: Feeder, period: int, state: PowerFlow) -> None:
    inflow: dict[str, list[tuple[Term, Term]]] = {bus.id: [] for bus in feeder.buses}
    for source in state.sources:
        inflow[source.bus].append((source.p, source.q))
    for line in feeder.lines:
        if line.id in state.flows:
            p, q = state.flows[line.id]
            inflow[line.to_bus].append((p, q))
            inflow[line.from_bus].append((-p, -q))
    for index, bus in enumerate(feeder.buses):
        served = feeder.factor(bus.profile, period) * (1 - state.shed.get(bus.id, 0))
        for part, load in enumerate((bus.p_mw, bus.q_mvar)):
            brought = quicksum(pair[part] for pair in inflow[bus.id])
            model.addCons(brought - load * served == 0, f"balance[{index},{period}].{'pq'[part]}")


def shedding_cost(feeder: Feeder, period: int, period_h: float, shed: Mapping[str, Term]) -> Term:
    """Weighted energy not served in one period."""
    return quicksum(
        bus.weight * bus.p_mw * feeder.factor(bus.profile, period) * period_h * shed[bus.id]
        for bus in feeder.buses
        if bus.id in shed
    )
