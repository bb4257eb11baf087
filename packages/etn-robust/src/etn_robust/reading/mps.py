"""Reading the MPS format, free or fixed. Every line is either understood or refused."""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from etn_contracts import did_you_mean

from etn_robust.reading.formulation import INFINITY, Draft, Formulation, Row, Terms

NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
# PuLP states the sense in a comment.
SENSE_COMMENT = re.compile(r"\*\s*SENSE:\s*(\w+)", re.IGNORECASE)
SENSE = re.compile(r"(MIN|MAX)(IMI[SZ]E|IMUM)?", re.IGNORECASE)
FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
# The bounds that a type sets. None stands for the value on its line.
BOUND_TYPES: dict[str, dict[str, float | None]] = {
    "UP": {"upper": None},
    "UI": {"upper": None},
    "LO": {"lower": None},
    "LI": {"lower": None},
    "FX": {"lower": None, "upper": None},
    "FR": {"lower": -math.inf, "upper": math.inf},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "BV": {"lower": 0.0, "upper": 1.0},
}


class _LineError(Exception):
    pass


def read_mps(text: str, file: str) -> Formulation:
    """Names may hold spaces only in the fixed format, which is tried if the free one fails."""
    free = _Reader(Draft(file), str.split).read(text)
    fixed = _Reader(Draft(file), _fixed_fields).read(text) if free.faults else free
    return (free if fixed.faults else fixed).finish()


def _fixed_fields(line: str) -> list[str]:
    fields = [line[start:end].strip() for start, end in FIXED_FIELDS]
    if "".join("".join(fields).split()) != "".join(line.split()):
        raise _LineError("is not in the fixed format")
    return [field for field in fields if field]


