"""Voltage limits and ratings that the feeder meets before the storm, with its taps and regulators acting."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from etn_contracts import Fault, Feeder, InputError, Line
from etn_grid import linear_flow

from etn_planner.starter.tree import Tree, upstream
from etn_planner.starter.wording import listed

_VOLTAGE_MARGIN_PU = 0.01
_PLAUSIBLE_PU = (0.7, 1.3)
_RATING_MARGIN = 1.05
_ROUNDING_PU = 1e-9

Draw = Mapping[str, complex]


@dataclass(frozen=True)
class _State:
    """A solution of the planner's grid equations, which shows that a plan exists within the limits that it meets."""

    voltage_pu: dict[str, float]
    """Of all buses but the substations, which the limits do not bind."""
    excess_pu: float
    overloads_mva: dict[str, float]
    """The rating that each overloaded line needs."""

    @property
    def span_pu(self) -> tuple[float, float]:
        return min(self.voltage_pu.values()), max(self.voltage_pu.values())


def fit_limits(feeder: Feeder, tree: Tree, polygon_sides: int, file: str, assumptions: list[str]) -> Feeder:
    """Keep the feeder's own limits wherever it meets them, and widen the others just enough, with a warning."""
    inside = math.cos(math.pi / polygon_sides)
    fitted = _with_needed_regulators(feeder, tree, assumptions)
    draw = _best_draw(fitted, inside)
    while (state := max((_solve(fitted, x, inside) for x in (draw, {})), key=lambda x: x.excess_pu)).excess_pu:
        fitted = _widened(fitted, state, file)
    state = _solve(_with_taps_held(fitted), draw, inside)
    state = _solve(fitted, draw, inside) if state.excess_pu else state
    band = f"{fitted.v_min_pu:g} to {fitted.v_max_pu:g} pu"
    assumptions.append(f"Voltage limits ([feeder]): {band}; {_runs(state)} in the linear model.")
    warnings = []
    if (fitted.v_min_pu, fitted.v_max_pu) != (feeder.v_min_pu, feeder.v_max_pu):
        warnings.append(
            f"The voltage limits were widened from {feeder.v_min_pu:g} to {feeder.v_max_pu:g} pu, which the feeder "
            f"breaks with no damage at all, to {band}. A plan may use all of that. Check loads, taps and impedances."
        )
    raised = {line: math.ceil(1000 * _RATING_MARGIN * mva) / 1000 for line, mva in state.overloads_mva.items()}
    if raised:
        changes = (f"{x.id} from {x.rating_mva:.3g} to {raised[x.id]:.3g} MVA" for x in feeder.lines if x.id in raised)
        warnings.append(
            f"Ratings that the normal load exceeds were raised, and a plan may use them: {listed(changes, 4)}."
        )
    lines = tuple(x.model_copy(update={"rating_mva": raised[x.id]}) if x.id in raised else x for x in fitted.lines)
    return fitted.model_copy(update={"lines": lines, "warnings": (*feeder.warnings, *warnings)})


def _runs(state: _State) -> str:
    return "before the storm the feeder runs from {:.3f} to {:.3f} pu".format(*state.span_pu)


def _widened(feeder: Feeder, state: _State, file: str) -> Feeder:
    """The floor comes first, since a regulator may go too high only in order to hold it."""
    lowest_pu, highest_pu = state.span_pu
    if lowest_pu < _PLAUSIBLE_PU[0] or highest_pu > _PLAUSIBLE_PU[1]:
        raise InputError(
            Fault(f"{_runs(state)}, which no feeder does; check the units of its loads and impedances", file)
        )
    if lowest_pu < feeder.v_min_pu - _ROUNDING_PU:
        return feeder.model_copy(update={"v_min_pu": math.floor(100 * (lowest_pu - _VOLTAGE_MARGIN_PU)) / 100})
    return feeder.model_copy(update={"v_max_pu": math.ceil(100 * (highest_pu + _VOLTAGE_MARGIN_PU)) / 100})


