"""Keeping a pool of Ray actors at work, longest job first, whatever becomes of them.

Workers checkpoint by themselves. The driver hears of a job when it ends, and asks after a bounded number of
them each tick, so its cost does not depend on the number of checkpoints.
"""

import bisect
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
from ..rounds.agenda import Agenda
from ..worker import Expectation
from .actor import Actor
from .crew import Crew
from .hiring import Hiring, memory_class
from .holdups import Holdups
from .loans import Loans
from .nodes import Nodes

TICK = 0.1  # seconds
POLLS_PER_TICK = 20
_MOST_BETWEEN_POLLS = 1.5  # seconds, in a long run: each interrupts a worker
MOST_LOSSES = 5
"""Workers that a job may lose in a row without reaching a new checkpoint."""
_LEAST_IN_TANDEM = 2  # seconds
_MOST_IN_A_CALL = 0.5  # seconds of short jobs, which are sent together: a call costs the driver a millisecond
_MOST_IDLE = 30  # seconds for which a worker waits for the next round, before its CPU is given back


class Scheduler:
    def __init__(
        self,
        agenda: Agenda,
        expected: Expectation,
        tracker: Tracker,
        private: bool,
        max_workers: int | None,
    ) -> None:
        self.run, self.tracker, self.private = tracker.lease.number, tracker, private
        self.silence = float(os.environ.get("FFECMC_SILENCE_SECONDS", 120))
        self.waiting: dict[int, collections.deque[Job]] = collections.defaultdict(collections.deque)
        self.agenda = agenda
        self._queue(agenda.jobs)
        self.losses: collections.Counter[str] = collections.Counter()
        self.attempts = self.failed_starts = 0
        self.crew, self.nodes = Crew(expected, private, spread=agenda.most_threads > 1), Nodes(expected)
        self.hiring = Hiring(self.waiting, self.crew, self.nodes, tracker, private, max_workers or math.inf)
        self.stopping, self._began = False, time.monotonic()
        self.error: SweepError | None = None

    def _urgency(self, job: Job) -> float:
        """A look goes first, since a round waits for it."""
        return math.inf if job.look else self.tracker.seconds_left(job)

    def _queue(self, jobs: Iterable[Job]) -> None:
        for job in sorted(jobs, key=self._urgency, reverse=True):
            queue = self.waiting[memory_class(job)]
            if queue and self._urgency(queue[-1]) < self._urgency(job):
                bisect.insort(queue, job, key=lambda job: -self._urgency(job))
            else:
                queue.append(job)

    def _add(self, find: Callable[[], list[Job]]) -> None:
        """The jobs that the agenda finds. It writes its decisions first, and that may fail."""
        try:
            jobs = find()
        except SweepError as error:
            self.error, self.stopping = self.error or error, True
        else:
            self.tracker.add(jobs)
            self._queue(jobs)

    def _fill_idle_cores(self) -> None:
        if not any(self.waiting.values()) and self.crew.at_work < self.hiring.cores:
            self._add(self.agenda.ahead)
        for actor in [actor for actor in self.crew.actors if actor.ready and not actor.jobs]:
            self._assign(actor)

    def work(self, stopped: Callable[[], bool]) -> None:
        """Until all jobs have ended, or until `stopped()` and all workers have saved."""
        looked, holdups, loans = -math.inf, Holdups(self.hiring, self.silence), Loans(self.hiring)
        try:
            while self._has_work and not stopped() and self.error is None:
                if time.monotonic() - looked > 1:
                    self.error = self.hiring.look_at_nodes()
                    holdups.mention()
                    looked = time.monotonic()
                self._fill_idle_cores()
                for memory in self.hiring.wanted():
                    self.crew.start(memory, self.nodes.selector, self._introduced)
                loans.balance()
                self._listen(TICK)
                self._poll()
                self.tracker.cores, self.tracker.waiting = self.hiring.cores, holdups.of_jobs()
                self.tracker.show()
            self._save()
        finally:
            for actor in list(self.crew.actors):
                self.crew.dismiss(actor)
            loans.end()
        if self.error is not None:
            raise self.error

    @property
    def _has_work(self) -> bool:
        return any(self.waiting.values()) or bool(self.crew.at_work)

    def _listen(self, seconds: float) -> None:
        """Handle the answers that come within some time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0 and self._has_work:
            self.crew.hear(left, lost=self._lose)

    def _introduced(self, actor: Actor, answer: tuple[str, str | None]) -> None:
        node, problem = answer
        if problem and self.private:
            self.error = SweepError(problem)
        elif problem:
            self.nodes.unfit[node] = problem
            self.crew.dismiss(actor)
        else:
            actor.ready, actor.node, self.failed_starts = True, node, 0
            actor.asked = actor.asked and time.monotonic()  # it could not answer before it had a node
            self._assign(actor)

    def _assign(self, actor: Actor) -> None:
        """Give it the longest job that fits, if it has none; and a second, if the two gain by it."""
        full = not actor.jobs and self.crew.at_work >= self.hiring.max_workers
        while not (self.stopping or full or len(actor.jobs) >= 2):
            queues = [jobs for memory, jobs in self.waiting.items() if jobs and memory <= actor.memory]
            jobs = max(queues, key=lambda jobs: self._urgency(jobs[0]), default=None)
            if jobs is None or (actor.jobs and not self._gain_in_tandem(actor.jobs[0], jobs[0])):
                break
            self._begin(actor, [jobs.popleft()] if actor.jobs else self._for_one_call(jobs))
            # Actors that still wait for a node would only be false demand; but a private Ray's soon get a round.
            if not jobs and not (self.private and self.agenda.is_open):
                for other in [a for a in self.crew.actors if not a.ready and not self.waiting.get(a.memory)]:
                    self.crew.dismiss(other)
        may_wait = self.agenda.is_open and time.monotonic() - actor.wait.since < _MOST_IDLE
        if not actor.jobs and (self.stopping or any(self.waiting.values()) or not may_wait):
            self.crew.dismiss(actor)

    def _for_one_call(self, queue: collections.deque[Job]) -> list[Job]:
        """Its first job; or, in rounds, several short ones, while plenty are left for the other cores."""

        def is_short(job: Job) -> bool:
            return job.point.targets is not None and not job.look and not self.losses[job.point.name]

        jobs, most = [queue.popleft()], len(queue) // (2 * max(1, self.hiring.cores))
        seconds = self._urgency(jobs[0]) if is_short(jobs[0]) else math.inf
        while len(jobs) < most and is_short(queue[0]):
            if (seconds := seconds + costs.OVERHEAD_SECONDS + self._urgency(queue[0])) > _MOST_IN_A_CALL:
                break
            jobs.append(queue.popleft())
        return jobs

    def _gain_in_tandem(self, job: Job, other: Job) -> bool:
        """Only if it leaves no CPU idle. One that has lost a worker runs alone, to show which is to blame."""
        if job.look or other.look:
            return False
        seconds = costs.IN_TANDEM * (self.tracker.seconds_left(job) + self.tracker.seconds_left(other))
        return (
            _LEAST_IN_TANDEM < seconds <= self.tracker.all_left / max(1, self.hiring.cores)
            and not (self.losses[job.point.name] or self.losses[other.point.name])
            and costs.share_a_loop(job.point, other.point)
        )

    def _begin(self, actor: Actor, jobs: list[Job]) -> None:
        first, self.attempts = self.attempts + 1, self.attempts + len(jobs)
        jobs = [dataclasses.replace(job, epoch=f"{self.run:06d}-{k:09d}") for k, job in enumerate(jobs, first)]
        actor.jobs += jobs
        actor.wait, actor.progress, actor.held_up = Wait(""), {}, None
        self.tracker.begin(jobs[0])
        self.crew.ask(actor, actor.handle.work.remote(jobs), functools.partial(self._ended, jobs))

    def _ended(self, jobs: list[Job], actor: Actor, outcomes: list[Outcome]) -> None:
        for job, outcome in zip(jobs, outcomes, strict=True):
            if outcome.kind == "lost":
                continue
            actor.jobs = [other for other in actor.jobs if other is not job]
            if outcome.kind == "failed":
                self.tracker.fail(job, outcome.cause)
            else:
                self.tracker.end(job, finished=outcome.kind == "finished")
            if outcome.kind == "finished":
                self.losses.pop(job.point.name, None)
                self._add(functools.partial(self.agenda.after, job, outcome))
            if outcome.kind == "storage":
                self.error, self.stopping = self.error or StorageError(outcome.cause), True
        if lost := [outcome.cause for outcome in outcomes if outcome.kind == "lost"]:
            self._lose(actor, lost[0])
            return
        actor.wait = actor.wait if actor.jobs else Wait("")
        self._assign(actor)
        if self.agenda.is_open:
            self._fill_idle_cores()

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
        every = min(_MOST_BETWEEN_POLLS, 0.5 + (now - self._began) / 60)
        for _ in range(min(POLLS_PER_TICK, len(self.crew.to_poll))):
            if (actor := self.crew.to_poll.popleft()) not in self.crew.actors:
                continue
            self.crew.to_poll.append(actor)
            if actor.asked is None and now - actor.heard > every:
                actor.asked = now
                self.crew.ask(actor, actor.handle.report.remote(), self._reported)
            elif actor.ready and actor.asked is not None and now - actor.asked > self.silence:
                self._lose(actor, f"it did not answer for {self.silence:g} s")

    def _reported(self, actor: Actor, report: Report) -> None:
        actor.asked, actor.heard, actor.held_up = None, time.monotonic(), report.wait
        if report.progress != actor.progress:
            actor.progress, actor.wait = report.progress, Wait("") if report.progress else actor.wait
        for job in actor.jobs:
            self.tracker.note_compiling(job, report.is_compiling)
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
