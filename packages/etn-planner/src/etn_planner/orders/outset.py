"""The state of the feeder that the steps start from."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from etn_contracts import Feeder, Line, Plan, Scenario

from etn_planner.model.outages import Outages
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
    circuit: Circuit, outages: Outages, plan: Plan, scenario: Scenario, state: State, connected: Mapping[Unit, str]
) -> Outset:
    """The switches around each fault count as open, and are confirmed.

    A vehicle at work counts as running. So does a generator that is cut off from the substations and that the state
    is silent on, since to stop it in vain does no harm and to close onto it does.
    """
    known = _with_outputs(circuit.feeder, plan.switches | state.switches, plan.generation_mw | state.generation_mw)
    before = state.period - 1
    out = {*state.lines_out, *(line for line, period in outages.failed(scenario) if period == before)}
    dead = {*outages.dead(scenario, dict.fromkeys(plan.barriers, 1)).get(before, ()), *state.stations_out}
    dead |= {
        bus
        for line in state.lines_out
        for bus in outages.zones[outages.manual_from(state.period) == state.period][line]
    }
    tripped = {x.id for x in circuit.feeder.lines if _isolates(x, dead, x.id in out, circuit.settings.fault_zones)}
    closed = circuit.closed_by(known.switches.items())
    outset = Outset(
        switches=known.switches,
        outputs=known.outputs,
        running={*known.running, *connected},
        connected=connected,
        lines_out=out,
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


def _isolates(line: Line, dead: Collection[str], failed: bool, zones: bool) -> bool:
    ends_dead = (line.from_bus in dead) + (line.to_bus in dead)
    return ends_dead == 1 or (zones and failed and not ends_dead and line.switch != "none")
