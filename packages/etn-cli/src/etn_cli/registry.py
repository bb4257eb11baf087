"""The commands of `etn`, and how each is loaded."""

from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

import typer

# Each is the function of that name in the module of that name in etn_cli.commands.
COMMANDS = {
    "example": "Copy a bundled case into a new folder.",
    "init": "Start a case from your own feeder, roads and terrain.",
    "check": "Report everything that is wrong with a case.",
    "plan": "Find the plan that holds up best in the worst case.",
    "dispatch": "Restore supply for given damage and flooding.",
    "compare": "Compare the plan with less coordination and with no preparation.",
    "evaluate": "Stress-test a plan on sampled storms.",
    "report": "Rebuild the HTML report of a result folder.",
    "schema": "Print or write the JSON Schema of etn's files.",
}

# Groups come from the entry points `etn.commands`. These are listed even when their package is absent.
GROUPS = {
    "hydro": "Simulate floods and sewers.",
    "transport": "Route vehicles on flooded roads.",
    "grid": "Power flow and restoration of a feeder.",
    "robust": "Solve any two-stage robust model.",
}


def installed_groups() -> dict[str, EntryPoint]:
    """The command groups that installed packages offer."""
    return {entry.name: entry for entry in entry_points(group="etn.commands") if entry.name not in COMMANDS}


def load(name: str) -> typer.Typer:
    """Import one command or group, and return an application that holds only it."""
    holder = typer.Typer(add_completion=False)
    holder.callback()(lambda: None)
    if name in COMMANDS:
        holder.command(name)(getattr(import_module(f"etn_cli.commands.{name}"), name))
    elif entry := installed_groups().get(name):
        holder.add_typer(entry.load(), name=name)
    else:
        raise ModuleNotFoundError(name=f"etn_{name}")
    return holder
