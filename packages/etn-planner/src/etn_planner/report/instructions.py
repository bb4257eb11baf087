"""The sections that say what to do: before the storm, and once the damage is known."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from markupsafe import Markup

from etn_planner.orders.account import KIND_NAMES, Account
from etn_planner.orders.activities import staying
from etn_planner.orders.switching import Step, normal_switches
from etn_planner.orders.tables import via
from etn_planner.report.blocks import bullets, folded, heading, joined, notice, paragraph, table
from etn_planner.report.charts.timeline import timeline
from etn_planner.report.page import Section
from etn_planner.wording import duration, listed, named, power, sentence

MOST_STOPS = 10
ACTIONS = {
    "open": "Open switch {}",
    "close": "Close switch {}",
    "restore": "Return repaired line {} to service",
    "withheld": "Do not bring in line {}: it would close a loop",
}


def preparation_section(account: Account) -> Section:
    clock, plan, normal = account.clock, account.plan, normal_switches(account.feeder)
    blocks = [
        paragraph(f"Carry these out whatever the storm then does. The rain begins at {clock.time(account.rain_min)}.")
    ]
    convoys = defaultdict(list)
    for trip in sorted(account.staging_trips, key=lambda trip: trip.leave_by_min):
        convoys[trip.model_copy(update={"vehicle": ""})].append(trip.vehicle)
    rows = [
        (
            clock.time(x.leave_by_min) if x.roads else "stay",
            _fleet(account, vehicles),
            *(account.place(x.depot), _destination(account, x.site), _route(account, x.depot, x.roads, x.travel_min)),
        )
        for x, vehicles in convoys.items()
    ]
    if rows:
        blocks += [heading("Vehicles"), table(("Leave by", "Vehicles", "From", "To", "Route"), rows)]
    if plan.switches:
        steps = _steps(account, account.preparation, first_number=1, timed=False)
        positions = ((line, normal[line], position) for line, position in plan.switches.items())
        blocks += [heading("Switching, in this order"), steps or paragraph("Leave every switch as it is.")]
        blocks.append(folded("Every remote switch", table(("Switch", "Normally", "For the storm"), positions)))
    if plan.generation_mw:
        outputs = listed((f"{unit} at {power(mw)}" for unit, mw in plan.generation_mw.items()), len(plan.generation_mw))
        blocks += [heading("Generators"), paragraph(f"Run {outputs}.")]
    return Section("Orders before the storm", joined(*blocks))


def response_section(account: Account) -> Section:
    if account.is_plan:
        words = (
            "These are not orders. They answer one scenario, the worst that was found, and the real storm will differ. "
            "Once its damage is known, etn dispatch gives the orders."
        )
        title, opening = "Response to the worst case", notice(words)
    else:
        start = "the state that was reported" if account.state else "the plan's staging sites and switch positions"
        title, opening = "Orders", paragraph(f"These orders are for the damage below, and start from {start}.")
    only = " in this scenario" if account.is_plan else ""
    blocks = [opening, heading("Damage"), _damage(account)]
    if account.vehicles:
        blocks += [heading(f"Vehicles{only}"), timeline(account), _trips(account)]
    if account.restoration:
        steps = _steps(account, account.restoration, first_number=len(account.preparation) + 1, timed=True)
        blocks += [heading(f"Switching steps{only}"), steps]
    return Section(title, joined(*blocks))


def _fleet(account: Account, vehicles: Sequence[str]) -> str:
    by_kind = defaultdict(list)
    for vehicle in vehicles:
        by_kind[account.vehicles[vehicle].kind].append(vehicle)
    return "; ".join(
        listed(names, len(names)) if names[0].startswith(kind) else named(KIND_NAMES[kind], names, len(names))
        for kind, names in by_kind.items()
    )


def _destination(account: Account, node: str) -> str:
    if position := account.geography.position(node):
        return Markup('<span>{}<br><span class="small short">{:.5f}, {:.5f}</span></span>').format(
            account.place(node), *position
        )
    return account.place(node)


def _route(account: Account, origin: str, roads: Sequence[str], travel_min: float) -> str:
    stops = via(account, origin, roads)
    if len(stops) > MOST_STOPS:
        return f"{duration(travel_min)}, as on the map and in the orders file"
    return f"{duration(travel_min)}: {' > '.join(stops)}" if stops else "already there"


def _damage(account: Account) -> Markup:
    clock, out, windows = account.clock, defaultdict(list), defaultdict(list)
    for now in account.response.periods:
        for line in now.failed_lines:
            out[line].append(now.period)
    for line, periods in out.items():
        windows[periods[0], periods[-1]].append(line)
    sentences = [
        sentence(
            f"{named('line', lines, len(lines))}: out from {clock.time(clock.begins(first))} to "
            f"{clock.time(clock.begins(last + 1))}{' or later' if last == account.periods[-1] else ''}"
        )
        for (first, last), lines in sorted(windows.items())
    ]
    roads = [account.road(road) for road in account.scenario.flooded_roads]
    flooded = f"Flooded: {named('road', roads, len(roads))}."
    return bullets([*(sentences or ["No line is out."]), flooded])


def _trips(account: Account) -> Markup:
    clock, convoys = account.clock, defaultdict(list)
    for trip in sorted(account.response.trips, key=lambda trip: trip.depart_period):
        convoys[trip.model_copy(update={"vehicle": ""}), account.task(trip.vehicle, trip.destination)].append(
            trip.vehicle
        )
    rows = (
        (
            *(
                clock.time(clock.begins(x.depart_period)),
                ", ".join(vehicles),
                _destination(account, x.destination),
                task,
            ),
            clock.time(clock.begins(x.work_period)),
            _route(account, x.origin, x.roads, x.travel_min),
        )
        for (x, task), vehicles in convoys.items()
    )
    unmoved = defaultdict(list)
    for activity in staying(account):
        unmoved["Staying at work" if activity.doing == "working" else "Staying in place"].append(activity.vehicle)
    rest = (paragraph(f"{doing}: {listed(names, len(names))}.") for doing, names in unmoved.items())
    return joined(table(("Leave", "Vehicles", "To", "Task", "Works from", "Route"), rows), *rest)


def _steps(account: Account, steps: Sequence[Step], *, first_number: int, timed: bool) -> Markup:
    """Numbered as in the CSV file. Lines that fail together share a row."""
    rows, numbered = [], enumerate(steps, first_number)
    for _, group in groupby(numbered, key=lambda x: (x[1].period, None if x[1].action == "fault" else x[0])):
        numbers, together = zip(*group, strict=True)
        step, lines = together[0], [x.line for x in together]
        if step.action == "fault":
            action = (
                f"{'Lines' if lines[1:] else 'Line'} {listed(lines, len(lines))} {'fail' if lines[1:] else 'fails'}"
            )
            step = replace(step, cuts_off=tuple(dict.fromkeys(bus for x in together for bus in x.cuts_off)))
        else:
            action = Markup("<b>{}</b>").format(ACTIONS[step.action].format(step.line))
        time = [account.clock.time(account.clock.begins(step.period))] if timed else []
        rows.append((f"{numbers[0]} to {numbers[-1]}" if lines[1:] else numbers[0], *time, action, _effect(step)))
    return table(("Step", *(["Time"] if timed else []), "Action", "Effect"), rows)


def _effect(step: Step) -> str:
    effects = [f"Cuts off {named('bus', step.cuts_off, 12)}."] if step.cuts_off else []
    effects += [f"Picks up {named('bus', step.picks_up, 12)}."] if step.picks_up else []
    effects += ["Both sides may be live: synchronise first."] if step.joins_live_parts else []
    return " ".join(effects) or "No bus is cut off or picked up."
