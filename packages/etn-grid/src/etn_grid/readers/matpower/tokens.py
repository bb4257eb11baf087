"""Cutting the text of a MATLAB file into statements and tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_NUMBER = r"(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(
    rf"""(?P<skip>[ \t\xa0]+|[%\#][^\n]*|\.\.\.[^\n]*\n?)
    |(?P<number>{_NUMBER})
    |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    |(?P<text>(?<![\w)\]}}'])'(?:[^'\n]|'')*'|"[^"\n]*")
    |(?P<sign>\.[*/^]|.|\n)""",
    re.VERBOSE | re.ASCII,
)


class Token(NamedTuple):
    """`spaced` is whether white space comes before it, which separates the cells of a matrix."""

    kind: str
    text: str
    line: int
    spaced: bool


def statements(source: str) -> Iterator[list[Token]]:
    """The tokens of each statement, without comments and continuations."""
    tokens: list[Token] = []
    depth, line, spaced = 0, 1, False
    for match in _TOKEN.finditer(_without_block_comments(source)):
        kind, text = match.lastgroup or "", match.group()
        if kind == "sign" and text in "\n;," and depth <= 0:
            if tokens:
                yield tokens
            tokens, depth = [], 0
        elif kind != "skip":
            tokens.append(Token(kind, text, line, spaced))
            depth += (text in "([{") - (text in ")]}")
        spaced = kind == "skip"
        line += text.endswith("\n")
    if tokens:
        yield tokens


def _without_block_comments(source: str) -> str:
    lines, depth = [], 0
    for line in source.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
