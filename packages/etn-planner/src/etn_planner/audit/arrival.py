"""Whether a period's steps have led to that period's state."""

from collections.abc import Iterator

import numpy as np
from etn_contracts import Injection, Operation

from etn_planner.audit.replay import Replay
from etn_planner.steps import Unit

_ROUNDING = 1e-4


def check_arrival(now: Replay, operation: Operation) -> Iterator[str]:
    """One finding of each kind, since the first brings many others."""
    for findings in (_lines(now, operation), _loads(now, operation), _sources(now, operation)):
        if finding := next(findings, None):
            yield finding


def _lines(now: Replay, operation: Operation) -> Iterator[str]:
    """Among dead buses a line may be left as it is, and so may a fuse at their edge while both its sides are dark."""
    dead, failed, isolated = set(operation.dead_buses), set(operation.failed_lines), set(operation.isolated_lines)
    yield from (f"bus {bus} is live, but must be dead" for bus in sorted(dead) if now.live[now.wires.bus[bus]])
    dark = (~(now.live[now.wires.ends[:, 0]] | now.live[now.wires.ends[:, 1]])).tolist()
    for line, closed, out, unlit in zip(
        now.case.feeder.lines, now.closed.tolist(), now.failed.tolist(), dark, strict=True
    ):
        wanted = operation.switches[line.id] == "closed" if line.remote_switch else line.closed
        if out != (line.id in failed) and not (out and line.id in isolated):
            yield f"no step says that line {line.id} {'is repaired' if out else 'has failed'}"
        elif line.id in isolated and closed and not out:
            if (line.from_bus in dead) != (line.to_bus in dead) and not (line.switch == "fuse" and unlit):
                yield f"line {line.id} is closed at the edge of what must be dead"
        elif closed != wanted and (closed or not (out or line.id in isolated)):
            yield f"line {line.id} is {'closed' if closed else 'open'}, and should not be"


def _loads(now: Replay, operation: Operation) -> Iterator[str]:
    wanted = np.ones(len(now.limit))
    wanted[[now.wires.bus[bus] for bus in operation.shed_fraction]] -= list(operation.shed_fraction.values())
    served = now.limit * now.live
    for bus in np.flatnonzero(
        ~(np.abs(served - wanted) * np.abs(now.load_mva) <= _ROUNDING * np.abs(now.load_mva).clip(0.1))
    ):
        name = now.case.feeder.buses[bus].id
        yield f"bus {name} gets {served[bus]:.2%} of its load, and should get {wanted[bus]:.2%}"


def _sources(now: Replay, operation: Operation) -> Iterator[str]:
    """Reactive power that the linear model sends round a part with no load is no order."""
    wanted: dict[Unit, Injection] = {(x.kind, x.id): x for x in operation.injections if x.kind != "substation"}
    given = now.given_mva()
    for (kind, name), bus in now.at.items():
        if kind in ("generator", "battery") and ((kind, name) not in wanted or wanted[kind, name].bus != bus):
            yield f"{name} is still connected at bus {bus}, but is not to be there"
    for unit, x in wanted.items():
        mva = complex(x.p_mw, x.q_mvar if now.live[now.wires.bus[x.bus]] else 0)
        if not abs((true := given.get(unit, 0j)) - mva) <= _ROUNDING:
            yield f"{x.id} gives {true.real:.4g} MW and {true.imag:.4g} Mvar, not {x.p_mw:.4g} and {x.q_mvar:.4g}"
