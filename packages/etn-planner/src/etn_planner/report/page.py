"""The frame of report.html."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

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
    fingerprints: Mapping[str, str | None] = field(default_factory=dict)
    """Of the study that it was made for, by storm."""


def render_page(chapters: Sequence[Chapter], notices: Sequence[str] = ()) -> str:
    """One page that needs no other file and no network."""
    from plotly.offline import get_plotlyjs

    return str(render("page.html", chapters=chapters, notices=notices, palette=palette, plotly=Markup(get_plotlyjs())))
