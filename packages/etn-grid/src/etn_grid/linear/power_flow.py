"""Flows, voltages, shedding and balance in one period."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from etn_contracts import Feeder
from pyscipopt import Model, quicksum

from etn_grid.linear.conditions import Term, is_number, is_zero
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


def add_voltages(
    model: Model, feeder: Feeder, period: int, conducting: Mapping[str, Term], flows: Mapping[str, tuple[Term, Term]]
) -> dict[str, Term]:
    """The squared voltage of every bus, tied across each conducting line."""
    low, high = feeder.v_min_pu**2, feeder.v_max_pu**2
    voltage = {}
    for index, bus in enumerate(feeder.buses):
        lb, ub = (bus.substation_pu**2,) * 2 if bus.substation_pu else (low, high)
        voltage[bus.id] = model.addVar(f"voltage[{index},{period}]", lb=lb, ub=ub)
    base_kv = {bus.id: bus.base_kv for bus in feeder.buses}
    for index, line in enumerate(feeder.lines):
        if line.id not in flows:
            continue
        p, q = flows[line.id]
        scale = 2 / base_kv[line.to_bus] ** 2
        mismatch = voltage[line.from_bus] - voltage[line.to_bus] - scale * line.r_ohm * p - scale * line.x_ohm * q
        name, on = f"voltage_drop[{index},{period}]", conducting[line.id]
        if is_number(on):
            model.addCons(mismatch == 0, name)
        else:
            # An open line has no flow, so its ends differ by at most the width of the voltage band.
            model.addCons(mismatch <= (high - low) * (1 - on), name)
            model.addCons(mismatch >= (low - high) * (1 - on), name)
    return voltage


def add_substations(model: Model, feeder: Feeder, period: int) -> list[Source]:
    return [
        Source(bus.id, "substation", bus.id, *(model.addVar(f"substation[{i},{period}].{x}", lb=None) for x in "pq"))
        for i, bus in enumerate(feeder.buses)
        if bus.substation_pu
    ]


def add_shedding(model: Model, feeder: Feeder, period: int) -> dict[str, Term]:
    """The fraction of each load that is not served."""
    return {
        bus.id: model.addVar(f"shed[{index},{period}]", ub=1)
        for index, bus in enumerate(feeder.buses)
        if bus.p_mw or bus.q_mvar
    }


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
