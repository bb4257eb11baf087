"""How the surface kernels are compiled. Sums keep their order, so results do not depend on the number of threads."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from etn_hydro\.([\w.]+) import", re.MULTILINE)


def inlined(function: Function) -> Function:
    """A function of scalars, merged into the loop that calls it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def loop(function: Function) -> Function:
    """A function of arrays that kernels call. It keeps no reference counts, for which threads would contend."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def kernel(*, parallel: bool) -> Callable[[Function], Function]:
    """A function that Python calls, cached on disk."""

    def compile_(function: Function) -> Function:
        # numba names the cache after the function, and itself looks only at the date and size of the function's file.
        function.__qualname__ += f"_{source_digest(Path(function.__code__.co_filename)):08x}"
        # Fused with the next, a parallel loop would no longer end before that one starts.
        threaded: Any = {"fusion": False} if parallel else False
        return cast(Function, numba.njit(cache=True, nogil=True, parallel=threaded, **_OPTIONS)(function))

    return compile_


def source_digest(file: Path, package: Path = _PACKAGE) -> int:
    """A checksum of a module and of all the package's modules that it imports from, directly or not."""
    sources, unread = {}, [file]
    while unread:
        if (path := unread.pop()) not in sources:
            sources[path] = path.read_bytes()
            unread += [package / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(sources[path])]
    return zlib.crc32(b"".join(sources.values()))
