"""An .inp file as sections of lines. Reading a bad field records a fault and gives a stand-in, so all are found."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from etn_contracts import Fault, InputError, did_you_mean

_TOKEN = re.compile(r'"([^"]*)"|([^\s";]+)|;.*')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LARGEST = 1e12
_MOST_FAULTS = 100
_Item = TypeVar("_Item")


class InpFile:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.faults: list[Fault] = []
        self.sections: dict[str, list[Line]] = {}
        self._notes: dict[str, list[str]] = defaultdict(list)
        section = ""
        for number, text_line in enumerate(text.split("\n"), start=1):
            words = [found[2] or found[1] for found in _TOKEN.finditer(text_line) if found.lastindex]
            if heading := re.match(r"\s*\[\s*(\w+)\s*\]", text_line):
                section = heading[1].upper()
                self.sections.setdefault(section, [])
            elif words and section:
                self.sections[section].append(Line(self, section, number, words))

    def lines(self, *sections: str) -> list["Line"]:
        return [line for section in sections for line in self.sections.get(section, [])]

    def by_id(self, *sections: str) -> dict[str, "Line"]:
        """Index lines by their first word. Ids ignore letter case, as in SWMM."""
        found: dict[str, Line] = {}
        for line in self.lines(*sections):
            first = found.setdefault(line.key, line)
            if first is not line:
                line.fault(f"is already given on line {first.number}; rename or remove one")
        return found

    def grouped(self, section: str) -> dict[str, list["Line"]]:
        groups = defaultdict(list)
        for line in self.lines(section):
            groups[line.key].append(line)
        return dict(groups)

    def note(self, what: str, *ids: str) -> None:
        """Record something that is left out or approximated, and the objects that it concerns."""
        self._notes[what].extend(ids)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(f"{what}{_listed(ids)}." for what, ids in self._notes.items())

    def raise_faults(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [Fault(f"has {len(faults) - _MOST_FAULTS} more faults", self.name)]
        if faults:
            raise InputError(*faults)


@dataclass(eq=False)
class Line:
    file: InpFile
    section: str
    number: int
    words: list[str]

    @property
    def id(self) -> str:
        return self.words[0]

    @property
    def key(self) -> str:
        return self.id.upper()

    def word(self, index: int) -> str:
        """In capitals, and empty beyond the end of the line."""
        return self.words[index].upper() if index < len(self.words) else ""

    def fault(self, message: str) -> None:
        self.file.faults.append(Fault(message, self.file.name, f"line {self.number}, [{self.section}] {self.id}"))

    def note(self, what: str) -> None:
        self.file.note(what, self.id)

    def real(self, index: int, name: str, default: float | None = None) -> float:
        word = self.word(index)
        if default is not None and word in ("", "*"):
            return default
        if not word:
            self.fault(f"{name} is missing; add it as field {index + 1}")
        elif not _NUMBER.fullmatch(word):
            hint = "; use a decimal point, and spaces between fields" if "," in word else ""
            self.fault(f'{name} must be a number, got "{self.words[index]}"{hint}')
        elif abs(float(word)) > _LARGEST:
            self.fault(f"{name} is too large, got {word}; check its unit")
        else:
            return float(word)
        return 1.0

    def amount(self, index: int, name: str, default: float | None = None, *, most: float = math.inf) -> float:
        value = self.real(index, name, default)
        if not 0 <= value <= most:
            self.fault(f"{name} must be {'0 or more' if value < 0 else f'at most {most:g}'}, got {value:g}")
            return 1.0
        return value

    def positive(self, index: int, name: str, default: float | None = None, *, most: float = math.inf) -> float:
        value = self.real(index, name, default)
        if value < 1 / _LARGEST:
            self.fault(f"{name} must be above 0, got {value:g}")
            return 1.0
        return self.amount(index, name, default, most=most)

    def choice(self, index: int, name: str, options: Collection[str], default: str | None = None) -> str:
        """Return one of the options, or nothing after a fault."""
        word = self.word(index) or default or ""
        if word in options:
            return word
        typed = f'got "{self.words[index]}"{did_you_mean(word, options)}' if word else "but is missing"
        self.fault(f"{name} must be one of {', '.join(options)}, {typed}")
        return ""

    def yes(self, index: int, name: str, default: str = "NO") -> bool:
        return self.choice(index, name, ("YES", "NO"), default) == "YES"

    def refer(self, index: int, kind: str, known: Mapping[str, _Item]) -> _Item | None:
        word = self.word(index)
        if word not in known:
            hint = did_you_mean(word, known) if len(self.file.faults) < _MOST_FAULTS else ""
            missing = f"a {kind} is missing; add it as field {index + 1}"
            self.fault(f'there is no {kind} "{self.words[index]}"{hint}' if word else missing)
        return known.get(word)


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def _listed(ids: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(ids))
    more = f" and {len(distinct) - 5} more" if len(distinct) > 5 else ""
    return f": {', '.join(distinct[:5])}{more}" if distinct else ""
