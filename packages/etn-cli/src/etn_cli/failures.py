"""Turning what a user can mend into a message and exit code 2."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

import typer

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a user's file, without characters that would steer the terminal."""
    return _CONTROL.sub("?", text)


@contextmanager
def explained_failures() -> Iterator[None]:
    """Report bad input, a missing package and Ctrl-C without a traceback."""
    try:
        yield
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        raise typer.Exit(130) from None
    except ModuleNotFoundError as error:
        if not re.fullmatch(r"etn_[a-z]+", error.name or ""):
            raise
        typer.echo(_how_to_install(str(error.name)), err=True)
        raise typer.Exit(2) from None
    except ValueError as error:
        # Imported late, since pydantic would double the time of `etn --help`.
        from etn_contracts import InputError

        if not isinstance(error, InputError):
            raise
        typer.echo(printable(str(error)), err=True)
        if len(error.faults) > 1:
            typer.echo(f"\n{len(error.faults)} faults to mend.", err=True)
        raise typer.Exit(2) from None


def _how_to_install(module: str) -> str:
    # The bundled cases belong to the distribution that brings everything.
    package = "etn" if module == "etn_cases" else module.replace("_", "-")
    source = "." if package == "etn" else f"./packages/{package}"
    return (
        f"This command needs the package {package}, which is not installed. It is not on a public index.\n"
        f"  In a checkout of etn:      pip install {source}\n"
        f"  From a folder of wheels:   pip install --find-links FOLDER {package}=={version('etn-cli')}"
    )
