"""Numba's options, and a clock that leaves its work out."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from .cache.files import keep_compiled
from .numba_internals import if_known, ignore_constants, pass_tuples_whole, pipeline_options

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a trajectory must have the same bits on every CPU. No runtime (`_nrt`): kernels allocate
# nothing, and reference counts in a hot loop cost more than the loop. No GIL: an actor answers meanwhile.
_OPTIONS = {"nogil": True, "error_model": "numpy"} | if_known(_nrt=False, no_cfunc_wrapper=True)
_NOT_FROM_PYTHON = _OPTIONS | if_known(no_cpython_wrapper=True)
INLINE = _NOT_FROM_PYTHON | if_known(forceinline=True)
_AS_PART, _AS_KERNEL = pipeline_options(is_part=True), pipeline_options(is_part=False)
pass_tuples_whole(__name__.partition(".")[0])


Flag = tuple[int, ...]
"""A truth that is part of a kernel's signature, as `len(flag)`. So only the cases that are used are compiled."""


def flag(truth: object) -> Flag:
    return (0,) if truth else ()


def _compiled(function: F, options: dict[str, Any]) -> Any:
    ignore_constants(dispatcher := numba.njit(**options)(function))
    return dispatcher


def kernel(function: F) -> F:
    """Compile a function that Python calls, once per machine."""
    dispatcher = _compiled(function, _OPTIONS | _AS_KERNEL)
    keep_compiled(dispatcher, f"{function.__module__}.{function.__name__}")
    return cast(F, dispatcher)


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _compiled(function, _NOT_FROM_PYTHON | _AS_PART))


def inline(function: F) -> F:
    """Compile a function into each place in a kernel that calls it."""
    return cast(F, _compiled(function, INLINE | _AS_PART))


def by_class(kind: type, function: Any, *, otherwise: Any) -> Callable[..., Any]:
    """One of two `inline` functions, chosen at compile time: the first if its first argument is such a named tuple."""

    def call(*args: Any) -> Any:
        raise TypeError("only kernels can call this")

    def choose(first: Any, *_: Any) -> Any:
        return (function if getattr(first, "instance_class", None) is kind else otherwise).py_func

    overload(call, jit_options=INLINE, strict=False)(choose)
    call.alternatives = kind, function, otherwise  # type: ignore[attr-defined]
    return call


class _Compiling(threading.local, event.Listener):  # type: ignore[misc]
    """The CPU time for which a thread has compiled or loaded any function, a user's too."""

    depth, seconds = 0, 0.0

    def on_start(self, _: object) -> None:
        self.seconds -= 0 if self.depth else time.thread_time()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1
        self.seconds += 0 if self.depth else time.thread_time()


event.register("numba:compiler_lock", _compiling := _Compiling())


_charged = threading.local()


def charge(seconds: float) -> None:
    """Count CPU time that another thread has spent for this one; or with a minus, the reverse."""
    _charged.seconds = getattr(_charged, "seconds", 0.0) + seconds


def thread_seconds() -> float:
    """The CPU time spent on this thread's work."""
    return time.thread_time() + getattr(_charged, "seconds", 0.0)


def working_seconds() -> float:
    """The CPU time spent on this thread's work, without the compiler's."""
    return thread_seconds() - _compiling.seconds
