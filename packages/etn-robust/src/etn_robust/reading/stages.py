"""Splitting a model into its stages, and refusing what cannot be solved exactly."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from etn_contracts import Fault, InputError, did_you_mean
from pyscipopt import Variable

from etn_robust.problem.algebra import Indices, Rows, matrix_of
from etn_robust.problem.two_stage import Problem, Products, Stage
from etn_robust.reading.formulation import Formulation, Row

Selection: TypeAlias = str | Variable | Iterable[Any]
"""Variables, names and wildcards, alone or in any nesting of lists, dictionaries and arrays."""

# SCIP's readers add these to hold the products of an objective. No wildcard means them.
SCIP_HELPERS = ("quadobjvar", "qmatrixvar")
OBJECTIVE = "objective"


class Role(IntEnum):
    FIRST = 0
    RECOURSE = 1
    UNCERTAIN = 2


TITLES = {Role.FIRST: "first-stage", Role.RECOURSE: "recourse", Role.UNCERTAIN: "uncertain"}


def split(written: Formulation, first_stage: Selection, uncertain: Selection) -> Problem:
    """The problem in the user's own numbers. Whatever is neither first-stage nor uncertain is recourse."""
    roles = _roles(written.names, first_stage, uncertain)
    owned: dict[Role, list[Row]] = {role: [] for role in Role}
    for row in written.rows:
        owned[_owner(row, roles)].append(row)
    if faults := [*written.faults, *_product_faults(written, roles, owned[Role.RECOURSE])]:
        raise InputError(*faults)
    sign = -1 if written.maximise else 1
    later = {key: sign * value for key, value in written.objective.items() if {roles[j] for j in key} != {Role.FIRST}}
    linking = [*owned[Role.RECOURSE], Row(OBJECTIVE, later, -math.inf, math.inf)]
    owned[Role.RECOURSE] = []
    members = {role: np.flatnonzero(np.array(roles, dtype=int) == role) for role in Role}
    decisions = np.concatenate([members[Role.FIRST], members[Role.RECOURSE]])
    stages = {role: _stage(written, role, members[role], owned[role]) for role in Role}
    return Problem(
        first=stages[Role.FIRST],
        uncertain=stages[Role.UNCERTAIN],
        recourse=stages[Role.RECOURSE],
        rows=_linear_part(linking, decisions),
        exposure=_linear_part(linking, members[Role.UNCERTAIN]).matrix,
        products=_products(linking, members[Role.UNCERTAIN], decisions),
        plan_cost=np.array([sign * written.objective.get((int(j),), 0.0) for j in members[Role.FIRST]], dtype=float),
        constant=sign * written.constant,
        sign=sign,
        row_names=tuple(row.name for row in linking),
    )


def _roles(names: Sequence[str], first_stage: Selection, uncertain: Selection) -> list[Role]:
    index = {name: j for j, name in enumerate(names)}
    roles = [Role.RECOURSE] * len(names)
    faults = []
    for role, place, selection in ((Role.FIRST, "first_stage", first_stage), (Role.UNCERTAIN, "uncertain", uncertain)):
        for pattern in _patterns(selection, place):
            matches = [index[pattern]] if pattern in index else _matching(pattern, names)
            if not matches:
                faults.append(Fault(f'no variable matches "{pattern}"{did_you_mean(pattern, names)}', place=place))
            if both := [names[j] for j in matches if roles[j] not in (role, Role.RECOURSE)]:
                faults.append(Fault(f'"{both[0]}" is also first-stage; a variable has one stage', place=place))
            for j in matches:
                roles[j] = role
    if faults:
        raise InputError(*faults)
    return roles


def _patterns(selection: Selection, place: str) -> Iterator[str]:
    if isinstance(selection, str):
        yield selection
    elif isinstance(selection, Variable):
        yield selection.name
    elif isinstance(selection, Iterable):
        for item in selection.values() if isinstance(selection, Mapping) else selection:
            yield from _patterns(item, place)
    else:
        raise InputError(Fault(f"expected variables or their names, got {selection!r}", place=place))


