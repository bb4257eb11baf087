"""Splitting a model into its stages, and refusing what cannot be solved exactly."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from etn_contracts import Fault, InputError, did_you_mean
from pyscipopt import Model, Variable

from etn_robust.problem.algebra import Indices, Rows, matrix_of
from etn_robust.problem.two_stage import Problem, Products, Stage
from etn_robust.reading.extraction import Formulation, Row, extract

Selection: TypeAlias = str | Variable | Iterable[Any]
"""Variables, names and wildcards, alone or in any nesting of lists, dictionaries and arrays."""

# Scaling never makes a coefficient larger than this.
LARGEST_SCALED_COEFFICIENT = 1e6


class Role(IntEnum):
    FIRST = 0
    RECOURSE = 1
    UNCERTAIN = 2


TITLES = {Role.FIRST: "first-stage", Role.RECOURSE: "recourse", Role.UNCERTAIN: "uncertain"}


def split(model: Model, first_stage: Selection, uncertain: Selection) -> Problem:
    """Whatever is neither first-stage nor uncertain is recourse."""
    written = extract(model)
    roles = _roles(written.names, first_stage, uncertain)
    faults = [*written.faults, *(fault for row in written.rows for fault in _product_faults(written, roles, row))]
    if faults:
        raise InputError(*faults)
    owned: dict[Role, list[Row]] = {role: [] for role in Role}
    for row in written.rows:
        owned[_owner(row, roles)].append(_scaled(row, written))
    sign = -1 if written.maximise else 1
    later = {key: sign * value for key, value in written.objective.items() if roles[key[0]] != Role.FIRST}
    linking = [*owned[Role.RECOURSE], Row("cost", later, -math.inf, math.inf)]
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
    return [j for j, name in enumerate(names) if wild.fullmatch(name)]


def _product_faults(written: Formulation, roles: list[Role], row: Row) -> Iterator[Fault]:
    for key in row.terms:
        if len(key) == 1:
            continue
        decision, factor = sorted(key, key=lambda j: roles[j])
        if roles[decision] == Role.UNCERTAIN:
            reason = "two uncertain variables; make the product an uncertain variable of its own, with linear rows"
        elif roles[factor] != Role.UNCERTAIN:
            reason = "two decisions; only an uncertain variable may multiply a decision"
        elif roles[decision] == Role.RECOURSE and not written.columns.integer[decision]:
            reason = (
                "an uncertain and a continuous recourse variable, which is not supported; "
                "if the uncertain one is binary, write the product with linear rows"
            )
        else:
            continue
        product = f'"{written.names[factor]}" * "{written.names[decision]}"'
        yield Fault(f"{product} multiplies {reason}", place=f'row "{row.name}"')


def _owner(row: Row, roles: list[Role]) -> Role:
    present = {roles[j] for key in row.terms for j in key} or {Role.FIRST}
    return present.pop() if len(present) == 1 else Role.RECOURSE


def _scaled(row: Row, written: Formulation) -> Row:
    """Scale by a power of two, which is exact, so that the tolerance does not depend on the row's units.

    Dividing by the largest coefficient would let a big-M row leak, so a row shrinks only until its smallest is 1.
    """
    sizes = [abs(value) for value in row.terms.values()]
    if not sizes:
        return row
    continuous = [abs(v) for key, v in row.terms.items() if not all(written.columns.integer[j] for j in key)]
    leading = max(continuous or sizes)
    unit = max(1.0, min(sizes)) if leading >= 1 else max(leading, max(sizes) / LARGEST_SCALED_COEFFICIENT)
    factor = 2.0 ** -math.floor(math.log2(unit))
    return Row(row.name, {key: v * factor for key, v in row.terms.items()}, row.lower * factor, row.upper * factor)


def _stage(written: Formulation, role: Role, members: Indices, rows: list[Row]) -> Stage:
    names = tuple(written.names[j] for j in members)
    return Stage(
        TITLES[role], names, written.columns[members], _linear_part(rows, members), tuple(r.name for r in rows)
    )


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
