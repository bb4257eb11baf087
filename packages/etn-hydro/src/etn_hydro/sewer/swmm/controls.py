"""The rules of [CONTROLS], with their named variables and expressions."""

from dataclasses import replace
from typing import cast, get_args

from etn_hydro.sewer.rules import Action, Premise, Relation, Rule
from etn_hydro.sewer.swmm.expressions import parse_expression
from etn_hydro.sewer.swmm.keywords import keyword
from etn_hydro.sewer.swmm.lines import InpFile, Line
from etn_hydro.sewer.swmm.options import parse_date, read_clock_s, read_date
from etn_hydro.sewer.swmm.readings import LINK_OBJECTS, OBJECTS, Quantity, Readings
from etn_hydro.sewer.swmm.tables import Tables

_CLAUSES = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "VARIABLE", "EXPRESSION")
_MAY_FOLLOW = {
    "IF": ("RULE",),
    "OR": ("IF",),
    "AND": ("IF", "THEN", "ELSE"),
    "THEN": ("IF",),
    "ELSE": ("THEN",),
    "PRIORITY": ("THEN", "ELSE"),
}
_STATES = {"OFF": 0.0, "ON": 1.0, "CLOSED": 0.0, "OPEN": 1.0}
_TIMES = ("TIME", "CLOCKTIME", "TIMEOPEN", "TIMECLOSED")


class RuleReader:
    def __init__(self, file: InpFile, tables: Tables, readings: Readings) -> None:
        self._file, self._tables, self._readings = file, tables, readings
        self._named: dict[str, Quantity] = {}

    def read(self) -> list[Rule]:
        rules: list[Rule] = []
        part = ""
        for line in self._file.lines("CONTROLS"):
            clause = line.choice(0, "a line of a rule", _CLAUSES)
            if clause in ("VARIABLE", "EXPRESSION"):
                self._define(line, clause)
            elif clause == "RULE":
                rules.append(Rule(" ".join(line.words[1:]), (), ()))
                part = clause
            elif clause and part not in _MAY_FOLLOW[clause]:
                line.fault(
                    "is out of place; a rule is RULE, IF, AND or OR, THEN, AND, ELSE, AND, PRIORITY, in that order"
                )
            elif clause:
                part = part if clause in ("AND", "OR") else clause
                rules[-1] = self._extended(rules[-1], line, part, alternative=clause == "OR")
        if idle := [rule.id for rule in rules if not rule.then]:
            self._file.note("Rules with no THEN do nothing", *idle)
        return [rule for rule in rules if rule.then]

    def _extended(self, rule: Rule, line: Line, part: str, *, alternative: bool) -> Rule:
        if part == "IF":
            return replace(rule, premises=(*rule.premises, self._premise(line, alternative)))
        if part == "THEN":
            return replace(rule, then=(*rule.then, self._action(line)))
        if part == "ELSE":
            return replace(rule, otherwise=(*rule.otherwise, self._action(line)))
        return replace(rule, priority=line.real(1, "the priority"))

    def _define(self, line: Line, clause: str) -> None:
        line.choice(2, "the third word", ("=",))
        if clause == "VARIABLE":
            self._named[line.word(1)] = self._readings.read(line, 3)[0]
            return
        text = " ".join(line.word(index) for index in range(3, len(line.words)))
        variables = {name: quantity.formula for name, quantity in self._named.items() if len(quantity.formula) == 1}
        try:
            self._named[line.word(1)] = Quantity(parse_expression(text, variables))
        except ValueError as error:
            line.fault(f"is no expression: {error}")
            self._named[line.word(1)] = Quantity((0.0,))

    def _quantity(self, line: Line, first: int) -> tuple[Quantity, int]:
        named = self._named.get(line.word(first))
        return (named, first + 1) if named else self._readings.read(line, first)

    def _premise(self, line: Line, alternative: bool) -> Premise:
        left, index = self._quantity(line, 1)
        relation = line.choice(index, "the relation", get_args(Relation)) or "="
        if line.word(index + 1) in self._named or keyword(line.word(index + 1), OBJECTS):
            right, end = self._quantity(line, index + 1)
        else:
            right, end = Quantity((_value(line, index + 1, left.attribute),)), index + 2
        _refuse_second_clause(line, end)
        if line.word(end) == "PM":
            line.warn("As in SWMM, rules take no notice of PM; write the time on a 24-hour clock")
        return Premise(left.formula, cast(Relation, relation), right.formula, alternative, left.attribute in _TIMES)

    def _action(self, line: Line) -> Action:
        line.choice(1, "the object", LINK_OBJECTS)
        action = Action(line.refer(2, "link", self._readings.link_index) or 0)
        kind = keyword(line.word(5), ("CURVE", "TIMESERIES", "PID"))
        _refuse_second_clause(line, {"": 6, "PID": 9}.get(kind, 7))
        if line.choice(3, "the attribute", ("STATUS", "SETTING")) == "STATUS":
            return replace(action, value=_value(line, 5, "STATUS"))
        if kind == "CURVE":
            return replace(action, by_premise=self._tables.curve(line, 6)[1])
        if kind == "TIMESERIES":
            return replace(action, by_time=self._tables.series(line, 6))
        if kind == "PID":
            times = line.real(7, "the integral time"), line.real(8, "the derivative time")
            return replace(action, pid=(line.real(6, "the gain"), *times))
        return replace(action, value=line.amount(5, "the setting", most=1e6 if line.word(1).startswith("PUMP") else 1))


def _value(line: Line, index: int, attribute: str) -> float:
    if attribute == "STATUS":
        return _STATES.get(line.choice(index, "the status", _STATES), 0.0)
    if attribute in _TIMES:
        return read_clock_s(line, index) / 86400
    if attribute == "DATE":
        return read_date(line, index).toordinal()
    if attribute == "DAYOFYEAR" and (date := parse_date(f"{line.word(index)}/2001")):
        return date.timetuple().tm_yday
    return line.real(index, "the value")


def _refuse_second_clause(line: Line, index: int) -> None:
    if line.word(index) in _CLAUSES:
        line.fault(f"{line.word(index)} must begin a line of its own")
