"""How the surface kernels are compiled. Sums keep their order, so results do not depend on the number of threads."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from etn_hydro.kernel_cache import name_after_sources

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
        name_after_sources(function)
        # Fused with the next, a parallel loop would no longer end before that one starts.
        threaded: Any = {"fusion": False} if parallel else False
        return cast(Function, numba.njit(cache=True, nogil=True, parallel=threaded, **_OPTIONS)(function))

    return compile_
