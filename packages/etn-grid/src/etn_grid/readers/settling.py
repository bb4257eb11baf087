"""Fixing, at what they are on a normal day, the powers that depend on voltage."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from etn_contracts import Fault, Feeder, Generator, InputError

from etn_grid.ac.flow import solve_normal_day
from etn_grid.ac.particulars import Particulars
from etn_grid.readers.draft import UNSIZED_MVA, Draft
from etn_grid.topology import connected_groups


def settle(draft: Draft, feeder: Feeder, particulars: Particulars) -> tuple[Feeder, Particulars]:
    """Give loads the power, and voltage-controlling units the reactive power, of the file's own power flow."""
    held = _holders(draft, feeder, ())
    particulars = replace(particulars, held_pu=held, voltage_terms_mva=draft.voltage_terms_mva)
    try:
        settled, particulars, voltage_pu = _within_reactive_limits(draft, feeder, particulars)
    except InputError:
        draft.warn("The power flow has no solution, so loads are as at 1 pu and no generator holds its voltage")
        return feeder, replace(particulars, voltage_terms_mva={})
    settled = _with_drawn_loads(draft, settled, voltage_pu)
    particulars = replace(particulars, voltage_terms_mva={})
    if particulars.held_pu:
        try:
            _replay(settled, replace(particulars, held_pu={}), voltage_pu)
        except InputError:
            draft.warn("Outside `etn grid flow`, the file's reactive power replaces the voltage control of", *held)
            return settled.model_copy(update={"generators": feeder.generators}), particulars
        draft.note("Voltage control gives the normal reactive power of", *particulars.held_pu)
    return settled.model_copy(update={"generators": tuple(_sized(draft, u) for u in settled.generators)}), particulars


def _holders(draft: Draft, feeder: Feeder, released: Collection[str]) -> dict[str, float]:
    """One unit does it for all the buses that couplers join, and none at a substation."""
    couplers = [line for line in feeder.lines if line.closed and not (line.r_ohm or line.x_ohm)]
    bar = {bus: group[0] for group in connected_groups(draft.buses, couplers) for bus in group}
    units = {bar[draft.generators[name].bus]: name for name in draft.controls if name not in released}
    fed = {bar[bus.id] for bus in feeder.buses if bus.substation_pu}
    return {name: draft.controls[name].pu for at, name in units.items() if at not in fed}


def _within_reactive_limits(
    draft: Draft, feeder: Feeder, particulars: Particulars
) -> tuple[Feeder, Particulars, dict[str, float]]:
    """A unit that meets an enforced limit stays at it and lets its voltage go. Each pass releases at least one."""
    at_limit: list[str] = []
    while True:
        voltage_pu, q_mvar = _solve(feeder, particulars)
        controls = {name: draft.controls[name] for name in particulars.held_pu if name in q_mvar}
        allowed = {name: min(max(q_mvar[name], c.q_min_mvar), c.q_max_mvar) for name, c in controls.items()}
        beyond = [name for name in controls if abs(allowed[name] - q_mvar[name]) > 1e-7]
        released = {name: allowed[name] for name in beyond if controls[name].enforced}
        feeder = _with_reactive_outputs(feeder, released or {name: q_mvar[name] for name in controls})
        if not released:
            break
        draft.note("At their reactive limit, and so off their set voltage, are", *released)
        at_limit += released
        particulars = replace(particulars, held_pu=_holders(draft, feeder, at_limit))
    if beyond:
        draft.note("Reactive limits are not enforced, as in the file's own tool, and are exceeded by", *beyond)
    return feeder, particulars, voltage_pu


def _solve(feeder: Feeder, particulars: Particulars) -> tuple[dict[str, float], dict[str, float]]:
    """The voltage of each supplied bus, and the reactive power of each generator there."""
    voltage_pu: dict[str, float] = {}
    q_mvar: dict[str, float] = {}
    for solution in solve_normal_day(feeder, particulars):
        island = solution.island
        voltage_pu |= {bus.id: pu for bus, pu in zip(island.buses, solution.voltage_pu.tolist(), strict=True)}
        outputs = zip(island.sources, solution.output_mva.tolist(), strict=True)
        q_mvar |= {s.planned.id: mva.imag for s, mva in outputs if s.planned.kind in ("dispatchable", "wind")}
    return voltage_pu, q_mvar


def _replay(feeder: Feeder, particulars: Particulars, voltage_pu: Mapping[str, float]) -> None:
    """A heavily loaded transmission grid has other solutions with the same powers."""
    if any(abs(pu - voltage_pu[bus]) > 1e-4 for bus, pu in _solve(feeder, particulars)[0].items()):
        raise InputError(Fault("fixed reactive outputs do not bring back the voltages that the generators hold"))


def _with_reactive_outputs(feeder: Feeder, q_mvar: Mapping[str, float]) -> Feeder:
    units = (u.model_copy(update={"q_normal_mvar": q_mvar[u.id]}) if u.id in q_mvar else u for u in feeder.generators)
    return feeder.model_copy(update={"generators": tuple(units)})


def _with_drawn_loads(draft: Draft, feeder: Feeder, voltage_pu: Mapping[str, float]) -> Feeder:
    buses = []
    for bus in feeder.buses:
        if bus.id in draft.voltage_terms_mva and bus.id in voltage_pu:
            (current, impedance), pu = draft.voltage_terms_mva[bus.id], voltage_pu[bus.id]
            change = current * (pu - 1) + impedance * (pu * pu - 1)
            bus = bus.model_copy(update={"p_mw": max(bus.p_mw + change.real, 0.0), "q_mvar": bus.q_mvar + change.imag})
            draft.note("Loads that depend on voltage are fixed at what they draw on a normal day, at buses", bus.id)
        buses.append(bus)
    return feeder.model_copy(update={"buses": tuple(buses)})


def _sized(draft: Draft, unit: Generator) -> Generator:
    """A unit whose file gives it no room for reactive power gets what holding its voltage takes."""
    needed_mva = abs(complex(unit.p_normal_mw, unit.q_normal_mvar))
    if (
        unit.id not in draft.controls
        or needed_mva <= unit.s_max_mva
        or unit.s_max_mva > max(unit.p_max_mw, UNSIZED_MVA)
    ):
        return unit
    draft.note("The MVA limit is raised to what voltage control takes, for", unit.id)
    return unit.model_copy(update={"s_max_mva": needed_mva})
