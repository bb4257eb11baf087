"""The last two questions: how bad it gets, and how sure that is."""

import math
from collections.abc import Iterator
from dataclasses import replace

from etn_planner.orders.account import Account, Loss
from etn_planner.orders.answer import Answer, Tone
from etn_planner.results import DispatchResult, PlanResult
from etn_planner.wording import counted, duration, energy, listed, named, power, sentence, share

WIDE_GAP = 0.05
MOST_LOADS = 3


def damage(account: Account) -> Answer:
    answer, result = _losses(account), account.result
    if not isinstance(result, PlanResult) or not result.benefits or account.violations:
        return answer
    saving, *reasons = _savings(result)
    return replace(answer, answer=f"{answer.answer} {saving}", details=(*answer.details, " ".join(reasons)))


def _savings(result: PlanResult) -> Iterator[str]:
    """A cost without a measure is proven from below and the plan's from above, so the saving is a least one."""
    nothing, *parts = sorted(result.benefits, key=lambda x: x.measure != "all")
    upper = math.inf if result.upper_bound is None else result.upper_bound
    saved = 1 - upper / nothing.worst_case_without if nothing.worst_case_without else 0.0
    mean = result.ties.mean_cost if result.ties else None
    on_average = 1 - mean / nothing.mean_without if mean is not None and nothing.mean_without else 0.0
    if saved >= 0.01:
        yield f"Against doing nothing, the plan saves at least {math.floor(100 * saved + 1e-6)}%."
    elif on_average >= 0.01:
        yield f"Against doing nothing, the plan saves {on_average:.0%} on average; no saving is proven at worst."
    else:
        yield "No saving against doing nothing is proven."
    names = {nothing: "with nothing done"} | {x: f"without the {x.measure}" for x in parts}
    yield f"The worst case costs at least {listed(f'{x.worst_case_without:.4g} {name}' for x, name in names.items())}."
    means = [f"{x.mean_without:.4g} {name}" for x, name in names.items() if x.mean_without is not None]
    if mean is not None and means:
        yield f"Sampled storms cost {mean:.4g} on average, against {listed(means)}."


def _losses(account: Account) -> Answer:
    """An important load is one above the lowest weight."""
    scenario, question = account.scenario, "How bad it can get" if account.is_plan else "How bad it gets"
    out = [
        named(kind, names, 4)
        for kind, names in (
            ("line", [x.line for x in scenario.outages]),
            ("station", [x.bus for x in scenario.stations if x.despite_barrier or x.bus not in account.plan.barriers]),
        )
        if names
    ]
    cause = (
        f"Out: {'; '.join(out) or 'no line'}. Flooded: {named('road', map(account.road, scenario.flooded_roads), 3)}."
    )
    opening = "In the worst case found, " if account.is_plan else ""
    if not account.losses:
        return Answer(question, sentence(f"{opening}every load is served"), details=(cause,), tone="good")
    lost_mwh, hours = account.response.curtailed_mwh, duration(account.last_min - account.first_min)
    part = share(lost_mwh, sum(account.demand_mwh_by_weight.values()))
    answer = sentence(f"{opening}{energy(lost_mwh)} is not served: {part} of the demand over {hours}")
    weights = account.demand_mwh_by_weight
    important = sorted((x for x in account.losses if x.weight > min(weights)), key=lambda x: (-x.weight, -x.mwh))
    if len(weights) > 1:
        longest = max((loss.minutes for loss in important), default=0)
        short = f"Of the important loads, {len(important):,} {'go' if important[1:] else 'goes'} short"
        answer += (
            f" {short}, for {'up to ' * bool(important[1:])}{duration(longest)}."
            if important
            else " Every important load is served."
        )
    items = [
        (f"Bus {x.bus}{f', weight {x.weight:g}' * (len(weights) > 1)}", _outage(account, x))
        for x in (important or account.losses)[:MOST_LOADS]
    ]
    return Answer(question, answer, tuple(items), (f"{_extent(account)} {cause}",), "warning")


