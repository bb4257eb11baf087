"""Turning what a user can mend into a message and exit code 2."""

import json
import os
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from etn_contracts import InputError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_EXTRA = re.compile(r'the extra ["`](?:etn-[a-z]+\[)?(dask|grib|opendss|parquet)\b')


def printable(text: str) -> str:
    """Text from a user's file, without characters that would steer the terminal."""
    return _CONTROL.sub("?", text)


@contextmanager
def explained_failures(wants_json: Callable[[], bool]) -> Iterator[None]:
    """Report bad input, a missing package and Ctrl-C without a traceback. With --json, any failure is JSON as well."""
    try:
        yield
    except (typer.Exit, typer.Abort):
        raise
    except (Exception, KeyboardInterrupt) as error:
        message, code = _explained(error)
        if wants_json():
            typer.echo(_as_json(error, message))
        if code is None:
            raise
        typer.echo(printable(message), err=True)
        raise typer.Exit(code) from None


def fault_list(error: "InputError") -> str:
    text = f"{error}\n\n{len(error.faults)} faults to mend." if len(error.faults) > 1 else str(error)
    # The runner of a checkout has an environment of its own, which the user's pip does not reach.
    if (runner := os.environ.get("ETN_RUNNER")) and (extras := sorted(set(_EXTRA.findall(text)))):
        text += f"\nIn this checkout, install it with:  python3 {shlex.quote(runner)} extra {' '.join(extras)}"
    return text


def _explained(error: BaseException) -> tuple[str, int | None]:
    """The message, and the exit code unless the error must go on: to Typer if it is one of usage, or as a bug."""
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted.", 130
    if isinstance(error, ModuleNotFoundError) and re.fullmatch(r"etn_[a-z]+", error.name or ""):
        return _how_to_install(str(error.name)), 2
    if type(error).__name__ == "CrossedBoundsError":  # Of etn-robust, which need not be installed.
        return f"The proof contradicts itself: {error}", 1
    if hasattr(error, "format_message"):
        return error.format_message(), None
    # Imported late, since pydantic would double the time of `etn --help`.
    from etn_contracts import InputError

    return (fault_list(error), 2) if isinstance(error, InputError) else (f"{type(error).__name__}: {error}", None)


def _as_json(error: BaseException, message: str) -> str:
    from etn_contracts import FORMAT_VERSION, Fault, InputError

    faults = error.faults if isinstance(error, InputError) else [Fault(message)]
    answer = {"format_version": FORMAT_VERSION, "ok": False, "error": message, "faults": [*map(asdict, faults)]}
    return json.dumps(answer, indent=2)


def _how_to_install(module: str) -> str:
    # The bundled cases belong to the distribution that brings everything.
    package = "etn" if module == "etn_cases" else module.replace("_", "-")
    source = "." if package == "etn" else f"./packages/{package}"
    return (
        f"This command needs the package {package}, which is not installed. It is not on a public index.\n"
        f"  In a checkout of etn:      pip install {source}\n"
        f"  From a folder of wheels:   pip install --find-links FOLDER {package}=={version('etn-cli')}"
    )
