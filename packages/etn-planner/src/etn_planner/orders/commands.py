"""A step in the words that a control room gives it."""

import math
from collections import defaultdict
from collections.abc import Iterator

from etn_planner.orders.account import Account
from etn_planner.steps import Output, Step, Unit
from etn_planner.wording import counted, listed, named, power

CONTROL_ROOM, SWITCHING_CREW = "control room", "switching crew"
UNIT_NAMES = {
    "dispatchable": "generator",
    "wind": "generator",
    "generator": "mobile generator",
    "battery": "mobile battery",
}
MOST_NAMED = 6


def instruction(account: Account, step: Step) -> str:
    """An `adjust` step names only the first few of its buses and units."""
    if step.action == "adjust":
        return " ".join(_adjustments(step))
    if step.unit:
        return _unit_instruction(step, *step.unit)
    first = "Synchronise, and then " if step.joins_live_parts else ""
    words = (
        first
        + {
            "fault": f"line {step.line} fails",
            "open": f"open {device(account, step.line)}",
            "close": f"close {device(account, step.line)}",
            "restore": f"return repaired line {step.line} to service",
            "repaired": f"line {step.line} is repaired; leave it open",
            "withheld": f"do not bring in line {step.line}: it would close a loop",
        }[step.action]
    )
    return f"{words[0].upper()}{words[1:]}.{' This makes a loop: take the next step at once.' * step.brief_loop}"


def _unit_instruction(step: Step, kind: str, name: str) -> str:
    if kind == "substation":
        return f"Switch substation {name} {'on' if step.action == 'start' else 'off'}."
    unit = name if name.lower().startswith(kind) else f"{UNIT_NAMES[kind]} {name}"
    onto = "synchronise it with live" if step.joins_live_parts else "close its breaker onto dead"
    return {
        "connect": f"Connect {unit} to bus {step.bus}, with its breaker open.",
        "start": f"Start {unit}, and {onto} bus {step.bus}.",
        "stop": f"Open the breaker of {unit}, and stop it.",
        "disconnect": f"Disconnect {unit} from bus {step.bus}.",
    }[step.action]


def effect(step: Step) -> str:
    tripped = [*step.tripped_lines, *(name for _, name in step.tripped_units)]
    parts = [f"Trips {listed(tripped, MOST_NAMED)}."] if tripped else []
    parts += [f"Cuts off {_buses(step.cuts_off)}."] if step.cuts_off else []
    parts += [f"Picks up {_buses(step.picks_up)}."] if step.picks_up else []
    return " ".join([*parts, step.note]).strip()


def device(account: Account, line: str) -> str:
    kind, ends = account.lines[line].switch, (account.lines[line].from_bus, account.lines[line].to_bus)
    if kind == "none":
        return f"{'the breaker of ' * any(account.buses[bus].substation_pu is not None for bus in ends)}line {line}"
    return {"remote": f"switch {line}", "manual": f"manual switch {line}", "fuse": f"fuse {line}"}[kind]


def carried_out_by(account: Account, step: Step) -> str:
    """A vehicle's id stands for its crew. No one carries out a fault, or the news of a repair."""
    if step.action in ("fault", "repaired", "withheld"):
        return ""
    if step.unit and step.unit[0] in ("generator", "battery"):
        return step.unit[1]
    by_hand = step.action in ("open", "close") and not device(account, step.line).startswith(("switch", "the breaker"))
    return SWITCHING_CREW if by_hand else CONTROL_ROOM


def load_limits(step: Step) -> dict[str, list[str]]:
    """The buses by the share that they may draw, lowest first. It is rounded down."""
    by_share = defaultdict(list)
    for bus, share in sorted(step.load_limits.items(), key=lambda item: item[1]):
        by_share[f"{math.floor(1000 * share + 1e-6) / 10:g}%"].append(bus)
    return by_share


def set_point(unit: Unit, output: Output) -> str:
    (kind, name), (p_mw, q_mvar) = unit, output
    reactive = f"{1000 * q_mvar:z.{1 if 0 < abs(q_mvar) < 0.01 else 0}f} kvar"
    if kind == "capacitor":
        return f"the capacitor at bus {name} to {reactive}"
    active = "all it can give" if math.isinf(p_mw) else f"charge at {power(-p_mw)}" if p_mw < 0 else power(p_mw)
    return f"{name} to {active}{f' with {reactive}' if q_mvar else ''}"


def _adjustments(step: Step) -> Iterator[str]:
    limits = dict(load_limits(step))
    off, full = limits.pop("0%", ()), limits.pop("100%", ())
    if off:
        yield f"Switch off the load at {_buses(off)}."
    if len(limits) > MOST_NAMED:
        yield f"Limit the load at {counted(sum(map(len, limits.values())), 'bus')}, as switching.csv lists."
    elif limits:
        yield f"Limit {'; '.join(f'{_buses(buses)} to {share}' for share, buses in limits.items())}."
    if step.outputs and not any(map(any, step.outputs.values())) and len(step.outputs) > 1:
        units = (f"the capacitor at bus {name}" if kind == "capacitor" else name for kind, name in step.outputs)
        yield f"Bring {listed(units, MOST_NAMED)} to zero."
    elif step.outputs:
        points = [set_point(*item) for item in step.outputs.items()]
        more = (
            [f"and {len(points) - MOST_NAMED} more as switching.csv lists"]
            if points[MOST_NAMED + 1 :]
            else points[MOST_NAMED:]
        )
        yield f"Set {'; '.join([*points[:MOST_NAMED], *more])}."
    if full:
        yield f"Allow the full load at {_buses(full)}."


def _buses(buses: tuple[str, ...] | list[str]) -> str:
    return named("bus", buses, MOST_NAMED)
