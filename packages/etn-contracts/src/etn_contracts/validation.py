"""From what people typed to records, with every fault in plain words."""

import types
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from etn_contracts.errors import did_you_mean
from etn_contracts.spelling import quoted, respelled

R = TypeVar("R", bound=BaseModel)
Location = tuple[str | int, ...]
Problem = tuple[Location, str]

_DEMANDS = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "multiple_of": "must be a multiple of {multiple_of}",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "string_too_short": "must not be empty",
    "path_type": "must be a file name in quotes",
    "tuple_type": "must be a list in [brackets]",
    "too_long": "must have at most {max_length} items",
    "dict_type": "must be a section of keys and values",
    "model_type": "must be a section of keys and values",
    "datetime_from_date_parsing": "must be a date and time such as 2030-06-01T14:00:00",
    "literal_error": "must be {expected}",
}
_STAND_INS: dict[Any, Any] = {float: 1.0, int: 1, str: "", bool: False, Path: Path()}


@dataclass(frozen=True)
class Parsed(Generic[R]):
    """A record and its problems. Where there is one, the record holds a stand-in so that checking can go on."""

    record: R
    problems: list[Problem]


def parse(data: Any, model: type[R]) -> Parsed[R]:
    """Validate nested data, forgiving the case of keys and keywords, and ids typed as numbers."""
    problems: list[Problem] = []
    parsed = validate(_conformed(data, model, (), problems), model)
    meant = {key for at, message in problems if (key := suggested_key(at, message))}
    return Parsed(parsed.record, problems + [problem for problem in parsed.problems if problem[0] not in meant])


def suggested_key(at: Location, message: str) -> Location | None:
    """The key that a problem takes an unknown key for."""
    return (*at[:-1], message.split('"')[-2]) if message.startswith("unknown key (did you mean") else None


def validate(data: Any, model: type[R]) -> Parsed[R]:
    """Validate data whose keys are already spelled as the model spells them."""
    try:
        return Parsed(model.model_validate(data), [])
    except ValidationError as error:
        problems = list(_explained(error.errors(), data))
        return Parsed(_salvaged(data, model, [at for at, _ in problems]), problems)


def dotted(at: Location) -> str:
    """A location as `storms.heavy.onset_periods, item 2`."""
    text = "".join(f", item {part + 1}, " if isinstance(part, int) else f".{part}" for part in at)
    return text.replace(", .", ", ").replace(", , ", ", ").strip("., ")


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The types that an annotation allows, other than None."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        return tuple(kind for member in get_args(annotation) for kind in alternatives(member))
    return () if annotation is type(None) else (annotation,)


def keywords(annotation: Any) -> list[str]:
    """The fixed words that an annotation allows."""
    literals = [kind for kind in alternatives(annotation) if get_origin(kind) is Literal]
    return [word for kind in literals for word in get_args(kind) if isinstance(word, str)]


def is_model(kind: Any) -> bool:
    """Whether a type is a pydantic model."""
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _conformed(value: Any, annotation: Any, at: Location, problems: list[Problem]) -> Any:
    if isinstance(value, float):
        return value
    kinds = alternatives(annotation)
    if isinstance(value, str):
        if at[-1:] == ("format_version",) and value.strip() in ("1", "2"):
            return int(value)
        return respelled(value.strip(), keywords(annotation))
    if isinstance(value, bool):
        # As text it fails validation; pydantic would take it for 0 or 1.
        return str(value).lower() if bool not in kinds and {int, float} & set(kinds) else value
    if isinstance(value, int) and kinds == (str,):
        return str(value)
    if isinstance(value, dict):
        models = [kind for kind in kinds if is_model(kind)]
        if len(models) == 1:
            return _conformed_keys(value, models[0], at, problems)
        for kind in kinds:
            if get_origin(kind) is dict:
                return {key: _conformed(item, get_args(kind)[1], (*at, key), problems) for key, item in value.items()}
    if isinstance(value, list):
        for kind in kinds:
            if get_origin(kind) in (tuple, list) and len(set(get_args(kind)) - {...}) == 1:
                return [_conformed(item, get_args(kind)[0], (*at, i), problems) for i, item in enumerate(value)]
    return value


