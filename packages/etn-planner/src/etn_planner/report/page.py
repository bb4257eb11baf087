"""The frame of report.html."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup
from plotly.offline import get_plotlyjs

from etn_planner.report import palette
from etn_planner.report.blocks import render


@dataclass(frozen=True)
class Section:
    title: str
    body: Markup


@dataclass(frozen=True)
class Chapter:
    """One result: its answer in plain words, and then the detail."""

    title: str
    subtitle: str
    answer: Markup
    sections: Sequence[Section]


def render_page(chapters: Sequence[Chapter], left_out: Sequence[str] = ()) -> str:
    """One page that needs no other file and no network."""
    return str(
        render("page.html", chapters=chapters, left_out=left_out, palette=palette, plotly=Markup(get_plotlyjs()))
    )
