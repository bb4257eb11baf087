"""How the sewer kernels are compiled and cached."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(rb"^from etn_hydro\.sewer\.([\w.]+) import", re.MULTILINE)
# No kernel allocates, so none needs reference counts.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def compiled(function: _Function) -> _Function:
    """Mark a function that kernels call. It gets no wrapper for Python, which would take longer to compile than it."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Like `compiled`, for a function whose arguments would cost more to pass than its work."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    # numba sees a change only in a kernel's own file, so the cache is also named after every file that it draws on.
    sources = kernel_sources(Path(function.__code__.co_filename), Path(__file__).parent)
    function.__qualname__ += f"_{zlib.crc32(b''.join(sources.values())):08x}"
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def kernel_sources(file: Path, package: Path) -> dict[Path, bytes]:
    """A module's source, and that of all the package's modules that it imports, directly or not."""
    sources, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources[path] = path.read_bytes()
            waiting += [package / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(sources[path])]
    return sources
