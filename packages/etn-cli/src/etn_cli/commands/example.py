"""`etn example`."""

import shlex
import shutil
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import Fault, InputError, did_you_mean


def example(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The case. Without it, they are listed.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="A new or empty folder; by default NAME.")
    ] = None,
) -> None:
    """Copy a bundled case into a new folder."""
    cases = {file.parent.name: file.parent for file in sorted(_bundle().glob("*/case.toml"))}
    if name is None:
        typer.echo("\n".join(cases))
        return
    if name not in cases:
        hint = did_you_mean(name, cases)
        raise InputError(Fault(f'there is no example "{name}"{hint}; the examples are {", ".join(cases)}'))
    folder = folder or Path(name)
    _copy(cases[name], folder)
    typer.echo(f"Copied {name} to {folder}. Next: etn plan {shlex.quote(str(folder))}")


def _bundle() -> Path:
    """The checkout's cases when etn runs from one, and else the installed ones."""
    packages = Path(__file__).resolve().parents[4]
    if packages.name == "packages" and (packages.parent / "cases").is_dir():
        return packages.parent / "cases"
    return Path(next(iter(import_module("etn_cases").__path__)))


def _copy(source: Path, folder: Path) -> None:
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(Fault("already exists and is not an empty folder; choose a new one", str(folder)))
        names = [file.relative_to(source) for file in source.rglob("*") if file.is_file()]
        # Contents alone are copied, so that the copy of a read-only install can be edited.
        for name in (name for name in names if not any(part.startswith(".") for part in name.parts)):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / name, folder / name)
    except OSError as error:
        raise InputError(Fault(f"cannot be written ({error.strerror}); choose another folder", str(folder))) from error
