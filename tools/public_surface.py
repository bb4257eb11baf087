"""Check that today's code still offers all that each release made public.

  python tools/public_surface.py                   check against every list in tools/surface
  python tools/public_surface.py --store VERSION   add the list of a new release

A list has one entry for each name in an `__all__`, each public member of those classes, and each command.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import json
import sys
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel

PACKAGES = ("etn_contracts", "etn_hydro", "etn_grid", "etn_transport", "etn_robust", "etn_planner")
RELEASES = Path(__file__).with_name("surface")
BY_POSITION = ("positional_only", "positional_or_keyword")
BY_NAME = ("positional_or_keyword", "keyword_only")
COLLECTING = ("var_positional", "var_keyword")
USED_BY_SYNTAX = {"__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}
# Changes that correct a wrong result, which is no break.
CORRECTIONS = {
    # No one step or reach suits all sewers, so they follow the flow and the conduit.
    "etn_hydro.route_sewers: the default of step_s was 5.0, and is None",
    "etn_hydro.route_sewers: the default of reach_m was 50.0, and is None",
}

Entry = dict[str, Any]
Entries = Iterator[tuple[str, Entry]]


def shown(default: object) -> str:
    """A default value, in words that are the same in every run."""
    if isinstance(default, enum.Enum):
        return shown(default.value)
    if isinstance(default, tuple | list):
        return repr(default) if all(shown(item) != "..." for item in default) else "..."
    return repr(default) if default is None or isinstance(default, int | float | str) else "..."


def parameters(function: Any) -> list[Entry]:
    try:
        signature = inspect.signature(function)
    except ValueError:  # An exception with Python's own constructor.
        return [{"name": "args", "kind": "var_positional"}]
    found = []
    for parameter in signature.parameters.values():
        if parameter.name != "self":
            found.append({"name": parameter.name, "kind": parameter.kind.name.lower()})
            if parameter.default is not parameter.empty:
                # The format's version rises by design, and the stored files test that.
                found[-1]["default"] = "..." if parameter.name == "format_version" else shown(parameter.default)
    return found


def within(annotation: Any) -> Iterator[Any]:
    """A type and all that it is made of."""
    yield annotation
    for part in typing.get_args(annotation):
        yield from within(part)


def choices(annotation: Any) -> Entry:
    values = set()
    for part in within(annotation):
        if typing.get_origin(part) is typing.Literal:
            values.update(typing.get_args(part))
        elif isinstance(part, enum.EnumType):
            values.update(member.value for member in part)
    return {"choices": sorted(map(repr, values))} if values else {}


def member_names(cls: type) -> list[str]:
    """Fields, methods, properties, and what the methods assign to `self`."""
    names = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for base in (base for base in cls.__mro__ if base is cls or base.__module__.startswith("etn_")):
        names |= {*vars(base), *inspect.get_annotations(base)}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                names.add(node.attr)
    return sorted(name for name in names - {"model_config"} if not name.startswith("_") or name in USED_BY_SYNTAX)


def class_entries(path: str, cls: type, described: set[type]) -> Entries:
    fields = cls.model_fields if issubclass(cls, BaseModel) else {}
    for name in member_names(cls):
        member = getattr(cls, name, None)
        if name in fields:
            yield f"{path}.{name}", {"is": "attribute", **choices(fields[name].annotation)}
            # A program also reads the records within a record, whether or not their classes are exported.
            for part in within(fields[name].annotation):
                if inspect.isclass(part) and issubclass(part, BaseModel) and part not in described:
                    yield from class_entries(f"{path}.{name}", part, described | {part})
        elif inspect.isfunction(member) or inspect.ismethod(member):
            yield f"{path}.{name}", {"is": "function", "parameters": parameters(member)}
        else:
            yield f"{path}.{name}", {"is": "attribute"}


def class_entry(cls: type, exported: set[type]) -> Entry:
    bases = [base.__name__ for base in cls.__mro__[1:-1] if base in exported or base.__module__ == "builtins"]
    if getattr(cls, "_is_protocol", False):
        return {"is": "class", "bases": bases, "complete": member_names(cls)}
    entry: Entry = {"is": "class", "bases": bases}
    # Only the package can make an object whose constructor requires something private.
    if not any(x["name"].startswith("_") and "default" not in x for x in parameters(cls)):
        entry["parameters"] = parameters(cls)
    return entry | {"complete": list(cls._fields)} if issubclass(cls, tuple) else entry


def python_entries(modules: list[Any]) -> Entries:
    public = {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}
    exported = {value for value in public.values() if inspect.isclass(value)}
    for path, value in public.items():
        if inspect.isclass(value):
            yield path, class_entry(value, exported)
            yield from class_entries(path, value, exported)
        elif inspect.isroutine(value):
            yield path, {"is": "function", "parameters": parameters(value)}
        else:
            yield path, {"is": "attribute", **choices(value)}


def command_entries(path: str, command: Any) -> Entries:
    arguments = []
    for param in command.params:
        default = {} if param.required else {"default": shown(param.default)}
        if param.param_type_name == "argument":
            kind = "var_positional" if param.nargs == -1 else "positional_only"
            arguments.append({"name": param.name, "kind": kind, **default})
            continue
        kind = "flag" if param.is_flag else f"option with {param.nargs} value(s)"
        allowed = choices(param.type_descriptor.annotation)
        for flag in (*param.opts, *param.secondary_opts):
            yield f"{path} {flag}", {"is": kind, "repeats": param.multiple, **default, **allowed}
    required = [param.opts[0] for param in command.params if param.required and param.param_type_name == "option"]
    yield path, {"is": "command", "parameters": arguments, "requires": required}
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_entries(f"{path} {name}", inner)


def todays_surface() -> dict[str, Entry]:
    from etn_cli.app import app
    from etn_cli.registry import COMMANDS, GROUPS, load

    surface = dict(python_entries([importlib.import_module(name) for name in PACKAGES]))
    surface |= command_entries("etn", typer.main.get_command(app))
    for name in COMMANDS | GROUPS:
        surface |= command_entries(f"etn {name}", typer.main.get_command(load(name)).commands[name])
    return surface


def default_breaks(name: str, old: Entry, new: Entry) -> Iterator[str]:
    if "default" in old and "default" not in new:
        yield f"{name} is now required"
    elif "default" in old and old["default"] != new["default"]:
        yield f"the default of {name} was {old['default']}, and is {new['default']}"


def call_breaks(old: list[Entry], new: list[Entry]) -> Iterator[str]:
    """Why a call that suited the old parameters may not suit the new ones."""
    named = {parameter["name"]: parameter for parameter in new if parameter["kind"] in BY_NAME}
    placed = [parameter for parameter in new if parameter["kind"] in BY_POSITION]
    kept = []
    for index, parameter in enumerate(old):
        name, kind = parameter["name"], parameter["kind"]
        if kind in COLLECTING:
            matches = [next((other for other in new if other["kind"] == kind), None)]
        else:
            matches = [named.get(name)] if kind in BY_NAME else []
            matches += (placed[index : index + 1] or [None]) if kind in BY_POSITION else []
        kept += matches
        if matches[0] is None:
            yield f"no longer takes {name}"
        elif matches[0] is not matches[-1]:
            yield f"{name} is no longer argument {index + 1}"
        else:
            yield from default_breaks(name, parameter, matches[0])
    for parameter in new:
        if parameter not in kept and "default" not in parameter and parameter["kind"] not in COLLECTING:
            yield f"now requires {parameter['name']}"


def entry_breaks(old: Entry, new: Entry | None) -> Iterator[str]:
    if new is None or new["is"] != old["is"]:
        yield "is gone" if new is None else f"has changed from {old['is']} to {new['is']}"
        return
    if "parameters" in old:
        yield from call_breaks(old["parameters"], new.get("parameters", []))
    yield from default_breaks("the option", old, new)
    yield from (f"now requires {flag}" for flag in new.get("requires", ()) if flag not in old["requires"])
    yield from (f"is no longer a {base}" for base in old.get("bases", ()) if base not in new["bases"])
    if "choices" in new:
        yield from (f"no longer allows {x}" for x in old.get("choices", ["any value"]) if x not in new["choices"])
    if old.get("repeats") and not new["repeats"]:
        yield "can no longer be repeated"
    # Programs unpack a tuple and implement a protocol, so neither may grow.
    if "complete" in old and old["complete"] != new.get("complete"):
        yield f"must have just the members {', '.join(old['complete'])}"


def breaks(released: dict[str, Entry], today: dict[str, Entry]) -> list[str]:
    found = (f"{path}: {text}" for path, old in released.items() for text in entry_breaks(old, today.get(path)))
    return [text for text in found if text not in CORRECTIONS]


def store(version: str) -> None:
    file = RELEASES / f"{version}.json"
    if file.exists():
        sys.exit(f"{file} is the list of a release, and never changes.")
    lines = [f"{json.dumps(path)}: {json.dumps(entry)}" for path, entry in sorted(todays_surface().items())]
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def check() -> None:
    today = todays_surface()
    releases = {file.stem: json.loads(file.read_bytes()) for file in sorted(RELEASES.glob("*.json"))}
    found = [f"Since {version}, {text}" for version, released in releases.items() for text in breaks(released, today)]
    if found or not releases:
        sys.exit("\n".join(found) or f"{RELEASES} holds no list.")
    print(f"All that was public in {', '.join(releases)} is still offered.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            check()
        case ["--store", version]:
            store(version)
        case _:
            sys.exit(__doc__)
