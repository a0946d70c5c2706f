"""Keeping a pool of Ray actors at work, longest job first, whatever becomes of them.

Workers checkpoint by themselves. The driver hears of a job when it ends, and asks after a bounded number of
them each tick, so its cost does not depend on the number of checkpoints.
"""

import collections
import dataclasses
import functools
import math
import os
import time
from collections.abc import Callable, Iterable

from ...errors import StorageError, SweepError
from ...study import costs
from ...terminal import say
from ...waits import Wait, waiting
from ..jobs import Job, Outcome, Report
from ..progress import Tracker
from ..worker import Expectation
from .actor import Actor
from .crew import Crew
from .hiring import Hiring, memory_class
from .holdups import Holdups
from .nodes import Nodes

TICK = 0.1  # seconds
POLLS_PER_TICK = 20
MOST_LOSSES = 5
"""Workers that a job may lose in a row without reaching a new checkpoint."""
_LEAST_IN_TANDEM = 2  # seconds


class Scheduler:
    def __init__(
        self,
        jobs: Iterable[Job],
        expected: Expectation,
        tracker: Tracker,
        private: bool,
        max_workers: int | None,
    ) -> None:
        self.run, self.tracker, self.private = tracker.lease.number, tracker, private
        self.silence = float(os.environ.get("FFECMC_SILENCE_SECONDS", 120))
        self.waiting: dict[int, collections.deque[Job]] = collections.defaultdict(collections.deque)
        for job in sorted(jobs, key=tracker.seconds_left, reverse=True):
            self.waiting[memory_class(job)].append(job)
        self.losses: collections.Counter[str] = collections.Counter()
        self.attempts = self.failed_starts = 0
        self.crew, self.nodes = Crew(expected, private), Nodes(expected)
        self.hiring = Hiring(self.waiting, self.crew, self.nodes, tracker, private, max_workers or math.inf)
        self.stopping = False
        self.error: SweepError | None = None

    def work(self, stopped: Callable[[], bool]) -> None:
        """Until all jobs have ended, or until `stopped()` and all workers have saved."""
        looked, holdups = -math.inf, Holdups(self.hiring, self.silence)
        try:
            while (any(self.waiting.values()) or self.crew.at_work) and not stopped() and self.error is None:
                if time.monotonic() - looked > 1:
                    self.error = self.hiring.look_at_nodes()
                    holdups.mention()
                    looked = time.monotonic()
                for memory in self.hiring.wanted():
                    self.crew.start(memory, self.nodes.selector, self._introduced)
                self._listen(TICK)
                self._poll()
                self.tracker.cores, self.tracker.waiting = self.hiring.cores, holdups.of_jobs()
                self.tracker.show()
            self._save()
        finally:
            for actor in list(self.crew.actors):
                self.crew.dismiss(actor)
        if self.error is not None:
            raise self.error

    def _listen(self, seconds: float) -> None:
        """Handle the answers that come within some time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and (self.crew.actors or any(self.waiting.values())):
            self.crew.hear(left, lost=self._lose)

    def _introduced(self, actor: Actor, answer: tuple[str, str | None]) -> None:
        node, problem = answer
        if problem and self.private:
            self.error = SweepError(problem)
        elif problem:
            self.nodes.unfit[node] = problem
            self.crew.dismiss(actor)
        else:
            actor.ready, self.failed_starts = True, 0
            actor.asked = actor.asked and time.monotonic()  # it could not answer before it had a node
            self._assign(actor)

    def _assign(self, actor: Actor) -> None:
        """Give it the longest job that fits, if it has none; and a second, if the two gain by it."""
        full = not actor.jobs and self.crew.at_work >= self.hiring.max_workers
        while not (self.stopping or full or len(actor.jobs) == 2):
            queues = [jobs for memory, jobs in self.waiting.items() if jobs and memory <= actor.memory]
            jobs = max(queues, key=lambda jobs: self.tracker.seconds_left(jobs[0]), default=None)
            if jobs is None or (actor.jobs and not self._gain_in_tandem(actor.jobs[0], jobs[0])):
                break
            self._begin(actor, jobs.popleft())
            if not jobs:  # actors still waiting for a node would only be false demand
                for other in [a for a in self.crew.actors if not a.ready and not self.waiting.get(a.memory)]:
                    self.crew.dismiss(other)
        if not actor.jobs:
            self.crew.dismiss(actor)

    def _gain_in_tandem(self, job: Job, other: Job) -> bool:
        """Only if it leaves no CPU idle. One that has lost a worker runs alone, to show which is to blame."""
        seconds = costs.IN_TANDEM * (self.tracker.seconds_left(job) + self.tracker.seconds_left(other))
        return (
            _LEAST_IN_TANDEM < seconds <= self.tracker.all_left / max(1, self.hiring.cores)
            and not (self.losses[job.point.name] or self.losses[other.point.name])
            and costs.share_a_loop(job.point, other.point)
        )

    def _begin(self, actor: Actor, job: Job) -> None:
        self.attempts += 1
        actor.jobs.append(job := dataclasses.replace(job, epoch=f"{self.run:06d}-{self.attempts:09d}"))
        actor.wait, actor.progress, actor.held_up = Wait(""), {}, None
        self.tracker.begin(job)
        self.crew.ask(actor, actor.handle.work.remote(job), functools.partial(self._ended, job))

    def _ended(self, job: Job, actor: Actor, outcome: Outcome) -> None:
        if outcome.kind == "lost":
            self._lose(actor, outcome.cause)
            return
        actor.jobs = [other for other in actor.jobs if other is not job]
        if outcome.kind == "failed":
            self.tracker.fail(job, outcome.cause)
        else:
            self.tracker.end(job, finished=outcome.kind == "finished")
        if outcome.kind == "storage":
            self.error, self.stopping = self.error or StorageError(outcome.cause), True
        self._assign(actor)

    def _lose(self, actor: Actor, cause: str) -> None:
        self.crew.dismiss(actor)
        if not actor.jobs:
            self.failed_starts += 1
            if not self.private:
                self.nodes.suspect()
            if self.failed_starts > 4 * MOST_LOSSES + len(self.crew.actors) + self.nodes.cpus:
                self.error = SweepError(f"workers keep dying as they start: {cause}")
        self.tracker.unsaved += len(actor.jobs) if self.stopping else 0
        for job in actor.jobs:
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
        for _ in range(min(POLLS_PER_TICK, len(self.crew.to_poll))):
            if (actor := self.crew.to_poll.popleft()) not in self.crew.actors:
                continue
            self.crew.to_poll.append(actor)
            if actor.asked is None and now - actor.heard > 0.5:
                actor.asked = now
                self.crew.ask(actor, actor.handle.report.remote(), self._reported)
            elif actor.ready and actor.asked is not None and now - actor.asked > self.silence:
                self._lose(actor, f"it did not answer for {self.silence:g} s")

    def _reported(self, actor: Actor, report: Report) -> None:
        actor.asked, actor.heard, actor.held_up = None, time.monotonic(), report.wait
        if report.progress != actor.progress:
            actor.progress, actor.wait = report.progress, Wait("") if report.progress else actor.wait
        for job in actor.jobs:
            if progress := report.progress.get(job.epoch):
                self.tracker.update(job, progress)
                if progress.commits:
                    self.losses[job.point.name] = 0

    def _save(self) -> None:
        """Have all workers commit. Only those that say they are saving get more than two seconds."""
        self.stopping = True
        saving: set[Actor] = set()

        def told(actor: Actor, has_work: bool) -> None:
            if has_work:
                saving.add(actor)
            else:
                self.crew.dismiss(actor)

        for actor in list(self.crew.actors):
            if actor.jobs:
                self.crew.ask(actor, actor.handle.stop.remote(), told)
        began = time.monotonic()
        with waiting("the workers to save"):
            while self.crew.at_work and time.monotonic() - began < (self.silence if saving & self.crew.actors else 2):
                self._listen(0.02)
        # One that has never reported is still starting, and has nothing to lose.
        self.tracker.unsaved += sum(len(actor.jobs) for actor in self.crew.actors if actor in saving or actor.progress)
