"""How the sewer kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from etn_hydro.kernel_cache import name_after_sources

_Function = TypeVar("_Function", bound=Callable[..., Any])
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
    name_after_sources(function)
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
