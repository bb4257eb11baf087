"""Naming a compiled kernel's cache after all the source that goes into it."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from etn_hydro\.([\w.]+) import", re.MULTILINE)


def name_after_sources(function: Callable[..., Any]) -> None:
    """numba names the cache after the function, and itself looks only at the date and size of the function's file."""
    function.__qualname__ += f"_{source_digest(Path(function.__code__.co_filename)):08x}"


def source_digest(file: Path, package: Path = _PACKAGE) -> int:
    return zlib.crc32(b"".join(kernel_sources(file, package).values()))


def kernel_sources(file: Path, package: Path = _PACKAGE) -> dict[Path, bytes]:
    """A module's source, and that of all the package's modules that it imports from, directly or not."""
    sources, unread = {}, [file]
    while unread:
        if (path := unread.pop()) not in sources:
            sources[path] = path.read_bytes()
            unread += [package / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(sources[path])]
    return sources
