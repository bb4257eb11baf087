"""`etn schema`."""

import json
import re
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer
from etn_contracts import Fault, InputError, Stored, case_schemas, did_you_mean, write_text

from etn_cli.registry import GROUPS

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def schema(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="One schema, such as case, buses or scenario. All without it.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write NAME.schema.json files here.")] = None,
    names_only: Annotated[bool, typer.Option("--list", help="Print only the names.")] = False,
) -> None:
    """Print or write the JSON Schema of case.toml, of a row of each table, and of each JSON file."""
    schemas = case_schemas()
    if name not in schemas:
        schemas = _with_stored_models(schemas)
    if name is not None and name not in schemas:
        hint = did_you_mean(name, schemas)
        raise InputError(Fault(f'there is no schema "{name}"{hint}; the schemas are {", ".join(schemas)}'))
    chosen = {key: {"$schema": _DIALECT, **value} for key, value in schemas.items() if name in (None, key)}
    if names_only:
        typer.echo("\n".join(chosen))
    elif out is None:
        typer.echo(json.dumps(chosen if name is None else chosen[name], indent=2))
    else:
        for key, value in chosen.items():
            write_text(out / f"{key}.schema.json", json.dumps(value, indent=2) + "\n")
            typer.echo(out / f"{key}.schema.json")


def _with_stored_models(schemas: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Add the files of every installed package. A name that is taken gets the package's before it."""
    schemas = dict(schemas)
    seen = {Stored}
    for package in ("contracts", "planner", *GROUPS):
        if not find_spec(f"etn_{package}"):
            continue
        module = import_module(f"etn_{package}")
        for export in getattr(module, "__all__", ()):
            model = getattr(module, export)
            if isinstance(model, type) and issubclass(model, Stored) and model not in seen:
                seen.add(model)
                name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", export).lower()
                schemas[f"{package}_{name}" if name in schemas else name] = model.model_json_schema()
    return schemas
