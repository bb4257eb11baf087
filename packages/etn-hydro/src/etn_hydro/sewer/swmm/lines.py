"""An .inp file as sections of lines. Reading a bad field records a fault and gives a stand-in, so all are found."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TypeVar

from etn_contracts import Fault, InputError, did_you_mean

from etn_hydro.sewer.swmm.keywords import UNREAD_SECTIONS, fold, keyword, section_named
from etn_hydro.sewer.swmm.text import find_file

_HEADING = re.compile(r"\s*\[\s*([^\s\]]*)")
_TOKEN = re.compile(r'"([^"]*)"?|([^ \t\r\xa0]+)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LARGEST = 1e30
_MOST_FAULTS = 100
_Item = TypeVar("_Item")


class InpFile:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.faults: list[Fault] = []
        self.sections: dict[str, list[Line]] = {}
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._warned: set[str] = set()
        section = ""
        for number, text_line in enumerate(text.split("\n"), start=1):
            if "[" in text_line and (heading := _HEADING.match(text_line)):
                section = "" if (named := section_named(heading[1])) in UNREAD_SECTIONS else named
            elif section and (words := split_words(text_line)):
                self.sections.setdefault(section, []).append(Line(self, section, number, words))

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

    def latest(self, section: str) -> dict[str, "Line"]:
        """Index lines that add to an object. A later line replaces an earlier one, as in SWMM."""
        found: dict[str, Line] = {}
        for line in self.lines(section):
            if line.key in found and line.words != found[line.key].words:
                line.note(f"Of several lines for one id in [{section}] only the last counts, as in SWMM")
            found[line.key] = line
        return found

    def grouped(self, section: str) -> dict[str, list["Line"]]:
        groups = defaultdict(list)
        for line in self.lines(section):
            groups[line.key].append(line)
        return dict(groups)

    def note(self, what: str, *ids: str) -> None:
        """Record something that is approximated or mended, and the objects that it concerns."""
        self._notes[what].extend(ids)

    def warn(self, what: str, *ids: str) -> None:
        """Record something that is left out although it carries or steers water."""
        self.note(what, *ids)
        self._warned.add(what)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *(self._sentence(what) for what in self._notes if what not in self._warned))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._sentence(what) for what in self._notes if what in self._warned)

    def _sentence(self, what: str) -> str:
        return f"{what}{_listed(self._notes[what])}."

    def raise_faults(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [Fault(f"has {len(faults) - _MOST_FAULTS} more faults", self.name)]
        if faults:
            raise InputError(*faults)


class Line:
    __slots__ = ("file", "id", "key", "number", "section", "words")

    def __init__(self, file: InpFile, section: str, number: int, words: list[str]) -> None:
        self.file, self.section, self.number, self.words = file, section, number, words
        self.id, self.key = words[0], fold(words[0])

    def word(self, index: int) -> str:
        """In capitals, and empty beyond the end of the line."""
        return fold(self.words[index]) if index < len(self.words) else ""

    def fault(self, message: str) -> None:
        self.file.faults.append(Fault(message, self.file.name, f"line {self.number}, [{self.section}] {self.id}"))

    def note(self, what: str) -> None:
        self.file.note(what, self.id)

    def warn(self, what: str) -> None:
        self.file.warn(what, self.id)

    def path(self, index: int) -> Path | None:
        """The file that a field names, if it can be found."""
        return find_file(self.words[index], Path(self.file.name).parent) if self.word(index) else None

    def real(self, index: int, name: str, default: float | None = None) -> float:
        word = self.words[index] if index < len(self.words) else ""
        if default is not None and word in ("", "*"):
            return default
        # Most numbers are plain, and the pattern takes several times as long to say so.
        if (word.replace(".", "", 1).isdigit() and word.isascii()) or _NUMBER.fullmatch(word):
            if abs(value := float(word)) <= _LARGEST:
                return value
            self.fault(f"{name} is too large, got {word}; check its unit")
        elif word:
            hint = "; use a decimal point, and spaces between fields" if "," in word else ""
            self.fault(f'{name} must be a number, got "{word}"{hint}')
        else:
            self.fault(f"{name} is missing; add it as field {index + 1}")
        return 1.0

    def amount(self, index: int, name: str, default: float | None = None, *, most: float = math.inf) -> float:
        value = self.real(index, name, default)
        if not 0 <= value <= most:
            self.fault(f"{name} must be {'0 or more' if value < 0 else f'at most {most:g}'}, got {value:g}")
            return 1.0
        return value

    def percentage(self, index: int, name: str, default: float | None = None) -> float:
        """Return a share. As in SWMM, more than the whole counts as the whole."""
        value = self.amount(index, name, default)
        if value > 100.1:
            self.note("Percentages above 100 count as 100")
        return min(value / 100, 1.0)

    def positive(self, index: int, name: str, default: float | None = None, *, most: float = math.inf) -> float:
        value = self.real(index, name, default)
        if value < 1e-12:
            self.fault(f"{name} must be above 0, got {value:g}")
            return 1.0
        return self.amount(index, name, default, most=most)

    def choice(self, index: int, name: str, options: Collection[str], default: str | None = None) -> str:
        """Return one of the options, or nothing after a fault."""
        word = self.word(index) or default or ""
        if found := keyword(word, options):
            return found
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


def split_words(text_line: str) -> list[str]:
    """Words end at a space or a tab unless they are quoted, and a semicolon ends the line."""
    text_line = text_line.partition(";")[0]
    if text_line.isascii() and '"' not in text_line:
        return text_line.split()
    return [
        found[1] if found[2] is None else found[2].strip() for found in _TOKEN.finditer(text_line) if found[0].strip()
    ]


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def _listed(ids: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(ids))
    more = f" and {len(distinct) - 5} more" if len(distinct) > 5 else ""
    return f": {', '.join(distinct[:5])}{more}" if distinct else ""
