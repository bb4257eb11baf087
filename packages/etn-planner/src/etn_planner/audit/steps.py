"""The audit of switching steps: each is carried out as it stands, with no knowledge of how it was made."""

from collections.abc import Iterator, Sequence

import numpy as np
from etn_contracts import Case, Operation

from etn_planner.audit.arrival import check_arrival
from etn_planner.audit.between import Array
from etn_planner.audit.replay import RATING, Excess, Replay
from etn_planner.steps import Outset, Step

# In pu, as a share of a rating, and in MVA.
TOLERANCE = 1e-4


class _DeadEndError(Exception):
    """A step that cannot be carried out, or that does nothing."""


def audit_steps(case: Case, outset: Outset, operations: Sequence[Operation], steps: Sequence[Step]) -> list[str]:
    """Every rule that the steps break, in plain words; nothing if they are safe and lead to each of `operations`.

    No step may break a limit, or worsen one that a fault or the period's new load has already broken.
    """
    periods = [operation.period for operation in operations]
    if [step.period for step in steps] != sorted(step.period for step in steps if step.period in periods):
        return ["the steps are not in the order of the periods"]
    auditor, found = _Auditor(case, outset), []
    for operation in operations:
        auditor.enter(operation)
        for number, step in ((n, step) for n, step in enumerate(steps, 1) if step.period == operation.period):
            what = f"{step.action} {step.line or (step.unit[1] if step.unit else '')}".strip()
            found += [f"step {number} ({what}): {violation}" for violation in auditor.check(step)]
        found += [f"after the steps of period {operation.period}: {x}" for x in auditor.leave()]
    return found


