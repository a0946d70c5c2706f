"""Sharing work among threads. Kernels release the interpreter's lock, so plain threads run them side by side.

A caller says how many threads its work can use at `most`. No result may depend on how many it gets.
"""

import collections
import contextlib
import functools
import os
import sys
from collections.abc import Callable, Sequence
from concurrent import futures
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_LEAST_SHARE = 2**16  # elements
_allowed: int | None = None


def allow(count: int | None) -> None:
    """Give this process so many threads, whatever it has been told otherwise. None takes that back."""
    global _allowed
    _allowed = count


@functools.cache
def _quota() -> int:
    """The whole CPUs that a container allows."""
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            share, period = map(int, " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files).split())
            if share > 0:
                return max(1, share // period)
    return sys.maxsize


def usable_cores() -> int:
    """Those that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _quota())


def count(most: int) -> int:
    """How many threads a piece of work gets now."""
    if most == 1 or _allowed:
        return min(most, _allowed or 1)
    asked = os.environ.get("FFECMC_THREADS", "").strip()
    if asked and not (asked.isdecimal() and int(asked)):
        raise ValueError(f"FFECMC_THREADS: must be a whole number from 1 up, not {asked!r}")
    return min(most, int(asked) if asked else usable_cores())


@functools.lru_cache(maxsize=1)
def _pool(helpers: int) -> futures.ThreadPoolExecutor:
    """It starts its threads as they are needed, and they end once a pool of another size takes its place."""
    return futures.ThreadPoolExecutor(helpers, "ffecmc")


os.register_at_fork(after_in_child=_pool.cache_clear)


def together(task: Callable[[], R], most: int) -> list[R]:
    """Call a task in this thread and in others at once, and charge their CPU time to this one.

    Each call must take pieces of the work until none is left, since a thread that comes late makes no call.
    """
    if most == 1 or (available := count(sys.maxsize)) == 1:
        return [task()]
    from .compiler import charge, working_seconds

    def timed() -> tuple[R, float]:
        began = working_seconds()
        return task(), working_seconds() - began

    helpers = []
    try:
        for _ in range(min(most, available) - 1):
            helpers.append(_pool(available - 1).submit(timed))
        own = task()
    finally:  # also after Ctrl-C, none goes on working behind the caller's back
        futures.wait(helpers := [helper for helper in helpers if not helper.cancel()])
    others = [helper.result() for helper in helpers]
    charge(sum(seconds for _, seconds in others))
    return [own, *(result for result, _ in others)]


def each(function: Callable[[T], R], items: Sequence[T], most: int) -> list[R]:
    """`[function(item) for item in items]`, in threads."""
    places = iter(range(len(items)))

    def take() -> dict[int, R]:
        try:
            return {k: function(items[k]) for k in places}
        finally:  # after an error, the others begin no further item
            collections.deque(places, 0)

    found = {k: result for part in together(take, max(1, min(most, len(items)))) for k, result in part.items()}
    return [found[k] for k in range(len(items))]


def shares(length: int, most: int) -> list[slice]:
    """A slice of a long array for each thread. An element takes only nanoseconds, so no slice is short."""
    parts = max(1, min(count(most), length // _LEAST_SHARE))
    return [slice(length * k // parts, length * (k + 1) // parts) for k in range(parts)]
