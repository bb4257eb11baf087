"""How the sewer kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CALLED_MODULES = ("elimination", "layout", "preissmann", "sections", "structures")


def compiled(function: _Function) -> _Function:
    """Mark a function that kernels call. It gets no wrapper for Python, which would take longer to compile than it."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    # numba sees a change only in a kernel's own file, so the cache is also named after the files that it calls into.
    sources = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _CALLED_MODULES)
    function.__qualname__ += f"_{zlib.crc32(sources):08x}"
    return cast(_Function, numba.njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)(function))
