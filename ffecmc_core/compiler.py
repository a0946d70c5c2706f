"""Numba's options, and where compiled code is kept."""

import contextlib
import fcntl
import functools
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

from .version import source_digest

Array: TypeAlias = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a trajectory must have the same bits on every CPU. No runtime (`_nrt`): kernels allocate
# nothing, and reference counts in a hot loop cost more than the loop. No GIL: an actor answers meanwhile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_compiling = threading.RLock()


@functools.cache
def cache_folder() -> Path | None:
    """A private folder on this node, or None if there can be none.

    Numba does not notice a change in a function of another file, so the name holds the source's hash.
    """
    base = Path(os.environ.get("FFECMC_CACHE") or Path(tempfile.gettempdir(), f"ffecmc-cache-{os.getuid()}"))
    try:
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        if base.stat().st_uid != os.getuid():  # code that someone else could have put there is never loaded
            return None
        folder = base / f"{source_digest()}-{numba.__version__}"
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


class Locator:
    """Tells Numba to use `cache_folder`. Its own would compile again for each place that Ray ships the code to."""

    @classmethod
    def from_function(cls, function: object, file: str) -> "Locator":
        return cls()

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def ensure_cache_path(self) -> None:
        path = Path(self.get_cache_path())
        for folder in (path.parent, path):  # /tmp may have been cleaned since
            folder.mkdir(mode=0o700, exist_ok=True)

    def get_source_stamp(self) -> str:
        """With `get_disambiguator`, not needed: the folder's name says which source it is for."""
        return ""

    get_disambiguator = get_source_stamp


@contextlib.contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Let one process compile while the others wait for its result, but not for ever."""
    with _compiling, contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            lock = stack.enter_context(path.open("a"))
            for _ in range(1200):
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


def kernel(function: F) -> F:
    """Compile a function that Python calls, once per machine."""
    folder = cache_folder()
    dispatcher = numba.njit(**_OPTIONS)(function)
    if folder is not None:
        usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual
        lock = folder / f"{function.__module__}.{function.__name__}.lock"
        dispatcher.compile = _one_at_a_time(lock)(dispatcher.compile)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a function that only kernels call, into each of them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**_OPTIONS, **options)(function))
