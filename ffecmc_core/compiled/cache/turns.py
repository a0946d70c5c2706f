"""Processes that share a cache take turns: one compiles a kernel, and the others wait for it or compile another.

A kernel's lock file is empty while its holder only loads it, and has a byte once that process compiles.
"""

import contextlib
import fcntl
import gc
import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

from numba.core import event

from .folder import make_private

_MOST_WAIT = 25  # seconds
_BETWEEN = 0.5  # seconds of Python's own work between two kernels
_in_this_process = threading.RLock()


class _Thread(threading.local):
    locks: Sequence[IO[str]] = ()
    """Those of the kernels that it is in the middle of."""
    chores: Sequence[Callable[[], object]] = ()


def _mark(lock: IO[str], size: int) -> None:
    with contextlib.suppress(OSError):
        lock.truncate(size)


class _Activity(event.Listener):  # type: ignore[misc]
    depth, last = 0, -math.inf

    def on_start(self, _: object) -> None:
        self.depth += 1
        for lock in _thread.locks:
            _mark(lock, 1)

    def on_end(self, _: object) -> None:
        self.depth, self.last = self.depth - 1, time.monotonic()


_thread = _Thread()
event.register("numba:compile", _activity := _Activity())


def is_compiling() -> bool:
    """Whether any thread of this process compiles, or waits for another process that does. Loading does not count."""
    return bool(_activity.depth or time.monotonic() - _activity.last < _BETWEEN)


@contextlib.contextmanager
def rather_than_wait(*chores: Callable[[], object]) -> Iterator[None]:
    """Within this block, a wait for another process's compiler is spent on the next chore, which compiles others."""
    before, _thread.chores = _thread.chores, chores
    try:
        yield
    finally:
        _thread.chores = before


def _wait_for(lock: IO[str]) -> None:
    began = time.monotonic()
    while time.monotonic() - began < _MOST_WAIT:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.fstat(lock.fileno()).st_size:
            _activity.last = time.monotonic()
            if _thread.chores and not _thread.locks:
                chore, *_thread.chores = _thread.chores
                with contextlib.suppress(Exception):  # the work that needs those kernels will say what is wrong
                    chore()
        time.sleep(0.02)


@contextlib.contextmanager
def one_at_a_time(path: Path) -> Iterator[None]:
    """Let one process compile while the others wait for its result, but not for long."""
    with _in_this_process, contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            make_private(path.parent)
            _wait_for(lock := stack.enter_context(path.open("a")))
            stack.callback(_mark, lock, 0)
            stack.callback(setattr, _thread, "locks", _thread.locks)
            _thread.locks = [*_thread.locks, lock]
        if gc.isenabled():  # it would take a fifth of the time
            gc.disable()
            stack.callback(gc.enable)
        yield
