"""How the search is compiled.

numba passes a named tuple by copying every field of every array in it, which here is hundreds of arguments a call and
most of the compile time. `by_reference` makes it one pointer, with the same attributes.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

F = TypeVar("F", bound=Callable[..., Any])

# numba compiles a function anew for each plain constant that it is called with, but not for these.
ZERO, NONE = cast(int, np.int64(0)), cast(int, np.int64(-1))
YES, NO = cast(bool, np.True_), cast(bool, np.False_)

# No runtime means no allocation and no reference counts. The caller in Python keeps every array alive.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def source_digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py")))).hexdigest()[:16]


def entry(function: F) -> F:
    """Compile a function that Python calls, and keep the code on disk.

    numba would notice a change only in that function's own file, so the name holds a digest of all the kernels.
    """
    function.__qualname__ += f"_{source_digest(Path(__file__).parent)}"
    return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function that only compiled code may call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a function only as part of its callers. Each other level of calls optimises all below it once more."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, table: Any) -> None:
        self.table = table
        super().__init__(f"{table.instance_class.__name__}&")

    @property
    def key(self) -> Any:
        return self.table


class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.table).get_value_type().as_pointer())


class _ReferenceAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.table[reference.table.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _read_attribute(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.table.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    return field if isinstance(reference.table[index], types.BaseNamedTuple) else builder.load(field)


def _by_reference(context: Any, table: Any) -> Any:
    return _Reference(table)(table), lambda context, builder, signature, given: cgutils.alloca_once_value(
        builder, given[0]
    )


register_model(_Reference)(_ReferenceModel)
infer_getattr(_ReferenceAttributes)
lower_getattr_generic(_Reference)(_read_attribute)
by_reference: Callable[[Any], Any] = (lambda table: table) if numba.config.DISABLE_JIT else intrinsic(_by_reference)
