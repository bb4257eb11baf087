"""The sections that say what to do: before the storm, and once the damage is known."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from markupsafe import Markup

from etn_planner.addresses import distance
from etn_planner.orders.account import KIND_NAMES, Account
from etn_planner.orders.barriers import shieldings
from etn_planner.orders.commands import CONTROL_ROOM, carried_out_by, effect, instruction
from etn_planner.orders.drives import Drive, convoys, deepest_m, drives, is_too_deep, length_m, stays, via
from etn_planner.orders.fuel import refills
from etn_planner.orders.outset import normal_switches
from etn_planner.report.blocks import bullets, folded, heading, joined, notice, paragraph, table
from etn_planner.report.charts.timeline import timeline
from etn_planner.report.page import Section
from etn_planner.steps import Step
from etn_planner.wording import counted, duration, listed, named, sentence

MOST_STOPS, MOST_NAMED = 8, 30


def preparation_section(account: Account) -> Section:
    clock, plan, normal = account.clock, account.plan, normal_switches(account.feeder)
    blocks = [
        paragraph(f"Carry these out whatever the storm then does. The rain begins at {clock.time(account.rain_min)}.")
    ]
    rows = [
        (
            clock.time(x.leave_min) if x.roads else "stay",
            _fleet(account, vehicles),
            *(account.places[x.origin], _destination(account, x.destination), _route(account, x)),
        )
        for x, vehicles in convoys(drives(account, before=True)).items()
    ]
    if work := shieldings(account):
        tasks = (
            (x.crew, clock.time(x.leave_min), clock.time(x.done_min), sentence(x.task), account.near(x.bus))
            for x in work
        )
        blocks += [heading("Barriers"), table(("Crew", "Leave by", "Done by", "Task", "Near"), tasks)]
    if rows:
        blocks += [heading("Vehicles"), table(("Leave by", "Vehicles", "From", "To", "Route"), rows)]
    steps = _steps(account, account.steps_of(before=True), timed=False)
    blocks += [heading("Switching, in this order"), steps or paragraph("Leave every switch as it is.")]
    if plan.switches:
        positions = ((line, normal[line], position) for line, position in plan.switches.items())
        blocks.append(
            folded("Every remote switch", table(("Switch", "Normally", "For the storm"), positions), printed=False)
        )
    return Section("Orders before the storm", joined(*blocks))


def response_section(account: Account) -> Section:
    if account.is_plan:
        words = (
            "These are not orders. They answer one scenario, the worst that was found, and the real storm will differ. "
            "Once its damage is known, etn dispatch gives the orders."
        )
        title, opening = "Response to the worst case", notice(words)
    else:
        start = "the plan's staging sites and switch positions."
        if account.state:
            start = "the state that was reported. Lift any earlier limit on a load that the first steps do not repeat."
        title, opening = "Orders", paragraph(f"These orders are for the damage below, and start from {start}")
    only = " in this scenario" if account.is_plan else ""
    blocks = [opening, heading("Damage"), bullets(_damage(account))]
    if account.vehicles:
        blocks += [heading(f"Vehicles{only}"), timeline(account), _trips(account)]
    if due := refills(account):
        rows = ((account.clock.time(x.by_min), x.vehicle, account.places[x.node], f"{x.litres:,.0f}") for x in due)
        blocks += [heading(f"Fuel{only}"), table(("By", "Generator", "At", "Litres"), rows, numeric={3})]
    if steps := account.steps_of(before=False):
        shown = _steps(account, steps, timed=True)
        if account.is_plan:
            blocks.append(folded(f"{counted(len(steps), 'switching step')}{only}", shown, printed=False))
        else:
            blocks += [heading("Switching steps"), shown]
    return Section(title, joined(*blocks))


def _fleet(account: Account, vehicles: Sequence[str]) -> str:
    by_kind = defaultdict(list)
    for vehicle in vehicles:
        by_kind[account.vehicles[vehicle].kind].append(vehicle)
    return "; ".join(
        listed(names, len(names)) if names[0].lower().startswith(kind) else named(KIND_NAMES[kind], names, len(names))
        for kind, names in by_kind.items()
    )


def _destination(account: Account, node: str) -> str:
    if position := account.geography.position(node):
        link = '<span>{0}<br><a class="small short" href="geo:{1:.5f},{2:.5f}">{1:.5f}, {2:.5f}</a></span>'
        return Markup(link).format(account.places[node], *position)
    return account.places[node]


def _route(account: Account, drive: Drive) -> str:
    if not (stops := via(account, drive)):
        return "already there"
    way = f": {' > '.join(stops)}" if len(stops) <= MOST_STOPS else ", as on the map and the crew's sheet"
    words = f"{duration(drive.travel_min)}, {distance(length_m(account, drive))}{way}"
    if is_too_deep(account, drive):
        return Markup("<span>{}. <b>⚠ {:.2f} m of water is forecast.</b></span>").format(
            words, deepest_m(account, drive, drive.roads)
        )
    return words


def _damage(account: Account) -> Iterator[str]:
    clock, out, windows = account.clock, defaultdict(list), defaultdict(list)
    stations = {x.bus for x in account.scenario.stations if x.despite_barrier or x.bus not in account.plan.barriers}
    for now in account.response.periods:
        for thing in (
            *(("line", x) for x in now.failed_lines),
            *(("station", x) for x in now.dead_buses if x in stations),
        ):
            out[thing].append(now.period)
    for (kind, name), periods in out.items():
        windows[periods[0], periods[-1], kind].append(name)
    for (first, last, kind), names in sorted(windows.items()):
        yield sentence(
            f"{named(kind, names, MOST_NAMED)}: out from {clock.time(clock.begins(first))} to "
            f"{clock.time(clock.begins(last + 1))}{' or later' if last == account.periods[-1] else ''}"
        )
    yield from () if windows else ["No line is out."]
    yield f"Flooded: {named('road', map(account.road, account.scenario.flooded_roads), MOST_NAMED)}."


def _trips(account: Account) -> Markup:
    clock, unmoved = account.clock, defaultdict(list)
    rows = (
        (
            clock.time(x.leave_min),
            ", ".join(vehicles),
            _destination(account, x.destination),
            x.task,
            clock.time(x.due_min),
            _route(account, x),
        )
        for x, vehicles in convoys(drives(account, before=False)).items()
    )
    for stay in stays(account):
        unmoved["Staying in place" if stay.task == "stay" else "Staying at work"].append(stay.vehicle)
    rest = (paragraph(f"{doing}: {listed(names, len(names))}.") for doing, names in unmoved.items())
    return joined(table(("Leave", "Vehicles", "To", "Task", "Works from", "Route"), rows), *rest)


def _steps(account: Account, steps: Mapping[int, Step], *, timed: bool) -> Markup:
    """Numbered as in the CSV file."""
    rows = []
    for number, step in steps.items():
        words, by = instruction(account, step), carried_out_by(account, step)
        time = [account.clock.time(account.moment(step))] if timed else []
        action = Markup("<b>{}</b>").format(words) if by and step.action != "adjust" else words
        rows.append(
            (
                number,
                *time,
                action,
                f"crew of {by}" if by in account.vehicles and by != CONTROL_ROOM else by,
                effect(step),
            )
        )
    return table(("Step", *(["Time"] if timed else []), "Action", "By", "Effect"), rows, stacked=True)
