"""The state of the feeder that the steps start from."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from etn_contracts import Feeder, Plan, Scenario

from etn_planner.orders.circuit import SUBSTATION, Circuit, Position
from etn_planner.state import State
from etn_planner.steps import Output, Outset, Unit


def normal_switches(feeder: Feeder) -> dict[str, str]:
    return {line.id: "closed" if line.closed else "open" for line in feeder.lines if line.remote_switch}


def normal_day(feeder: Feeder) -> Outset:
    return _with_outputs(feeder, normal_switches(feeder), {})


def prepared(feeder: Feeder, plan: Plan) -> Outset:
    return _with_outputs(feeder, plan.switches, plan.generation_mw)


def in_mid_storm(
    circuit: Circuit, plan: Plan, scenario: Scenario, state: State, connected: Mapping[Unit, str]
) -> Outset:
    """The switches around each fault count as open, and are confirmed.

    A vehicle at work counts as running. So does a generator that is cut off from the substations and that the state
    is silent on, since to stop it in vain does no harm and to close onto it does.
    """
    known = _with_outputs(circuit.feeder, plan.switches | state.switches, plan.generation_mw | state.generation_mw)
    out = dict(_lines_out(circuit, scenario, state))
    tripped = {line for failed, age_min in out.items() for line in _around_zone(circuit, failed, age_min)}
    tripped |= {x.id for x in circuit.feeder.lines if {x.from_bus, x.to_bus} & set(state.stations_out)}
    closed = circuit.closed_by(known.switches.items())
    outset = Outset(
        switches=known.switches,
        outputs=known.outputs,
        running={*known.running, *connected},
        connected=connected,
        lines_out=set(out),
        tripped_lines={line for line in tripped if closed[circuit.line_number[line]]},
    )
    supply = Position.of(circuit, outset).supply
    unreported = (x for x in circuit.feeder.generators if x.forms_grid and x.id not in state.generation_mw)
    cut_off = {(x.kind, x.id) for x in unreported if supply[circuit.bus_number[x.bus]] != SUBSTATION}
    return replace(outset, running={*outset.running, *cut_off})


def _with_outputs(feeder: Feeder, switches: Mapping[str, str], generation_mw: Mapping[str, float]) -> Outset:
    outputs: dict[Unit, Output] = {
        ("capacitor", x.id): (0.0, x.capacitor_mvar) for x in feeder.buses if x.capacitor_mvar
    }
    running = set()
    for x in feeder.generators:
        p_mw = generation_mw.get(x.id, x.p_normal_mw)
        outputs[x.kind, x.id] = math.inf if x.kind == "wind" else p_mw, x.q_normal_mvar
        running |= {(x.kind, x.id)} if x.forms_grid and (p_mw or x.q_normal_mvar) else set()
    return Outset(switches, outputs, running)


def _lines_out(circuit: Circuit, scenario: Scenario, state: State) -> Iterator[tuple[str, float]]:
    """Each line that was out just before, and how long it had been when the period before began."""
    settings, before = circuit.settings, state.period - 1
    for outage in scenario.outages:
        line = circuit.feeder.lines[circuit.line_number[outage.line]]
        if outage.line in state.lines_out:
            yield outage.line, 0.0
        elif (
            0
            <= before - outage.onset_period
            < (outage.repair_periods or line.repair_periods or settings.repair_periods)
        ):
            yield outage.line, settings.start_min(before) - settings.start_min(outage.onset_period)


def _around_zone(circuit: Circuit, line: str, age_min: float) -> list[str]:
    settings, edge = circuit.settings, circuit.line_number[line]
    if not settings.fault_zones:
        return []
    kinds = ["fuse", "remote", *["manual"] * (age_min >= settings.manual_switch_min)]
    stops, station = np.isin(circuit.switch, kinds), circuit.held_pu > 0
    if stops[edge] or not circuit.normally_closed[edge]:
        return [line] * (circuit.switch[edge] != "none")
    inner = circuit.normally_closed & ~stops & ~station[circuit.start] & ~station[circuit.end]
    part = circuit.forest(inner, np.array([], np.intp)).part
    zone = np.isin(part, part[[circuit.start[edge], circuit.end[edge]]]) & ~station
    return [circuit.feeder.lines[x].id for x in np.flatnonzero(zone[circuit.start] != zone[circuit.end])]
