"""Voltage limits and ratings that the feeder meets before the storm."""

import math
from dataclasses import dataclass

from etn_contracts import Fault, Feeder, InputError

from etn_planner.starter.tree import Tree
from etn_planner.starter.wording import listed

_VOLTAGE_MARGIN_PU = 0.01
_PLAUSIBLE_PU = (0.7, 1.3)
_RATING_MARGIN = 1.05


@dataclass(frozen=True)
class _State:
    """A solution of the planner's grid equations, which shows that a plan exists within the limits that it meets."""

    lowest_pu: float
    highest_pu: float
    overloads_mva: dict[str, float]
    """The rating that each overloaded line needs."""


def fit_limits(feeder: Feeder, tree: Tree, polygon_sides: int, file: str, assumptions: list[str]) -> Feeder:
    """Keep the feeder's own limits wherever it meets them, and widen the others just enough."""
    states = (_sweep(feeder, tree, polygon_sides, with_sources=choice) for choice in (True, False))
    state = min(states, key=lambda state: (_voltage_excess(feeder, state), len(state.overloads_mva)))
    span = f"before the storm the feeder runs from {state.lowest_pu:.3f} to {state.highest_pu:.3f} pu"
    if state.lowest_pu < _PLAUSIBLE_PU[0] or state.highest_pu > _PLAUSIBLE_PU[1]:
        raise InputError(Fault(f"{span}, which no feeder does; check the units of its loads and impedances", file))
    low, high = feeder.v_min_pu, feeder.v_max_pu
    if state.lowest_pu < low:
        low = math.floor(100 * (state.lowest_pu - _VOLTAGE_MARGIN_PU)) / 100
    if state.highest_pu > high:
        high = math.ceil(100 * (state.highest_pu + _VOLTAGE_MARGIN_PU)) / 100
    widened = f", widened from {feeder.v_min_pu:g} to {feeder.v_max_pu:g}" if _voltage_excess(feeder, state) else ""
    assumptions.append(f"Voltage limits ([feeder]): {low:g} to {high:g} pu{widened}; {span} in the linear model.")
    raised = {line: math.ceil(1000 * _RATING_MARGIN * mva) / 1000 for line, mva in state.overloads_mva.items()}
    if raised:
        changes = (f"{x.id} from {x.rating_mva:.3g} to {raised[x.id]:.3g} MVA" for x in feeder.lines if x.id in raised)
        assumptions.append(f"Ratings (lines.csv): raised those that the normal load exceeds: {listed(changes)}.")
    lines = tuple(x.model_copy(update={"rating_mva": raised.get(x.id, x.rating_mva)}) for x in feeder.lines)
    return feeder.model_copy(update={"lines": lines, "v_min_pu": low, "v_max_pu": high})


def _voltage_excess(feeder: Feeder, state: _State) -> float:
    return max(feeder.v_min_pu - state.lowest_pu, 0.0) + max(state.highest_pu - feeder.v_max_pu, 0.0)


def _normal_supply_mva(feeder: Feeder, inside: float) -> dict[str, complex]:
    """`inside` is the share of a rating that its polygon allows in every direction."""
    supply = {bus.id: 1j * bus.capacitor_mvar for bus in feeder.buses}
    for unit in feeder.generators:
        output = complex(min(unit.p_normal_mw, unit.p_max_mw * feeder.factor(unit.profile, 1)), unit.q_normal_mvar)
        supply[unit.bus] += output / max(1.0, abs(output) / (inside * unit.s_max_mva))
    return supply


def _sweep(feeder: Feeder, tree: Tree, polygon_sides: int, *, with_sources: bool) -> _State:
    """LinDistFlow on the tree, with generators and capacitors either as on a normal day or off."""
    inside = math.cos(math.pi / polygon_sides)
    supply = _normal_supply_mva(feeder, inside) if with_sources else {}
    draw = {b.id: complex(b.p_mw, b.q_mvar) * feeder.factor(b.profile, 1) - supply.get(b.id, 0) for b in feeder.buses}
    p_mw = tree.sum_below({bus: power.real for bus, power in draw.items()})
    q_mvar = tree.sum_below({bus: power.imag for bus, power in draw.items()})
    base_kv = {bus.id: bus.base_kv for bus in feeder.buses}
    squared = {bus.id: bus.substation_pu**2 for bus in feeder.buses if bus.substation_pu}
    overloads = {}
    for bus, line in tree.supply.items():
        drop = 2 * (line.r_ohm * p_mw[bus] + line.x_ohm * q_mvar[bus]) / base_kv[line.to_bus] ** 2
        squared[bus] = squared[tree.parent[bus]] - drop
        if (needed_mva := math.hypot(p_mw[bus], q_mvar[bus]) / inside) > (line.rating_mva or math.inf):
            overloads[line.id] = needed_mva
    return _State(math.sqrt(max(min(squared.values()), 0.0)), math.sqrt(max(squared.values())), overloads)
