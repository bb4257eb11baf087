"""Finding the files that a case names."""

import glob
import os
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from etn_contracts.text import neighbours
from etn_contracts.validation import Location

TABLE_SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt")


def with_paths(value: Any, change: Callable[[Location, Path], Path], at: Location = ()) -> Any:
    """Copy a record with every path in it changed, however deep it lies."""
    if isinstance(value, Path):
        return change(at, value)
    if isinstance(value, BaseModel):
        changed = {name: new for name, old in value if (new := with_paths(old, change, (*at, name))) != old}
        return value.model_copy(update=changed)
    if isinstance(value, dict):
        return {key: with_paths(item, change, (*at, key)) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(with_paths(item, change, (*at, index)) for index, item in enumerate(value))
    return value


def located(folder: Path, named: Path) -> Path:
    """The file that a name means, also if it was typed on Windows or the table was saved in another format."""
    path = folder / os.path.expanduser(str(named).replace("\\", "/").replace("\0", ""))
    if os.path.exists(path):
        return path
    matches = [name for name in neighbours(path) if _caseless(name) == _caseless(path.name)]
    if not matches and path.suffix.lower() in TABLE_SUFFIXES:
        matches = table_files(path.parent, path.stem)
    return path.with_name(matches[0]) if len(matches) == 1 else path


def table_files(folder: Path, stem: str) -> list[str]:
    """The tables in a folder that have this name, in any format."""
    wanted = {_caseless(stem + suffix) for suffix in TABLE_SUFFIXES}
    return [name for name in neighbours(folder / "_") if _caseless(name) in wanted]


def matching(path: Path) -> list[Path]:
    """The file or folder at a path, or the files that a wildcard in its name matches."""
    if os.path.exists(path):
        return [path]
    return sorted(map(Path, glob.glob(os.path.join(glob.escape(str(path.parent)), path.name))))


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
