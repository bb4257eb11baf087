"""One question of the first screen and its answer, in plain text for the page and the terminal alike."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["plain", "good", "warning", "danger"]


@dataclass(frozen=True)
class Answer:
    question: str
    answer: str
    items: tuple[tuple[str, str], ...] = ()
    """Each with a lead, such as a time, which may be empty."""
    details: tuple[str, ...] = ()
    tone: Tone = "plain"
