"""How the surface kernels are compiled. Sums keep their order, so results do not depend on the number of threads."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}, "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """A function of scalars, merged into the loop that calls it."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def loop(function: Function) -> Function:
    """A function of arrays that kernels call. It keeps no reference counts, for which threads would contend."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def kernel(*, parallel: bool) -> Callable[[Function], Function]:
    """A function that Python calls, cached on disk."""

    def compile_(function: Function) -> Function:
        # Otherwise numba would keep using the cache after a change to these files.
        for name in ("jit.py", "physics.py", "state.py"):
            function.__qualname__ += f"_{zlib.crc32(Path(__file__).with_name(name).read_bytes()):x}"
        return cast(Function, numba.njit(cache=True, nogil=True, parallel=parallel, **_OPTIONS)(function))

    return compile_