class _Reader:
    def __init__(self, draft: Draft, split: Callable[[str], list[str]]) -> None:
        self.draft, self.split = draft, split
        self.section, self.subject, self.objective, self.in_marker = "", "", "", False
        self.kinds: dict[str, str] = {}
        self.terms: dict[str, Terms] = {}
        self.vectors: dict[str, str] = {}
        """The name of the one vector in each of RHS, RANGES and BOUNDS."""
        self.values: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.guards: dict[str, tuple[int, bool]] = {}
        self.entries: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self.sense,
            "OBJNAME": self.objective_name,
            "COLUMNS": self.column,
            "BOUNDS": self.bound,
            "INDICATORS": self.indicator,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self.row),
            **dict.fromkeys(("RHS", "RANGES"), self.side),
            **dict.fromkeys(("QUADOBJ", "QMATRIX", "QCMATRIX"), self.product),
        }

    def read(self, text: str) -> Draft:
        number = 0
        for number, line in enumerate(text.rstrip().split("\n"), 1):
            try:
                self.line(re.sub(r"\s\$(\s.*)?$", "", line))
            except _LineError as error:
                self.draft.refuse(number, str(error))
        if self.section != "ENDATA":
            self.draft.refuse(number, 'there is no "ENDATA" line, so the file is cut short or is not an MPS file')
        self.conclude()
        return self.draft

    def line(self, line: str) -> None:
        if comment := SENSE_COMMENT.match(line):
            self.sense([comment[1]])
        elif line.startswith("*") or not line.strip():
            return
        elif self.section == "ENDATA":
            raise _LineError('stands after "ENDATA"; move it up, or delete it')
        elif not line[0].isspace() and not SENSE.fullmatch(line.strip()):
            self.heading(*line.split())
        elif self.section in self.entries:
            self.entries[self.section](self.split(line))
        elif self.section in ("", "NAME"):
            raise _LineError("stands outside any section")

    def heading(self, word: str, *rest: str) -> None:
        self.section, self.subject = word.upper(), " ".join(rest)
        if self.section not in (*self.entries, "NAME", "ENDATA"):
            raise _LineError(f'there is no supported section "{word}"; entries are indented, and rows must be linear')
        if rest and self.section in ("OBJSENSE", "OBJNAME"):
            self.entries[self.section](list(rest))
        elif rest and self.section not in ("NAME", "QCMATRIX"):
            raise _LineError(f'"{self.subject}" follows the heading {word}; give each entry an indented line')

    def sense(self, fields: list[str]) -> None:
        if not SENSE.fullmatch(" ".join(fields)):
            raise _LineError(f'the sense must be MIN or MAX, not "{" ".join(fields)}"')
        self.draft.maximise = fields[0].upper().startswith("MAX")

    def objective_name(self, fields: list[str]) -> None:
        self.objective = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise _LineError("expected N, L, G or E, and a row's name")
        kind, name = fields[0].upper(), fields[1]
        if name in self.kinds:
            raise _LineError(f'there are two rows called "{name}"')
        self.kinds[name], self.terms[name] = kind, defaultdict(float)
        if kind == "N" and not self.objective:
            self.objective = name

    def column(self, fields: list[str]) -> None:
        if "'MARKER'" in fields and fields[-1] in ("'INTORG'", "'INTEND'"):
            self.in_marker = fields[-1] == "'INTORG'"
            return
        j = self.draft.column(fields[0])
        if self.in_marker:
            self.draft.integers.add(j)
        for row, value in self.pairs(fields[1:]):
            if (j,) in self.terms[row]:
                raise _LineError(f'"{fields[0]}" has a second coefficient in row "{row}"')
            self.terms[row][j,] = _finite(value)

    def side(self, fields: list[str]) -> None:
        named = len(fields) % 2
        pairs, known = self.pairs(fields[named:]), self.values[self.section]
        self.same_vector(fields[0] if named else "")
        for row, value in pairs:
            if row in known or (self.section == "RANGES" and self.kinds[row] == "N"):
                raise _LineError(f'row "{row}" can take no further value in {self.section}')
            known[row] = _finite(value) if row == self.objective else value

    def bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        if kind not in BOUND_TYPES:
            raise _LineError(f'bounds of type "{kind}" are not supported; the types are {", ".join(BOUND_TYPES)}')
        valued = None in BOUND_TYPES[kind].values() or len(rest) == 3
        if len(rest) - valued not in (1, 2):
            raise _LineError("expected a type, the name of the bounds, a variable and a value")
        value = _number(rest.pop()) if valued else 0.0
        j = self.known_column(rest[-1])
        self.same_vector(rest[0] if len(rest) == 2 else "")
        for which, fixed in BOUND_TYPES[kind].items():
            bounds, new = getattr(self.draft, which), value if fixed is None else fixed
            if bounds.get(j, new) != new and kind != "BV":
                self.draft.warnings.append(f'the {which} bound {bounds[j]:g} of "{rest[-1]}" is replaced by {new:g}')
            bounds[j] = new
        if kind in ("UI", "LI", "BV"):
            self.draft.integers.add(j)

    def product(self, fields: list[str]) -> None:
        if len(fields) != 3:
            raise _LineError("expected two variables and a number")
        left, right = sorted(map(self.known_column, fields[:2]))
        row = self.known_row(self.subject if self.section == "QCMATRIX" else self.objective)
        # The objective is half its matrix, of which QUADOBJ lists one triangle.
        halved = self.section == "QMATRIX" or (self.section == "QUADOBJ" and left == right)
        self.terms[row][left, right] += _finite(_number(fields[2])) / (2 if halved else 1)

    def indicator(self, fields: list[str]) -> None:
        if (
            len(fields) != 4
            or fields[0].upper() != "IF"
            or _number(fields[3]) not in (0, 1)
            or fields[1] in self.guards
        ):
            raise _LineError("expected IF, a row that has no indicator yet, a binary variable, and 0 or 1")
        self.guards[self.known_row(fields[1])] = self.known_column(fields[2]), _number(fields[3]) == 1

    def pairs(self, fields: list[str]) -> list[tuple[str, float]]:
        if len(fields) not in (2, 4):
            raise _LineError("expected a name, and then one or two rows, each with a number")
        return [(self.known_row(row), _number(value)) for row, value in zip(fields[::2], fields[1::2], strict=True)]

    def same_vector(self, name: str) -> None:
        if (first := self.vectors.setdefault(self.section, name)) != name:
            raise _LineError(f'"{name}" is a second {self.section} vector beside "{first}"; use one name, or delete it')

    def known_row(self, name: str) -> str:
        if name not in self.kinds:
            raise _LineError(f'there is no row "{name}"{did_you_mean(name, list(self.kinds)[:2000])}')
        return name

    def known_column(self, name: str) -> int:
        if name not in self.draft.index:
            raise _LineError(f'there is no variable "{name}"{did_you_mean(name, list(self.draft.index)[:2000])}')
        return self.draft.index[name]

    def conclude(self) -> None:
        draft, sides = self.draft, self.values["RHS"]
        if self.objective and self.kinds.get(self.objective) != "N":
            draft.refuse(1, f'OBJNAME names "{self.objective}", which is no row of type N')
        draft.objective, draft.constant = self.terms.get(self.objective, {}), -sides.get(self.objective, 0.0)
        for name, kind in self.kinds.items():
            if kind != "N":
                ends = _sides(kind, sides.get(name, 0.0), self.values["RANGES"].get(name))
                draft.rows.append((Row(name, self.terms[name], *ends), self.guards.get(name)))
            elif name != self.objective:
                draft.warnings.append(f'row "{name}" is of type N but is not the objective, so it has no effect')
        if bare := draft.integers - {*draft.lower, *draft.upper}:
            draft.upper |= dict.fromkeys(bare, 1.0)
            draft.warnings.append(f'integers without bounds, such as "{list(draft.index)[min(bare)]}", count as binary')


def _sides(kind: str, side: float, width: float | None) -> tuple[float, float]:
    if kind == "E":
        return side + min(width or 0.0, 0.0), side + max(width or 0.0, 0.0)
    if width is None:
        return (-math.inf, side) if kind == "L" else (side, math.inf)
    return (side - abs(width), side) if kind == "L" else (side, side + abs(width))


def _number(field: str) -> float:
    if not NUMBER.fullmatch(field):
        raise _LineError(f'"{field}" is not a number; write it like -1.5e3')
    return float(field.lower().replace("d", "e"))


def _finite(value: float) -> float:
    if abs(value) >= INFINITY:
        raise _LineError(f"the coefficient {value:g} is too large; it must be below 1e20")
    return value
