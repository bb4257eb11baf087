"""The first screen: four questions, answered in plain words."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from markupsafe import Markup

from etn_planner.orders.account import KIND_NAMES, Account
from etn_planner.orders.switching import Step
from etn_planner.report.blocks import Card, Tone, bullets, cards, joined, notice, paragraph
from etn_planner.results import DispatchResult, PlanResult
from etn_planner.wording import counted, duration, energy, listed, named, power, sentence, share

MOST_BULLETS = 5
VERBS = {"open": "open", "close": "close", "restore": "return repaired line", "withheld": "do not close"}


def first_screen(account: Account) -> Markup:
    result, alerts = account.result, []
    if result.audit_violations:
        broken = counted(len(result.audit_violations), "broken rule")
        words = f"Do not follow this result: the audit found {broken}, listed under Checks."
        alerts.append(notice(words, "danger"))
    if result.ac_check.status in ("violated", "failed") or result.ac_check.pre_storm_shed_kw:
        alerts.append(notice(result.ac_check.summary()))
    if isinstance(result, PlanResult):
        shown = _staging(account), _preparation(account), _damage(account), _plan_certainty(account, result)
    else:
        alerts += map(notice, result.warnings)
        shown = _trips(account), _restoration(account), _damage(account), _dispatch_certainty(account, result)
    return joined(*alerts, cards(*shown))


def _staging(account: Account) -> Card:
    question, clock, trips = "What to send where, and by when", account.clock, account.staging_trips
    if not trips:
        return Card(question, "Nothing: this case has no vehicles.")
    first_min = min(trip.leave_by_min for trip in trips)
    if account.settings.start:
        when = f"The first must leave by {clock.time(first_min)}, and all be there by {clock.time(account.rain_min)}."
    else:
        when = f"The first must leave {duration(math.ceil(account.rain_min - first_min))} before the rain begins."
    convoys = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: trip.leave_by_min):
        convoys[trip.leave_by_min, trip.depot, trip.site].append(trip.vehicle)
    lines = [
        _timed(f"By {clock.time(leave_min)}", f"{listed(names, 6)} from node {depot} to {account.short_place(site)}")
        if depot != site
        else _timed("Stay", f"{listed(names, 6)} at {account.short_place(site)}")
        for (leave_min, depot, site), names in convoys.items()
    ]
    moving, staying = [x.site for x in trips if x.roads], [x.site for x in trips if not x.roads]
    if not moving:
        return Card(question, "Every vehicle stays at its depot, ready when the rain begins.", _first_few(lines))
    kept = f", and keep {len(staying)} in place" if staying else ""
    return Card(question, f"Send {_shared_out(account, moving)}{kept}. {when}", _first_few(lines))


def _shared_out(account: Account, sites: Sequence[str]) -> str:
    """`8 vehicles to North yard and 7 to South yard`."""
    (first, most), *others = Counter(sites).most_common()
    if len(others) > 2:
        return f"{counted(len(sites), 'vehicle')} to {len(others) + 1} staging sites"
    rest = (f"{count} to {account.short_place(site)}" for site, count in others)
    return listed([f"{counted(most, 'vehicle')} to {account.short_place(first)}", *rest])


def _trips(account: Account) -> Card:
    question, clock, trips = "What to send where, and when", account.clock, account.response.trips
    if not trips:
        return Card(
            question, "No vehicle needs to move." if account.vehicles else "Nothing: this case has no vehicles."
        )
    convoys = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: trip.depart_period):
        convoys[trip.depart_period, trip.destination, account.task(trip.vehicle, trip.destination)].append(trip.vehicle)
    lines = [
        _timed(clock.time(clock.begins(period)), f"{listed(names, 6)} to {account.short_place(node)}, to {task}")
        for (period, node, task), names in convoys.items()
    ]
    kinds = Counter(account.vehicles[vehicle].kind for vehicle in dict.fromkeys(trip.vehicle for trip in trips))
    fleet = listed(counted(count, KIND_NAMES[kind]) for kind, count in kinds.items())
    first = clock.time(clock.begins(min(trip.depart_period for trip in trips)))
    others = " The others stay as they are." if kinds.total() < len(account.vehicles) else ""
    return Card(question, f"Put {fleet} to work, starting at {first}.{others}", _first_few(lines))


def _preparation(account: Account) -> Card:
    steps, detail = account.preparation, []
    if steps:
        when = f"By {account.clock.time(account.rain_min)}" if account.settings.start else "Before the rain"
        answer = f"{when}, {_moves(steps)}."
        detail.append(
            f"In this order: {_in_order(steps)}." if len(steps) <= 12 else "Follow the order of the steps below."
        )
        if cut := {bus for step in steps for bus in step.cuts_off}:
            detail.append(f"This briefly interrupts {counted(len(cut), 'bus')}.")
    else:
        answer = "Leave every switch as it is." if account.plan.switches else "None: this feeder has no remote switch."
    outputs = [f"{unit} at {power(mw)}" for unit, mw in account.plan.generation_mw.items()]
    running = paragraph(f"Run {listed(outputs, 4)}.") if outputs else ""
    return Card("Which switches to set", answer, joined(paragraph(" ".join(detail)), running) if detail else running)


def _restoration(account: Account) -> Card:
    question, by_time = "Which switches to set", defaultdict(list)
    for step in (step for step in account.restoration if step.action != "fault"):
        by_time[account.clock.time(account.clock.begins(step.period))].append(step)
    times = [time for time, steps in by_time.items() if any(step.action != "restore" for step in steps)]
    if not times:
        return Card(question, "Leave every switch as it is.")
    later = " More steps follow later." if times[1:] else ""
    live = any(step.joins_live_parts for step in account.restoration)
    caution = paragraph("Some steps join live parts and need synchronising: see the orders.") if live else ""
    lines = [_timed(time, _in_order(by_time[time])) for time in times]
    return Card(question, f"At {times[0]}, {_moves(by_time[times[0]])}.{later}", joined(_first_few(lines), caution))


def _damage(account: Account) -> Card:
    scenario, question = account.scenario, "How bad it can get" if account.is_plan else "How bad it gets"
    lines, roads = [outage.line for outage in scenario.outages], map(account.road, scenario.flooded_roads)
    damage = paragraph(f"Out: {named('line', lines)}. Flooded: {named('road', roads, 4)}.")
    opening = "In the worst case found, " if account.is_plan else ""
    if not account.losses:
        return Card(question, sentence(f"{opening}every load is served"), damage, "good")
    lost_mwh, hours = account.response.curtailed_mwh, duration(account.last_min - account.first_min)
    part = share(lost_mwh, sum(account.demand_mwh_by_weight.values()))
    answer = sentence(f"{opening}{energy(lost_mwh)} is not served: {part} of the demand over {hours}")
    return Card(question, answer, joined(damage, paragraph(" ".join(_consequences(account)))), "warning")


def _consequences(account: Account) -> Iterator[str]:
    result, demand = account.result, account.demand_mwh_by_weight
    peak_mw, loads = sum(account.shed_mw(account.worst_moment).values()), sum(x.p_mw > 0 for x in account.feeder.buses)
    yield f"It affects {len(account.losses)} of {counted(loads, 'load')}, with up to {power(peak_mw)} off at once."
    if len(demand) > 1:
        lost = sum(loss.mwh for loss in account.losses if loss.weight == max(demand))
        yield f"The most important loads lose {share(lost, demand[max(demand)])} of their energy."
    cost = f"With each load counted by its weight, the cost is {account.response.cost:.4g}"
    if isinstance(result, PlanResult) and result.upper_bound is not None and not result.audit_violations:
        cost += f"; no storm that the plan is made for can cost more than {result.upper_bound:.4g}"
    yield f"{cost}."


def _plan_certainty(account: Account, result: PlanResult) -> Card:
    study, storm = account.study, account.study.storm
    lines, roads = len(study.lines_at_risk), len(study.flood_prone)
    covered = (
        f"The plan is made for up to {min(storm.max_failed_lines, lines)} of {counted(lines, 'line')} failing and "
        f"{min(storm.max_flooded_roads, roads)} of {counted(roads, 'flood-prone road')} flooding. A storm that does "
        "more can cost more."
    )
    if result.gap is None:
        answer = "Not proven: a worse storm than the one found may exist."
    elif result.gap < 1e-5:
        answer = "Proven: no other plan has a milder worst case."
    else:
        answer = f"Proven: no other plan can make the worst case more than {_at_most(result.gap)} milder."
    if result.status != "optimal":
        cause = {"time_limit": "ran out of time", "interrupted": "was interrupted", "stalled": "stalled"}
        answer += f" The search {cause[result.status]}."
    return _certainty(account, answer, covered)


def _dispatch_certainty(account: Account, result: DispatchResult) -> Card:
    gap = 1 - result.lower_bound / result.cost if result.cost > result.lower_bound + 1e-5 else 0.0
    answer = f"Proven: no response costs over {_at_most(gap)} less." if gap else "Proven: no response does better."
    answer += "" if result.status == "optimal" else " The search ran out of time."
    return _certainty(
        account, answer, "This holds for the damage and flooding that were given. Re-plan if they change."
    )


def _certainty(account: Account, answer: str, scope: str) -> Card:
    result, check = account.result, account.result.ac_check
    if result.audit_violations:
        return Card(
            "How sure that is", "Not at all: the independent audit failed.", paragraph(check.summary()), "danger"
        )
    sound = check.status not in ("violated", "failed") and not check.periods_without_grid_forming
    tone: Tone = "good" if result.status == "optimal" and sound else "warning"
    checks = f"The independent audit found no broken rule. {check.summary()}"
    return Card("How sure that is", answer, joined(paragraph(scope), paragraph(checks)), tone)


def _at_most(gap: float) -> str:
    """Rounded up, so that it stays true."""
    return f"{math.ceil(round(gap * 1000, 6)) / 10:g}%"


def _moves(steps: Sequence[Step]) -> str:
    """The openings come first, so that it is safe to follow this sentence alone."""
    by_action = {action: [step.line for step in steps if step.action == action] for action in ("open", "close")}
    moves = [f"{action} {named('switch', lines, 4)}" for action, lines in by_action.items() if lines]
    return ", and ".join(moves) or "no switch can be moved safely"


def _in_order(steps: Iterable[Step]) -> str:
    return ", ".join(f"{VERBS[step.action]} {step.line}" for step in steps)


def _timed(time: str, words: str) -> Markup:
    return Markup("<b>{}:</b> {}").format(time, words)


def _first_few(lines: Sequence[str]) -> Markup:
    if len(lines) > MOST_BULLETS:
        lines = [*lines[: MOST_BULLETS - 1], f"{len(lines) - MOST_BULLETS + 1} more are in the orders below."]
    return bullets(lines)
