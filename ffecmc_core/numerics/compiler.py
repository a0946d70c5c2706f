"""Numba's options, and a clock that leaves its work out."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.misc import unliteral

from .cache import keep_compiled

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a trajectory must have the same bits on every CPU. No runtime (`_nrt`): kernels allocate
# nothing, and reference counts in a hot loop cost more than the loop. No GIL: an actor answers meanwhile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINE = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}


Flag = tuple[int, ...]
"""A truth that is part of a kernel's signature, as `len(flag)`. So only the cases that are used are compiled."""


def flag(truth: object) -> Flag:
    return (0,) if truth else ()


def _compiled(function: F, options: dict[str, Any]) -> Any:
    """Numba would compile it again for each constant that a caller passes. LLVM folds those anyway."""
    dispatcher = numba.njit(**options)(function)
    if template := getattr(dispatcher, "get_call_template", None):  # not with NUMBA_DISABLE_JIT
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return dispatcher


def kernel(function: F) -> F:
    """Compile a function that Python calls, once per machine."""
    dispatcher = _compiled(function, _OPTIONS)
    keep_compiled(dispatcher, f"{function.__module__}.{function.__name__}")
    return cast(F, dispatcher)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Numba would optimise each part and make machine code of it, only to do so again in every caller."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in ((self._shared_module, "linkonce_odr"), (self._final_module, "internal")):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                    function.linkage = linkage
        super()._optimize_final_module()  # which drops them all


class _PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _PartLibrary(target.codegen(), "part"), *rest)


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _compiled(function, _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}))


def inline(function: F) -> F:
    """The same, into each place that calls it."""
    return cast(F, _compiled(function, INLINE | {"pipeline_class": _PartCompiler}))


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
    """The same, less that of the compiler."""
    return thread_seconds() - _compiling.seconds