def _outage(account: Account, loss: Loss) -> str:
    peak_mw, back = max(account.shed_mw[period][loss.bus] for period in loss.periods), account.back(loss)
    until = back.replace("not by", "not back by") if back.startswith("not") else f"back at {back}"
    return f"up to {power(peak_mw)} off for {duration(loss.minutes)}, {until}"


def _extent(account: Account) -> str:
    peak_mw, loads = (
        sum(account.shed_mw[account.worst_moment.period].values()),
        sum(x.p_mw > 0 for x in account.feeder.buses),
    )
    minutes = sum((account.buses[x.bus].customers or 0) * account.minutes_off(x) for x in account.losses)
    customers = f" Customers lose {minutes:,.0f} minutes in all." * bool(minutes)
    others = " Another storm may hit other loads." if account.is_plan else ""
    return (
        f"It affects {len(account.losses):,} of {counted(loads, 'load')}, with up to {power(peak_mw)} off at once, and "
        f"costs {account.response.cost:.4g} with each counted by its weight.{customers}{others}"
    )


def certainty(account: Account) -> Answer:
    question, result, check = "How sure that is", account.result, account.result.ac_check
    if account.violations:
        return Answer(question, "Not at all: the independent audit failed.", details=(check.summary(),), tone="danger")
    gap = gap_of(result)
    if gap is None:
        answer = "Not proven: a worse storm than the one found may exist."
    elif gap > WIDE_GAP:
        answer = f"Far from proven best: a {_kind(account)} up to {_at_most(gap)} better may exist."
    elif gap >= 1e-5:
        answer = f"Proven: within {_at_most(gap)} of the best possible {_kind(account)}."
    else:
        answer = f"Proven: no {'other plan has a milder worst case' if account.is_plan else 'response does better'}."
    sound = check.status not in ("violated", "failed") and not check.periods_without_grid_forming
    tone: Tone = "good" if result.status == "optimal" and sound and not doubt(account) else "warning"
    checks = f"The independent audit found no broken rule, in any period or step. {check.summary()}"
    if isinstance(result, PlanResult) and result.ac_coverage:
        checks += f" {result.ac_coverage.summary()}"
    return Answer(question, answer, details=(_scope(account), checks), tone=tone)


def doubt(account: Account) -> str:
    """A wide gap as a warning; nothing for a narrow one."""
    result, gap = account.result, gap_of(account.result)
    remedy = "a smaller --gap" if result.status == "optimal" else "a longer --time-limit"
    if gap is None:
        return f"No upper bound is proven: a storm within the budgets may cost more than is shown here. Try {remedy}."
    if gap > WIDE_GAP:
        return f"The gap is {_at_most(gap)}: a much better {_kind(account)} may exist. Try {remedy}."
    return ""


def gap_of(result: PlanResult | DispatchResult) -> float | None:
    if isinstance(result, PlanResult):
        return result.gap
    return 1 - result.lower_bound / result.cost if result.cost > result.lower_bound + 1e-5 else 0.0


def _scope(account: Account) -> str:
    result, study, storm = account.result, account.study, account.study.storm
    if not isinstance(result, PlanResult):
        ending = "" if result.status == "optimal" else " The time limit ended the search for a better one."
        return (
            f"It is proven that no response costs less than {result.lower_bound:.4g}.{ending} This holds for the "
            "damage and flooding that were given. Re-plan if they change."
        )
    lines = _budget(storm.max_failed_lines, len(study.lines_at_risk), "line")
    if result.damage:
        scope = result.damage.summary() + f" It also covers {lines} failing." * bool(storm.max_failed_lines)
    else:
        roads = _budget(storm.max_flooded_roads, len(study.flood_prone), "flood-prone road")
        scope = f"The budgets are {lines} failing and {roads} flooding; a storm that does more can cost more."
    return f"{scope} {result.certainty()}"


def _budget(most: int, among: int, noun: str) -> str:
    return f"{min(most, among)} of {counted(among, noun)}"


def _kind(account: Account) -> str:
    return "plan" if account.is_plan else "response"


def _at_most(gap: float) -> str:
    """Rounded up, so that it stays true."""
    return f"{math.ceil(round(gap * 1000, 6)) / 10:g}%"