def _matching(pattern: str, names: Sequence[str]) -> list[int]:
    """Only * and ? are wild, since brackets are common in names."""
    wild = re.compile("".join({"*": ".*", "?": "."}.get(c, re.escape(c)) for c in re.sub(r"\*+", "*", pattern)))
    return [j for j, name in enumerate(names) if wild.fullmatch(name) and name not in SCIP_HELPERS]


def _product_faults(written: Formulation, roles: list[Role], linking: list[Row]) -> Iterator[Fault]:
    objective = Row(OBJECTIVE, written.objective, -math.inf, math.inf)
    costs = _uncertain_costs(written, roles, linking, objective)
    for row in (*written.rows, objective):
        for key in (key for key in row.terms if len(key) == 2):
            decision, factor = sorted(key, key=lambda j: roles[j])
            if roles[decision] == Role.UNCERTAIN:
                reason = "two uncertain variables; make the product an uncertain variable of its own, with linear rows"
            elif roles[factor] != Role.UNCERTAIN:
                reason = "two decisions; only an uncertain variable may multiply a decision"
            elif roles[decision] == Role.RECOURSE and not written.columns.integer[decision] and row is not costs:
                reason = (
                    "an uncertain and a continuous recourse variable, which is supported only where the objective "
                    "alone is uncertain; if the uncertain one is binary, write the product with linear rows"
                )
            else:
                continue
            product = f'"{written.names[factor]}" * "{written.names[decision]}"'
            yield Fault(f"{product} multiplies {reason}", place=OBJECTIVE if row is objective else f'row "{row.name}"')


def _uncertain_costs(written: Formulation, roles: list[Role], linking: list[Row], objective: Row) -> Row | None:
    """The only row with uncertain terms, if that is the objective or defines a variable that stands for it."""
    exposed = [
        row for row in (*linking, objective) if any(roles[j] == Role.UNCERTAIN for key in row.terms for j in key)
    ]
    if len(exposed) != 1 or exposed[0] is objective:
        return objective if len(exposed) == 1 else None
    uses = Counter(j for row in written.rows for key in row.terms for j in key)
    priced = [key[0] for key in exposed[0].terms if len(key) == 1 and key in objective.terms]
    alone = any(uses[j] == 1 and roles[j] == Role.RECOURSE and not written.columns.integer[j] for j in priced)
    return exposed[0] if alone else None


def _owner(row: Row, roles: list[Role]) -> Role:
    present = {roles[j] for key in row.terms for j in key} or {Role.FIRST}
    return present.pop() if len(present) == 1 else Role.RECOURSE


def _stage(written: Formulation, role: Role, members: Indices, rows: list[Row]) -> Stage:
    names = tuple(written.names[j] for j in members)
    part, row_names = _linear_part(rows, members), tuple(row.name for row in rows)
    origin, unit = np.zeros(len(members)), np.ones(len(members))
    return Stage(TITLES[role], names, written.columns[members], part, row_names, origin, unit)


def _linear_part(rows: list[Row], members: Indices) -> Rows:
    place: dict[tuple[int, ...], int] = {(int(j),): k for k, j in enumerate(members)}
    entries = [(v, i, place[key]) for i, row in enumerate(rows) for key, v in row.terms.items() if key in place]
    values, at_rows, at_columns = zip(*entries, strict=True) if entries else ((), (), ())
    matrix = matrix_of(values, at_rows, at_columns, (len(rows), len(members)))
    return Rows(matrix, np.array([r.lower for r in rows], dtype=float), np.array([r.upper for r in rows], dtype=float))


def _products(rows: list[Row], uncertain: Indices, decisions: Indices) -> Products:
    factor = {int(j): k for k, j in enumerate(uncertain)}
    decision = {int(j): k for k, j in enumerate(decisions)}
    places, values = [], []
    for i, row in enumerate(rows):
        for key, value in row.terms.items():
            if len(key) == 2:
                a, b = key if key[0] in factor else key[::-1]
                places.append((i, factor[a], decision[b]))
                values.append(value)
    at_rows, factors, multiplied = np.array(places, dtype=np.intp).reshape(-1, 3).T
    return Products(at_rows, factors, multiplied, np.array(values, dtype=float))
