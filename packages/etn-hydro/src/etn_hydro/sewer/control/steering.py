"""Setting the links between steps, and ending a step where a setting may change."""

import math

from etn_hydro.sewer.compiling import compiled, inlined
from etn_hydro.sewer.control.formulas import work_out
from etn_hydro.sewer.curves import Floats
from etn_hydro.sewer.layout import (
    AT_LEAST,
    AT_MOST,
    BY_PID,
    BY_PREMISE,
    BY_TIME,
    EQUAL,
    LESS,
    MORE,
    UNEQUAL,
    Dials,
    Mesh,
    Records,
    Row,
    interpolate,
)
from etn_hydro.sewer.structures import apply_setting

_INSTANT_S = 1e-3
_SMALL_MOVE = 0.02
"""A setting that changes by degrees should move no further than this in a step."""
_CAUTION, _NEAR_STEPS = 0.8, 8
"""A step goes only this share of the way to an expected change, until that is so many shortest steps away."""
_ROUNDING = 1e-9
_PID_DEAD_BAND = 1e-4


@compiled
def steer(mesh: Mesh, time: float) -> None:
    """Work the pump switches and then the rules, which thus have the last word."""
    program = mesh.program
    clock = program.clock[0]
    elapsed, clock.moved_at = time - clock.moved_at, time
    for actuator in program.actuators:
        _move(actuator, time, elapsed)
        _switch_pump(actuator, mesh.points[actuator.well].level)
    if len(program.rules) and time > clock.due - 10 * _INSTANT_S:
        _test_rules(mesh, clock, time)
    clock.longest_step = clock.shortest_step if clock.steered else math.inf
    for actuator in program.actuators:
        _move(actuator, time, 0.0)
        if actuator.setting != actuator.target:
            clock.longest_step = min(clock.longest_step, _SMALL_MOVE * actuator.travel)
        change = abs(actuator.setting - actuator.applied)
        if change > 0:
            clock.longest_step = min(clock.longest_step, elapsed * _SMALL_MOVE / change)
            actuator.applied = actuator.setting
            if actuator.is_structure:
                apply_setting(mesh.structures[actuator.link], actuator.setting)
            else:
                mesh.reaches[actuator.link].closed = actuator.setting == 0


@inlined
def _dials(mesh: Mesh) -> Dials:
    program = mesh.program
    return Dials(
        mesh.points, mesh.reaches, mesh.structures, program.actuators, program.terms, program.stack, mesh.curves
    )


@compiled
def _move(actuator: Row, time: float, elapsed: float) -> None:
    was_open, gap = actuator.setting > 0, actuator.target - actuator.setting
    if actuator.travel * abs(gap) > elapsed:
        actuator.setting += math.copysign(elapsed / actuator.travel, gap)
    else:
        actuator.setting = actuator.target
    if was_open != (actuator.setting > 0):
        actuator.switched_at = time


@compiled
def _switch_pump(pump: Row, level: float) -> None:
    if pump.setting > 0 and level < pump.stop_level:
        pump.target = 0.0
    elif pump.setting == 0 and level > pump.start_level:
        pump.target = 1.0


@compiled
def _test_rules(mesh: Mesh, clock: Row, time: float) -> None:
    program, dials = mesh.program, _dials(mesh)
    elapsed = max(time - clock.tested_at, _INSTANT_S)
    clock.tested_at, clock.steered = time, 0
    if clock.interval > 0:
        clock.due = clock.interval * (math.floor(time / clock.interval + 0.5) + 1)
    for actuator in program.actuators:
        actuator.priority, actuator.wish = -math.inf, actuator.target
    for rule in program.rules:
        holds, measured, set_point = _test_premises(dials, program.premises, rule, time, elapsed)
        first, end = (rule.first_action, rule.first_else) if holds else (rule.first_else, rule.end_action)
        for index in range(first, end):
            action = program.actions[index]
            actuator = program.actuators[action.actuator]
            if action.kind == BY_PID:
                wish = actuator.target + _pid_change(action, measured, set_point, elapsed / 60)
                clock.steered = 1
            else:
                wish = _wish(mesh.curves, action, time if action.kind == BY_TIME else measured)
            if rule.priority > actuator.priority and wish == wish:
                actuator.priority, actuator.wish = rule.priority, min(max(wish, 0.0), actuator.most)
    for actuator in program.actuators:
        actuator.target = actuator.wish


