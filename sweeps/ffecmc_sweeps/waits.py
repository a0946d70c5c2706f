"""No wait is silent: one that lasts says what it is for, from another thread."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from .terminal import duration, say

QUIET = 20.0
"""Seconds for which a wait goes unmentioned."""


@dataclass(eq=False)
class Wait:
    what: str
    """It follows "waiting for", and may change meanwhile."""
    since: float = field(default_factory=time.monotonic)
    said: float = 0

    def mention(self) -> None:
        """Once it has lasted, and again whenever it has tripled."""
        if (seconds := time.monotonic() - self.since) > max(QUIET, 3 * self.said):
            self.said = seconds
            say(f"waiting for {self.what} ({duration(seconds)} so far)")


class _Watch:
    """Its thread lives only while there are waits."""

    def __init__(self) -> None:
        self.waits: list[Wait] = []
        self.lock, self.running = threading.Lock(), False

    def add(self, wait: Wait) -> None:
        with self.lock:
            self.waits.append(wait)
            if not self.running:
                self.running = True
                threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        while True:
            time.sleep(0.25)
            with self.lock:
                if not (waits := self.waits.copy()):
                    self.running = False
                    return
            for wait in {wait.what: wait for wait in reversed(waits)}.values():  # of like ones, the oldest
                wait.mention()


_watch = _Watch()
os.register_at_fork(after_in_child=lambda: _Watch.__init__(_watch))


@contextlib.contextmanager
def waiting(what: str) -> Iterator[Wait]:
    _watch.add(wait := Wait(what))
    try:
        yield wait
    finally:
        with contextlib.suppress(ValueError):  # a fork forgets its parent's waits
            _watch.waits.remove(wait)


def present_wait() -> str | None:
    """What this process waits for, if it has for a second or more."""
    return next((wait.what for wait in _watch.waits.copy() if time.monotonic() - wait.since > 1), None)