def _with_needed_regulators(feeder: Feeder, tree: Tree, assumptions: list[str]) -> Feeder:
    """A fixed tap that would break the limits once the load is gone must be a regulator, caught at one setting."""
    found: list[str] = []
    while taps := _taps_to_free(feeder, tree, found):
        found += taps
        lines = (_reaching_neutral(line) if line.id in taps else line for line in feeder.lines)
        feeder = feeder.model_copy(update={"lines": tuple(lines)})
    if found:
        assumptions.append(
            "Regulators (lines.csv): these taps would break the voltage limits with no load, so each was taken as a "
            f"regulator whose range reaches neutral: {listed(found)}. Enter the true `tap_min` and `tap_max`."
        )
    return feeder


def _taps_to_free(feeder: Feeder, tree: Tree, freed: list[str]) -> list[str]:
    """For each bus beyond a limit with no load, the nearest tap above it that pushes it there and cannot go back."""
    pushes = {
        bus: (line.tap_ratio < 1) == (line.to_bus == bus)
        for bus, line in tree.supply.items()
        if line.id not in freed and not (line.tap_min or line.tap_ratio) <= 1 <= (line.tap_max or line.tap_ratio)
    }
    taps: dict[str, None] = {}
    for bus, pu in _solve(feeder, {}, 1).voltage_pu.items() if pushes else ():
        if not feeder.v_min_pu - _ROUNDING_PU <= pu <= feeder.v_max_pu + _ROUNDING_PU:
            above = [x for x in upstream(tree.parent, bus) if pushes.get(x) == (pu > feeder.v_max_pu)]
            taps.update({tree.supply[x].id: None for x in above[:1]})
    return list(taps)


def _reaching_neutral(line: Line) -> Line:
    least, most = min(line.tap_min or line.tap_ratio, 1.0), max(line.tap_max or line.tap_ratio, 1.0)
    return line.model_copy(update={"tap_min": least, "tap_max": most})


def _with_taps_held(feeder: Feeder) -> Feeder:
    held = (x.model_copy(update={"tap_min": None, "tap_max": None}) if x.tap_min else x for x in feeder.lines)
    return feeder.model_copy(update={"lines": tuple(held)})


def _best_draw(feeder: Feeder, inside: float) -> Draw:
    """With generators and capacitors each as on a normal day or off, whichever keeps the limits best."""
    outputs = dict.fromkeys((bus.id for bus in feeder.buses), 0j)
    for unit in feeder.generators:
        output = complex(min(unit.p_normal_mw, unit.p_max_mw * feeder.factor(unit.profile, 1)), unit.q_normal_mvar)
        outputs[unit.bus] += output / max(1.0, abs(output) / (inside * unit.s_max_mva))
    tried: list[tuple[float, int, int, Draw]] = []
    for generators, capacitors in ((1, 1), (1, 0), (0, 1), (0, 0)):
        draw = {
            bus.id: complex(bus.p_mw, bus.q_mvar) * feeder.factor(bus.profile, 1)
            - generators * outputs[bus.id]
            - capacitors * 1j * bus.capacitor_mvar
            for bus in feeder.buses
        }
        state = _solve(feeder, draw, inside)
        if not state.excess_pu and not state.overloads_mva:
            return draw
        tried.append((state.excess_pu, len(state.overloads_mva), len(tried), draw))
    return min(tried)[-1]


def _solve(feeder: Feeder, draw: Draw, inside: float) -> _State:
    """`inside` is the share of a rating that its polygon allows in every direction."""
    flow = linear_flow(feeder, {line.id for line in feeder.lines if line.closed}, draw, taps=True)
    voltage_pu = {bus.id: flow.voltage_pu[bus.id] for bus in feeder.buses if not bus.substation_pu}
    excess_pu = max(feeder.v_min_pu - min(voltage_pu.values()), max(voltage_pu.values()) - feeder.v_max_pu)
    needed_mva = ((x, abs(flow.flow_mva[x.id]) / inside) for x in feeder.lines if x.closed and x.rating_mva)
    overloads = {line.id: mva for line, mva in needed_mva if mva > (line.rating_mva or 0)}
    return _State(voltage_pu, excess_pu if excess_pu > _ROUNDING_PU else 0.0, overloads)