@inlined
def _test_premises(
    dials: Dials, premises: Records, rule: Row, time: float, elapsed: float
) -> tuple[bool, float, float]:
    """Return whether the rule holds, and both sides of the premise that was tested last."""
    holds, measured, set_point = True, 0.0, 0.0
    for index in range(rule.first_premise, rule.end_premise):
        premise = premises[index]
        if not (holds or premise.alternative):
            break
        if not (holds and premise.alternative):
            left = work_out(dials, premise.first, premise.middle, time + _INSTANT_S / 2, 0.0)
            set_point = work_out(dials, premise.middle, premise.end, time + _INSTANT_S / 2, 0.0)
            holds, measured = _compare(premise, left - set_point, elapsed), left * premise.to_control
    return holds, measured, set_point


@compiled
def _compare(premise: Row, gap: float, elapsed: float) -> bool:
    """Two times are equal at the first test after they meet. NaN makes every relation false."""
    relation, gap = premise.relation, 0.0 if abs(gap) < _ROUNDING and not premise.per_second else gap
    if relation <= UNEQUAL:
        equal = gap == 0 or 0 < gap < elapsed * premise.per_second
        return bool(gap == gap and equal == (relation == EQUAL))
    if gap == 0:
        return bool(relation == AT_MOST or relation == AT_LEAST)  # noqa: SIM109
    return bool(gap > 0 if relation >= MORE else gap < 0 and relation >= LESS)


@compiled
def _wish(curves: Floats, action: Row, x: float) -> float:
    if BY_TIME <= action.kind <= BY_PREMISE:
        return interpolate(curves, 0, 1, action.first, action.last, x)
    return float(action.value)


@compiled
def _pid_change(action: Row, measured: float, set_point: float, minutes: float) -> float:
    """The controller's velocity form, on the error relative to the set point."""
    error = set_point - measured
    if abs(error) > 1e-6:
        error /= set_point if set_point != 0 else measured
    if abs(error - action.error) < _PID_DEAD_BAND:
        action.error = action.older_error = 0.0
    change = error - action.error + action.derivative * (error - 2 * action.error + action.older_error) / minutes
    if action.integral != 0:
        change += error * minutes / action.integral
    action.error, action.older_error = error, action.error
    return float(action.gain * change) if abs(action.gain * change) >= _PID_DEAD_BAND else 0.0


@compiled
def step_to_next_change(mesh: Mesh, time: float, dt: float) -> float:
    """Shorten a step so that it ends just after a pump's switch or a premise is expected to turn."""
    program, dials = mesh.program, _dials(mesh)
    clock = program.clock[0]
    longest, shortest = dt, min(dt, clock.shortest_step)
    while program.alarms[clock.alarm] < time + _INSTANT_S:
        clock.alarm += 1
    dt = min(dt, clock.longest_step, program.alarms[clock.alarm] - time)
    for pump in program.actuators:
        well = mesh.points[pump.well]
        gap = well.level - (pump.stop_level if pump.setting > 0 else pump.start_level)
        dt = _until_sign_changes(gap, gap + well.rise * dt, dt, _NEAR_STEPS * shortest)
    for premise in program.premises:
        if dt > shortest:
            later = _gap(dials, premise, time + dt - _INSTANT_S / 2, dt)
            near = math.inf if premise.per_second else _NEAR_STEPS * shortest
            dt = _until_sign_changes(_gap(dials, premise, time + _INSTANT_S / 2, 0.0), later, dt, near)
    for action in program.actions:
        if action.kind == BY_TIME and dt > shortest:
            move = _wish(mesh.curves, action, time + dt - _INSTANT_S) - _wish(mesh.curves, action, time + _INSTANT_S)
            dt *= min(_SMALL_MOVE / abs(move), 1.0)
    if len(program.rules) and clock.interval > 0 and time + max(dt, shortest) > clock.due:
        # Rules act only at whole intervals, so the step ends on the last one that it reaches.
        reached = math.floor((time + max(dt, shortest) - clock.due) / clock.interval + 1e-9)
        return float(min(clock.due + reached * clock.interval - time, longest))
    return float(min(max(dt, shortest), longest))


@inlined
def _gap(dials: Dials, premise: Row, time: float, ahead: float) -> float:
    left = work_out(dials, premise.first, premise.middle, time, ahead)
    return left - work_out(dials, premise.middle, premise.end, time, ahead)


@compiled
def _until_sign_changes(now: float, later: float, dt: float, near: float) -> float:
    until = dt * now / (now - later)
    if not 0 <= until < math.inf:
        return dt
    return min(dt, until + _INSTANT_S if until < near else _CAUTION * until)
