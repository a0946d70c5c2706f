"""The Ray actors of a run: starting and dismissing them, and their answers, which come in on one queue."""

import collections
import os
import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import ray

from ...terminal import last_line
from ...waits import waiting
from ..worker import Expectation, Worker
from .actor import Actor

Then = Callable[[Actor, Any], None]


class Crew:
    def __init__(self, expected: Expectation, private: bool, spread: bool) -> None:
        """To `spread` the actors over the nodes leaves each the most CPUs to borrow."""
        self.actors: set[Actor] = set()
        self.to_poll: collections.deque[Actor] = collections.deque()
        self._answers: queue.SimpleQueue[tuple[Actor, Then, Future[Any]]] = queue.SimpleQueue()
        self._arguments = expected, os.environ.get("HOME") if private else None
        strategy = "SPREAD" if spread else "DEFAULT"
        self._remote = ray.remote(num_cpus=1, max_concurrency=3, max_restarts=0, scheduling_strategy=strategy)(Worker)

    @property
    def at_work(self) -> int:
        return sum(bool(actor.jobs) for actor in self.actors)

    def start(self, memory: int, selector: Any, introduced: Then) -> None:
        handle = self._remote.options(memory=memory, label_selector=selector).remote(*self._arguments)
        self.actors.add(actor := Actor(handle, memory))
        self.to_poll.append(actor)
        self.ask(actor, handle.introduce.remote(), introduced)

    def dismiss(self, actor: Actor) -> None:
        self.actors.discard(actor)
        if ray.is_initialized():
            with waiting("Ray's head to answer"):
                ray.kill(actor.handle)

    def ask(self, actor: Actor, reference: Any, then: Then) -> None:
        """`then` gets the answer, within a later call of `hear`."""
        reference.future().add_done_callback(lambda future: self._answers.put((actor, then, future)))

    def hear(self, seconds: float, lost: Callable[[Actor, str], None]) -> None:
        """Handle one answer, if it comes in time. For an actor that has died, `lost` gets the cause."""
        try:
            actor, then, future = self._answers.get(timeout=seconds)
        except queue.Empty:
            return
        if actor not in self.actors:
            return
        if (error := future.exception()) is None:
            then(actor, future.result())
        elif isinstance(error, ray.exceptions.OutOfMemoryError):
            lost(actor, "its node ran out of memory")
        else:
            lost(actor, last_line(error))
