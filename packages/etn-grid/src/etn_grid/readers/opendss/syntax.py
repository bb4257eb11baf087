"""The words of the OpenDSS language: lines, arguments, variables and abbreviations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from etn_contracts import did_you_mean, read_text

from etn_grid.readers.opendss.engine import RefusedError

CLOSERS = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_WORD = r"""(?:"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]+|/(?!/))+)"""
_ARGUMENT = re.compile(rf"[\s,]*(?P<first>{_WORD})(?:\s*(?P<equals>=)\s*(?P<second>{_WORD})?)?")
_VARIABLE = re.compile(r"""(?<![^\s,=|(\[{"'])@[^\s,.^|)\]}"']+""")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_UNREADABLE_COMMENT = re.compile(
    rb"""(?:!|//)[^\r\n!/"'\x00\x80-\xff]*[\x00\x80-\xff](?:(?!\*/)[^\r\n"])*(?![^\r\n])|\x00(?=\x00{0,512}(?:[\r\n]|\Z))"""
)
"""The engine reads bytes, so a comment may be in any code page, and a line may be padded with zeros."""


class Argument(NamedTuple):
    """`name=value`, or a value alone. The value keeps its quotes or brackets."""

    name: str
    value: str

    @property
    def bare(self) -> str:
        """The value without them."""
        return self.value[1:-1].strip() if self.value[:1] in CLOSERS else self.value

    @property
    def is_yes(self) -> bool:
        """The value as a truth."""
        return self.bare.lower().startswith(("y", "t"))

    def __str__(self) -> str:
        if "@" in self.value and _VARIABLE.search(self.value):
            raise RefusedError(f'"{self.name}={self.bare[:40]}" is not understood; is a "var" missing?')
        return f"{self.name}={self.value}" if self.name else self.value


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """With their numbers, and without block comments."""
    commented = False
    for number, line in enumerate(read_text(path, ignored=_UNREADABLE_COMMENT).split("\n"), start=1):
        commented = commented or line.lstrip().startswith("/*")
        if not commented:
            yield number, line
        commented = commented and "*/" not in line


def parse(line: str, variables: Mapping[str, str]) -> list[Argument]:
    """The arguments of a line, up to any comment."""
    line = line.strip().rstrip("\x1a")
    line = f"more {line[1:]}" if line.startswith("~") else line
    arguments = []
    at = 0
    while match := _ARGUMENT.match(line, at):
        at = match.end()
        first, equals, second = match.groups()
        name, value = (first, second or '""') if equals else ("", first)
        if "@" in value:
            value = _with_variables(value, variables)
        if (closer := CLOSERS.get(value[0])) and not value[1:].endswith(closer):
            value += closer
        arguments.append(Argument(name.lower(), value))
    if _CONTROL_CHARACTER.search(line, 0, at):
        raise RefusedError("holds a control character; save the file as plain text")
    return arguments


def _with_variables(value: str, variables: Mapping[str, str]) -> str:
    """A variable stands for a whole value, for a member of an array, or for a bus before its nodes."""
    if value.lower() in variables:
        return variables[value.lower()]
    value = _VARIABLE.sub(lambda found: Argument("", variables.get(found[0].lower(), found[0])).bare, value)
    if not re.fullmatch(_WORD, value):
        raise RefusedError(f'with its variables, "{value[:40]}" is not one value; write it out')
    return value


def expand(typed: str, known: Mapping[str, int], what: str) -> str:
    """The full name: as in OpenDSS, the exact one, or else the first that starts with what was typed."""
    typed = typed.lower()
    if full := typed if typed in known else next((name for name in known if typed and name.startswith(typed)), ""):
        return full
    raise RefusedError(f'"{typed[:40]}" is not an OpenDSS {what}{did_you_mean(typed, known)}')


def named(arguments: Sequence[Argument], known: Mapping[str, int], what: str) -> Iterator[Argument]:
    """Give every argument its full name. One without a name follows the one before it in the list of names."""
    position = -1
    for argument in arguments:
        if argument.name:
            name = expand(argument.name, known, what)
        elif not (name := next((name for name, at in known.items() if at == position + 1), "")):
            raise RefusedError(f'"{argument.bare[:40]}" needs a name; write it as name=value')
        position = known[name]
        yield argument if name == argument.name else Argument(name, argument.value)