def _conformed_keys(data: dict[str, Any], model: type[BaseModel], at: Location, problems: list[Problem]) -> Any:
    fields = model.model_fields
    conformed = {}
    for typed, value in data.items():
        key = respelled(typed, fields)
        if key in conformed:
            problems.append(((*at, key), "is given twice; keep one"))
        elif key in fields:
            conformed[key] = _conformed(value, fields[key].annotation, (*at, key), problems)
        elif model.model_config.get("extra") == "forbid" and key not in model.model_computed_fields:
            absent = fields.keys() - {respelled(other, fields) for other in data}
            hint = did_you_mean(key, sorted(absent)) or f"; the keys here are {', '.join(fields)}"
            problems.append(((*at, typed), f"unknown key{hint}"))
    return conformed


def _explained(errors: list[ErrorDetails], data: Any) -> Iterator[Problem]:
    by_location: dict[Location, list[ErrorDetails]] = {}
    for error in errors:
        by_location.setdefault(_location(error, data), []).append(error)
    # A value that fits one side of a union, but for an item, also fails every other side as a whole.
    outer = {at[:n] for at in by_location for n in range(len(at))}
    for at, found in by_location.items():
        if at in outer:
            continue
        if found[0]["type"] == "missing":
            yield at, "is missing, and has no default"
        else:
            demands = " or ".join(dict.fromkeys(map(_demand, found))).replace(" or must be ", " or ")
            value = found[0]["input"]
            yield at, demands if found[0]["type"] == "value_error" else f"{demands}, got {_shown(value, found[0])}"


def _location(error: ErrorDetails, data: Any) -> Location:
    """The error's place in the data, without the names that pydantic gives to the sides of a union."""
    at: list[str | int] = []
    for part in error["loc"]:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            at.append(part)
            data = data[part]
    return (*at, error["loc"][-1]) if error["type"] == "missing" else tuple(at)


def _demand(error: ErrorDetails) -> str:
    if error["type"] in _DEMANDS:
        return _DEMANDS[error["type"]].format(**error.get("ctx", {})).replace("'", '"')
    return error["msg"].removeprefix("Value error, ").replace("Input should", "must")


def _shown(value: Any, error: ErrorDetails) -> str:
    if error["type"] == "literal_error" and isinstance(value, str):
        return quoted(value) + did_you_mean(value, error["ctx"]["expected"].split("'")[1::2])
    return "nothing" if value is None else f"{value:g}" if isinstance(value, float) else quoted(value)


def _salvaged(data: Any, model: type[R], bad: list[Location]) -> R:
    data = data if isinstance(data, dict) else {}
    values = {}
    for name, field in model.model_fields.items():
        inner = [at[1:] for at in bad if at[:1] == (name,)]
        kind = alternatives(field.annotation)[0]
        if name in data and not inner:
            values[name] = _adapter(model, name).validate_python(data[name])
        elif is_model(kind) and (inner or field.is_required()):
            values[name] = _salvaged(data.get(name), kind, inner)
        elif get_origin(kind) is dict and is_model(get_args(kind)[1]) and isinstance(data.get(name), dict):
            values[name] = {
                key: _salvaged(item, get_args(kind)[1], [at[1:] for at in inner if at[:1] == (key,)])
                for key, item in data[name].items()
            }
        elif field.is_required():
            values[name] = {} if get_origin(kind) is dict else _STAND_INS.get(kind, "")
    return model.model_construct(**values)


@cache
def _adapter(model: type[BaseModel], name: str) -> TypeAdapter[Any]:
    field = model.model_fields[name]
    return TypeAdapter(field.rebuild_annotation())
