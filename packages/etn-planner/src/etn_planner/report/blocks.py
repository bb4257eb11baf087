"""What a section is made of. Every `str` is escaped; only `Markup` is taken as HTML."""

import html
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from etn_planner.orders.answer import Tone


@dataclass(frozen=True)
class Card:
    """One question of the first screen, and its answer."""

    question: str
    answer: str
    detail: str = ""
    tone: Tone = "plain"


@cache
def templates() -> Environment:
    return Environment(
        loader=PackageLoader("etn_planner.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: object) -> Markup:
    return Markup(templates().get_template(template).render(values))


def joined(*blocks: str) -> Markup:
    return Markup("\n").join(blocks)


def paragraph(text: str, *, small: bool = False) -> Markup:
    return Markup('<p class="small">{}</p>' if small else "<p>{}</p>").format(text)


def heading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def notice(text: str, tone: Tone = "warning") -> Markup:
    return Markup('<div class="notice {}" role="note">{}</div>').format(tone, text)


def bullets(items: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(joined(*(Markup("<li>{}</li>").format(item) for item in items)))


def folded(summary: str, *blocks: str, printed: bool = True) -> Markup:
    """Closed on screen until it is clicked. In print it is open, or left out."""
    opening = Markup("<details>" if printed else '<details class="screen-only">')
    return opening + Markup("<summary>{}</summary>{}</details>").format(summary, joined(*blocks))


def cards(*shown: Card) -> Markup:
    return render("cards.html", cards=shown)


def table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], *, numeric: Collection[int] = (), stacked: bool = False
) -> Markup:
    """`numeric` columns are aligned right. A phone stacks wide rows of text. A table with no rows is left out."""
    rows, stacked = list(rows), stacked or (len(headings) > 4 and not numeric)
    return render("table.html", headings=headings, rows=rows, numeric=numeric, stacked=stacked) if rows else Markup()


def figure(plot: Any, caption: str, *, height: int = 320) -> Markup:
    """Draw a plotly Figure, or a dict of `data` and `layout`, in the page's style."""
    spec = plot if isinstance(plot, Mapping) else plot.to_plotly_json()
    layout = {key: value for key, value in spec.get("layout", {}).items() if key != "template"}
    return render(
        "figure.html", spec=embedded({"data": spec["data"], "layout": layout}), caption=caption, height=height
    )


def label(text: object) -> str:
    """Escape a name for plotly, which reads tags in labels and `%{...}` in hover templates."""
    return html.escape(str(text), quote=False).replace("%", "&#37;")


def embedded(data: object) -> Markup:
    """JSON that cannot end the script element around it."""
    # Imported late, so that planning does not wait for plotly.
    from plotly.io.json import to_json_plotly

    return Markup(to_json_plotly(data).replace("<", "\\u003c"))