class _Auditor:
    def __init__(self, case: Case, outset: Outset) -> None:
        self._now, self._settings, self._lines = Replay(case, outset), case.settings, case.feeder.lines
        self._unconfirmed: set[str | tuple[str, str]] = set(outset.tripped_lines)
        self._looped = False
        self._dead = np.zeros(len(case.feeder.buses), bool)

    def enter(self, operation: Operation) -> None:
        self._operation, self._was_dead, self._dead = operation, self._dead, np.zeros_like(self._dead)
        self._dead[[self._now.wires.bus[bus] for bus in operation.dead_buses]] = True
        self._now.enter(operation.period)
        self._excess = self._now.excess()

    def leave(self) -> Iterator[str]:
        now = self._now
        if self._looped:
            yield "a brief loop is left closed"
        yield from check_arrival(now, self._operation)
        now.tap = np.array([self._operation.tap_ratio.get(x.id, x.tap_ratio) for x in self._lines])
        self._unconfirmed, self._looped = set(), False

    def check(self, step: Step) -> Iterator[str]:
        now, was_live, before = self._now, self._now.live, self._now.layout
        before_loop = now.ac_excess() if step.brief_loop else None
        try:
            yield from list(getattr(self, f"_{step.action}")(step) or ())
        except _DeadEndError as reason:
            yield f"it cannot be carried out, since {reason}"
        except KeyError as unknown:
            yield f"it names {unknown}, which the case does not have"
        now.settle()
        if self._looped and now.layout.loops >= before.loops:
            yield "it comes between the closing and the opening of a brief loop"
        self._looped = step.brief_loop and now.layout.loops > before.loops
        if self._looped:
            yield from self._check_loop(step, before_loop, before.group)
        elif now.layout.loops > before.loops:
            yield "it closes a loop or joins two substations"
        yield from self._check_supply(step, was_live)
        if (excess := now.excess()) is not None and step.action != "fault":
            yield from self._worse(self._excess, excess)
        self._excess = self._excess if self._looped else excess

    def _check_supply(self, step: Step, was_live: Array) -> Iterator[str]:
        now, buses = self._now, self._now.case.feeder.buses
        gained, lost = now.live & ~was_live, was_live & ~now.live
        unrepaired = np.zeros_like(gained)
        for line in np.flatnonzero(now.failed & now.closed & self._settings.fault_zones):
            unrepaired[now.wires.ends[line]] |= self._lines[line].id not in self._operation.failed_lines
        if (barred := gained & (self._dead | (unrepaired & self._was_dead))).any():
            yield f"it energises bus {buses[int(barred.argmax())].id}, which is faulted or flooded"
        for told, true, verb in ((step.cuts_off, lost, "cuts off"), (step.picks_up, gained, "picks up")):
            if wrong := set(told) ^ {buses[bus].id for bus in np.flatnonzero(true).tolist()}:
                yield f"it is wrong about whether it {verb} bus {min(wrong)}"

    def _check_loop(self, step: Step, before: Excess | None, group: Array) -> Iterator[str]:
        now, (start, end) = self._now, self._ends(step)
        if not self._settings.close_before_open:
            yield "it closes a brief loop, which the case does not allow"
        if group[start] != group[end] or not now.layout.fed[start]:
            yield "its brief loop is not fed by one substation"
        elif (during := now.ac_excess()) is None:
            yield "its brief loop has no AC solution"
        else:
            yield from (f"in its brief loop, {words}" for words in self._worse(before, during))

    def _worse(self, before: Excess | None, after: Excess) -> Iterator[str]:
        for words, excess in after.items():
            worse = ~(excess <= (before[words] if before else 0) + TOLERANCE)
            if worse.any():
                worst = int(np.where(worse, excess, 0).argmax())
                yield words.format(
                    (self._lines if words == RATING else self._now.case.feeder.buses)[worst].id, excess[worst]
                )

    def _fault(self, step: Step) -> Iterator[str]:
        now, line = self._now, self._now.wires.line[step.line]
        if step.line not in self._operation.failed_lines or now.failed[line]:
            raise _DeadEndError("the line does not fail now")
        struck = [bus for bus in self._ends(step) if now.closed[line] or self._dead[bus]]
        hit = np.isin(now.layout.group, now.layout.group[struck])
        now.failed[line] = True
        for name in step.tripped_lines:
            now.closed[tripped := now.wires.line[name]] = False
            if (
                self._lines[tripped].switch not in ("fuse", "remote")
                and not now.wires.held_pu[now.wires.ends[tripped]].any()
            ):
                yield f"line {name} has no protection that could trip"
        now.stations[[now.wires.bus[bus] for kind, bus in step.tripped_units if kind == "substation"]] = False
        self._unconfirmed |= {*step.tripped_lines, *step.tripped_units}
        now.running -= set(step.tripped_units)
        now.settle()
        for unit in sorted(now.running):
            if hit[bus := now.wires.bus[now.at[unit]]] and not now.layout.fed[bus]:
                yield f"{unit[1]} is taken to run on through the fault"
        if self._settings.fault_zones and self._dead[self._ends(step)].all() and now.live[self._ends(step)].any():
            yield "the fault is still fed"

    def _open(self, step: Step) -> Iterator[str]:
        now, line = self._now, self._now.wires.line[step.line]
        if not now.closed[line] and step.line not in self._unconfirmed:
            raise _DeadEndError("it is open already")
        at_station = self._dead[self._ends(step)].any() or now.wires.held_pu[self._ends(step)].any()
        if self._lines[line].switch == "none" and not at_station and step.line not in self._unconfirmed:
            raise _DeadEndError("the line has no switch")
        self._unconfirmed.discard(step.line)
        now.closed[line], was_fed = False, now.layout.fed
        now.settle()
        if (was_fed & now.live & ~now.layout.fed).any():
            yield "it parts a running generator from its substation"

    def _close(self, step: Step) -> Iterator[str]:
        now, line = self._now, self._now.wires.line[step.line]
        if now.closed[line] or not (self._lines[line].closed or self._lines[line].remote_switch):
            raise _DeadEndError(
                "it is closed already" if now.closed[line] else "it is no remote switch, and normally open"
            )
        now.closed[line] = True
        yield from ["it closes onto a failed line"] if now.failed[line] else self._joining(step, self._ends(step))

    def _restore(self, step: Step) -> Iterator[str]:
        self._repair(step)
        if not self._now.closed[self._now.wires.line[step.line]]:
            raise _DeadEndError("the line is open, and must stay so")
        yield from self._joining(step, self._ends(step))

    def _repaired(self, step: Step) -> Iterator[str]:
        self._repair(step)
        if self._now.closed[self._now.wires.line[step.line]]:
            yield "the line is said to stay open, but its switch is closed"

    def _repair(self, step: Step) -> None:
        line = self._now.wires.line[step.line]
        if step.line in self._operation.failed_lines or not self._now.failed[line]:
            raise _DeadEndError("the line is still out" if self._now.failed[line] else "the line was not out")
        self._now.failed[line] = False

    def _joining(self, step: Step, buses: list[int]) -> Iterator[str]:
        """`live` is still that from before the step."""
        live = bool(self._now.live[buses].all()) and not self._now.layout.fed[buses].all()
        if step.unit:
            live = bool(self._now.live[buses].all())
        if live != step.joins_live_parts:
            yield "it joins live parts without synchronising" if live else "it says to synchronise with a dead part"
        elif live and step.line and not self._settings.synchronise:
            yield "it joins a live island, which the case does not allow"

    def _withheld(self, step: Step) -> None:
        raise _DeadEndError("no order of the steps avoids a loop")

    def _connect(self, step: Step) -> None:
        unit = step.unit or ("", "")
        if unit in self._now.at:
            raise _DeadEndError("it is connected already")
        if (*unit, step.bus) not in {(x.kind, x.id, x.bus) for x in self._operation.injections}:
            raise _DeadEndError(f"it is not at bus {step.bus}")
        self._now.at[unit] = step.bus

    def _disconnect(self, step: Step) -> None:
        now, unit = self._now, step.unit or ("", "")
        if unit not in now.at or unit in now.running or unit[0] not in ("generator", "battery"):
            raise _DeadEndError("it is still running" if unit in now.running else "it is no connected vehicle")
        del now.at[unit]

    def _start(self, step: Step) -> Iterator[str]:
        now, (kind, name) = self._now, step.unit or ("", "")
        if kind == "substation":
            if now.stations[now.wires.bus[name]] or not now.wires.held_pu[now.wires.bus[name]]:
                raise _DeadEndError("it is no substation that is off")
            now.stations[now.wires.bus[name]] = True
        elif (kind, name) not in now.at or (kind, name) in now.running:
            raise _DeadEndError("it is running already" if (kind, name) in now.running else "it is not connected")
        elif self._settings.grid_forming and not now.sources[kind, name].forms_grid:
            raise _DeadEndError("it cannot form a grid")
        else:
            now.running.add((kind, name))
        yield from self._joining(step, [now.wires.bus[name if kind == "substation" else now.at[kind, name]]])

    def _stop(self, step: Step) -> None:
        now, (kind, name) = self._now, step.unit or ("", "")
        if kind == "substation" and (now.stations[now.wires.bus[name]] or (kind, name) in self._unconfirmed):
            now.stations[now.wires.bus[name]] = False
        elif (kind, name) in now.running:
            now.running.remove((kind, name))
        else:
            raise _DeadEndError("it is not running")

    def _adjust(self, step: Step) -> None:
        now = self._now
        if idle := [unit[1] for unit in step.outputs if not now.feeds(unit) and unit[0] != "capacitor"]:
            raise _DeadEndError(f"{idle[0]} is not running")
        now.limit[[now.wires.bus[bus] for bus in step.load_limits]] = list(step.load_limits.values())
        now.outputs |= step.outputs

    def _ends(self, step: Step) -> list[int]:
        return list(self._now.wires.ends[self._now.wires.line[step.line]])
