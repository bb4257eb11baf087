"""Finding the files that a script names."""

from pathlib import Path

from etn_grid.readers.opendss.engine import RefusedError
from etn_grid.readers.opendss.syntax import CLOSERS, Argument, parse

DATA_FILES = ("csvfile", "sngfile", "dblfile", "pqcsvfile")
"""The properties whose value is a file of numbers."""


def find(folder: Path, name: str, *, is_folder: bool = False) -> Path:
    """Most scripts are written on Windows, so backslashes and any letter case are accepted."""
    for candidate in (name, f"{name}.dss"):
        path = folder
        try:
            for part in Path(candidate.replace("\\", "/")).parts:
                alike = () if (path / part).exists() else path.iterdir()
                path = next((entry for entry in alike if entry.name.lower() == part.lower()), path / part)
            if path.is_dir() if is_folder else path.is_file():
                return path
        except (OSError, ValueError):
            continue
    raise RefusedError(f'there is no file "{name}" in {folder}')


def with_full_path(folder: Path, argument: Argument) -> Argument:
    """The engine may read numbers from a plain file, once it has been found here."""
    if argument.name in DATA_FILES:
        return Argument(argument.name, _enclosed(str(find(folder, argument.bare).resolve())))
    # An array begins with a name only to say which file its numbers are in.
    inner = parse(argument.bare, {}) if "=" in argument.value else []
    if not inner or not inner[0].name:
        return argument
    source, *options = inner
    kind = next((kind for kind in ("file", "dblfile", "sngfile") if kind.startswith(source.name)), None)
    if kind is None:
        raise RefusedError(f'"{argument.name}={argument.bare[:40]}" is neither an array nor file=NAME')
    path = _enclosed(str(find(folder, source.bare).resolve()))
    return Argument(argument.name, _enclosed(" ".join([f"{kind}={path}", *map(str, options)])))


def _enclosed(text: str) -> str:
    for opener, closer in CLOSERS.items():
        if closer not in text:
            return f"{opener}{text}{closer}"
    raise RefusedError(f"OpenDSS cannot read {text}; move it to a folder without brackets or quotes in its name")
