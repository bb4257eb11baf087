"""The first screen: the warnings, and four questions answered in plain words."""

from markupsafe import Markup

from etn_planner.orders.answer import Answer
from etn_planner.orders.briefing import Briefing
from etn_planner.report.blocks import Card, bullets, cards, folded, joined, notice, paragraph
from etn_planner.wording import counted

MOST_WARNINGS = 6


def first_screen(briefing: Briefing) -> Markup:
    alerts, warnings = [], briefing.warnings
    if violations := briefing.result.audit_violations:
        broken = counted(len(violations), "broken rule")
        alerts.append(notice(f"Do not follow this result: the audit found {broken}, listed under Checks.", "danger"))
    shown = len(warnings) if len(warnings) <= MOST_WARNINGS + 1 else MOST_WARNINGS
    alerts += map(notice, warnings[:shown])
    if rest := warnings[shown:]:
        alerts.append(notice(folded(counted(len(rest), "more warning"), bullets(rest))))
    return joined(*alerts, cards(*map(_card, briefing.answers)))


def _card(answer: Answer) -> Card:
    items = [Markup("<b>{}:</b> {}").format(lead, words) if lead else words for lead, words in answer.items]
    detail = joined(*([bullets(items)] if items else []), *map(paragraph, answer.details))
    return Card(answer.question, answer.answer, detail, answer.tone)
