"""Two threads that step two replicas of one point, sharing one core and one event loop.

Each thread hands in its kernel's work, and the one that comes second does both until either is done. So the threads
take turns, and each replica keeps its own bits.
"""

import contextlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator

from ...compiled.compiler import charge, working_seconds

_PATIENCE = 0.1  # seconds for which one waits for the other, which may be writing a checkpoint


class Work(ABC):
    """One call of a kernel."""

    lent = 0.0
    """The CPU seconds that the other thread has spent on it."""

    @property
    @abstractmethod
    def done(self) -> bool: ...

    @abstractmethod
    def suits(self, other: "Work") -> bool:
        """Whether the two can share a loop."""

    @abstractmethod
    def do(self, other: "Work | None" = None) -> None:
        """All of it; or beside the other, until either is done."""


class _Tandem:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.threads: set[int] = set()
        self.waiting: Work | None = None

    def _share(self, work: Work, other: Work) -> None:
        began = working_seconds()
        work.do(other)
        other.lent += (half := (working_seconds() - began) / 2)
        charge(-half)
        self.waiting = None if other.done else other
        self.changed.notify()

    def do(self, work: Work) -> None:
        with self.changed:
            if self.waiting is not None and work.suits(self.waiting):
                self._share(work, self.waiting)
            if self.waiting is None and not work.done:
                self.waiting = work
                self.changed.wait_for(lambda: work.done or len(self.threads) < 2, _PATIENCE)
                self.waiting = None if self.waiting is work else self.waiting
            if not work.done:
                work.do()
        charge(work.lent)


_tandem = _Tandem()


@contextlib.contextmanager
def joined() -> Iterator[None]:
    """Meanwhile this thread shares its work with any other that has joined."""
    _tandem.threads.add(threading.get_ident())
    try:
        yield
    finally:
        with _tandem.changed:
            _tandem.threads.remove(threading.get_ident())
            _tandem.changed.notify()


def do(work: Work) -> None:
    _tandem.do(work) if threading.get_ident() in _tandem.threads else work.do()
