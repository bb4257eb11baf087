"""The arithmetic of an EXPRESSION in [CONTROLS], turned into a formula. Nothing in it is ever run as code."""

import math
import re
from collections.abc import Mapping

from etn_contracts import did_you_mean

from etn_hydro.sewer.control.formulas import FUNCTIONS
from etn_hydro.sewer.rules import Formula
from etn_hydro.sewer.swmm.lines import is_number

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?|\w+|\S")
_DEEPEST = 50
_FUNCTIONS: dict[str, Formula] = {name.upper(): (name,) for name in FUNCTIONS} | {"LOG10": ("log", math.log(10), "/")}


def parse_expression(text: str, variables: Mapping[str, Formula]) -> Formula:
    """`text` is in capitals. Raises ValueError, with the reason, if it is not an expression."""
    parser = _Parser(_TOKEN.findall(text), variables)
    formula = parser.sum(0)
    parser.expect("")
    return formula


class _Parser:
    def __init__(self, tokens: list[str], variables: Mapping[str, Formula]) -> None:
        self._tokens, self._variables = ["", *reversed(tokens)], variables

    def _take(self, *wanted: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in wanted else ""

    def expect(self, wanted: str) -> None:
        if (found := self._tokens[-1]) != wanted:
            raise ValueError(f"expected {wanted or 'an operator'} but found {found or 'the end'}")
        self._tokens.pop()

    def sum(self, depth: int) -> Formula:
        formula = self._product(depth)
        while operator := self._take("+", "-"):
            formula = (*formula, *self._product(depth), operator)
        return formula

    def _product(self, depth: int) -> Formula:
        formula = self._power(depth)
        while operator := self._take("*", "/"):
            formula = (*formula, *self._power(depth), operator)
        return formula

    def _power(self, depth: int) -> Formula:
        if depth > _DEEPEST:
            raise ValueError("it is nested too deeply")
        if sign := self._take("+", "-"):
            return (0.0, *self._power(depth + 1), sign)
        base = self._operand(depth)
        return (*base, *self._power(depth + 1), "^") if self._take("^") else base

    def _operand(self, depth: int) -> Formula:
        if (word := self._tokens[-1]) == "(":
            return self._bracket(depth)
        if not word:
            raise ValueError("it ends too soon")
        self._tokens.pop()
        if is_number(word):
            return (float(word),)
        if word in self._variables:
            return self._variables[word]
        if self._tokens[-1] != "(":
            raise ValueError(f'there is no variable "{word}"{did_you_mean(word, self._variables)}')
        return _call(word, self._bracket(depth))

    def _bracket(self, depth: int) -> Formula:
        self.expect("(")
        inner = self.sum(depth + 1)
        self.expect(")")
        return inner


def _call(name: str, x: Formula) -> Formula:
    if name in _FUNCTIONS:
        return (*x, *_FUNCTIONS[name])
    if name in ("COT", "COTH"):
        return (1.0, *x, "tan" if name == "COT" else "tanh", "/")
    if name == "ACOT":
        return (math.pi / 2, *x, "atan", "-")
    raise ValueError(f'there is no function "{name}"{did_you_mean(name, _FUNCTIONS)}')
