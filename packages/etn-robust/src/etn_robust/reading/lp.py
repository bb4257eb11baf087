"""Reading the LP format. Every word is either understood or refused."""

import math
from collections import defaultdict
from collections.abc import Callable

from etn_contracts import did_you_mean

from etn_robust.reading.formulation import INFINITY, Draft, Formulation, Row, Terms
from etn_robust.reading.lp_tokens import Token, tokens

SENSES = ("<=", ">=", "=")
MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


class _SyntaxError(Exception):
    pass


def read_lp(text: str, file: str) -> Formulation:
    reader = _Reader(list(tokens(text)), Draft(file))
    try:
        reader.read()
    except _SyntaxError as error:
        reader.draft.refuse(reader.peek().line, str(error))
    return reader.draft.finish()


class _Reader:
    def __init__(self, words: list[Token], draft: Draft) -> None:
        self.words = [*words, *[Token("heading", "", words[-1].line if words else 1)] * 6]
        self.at = 0
        self.draft = draft
        self.binaries: list[int] = []

    def read(self) -> None:
        if self.peek().kind != "heading" or self.peek().text not in ("minimise", "maximise", "rows"):
            raise _SyntaxError('an LP file begins with "Minimize" or "Maximize", and a comment with a backslash')
        readers: dict[str, Callable[[], object]] = {
            "rows": self.row,
            "bounds": self.bound,
            "binaries": lambda: self.binaries.append(self.integer()),
            "integers": self.integer,
        }
        while (heading := self.take("heading", "a section").text) not in ("end", ""):
            if heading in ("minimise", "maximise"):
                self.objective(maximise=heading == "maximise")
            while self.peek().kind != "heading":
                if heading not in readers:
                    raise _SyntaxError(f'"{heading}" is not supported; write it with binaries and linear rows')
                readers[heading]()
        if not heading:
            raise _SyntaxError('there is no "End" line, so the file is cut short')
        if self.peek().text:
            raise _SyntaxError(f'"{self.peek().text}" stands after "End"; move it up, or delete it')
        for j in self.binaries:
            self.draft.lower[j] = max(0.0, self.draft.lower.get(j, 0.0))
            self.draft.upper[j] = min(1.0, self.draft.upper.get(j, 1.0))

    def objective(self, *, maximise: bool) -> None:
        if self.peek().text.lower() == "multi":
            raise _SyntaxError("several objectives are not supported; add them up with weights")
        self.label()
        self.draft.maximise = maximise
        self.draft.objective, self.draft.constant = self.expression(in_objective=True)
        if self.peek().kind != "heading":
            raise self.expected('+, - or "Subject To"')

    def row(self) -> None:
        name, guard = self.label() or f"line {self.peek().line}", None
        if [self.peek(k).kind for k in range(4)] == ["name", "=", "number", "->"]:
            if float(self.peek(2).text) not in (0, 1):
                raise _SyntaxError("an indicator's value must be 0 or 1")
            guard = self.draft.column(self.peek().text), float(self.peek(2).text) == 1
            self.at += 4
        limits = self.leading_limit()
        terms, constant = self.expression(in_objective=False)
        if not limits or self.peek().kind in SENSES:
            limits.append(self.trailing_limit())
        if self.peek().line == self.peek(-1).line and self.peek().kind != "heading" and self.peek(1).kind != ":":
            raise _SyntaxError(f'"{self.peek().text}" follows the right-hand side; put all variables on the left')
        lower = max((value for sense, value in limits if sense != "<="), default=-math.inf)
        upper = min((value for sense, value in limits if sense != ">="), default=math.inf)
        self.draft.rows.append((Row(name, terms, lower - constant, upper - constant), guard))

    def bound(self) -> None:
        limits, line = self.leading_limit(), self.peek().line
        name = self.take("name", "a variable").text
        if name not in self.draft.index:
            self.draft.warnings.append(f'line {line} bounds "{name}", which is in no row and not in the objective')
        j = self.draft.column(name)
        if not limits and self.peek().text.lower() == "free":
            limits = [(">=", -math.inf), ("<=", math.inf)]
            self.at += 1
        elif not limits or self.peek().kind in SENSES:
            limits.append(self.trailing_limit())
        for sense, value in limits:
            for bounds, other in ((self.draft.lower, "<="), (self.draft.upper, ">=")):
                if sense == other:
                    continue
                if bounds.get(j, value) != value:
                    self.draft.warnings.append(f'line {line} replaces the bound {bounds[j]:g} of "{name}" by {value:g}')
                bounds[j] = value

    def integer(self) -> int:
        if self.peek().kind == "name" and self.peek().text not in self.draft.index:
            name, line = self.peek().text, self.peek().line
            self.draft.refuse(line, f'"{name}" is in no row, bound or objective{did_you_mean(name, self.draft.index)}')
        j = self.draft.column(self.take("name", "a variable").text)
        self.draft.integers.add(j)
        return j

    def label(self) -> str:
        if self.peek().kind == "heading" or self.peek(1).kind != ":":
            return ""
        self.at += 2
        return self.peek(-2).text

    def leading_limit(self) -> list[tuple[str, float]]:
        """The `3 <=` before a variable or a sum."""
        signed = self.peek().kind in ("+", "-")
        if self.peek(signed).kind != "number" or self.peek(signed + 1).kind not in SENSES:
            return []
        if self.peek(signed + 2).kind == "number" and self.peek(signed + 3).line > self.peek().line:
            return []  # A row without variables, such as `0 >= 0`.
        value = self.number()
        return [(MIRRORED[self.sense()], value)]

    def trailing_limit(self) -> tuple[str, float]:
        return self.sense(), self.number()

    def expression(self, *, in_objective: bool) -> tuple[Terms, float]:
        terms: Terms = defaultdict(float)
        constant, first = 0.0, True
        while self.peek().kind in (("+", "-", "number", "name", "[") if first else ("+", "-", "[")):
            factor, first = self.sign(), False
            if self.peek().kind == "[":
                for key, value in self.products(in_objective=in_objective).items():
                    terms[key] += factor * value
            elif self.peek().kind == "number" and self.peek(1).kind != "name":
                constant += factor * self.coefficient()
            else:
                factor *= self.coefficient()
                terms[self.variable(),] += factor
        return terms, constant

    def products(self, *, in_objective: bool) -> Terms:
        terms: Terms = defaultdict(float)
        self.at += 1
        while self.peek().kind != "]":
            if terms and self.peek().kind not in ("+", "-"):
                raise self.expected("+, - or ]")
            value, left = self.sign() * self.coefficient(), self.variable()
            if self.peek().kind == "^" and self.peek(1).text == "2":
                self.at, right = self.at + 2, left
            else:
                self.take("*", "* or ^ 2")
                right = self.variable()
            terms[min(left, right), max(left, right)] += value
        halved = self.peek(1).kind == "/" and self.peek(2).kind == "number" and float(self.peek(2).text) == 2
        if in_objective and not halved:
            raise _SyntaxError('products in the objective are written "[ ... ] / 2", with doubled coefficients')
        self.at += 3 if halved else 1
        return {key: value / 2 for key, value in terms.items()} if halved else terms

    def variable(self) -> int:
        return self.draft.column(self.take("name", "a variable").text)

    def coefficient(self) -> float:
        if self.peek().kind != "number":
            return 1.0
        if float(self.peek().text) >= INFINITY:
            raise _SyntaxError(f'the coefficient "{self.peek().text}" is too large; it must be below 1e20')
        return self.number()

    def number(self) -> float:
        return self.sign() * float(self.take("number", "a number, such as -1.5e3").text)

    def sign(self) -> float:
        sign = 1.0
        while self.peek().kind in ("+", "-"):
            sign *= -1.0 if self.peek().kind == "-" else 1.0
            self.at += 1
        return sign

    def sense(self) -> str:
        if self.peek().kind not in SENSES:
            raise self.expected("+, -, <=, >= or =")
        self.at += 1
        return self.peek(-1).kind

    def peek(self, ahead: int = 0) -> Token:
        return self.words[self.at + ahead]

    def take(self, kind: str, description: str) -> Token:
        if self.peek().kind != kind:
            raise self.expected(description)
        self.at += 1
        return self.peek(-1)

    def expected(self, description: str) -> _SyntaxError:
        if self.peek().kind == "ambiguous":
            return _SyntaxError(f'"{self.peek().text}" may be a section or a variable; rename the variable')
        found = f'"{self.peek().text}"' if self.peek().kind != "heading" else "the end of the section"
        return _SyntaxError(f"expected {description}, but found {found if self.peek().text else 'the file cut short'}")
