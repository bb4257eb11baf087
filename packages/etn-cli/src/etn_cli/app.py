"""The application. Help lists every command, but only the one that runs is imported."""

from importlib.metadata import version
from itertools import takewhile
from typing import Annotated, Any, cast

import typer
from typer.core import TyperCommand, TyperGroup

from etn_cli.failures import explained_failures
from etn_cli.registry import COMMANDS, GROUPS, installed_groups, load


class LazyGroup(TyperGroup):
    """Holds a placeholder for each command until that command is asked for."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name, summary in COMMANDS.items():
            self.add_command(TyperCommand(name, help=summary))
        installed = installed_groups()
        for name in GROUPS | installed:
            summary = GROUPS.get(name, "") + ("" if name in installed else f" (needs etn-{name})")
            self.add_command(TyperCommand(name, help=summary, rich_help_panel="One part alone"))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        ctx.meta["json"] = "--json" in takewhile(lambda word: word != "--", args)
        if args[0] in self.commands:
            self.add_command(cast(TyperGroup, typer.main.get_command(load(args[0]))).commands[args[0]])
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with explained_failures(lambda: bool(ctx.meta.get("json"))):
            return super().invoke(ctx)


app = typer.Typer(
    cls=LazyGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"etn {version('etn-cli')}")
        raise typer.Exit


@app.callback()
def etn(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """From a rain forecast to a robust plan for a power feeder and its roads.

    To try it: etn example small my-case, and then etn plan my-case.
    """
