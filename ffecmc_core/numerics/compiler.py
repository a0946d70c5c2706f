"""Numba's options, and a clock that leaves its work out."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .cache import keep_compiled

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a trajectory must have the same bits on every CPU. No runtime (`_nrt`): kernels allocate
# nothing, and reference counts in a hot loop cost more than the loop. No GIL: an actor answers meanwhile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
INLINE = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls, once per machine."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    keep_compiled(dispatcher, f"{function.__module__}.{function.__name__}")
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a function that only kernels call, into each of them."""
    return cast(F, numba.njit(**INLINE)(function))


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


def working_seconds() -> float:
    """This thread's CPU time, less that of the compiler."""
    return time.thread_time() - _compiling.seconds
