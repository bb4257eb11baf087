"""The first screen of a plan or a dispatch."""

from dataclasses import dataclass

from etn_planner.orders import decisions, outlook
from etn_planner.orders.account import Account
from etn_planner.orders.answer import Answer
from etn_planner.orders.barriers import shieldings
from etn_planner.orders.commands import effect, instruction
from etn_planner.results import DispatchResult, PlanResult
from etn_planner.wording import duration


@dataclass(frozen=True)
class Briefing:
    """What the first screen of the page says, as plain text."""

    result: PlanResult | DispatchResult
    """With all that the replay of its steps found among its `audit_violations`."""
    title: str
    subtitle: str
    warnings: tuple[str, ...]
    answers: tuple[Answer, ...]
    """Each has a `question`, an `answer`, `items` of a lead and its words, and `details`."""
    steps: tuple[tuple[int, str, str], ...]
    """The number, the time and the words of every switching step."""


def briefing_of(account: Account) -> Briefing:
    result, clock, check = account.result, account.clock, account.result.ac_check
    warnings = [*account.warnings, _early_barriers(account), outlook.doubt(account)]
    if check.status in ("violated", "failed") or check.pre_storm_shed_kw:
        warnings.append(check.summary())
    if account.is_plan:
        decided = decisions.staging(account), decisions.preparation(account)
    else:
        decided = decisions.trips(account), decisions.restoration(account)
    horizon = f"{account.settings.periods} periods cover {duration(account.last_min)}"
    again = f" Re-planned from {clock.time(account.first_min)}." if account.state else ""
    return Briefing(
        result.model_copy(update={"audit_violations": account.violations, "warnings": account.warnings}),
        f"{'Storm plan' if account.is_plan else 'Dispatch'}: {result.case}",
        f"Storm “{result.storm}”. {clock.origin()}; {horizon}.{again}",
        tuple(filter(None, warnings)),
        (*decided, outlook.damage(account), outlook.certainty(account)),
        tuple(
            (number, clock.time(account.moment(step)), f"{instruction(account, step)} {effect(step)}".strip())
            for number, step in account.steps.items()
        ),
    )


def _early_barriers(account: Account) -> str:
    ahead_min = account.rain_min - min((x.leave_min for x in shieldings(account)), default=account.rain_min)
    if ahead_min <= (warning_min := account.study.storm.warning_min) + 1e-6:
        return ""
    start = f"With the margin, barrier crews must start {duration(ahead_min)} before the rain"
    return f"{start}, but the storm gives {duration(warning_min)} of warning."
