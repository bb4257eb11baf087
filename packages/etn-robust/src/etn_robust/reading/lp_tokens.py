"""The words of an LP file, section by section."""

import re
from collections.abc import Iterator
from typing import NamedTuple

HEADINGS = {
    "minimise": r"minimi[sz]e|minimum|min",
    "maximise": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "bounds": r"bounds?",
    "binaries": r"binary|binaries|bin",
    "integers": r"generals?(?!\s+constraints)|gen|integers?|int",
    "unsupported": r"semi-continuous|semis?|sos|general\s+constraints|gencons|pwlobj|scenario(?=\s+\w)",
    "end": r"end",
}
# A word that an operator or a colon follows is a name.
HEADING = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{kind}>{words})" for kind, words in HEADINGS.items()) + r")(?=\s|$)(?!\s*[:<>=*^])",
    re.IGNORECASE,
)
OBJECTIVE_WITH_COLON = re.compile(r"^\s*(m(?:in|ax)(?:imi[sz]e)?)\s*:", re.IGNORECASE)
# Brackets that touch a name are part of it, as Gurobi writes them. Others enclose products.
LETTER = r"[^\s+\-*^<>=:\[\]]"
TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(?![\d.,])"
    r"|(?P<symbol>->|[<>=]=|=[<>]|[<>=+\-*^:\[\]/])"
    rf"|(?P<name>(?![\d,]|\.\d){LETTER}(?:{LETTER}|\[[^\s\[\]*^]*\])*)"
    r"|(?P<other>\S+)"
)
LABEL_END = re.compile(r"\s*:")
SENSES = {"<": "<=", "=<": "<=", ">": ">=", "=>": ">=", "==": "="}


class Token(NamedTuple):
    kind: str
    """`number`, `name`, `other`, the symbol itself, `heading`, or `ambiguous` if it may be a heading or a name."""
    text: str
    line: int


def tokens(text: str) -> Iterator[Token]:
    """A heading's text is its kind, or its own words if it is not supported."""
    section, names = "", set[str]()
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("\\")[0]
        if not section:
            line = OBJECTIVE_WITH_COLON.sub(r"\1 ", line)
        heading = HEADING.match(line)
        if heading and heading[0].strip() in names and not line[0].isspace() and _begins_section(heading, section):
            yield Token("ambiguous", heading[0], number)
        if heading and heading[0].strip() not in names and _begins_section(heading, section):
            section = str(heading.lastgroup)
            yield Token("heading", heading[0].strip() if section == "unsupported" else section, number)
            line = line[heading.end() :]
        for found in TOKEN.finditer(line):
            kind, word = str(found.lastgroup), found[0]
            if kind == "name" and word.lower() in ("inf", "infinity"):
                kind = "number"
            if kind == "name" and not LABEL_END.match(line, found.end()):
                names.add(word)
            yield Token(SENSES.get(word, word) if kind == "symbol" else kind, word, number)


def _begins_section(heading: re.Match[str], section: str) -> bool:
    """Variables are called `gen` or `max` too. So an indented heading must stand alone, and the sense comes once."""
    if heading.lastgroup in ("minimise", "maximise"):
        return not section
    rest = heading.string[heading.end() :].strip()
    if not rest or " " in heading[0].strip():
        return True
    return not heading.string[0].isspace() and rest[0] not in "+-" and rest.lower() != "free"
