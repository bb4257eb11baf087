"""The first two questions: what to send where, and which switches to set. Only what changes is named."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from etn_planner.orders.account import KIND_NAMES, Account
from etn_planner.orders.answer import Answer
from etn_planner.orders.barriers import shieldings
from etn_planner.orders.commands import SWITCHING_CREW, carried_out_by
from etn_planner.orders.drives import drives
from etn_planner.orders.fuel import refills
from etn_planner.steps import Step
from etn_planner.wording import counted, duration, listed, named, power

MOST_ITEMS, MOST_MOVES = 5, 8
VERBS = {"restore": "return repaired line", "withheld": "do not close"}


def staging(account: Account) -> Answer:
    """Barriers come first, since they take the longest."""
    vehicles, buses = _vehicles(account), account.plan.barriers
    if not (work := shieldings(account)):
        return vehicles
    crews = counted(len({x.crew for x in work}), "crew")
    start = (
        f"From {account.clock.time(min(x.leave_min for x in work))}",
        f"barriers at {listed(buses, 6)}, with {crews}",
    )
    answer = (
        f"Shield {counted(len(buses), 'station')} with barriers. {vehicles.answer * bool(account.vehicles)}".strip()
    )
    return replace(vehicles, answer=answer, items=(start, *vehicles.items))


def _vehicles(account: Account) -> Answer:
    question, clock, found = "What to send where, and by when", account.clock, drives(account, before=True)
    if not found:
        return Answer(question, "Nothing: this case has no vehicles.")
    together = defaultdict(list)
    for x in found:
        way = f"from {account.places[x.origin]} to" if x.roads else "at"
        together[
            f"By {clock.time(x.leave_min)}" if x.roads else "Stay", f"{way} {account.places[x.destination]}"
        ].append(x.vehicle)
    items = _first_few([(when, f"{listed(names, 6)} {way}") for (when, way), names in together.items()])
    if not (moving := [x.destination for x in found if x.roads]):
        return Answer(question, "Every vehicle stays at its depot, ready when the rain begins.", items)
    first_min, margin = found[0].leave_min, account.settings.departure_margin_min
    when = (
        f"by {clock.time(first_min)}"
        if account.settings.start
        else f"{duration(math.ceil(account.rain_min - first_min))} before the rain"
    )
    kept = f", and keep {len(found) - len(moving)} in place" if len(moving) < len(found) else ""
    spare = f"{duration(margin)} before the rain" if margin else "as the rain begins, with no margin"
    return Answer(
        question,
        f"Send {_shared_out(account, moving)}{kept}. The first vehicle must leave {when}.",
        items,
        (f"They arrive {spare}.",),
    )


def _shared_out(account: Account, sites: Sequence[str]) -> str:
    """`8 vehicles to North yard and 7 to South yard`."""
    (first, most), *others = Counter(sites).most_common()
    if len(others) > 2 or (others and sum(len(account.places[site]) for site in set(sites)) > 50):
        return f"{counted(len(sites), 'vehicle')} to {len(others) + 1} staging sites"
    rest = (f"{count} to {account.places[site]}" for site, count in others)
    return listed([f"{counted(most, 'vehicle')} to {account.places[first]}", *rest])


def trips(account: Account) -> Answer:
    if not (due := refills(account)):
        return _trips(account)
    litres, first = sum(x.litres for x in due), f"{due[0].vehicle} by {account.clock.time(due[0].by_min)}"
    return replace(
        _trips(account),
        details=(f"Bring {litres:,.0f} litres of fuel in {counted(len(due), 'refill')}, first to {first}.",),
    )


def _trips(account: Account) -> Answer:
    question, clock, found = "What to send where, and when", account.clock, drives(account, before=False)
    if not found:
        return Answer(
            question, "No vehicle needs to move." if account.vehicles else "Nothing: this case has no vehicles."
        )
    together = defaultdict(list)
    for x in found:
        together[
            clock.time(x.leave_min), f"{'to' if x.roads else 'at'} {account.places[x.destination]}, to {x.task}"
        ].append(x.vehicle)
    items = _first_few([(when, f"{listed(names, 6)} {words}") for (when, words), names in together.items()])
    kinds = Counter(account.vehicles[x.vehicle].kind for x in found)
    fleet = listed(counted(count, KIND_NAMES[kind]) for kind, count in kinds.items())
    others = " The others stay as they are." if len(found) < len(account.vehicles) else ""
    return Answer(question, f"Put {fleet} to work, starting at {clock.time(found[0].leave_min)}.{others}", items)


def preparation(account: Account) -> Answer:
    steps, details = account.steps_of(before=True), []
    if moves := _moves(steps):
        when = f"By {account.clock.time(account.rain_min)}" if account.settings.start else "Before the rain"
        answer, details = f"{when}, {moves}.", [_interruptions(account, steps)]
    else:
        answer = "Leave every switch as it is." if account.plan.switches else "None: this feeder has no remote switch."
    normal = {unit.id: unit.p_normal_mw for unit in account.feeder.generators}
    if changed := [f"{x} at {power(mw)}" for x, mw in account.plan.generation_mw.items() if abs(mw - normal[x]) > 1e-6]:
        details.append(f"Run {listed(changed, 4)}.")
    if steps and not moves:
        details.append(
            f"{_in_order(steps)[0]} {'set' if len(steps) > 1 else 'sets'} the outputs of generators and capacitors."
        )
    return Answer("Which switches to set", answer, (_in_order(steps),) if moves else (), tuple(details))


def restoration(account: Account) -> Answer:
    question, steps = "Which switches to set", account.steps_of(before=False)
    by_time: dict[str, dict[int, Step]] = defaultdict(dict)
    for number, step in steps.items():
        by_time[account.clock.time(account.clock.begins(step.period))][number] = step
    items = [(f"{time}, {order[0].lower()}", order[1]) for time, own in by_time.items() if (order := _in_order(own))[1]]
    moves = [(time, words) for time, own in by_time.items() if (words := _moves(own))]
    answer = (
        f"At {moves[0][0]}, {moves[0][1]}.{' More follow later.' * bool(moves[1:])}"
        if moves
        else "No switch needs to move."
    )
    details = ["Follow the numbered steps: they also connect vehicles, limit loads and set outputs."] if items else []
    if by_hand := sum(bool(x.line) and carried_out_by(account, x) == SWITCHING_CREW for x in steps.values()):
        details.append(f"A crew must go out for {counted(by_hand, 'step')}.")
    return Answer(question, answer, _first_few(items), tuple(details))


def _interruptions(account: Account, steps: Mapping[int, Step]) -> str:
    loads = [
        {bus for bus in buses if account.buses[bus].p_mw}
        for x in steps.values()
        for buses in (x.cuts_off, [bus for bus, share in x.load_limits.items() if share < 1])
    ]
    if not (cut := set[str]().union(*loads)):
        return "No load is interrupted."
    remedy = (
        " The steps say why no brief loop is made."
        if account.settings.close_before_open
        else " --close-before-open avoids that where a brief loop is safe."
    )
    return f"This briefly interrupts {counted(len(cut), 'load')}.{remedy}"


def _moves(steps: Mapping[int, Step]) -> str:
    by_action = {action: [x.line for x in steps.values() if x.action == action] for action in ("open", "close")}
    if sum(map(len, by_action.values())) > 4:
        return " and ".join(f"{action} {counted(len(lines), 'switch')}" for action, lines in by_action.items() if lines)
    return ", and ".join(f"{action} {named('switch', lines)}" for action, lines in by_action.items() if lines)


def _in_order(steps: Mapping[int, Step]) -> tuple[str, str]:
    """The numbers of the steps, and those among them that change what is live."""
    moves = [
        f"{VERBS.get(x.action, x.action)} {x.unit[1] if x.unit else x.line}"
        for x in steps.values()
        if x.action in ("open", "close", "restore", "withheld", "start", "stop")
    ]
    shown = [*moves[:MOST_MOVES], f"and {len(moves) - MOST_MOVES} more"] if moves[MOST_MOVES + 1 :] else moves
    return f"Steps {min(steps)} to {max(steps)}" if len(steps) > 1 else f"Step {min(steps)}", ", ".join(shown)


def _first_few(items: Sequence[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    if len(items) > MOST_ITEMS:
        return (*items[: MOST_ITEMS - 1], ("", f"{len(items) - MOST_ITEMS + 1} more are in the orders."))
    return tuple(items)
