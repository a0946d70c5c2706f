"""Numba's options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import keep_compiled

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a trajectory must have the same bits on every CPU. No runtime (`_nrt`): kernels allocate
# nothing, and reference counts in a hot loop cost more than the loop. No GIL: an actor answers meanwhile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that Python calls, once per machine."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    keep_compiled(dispatcher, f"{function.__module__}.{function.__name__}")
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a function that only kernels call, into each of them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**_OPTIONS, **options)(function))
