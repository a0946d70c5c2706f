"""Keeping a pool of Ray actors at work, longest job first, whatever becomes of them.

Workers checkpoint by themselves. The driver hears of a job when it ends, and asks after a bounded number of
them each tick, so its cost does not depend on the number of checkpoints.
"""

import collections
import dataclasses
import math
import os
import queue
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import ray

from . import costs
from .cluster import last_line, working_nodes
from .errors import StorageError, SweepError
from .jobs import Job, Outcome
from .progress import Tracker
from .terminal import say
from .worker import Expectation, Worker

TICK = 0.1  # seconds
POLLS_PER_TICK = 20
MOST_LOSSES = 5
"""Workers that a job may lose in a row without reaching a new checkpoint."""
_PATIENCE = 30  # seconds that a job which fits no node waits for an autoscaler, once nothing else is left


def memory_class(job: Job) -> int:
    """Bytes to ask for, in steps of √2, so that one actor serves many points."""
    return int(2 ** (math.ceil(2 * math.log2(costs.memory_bytes(job.point))) / 2))


@dataclass(eq=False)
class Actor:
    handle: Any
    memory: int
    ready: bool = False
    job: Job | None = None
    asked: float | None = None
    """When it was asked for its progress, while it has not answered."""
    heard: float = 0


class Scheduler:
    def __init__(
        self,
        jobs: Iterable[Job],
        expected: Expectation,
        tracker: Tracker,
        private: bool,
        max_workers: int | None,
    ) -> None:
        self.expected, self.run, self.tracker, self.private = expected, tracker.lease.number, tracker, private
        self.max_workers = max_workers or math.inf
        self.silence = float(os.environ.get("FFECMC_SILENCE_SECONDS", 120))
        self.waiting: dict[int, collections.deque[Job]] = collections.defaultdict(collections.deque)
        for job in sorted(jobs, key=tracker.seconds_left, reverse=True):
            self.waiting[memory_class(job)].append(job)
        self.actors: set[Actor] = set()
        self.to_poll: collections.deque[Actor] = collections.deque()
        self.answers: queue.SimpleQueue[tuple[Actor, Callable[[Actor, Any], None], Future[Any]]] = queue.SimpleQueue()
        self.losses: collections.Counter[str] = collections.Counter()
        self.attempts = self.failed_starts = 0
        self.unfit_nodes: set[str] = set()
        self.too_large: set[int] = set()
        self.stopping, self.last_busy, self.cpus = False, time.monotonic(), 0
        self.error: SweepError | None = None
        self.remote = ray.remote(num_cpus=1, max_concurrency=2, max_restarts=0)(Worker)

    def work(self, stopped: Callable[[], bool]) -> None:
        """Until all jobs have ended, or until `stopped()` and all workers have saved."""
        looked = -math.inf
        try:
            while (any(self.waiting.values()) or self._busy()) and not stopped() and self.error is None:
                if time.monotonic() - looked > 1:
                    self._look_at_nodes()
                    looked = time.monotonic()
                self._hire()
                self._listen(TICK)
                self._poll()
                self.tracker.show()
            self._save()
        finally:
            for actor in list(self.actors):
                self._dismiss(actor)
        if self.error is not None:
            raise self.error

    def _busy(self) -> bool:
        return any(actor.job for actor in self.actors)

    def _ask(self, actor: Actor, reference: Any, then: Callable[[Actor, Any], None]) -> None:
        reference.future().add_done_callback(lambda future: self.answers.put((actor, then, future)))

    def _listen(self, seconds: float) -> None:
        """Handle the answers that come within some time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and (self.actors or any(self.waiting.values())):
            try:
                actor, then, future = self.answers.get(timeout=left)
            except queue.Empty:
                return
            if actor not in self.actors:
                continue
            if (error := future.exception()) is None:
                then(actor, future.result())
            elif isinstance(error, ray.exceptions.OutOfMemoryError):
                self._lose(actor, "its node ran out of memory")
            else:
                self._lose(actor, last_line(error))

    # Hiring

    def _look_at_nodes(self) -> None:
        nodes = [node["Resources"] for node in working_nodes() if node["NodeID"] not in self.unfit_nodes]
        self.cpus = sum(int(node["CPU"]) for node in nodes)
        largest = max((node.get("memory", 0) for node in nodes), default=math.inf)
        if not nodes:
            self.tracker.say_once("no node has a CPU for ffecmc yet; waiting for one")
        self.too_large = {memory for memory, jobs in self.waiting.items() if jobs and memory > largest}
        if self._busy() or not self.too_large:
            self.last_busy = time.monotonic()
        for memory in self.too_large:
            cause = f"fits no node: it needs {memory / 1e9:.2g} GB, and the largest has {largest / 1e9:.2g} GB"
            if self.private or time.monotonic() - self.last_busy > _PATIENCE:
                while self.waiting[memory]:
                    self.tracker.fail(self.waiting[memory].pop(), cause)
            else:
                self.tracker.say_once(f"{self.waiting[memory][0].point} {cause}; waiting for a larger one")

    def _hire(self) -> None:
        """Ask for an actor for each free CPU; and on a cluster for some more, which an autoscaler sees as demand."""
        starting = collections.Counter(actor.memory for actor in self.actors if not actor.ready)
        present = len(self.actors) - sum(starting[memory] for memory in self.too_large)
        spare = 0 if self.private else min(100, max(2, self.cpus // 4))
        room = min(self.max_workers, self.cpus + spare) - present
        for memory in sorted(self.waiting, reverse=True):
            wanted = len(self.waiting[memory]) - starting[memory]
            if memory in self.too_large:
                count = min(wanted, 1 - starting[memory])
            else:
                room -= (count := int(max(0, min(wanted, room))))
            for _ in range(count):
                self._start(memory)

    def _start(self, memory: int) -> None:
        avoid = {"ray.io/node-id": f"!in({','.join(self.unfit_nodes)})"} if self.unfit_nodes else None
        home = os.environ.get("HOME") if self.private else None
        actor = Actor(self.remote.options(memory=memory, label_selector=avoid).remote(self.expected, home), memory)
        self.actors.add(actor)
        self._ask(actor, actor.handle.introduce.remote(), self._introduced)

    def _introduced(self, actor: Actor, answer: tuple[str, str | None]) -> None:
        node, problem = answer
        if problem and self.private:
            self.error = SweepError(problem)
        elif problem:
            self.tracker.say_once(f"{problem}. It is left out")
            self.unfit_nodes.add(node)
            self._dismiss(actor)
        else:
            actor.ready, self.failed_starts = True, 0
            self.to_poll.append(actor)
            self._assign(actor)

    def _assign(self, actor: Actor) -> None:
        queues = [jobs for memory, jobs in self.waiting.items() if jobs and memory <= actor.memory]
        full = len(self.tracker.running) >= self.max_workers
        if self.stopping or full or not queues:
            self._dismiss(actor)
            return
        jobs = max(queues, key=lambda jobs: self.tracker.seconds_left(jobs[0]))
        self.attempts += 1
        actor.job = dataclasses.replace(jobs.popleft(), epoch=f"{self.run:06d}-{self.attempts:09d}")
        self.tracker.begin(actor.job)
        self._ask(actor, actor.handle.work.remote(actor.job), self._ended)
        if not jobs:  # actors still waiting for a node would only be false demand
            for other in [a for a in self.actors if not a.ready and not self.waiting.get(a.memory)]:
                self._dismiss(other)

    def _dismiss(self, actor: Actor) -> None:
        self.actors.discard(actor)
        ray.kill(actor.handle)

    # Working

    def _ended(self, actor: Actor, outcome: Outcome) -> None:
        assert actor.job is not None
        if outcome.kind == "lost":
            self._lose(actor, outcome.cause)
            return
        job, actor.job = actor.job, None
        if outcome.kind == "failed":
            self.tracker.fail(job, outcome.cause)
        else:
            self.tracker.end(job, finished=outcome.kind == "finished")
        if outcome.kind == "storage":
            self.error, self.stopping = self.error or StorageError(outcome.cause), True
        self._assign(actor)

    def _lose(self, actor: Actor, cause: str) -> None:
        self._dismiss(actor)
        if (job := actor.job) is None:
            self.failed_starts += 1
            if self.failed_starts > 4 * MOST_LOSSES + len(self.actors) + self.cpus:
                self.error = SweepError(f"workers keep dying as they start: {cause}")
            return
        self.losses[job.point.name] += 1
        if self.losses[job.point.name] >= MOST_LOSSES:
            self.tracker.fail(job, f"lost {MOST_LOSSES} workers without reaching a checkpoint; the last: {cause}")
        else:
            self.tracker.end(job, finished=False)
            say(f"lost the worker of {job.point}; it goes on from its checkpoint")
            self.waiting[memory_class(job)].appendleft(job)

    def _poll(self) -> None:
        """Ask the next few actors how far they are, and replace those that have long been silent."""
        now = time.monotonic()
        for _ in range(min(POLLS_PER_TICK, len(self.to_poll))):
            if (actor := self.to_poll.popleft()) not in self.actors:
                continue
            self.to_poll.append(actor)
            if actor.asked is None and now - actor.heard > 0.5:
                actor.asked = now
                self._ask(actor, actor.handle.progress.remote(), self._reported)
            elif actor.asked is not None and now - actor.asked > self.silence:
                self._lose(actor, f"it did not answer for {self.silence:g} s")

    def _reported(self, actor: Actor, answer: Any) -> None:
        actor.asked, actor.heard = None, time.monotonic()
        if answer is not None and actor.job is not None and answer[0] == actor.job.epoch:
            self.tracker.update(actor.job, answer[1])
            if answer[1].commits:
                self.losses[actor.job.point.name] = 0

    def _save(self) -> None:
        """Have all workers commit. Only those that say they are saving get more than two seconds."""
        self.stopping = True
        saving: set[Actor] = set()

        def told(actor: Actor, has_work: bool) -> None:
            if has_work:
                saving.add(actor)
            else:
                self._dismiss(actor)

        for actor in list(self.actors):
            if actor.job:
                self._ask(actor, actor.handle.stop.remote(), told)
        began = time.monotonic()
        while self._busy() and time.monotonic() - began < (self.silence if saving & self.actors else 2):
            self._listen(0.02)
