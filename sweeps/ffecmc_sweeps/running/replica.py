"""The life of a replica: start or resume, replay what it lacks, advance, commit. It needs no Ray."""

import contextlib
import platform
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from ffecmc_core import __version__
from ffecmc_core.compiled.compiler import thread_seconds
from ffecmc_core.stages.recorder import Recorder

from ..store.journal import Journal
from ..store.records import Record, Replay
from ..store.series import MismatchError
from ..store.storage import Storage
from .jobs import Job, Progress
from .remaining import REPLAYING, REWARMING, WARMING
from .trajectory import Trajectory

_VERSIONS = (
    f"ffecmc {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
)


class Replica:
    """If it has samples that lack an observable, a second trajectory first catches up from the start.

    Its rows become valid only once it has arrived at the first one's checkpoint, bit for bit.
    """

    def __init__(self, storage: Storage, job: Job) -> None:
        self.job, self.point = job, job.point
        self._cpu_at_commit = thread_seconds()
        self.journal = journal = Journal(storage, job.point, job.epoch, job.damaged)
        self.unsaved, self.commits = False, 0
        self._seconds_before = journal.record.production_seconds
        state, journal.state = journal.state, None
        self.replaying = bool(journal.record.lacks(job.point))
        saved: Record | Replay = journal.record
        if self.replaying:
            assert state is not None
            self._goal = state
            saved, state = journal.open_replay()
        with self._explained():
            self.trajectory = Trajectory(job, journal, saved, state)
        self.progress = self._progress()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except MismatchError as error:
            observable, sampler = self.point.settings.own_observables.get(error.name), self.point.parameters.own_code
            causes = [f"a change in what {observable.code.label} reads"] if observable and observable.code else []
            causes += (
                [f"a change in what {sampler.label} reads, or a fault that check_sampler finds"] if sampler else []
            )
            cause = ", or ".join([*(causes or ["a change in ffecmc"]), "a machine that rounds differently"])
            raise ValueError(f"{error}. What was saved stays. The cause is {cause}") from None

    def _progress(self) -> Progress:
        phase = self.trajectory.phase
        if self.replaying:
            phase = REWARMING if phase == WARMING else REPLAYING
        return Progress(phase, *self.trajectory.position, self.commits)

    @property
    def done(self) -> bool:
        at = self.trajectory
        enough = at.samples >= self.journal.record.owed and self.point.is_enough(at.samples, at.precision)
        return enough and not self.replaying

    def step(self) -> None:
        record, at, self.unsaved = self.journal.record, self.trajectory, True
        with self._explained():
            if not self.replaying:
                least = max(record.owed, self.point.span.least)
                at.step(least if at.samples < least else self.point.span.most)
            elif at.samples < record.samples:
                at.step(record.samples)
            else:
                self._arrive()
        self.progress = self._progress()

    def _arrive(self) -> None:
        """The checkpoint may lie between two samples."""
        recorder = self.trajectory.stage
        assert isinstance(recorder, Recorder)
        if recorder.due > (due := recorder.interval - Recorder.since_sample(self._goal)):
            recorder.approach(due)
        elif recorder.is_at(self._goal):
            self.replaying, self._goal, self.trajectory.seconds, self.trajectory.frozen = False, {}, 0, {}
            self.commit()
        else:
            raise MismatchError("", "the replay does not end in the saved configuration")

    def commit(self) -> None:
        record, at, now = self.journal.record, self.trajectory, thread_seconds()
        spent: dict[str, Any] = {
            "cpu_seconds": record.cpu_seconds + now - self._cpu_at_commit,
            "hosts": sorted({*record.hosts, socket.gethostname()}),
            "versions": sorted({*record.versions, _VERSIONS}),
        }
        reached: dict[str, Any] = {"phase": at.phase, "samples": at.samples, "precision": at.precision}
        if self.replaying:
            self.journal.commit_replay(at.stage.state(), reached, **spent)
        else:
            self.journal.commit(
                at.stage.state(),
                events=at.stage.events if isinstance(at.stage, Recorder) else 0,
                samples_per_watch=at.watch if at.samples > record.samples else record.samples_per_watch,
                production_seconds=self._seconds_before + at.seconds,
                **reached | spent | at.frozen,
            )
        self._cpu_at_commit, self.commits, self.unsaved = now, self.commits + 1, False

    def run(self, stopped: Callable[[], bool] = lambda: False) -> bool:
        """Work until the replica is finished, or until `stopped()`; then save. True if it is finished."""
        saved = time.monotonic()
        while not self.done and not stopped():
            self.step()
            if time.monotonic() - saved >= self.job.checkpoint_every:
                self.commit()
                saved = time.monotonic()
        if self.unsaved:
            self.commit()
        if self.done:
            self.journal.finish()
        return self.done
