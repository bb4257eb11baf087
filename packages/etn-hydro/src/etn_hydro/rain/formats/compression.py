"""Files that weather services compress with gzip or bzip2."""

import bz2
import gzip
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from etn_contracts import Fault, InputError

_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open}
_BROKEN = (OSError, EOFError, zlib.error)


def first_bytes(path: Path) -> bytes:
    """Enough of the content to tell its format; nothing if it cannot be read."""
    try:
        with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
            return bytes(file.read(512))
    except _BROKEN:
        return b""


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or a plain copy for the time of the block. Faults of the copy are given the file's name."""
    opener = _OPENERS.get(path.suffix.lower())
    if opener is None:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "unpacked"
        try:
            with opener(path, "rb") as source, plain.open("wb") as target:
                shutil.copyfileobj(source, target)
        except _BROKEN as error:
            raise InputError(Fault(f"cannot be unpacked ({error}); is it complete?", str(path))) from error
        try:
            yield plain
        except InputError as error:
            raise InputError(*(replace(fault, file=str(path)) for fault in error.faults)) from error
