"""The life of a replica: start or resume, advance, sample, commit. It needs no Ray."""

import io
import math
import platform
import socket
import time
from collections.abc import Callable

import numba
import numpy as np

from ffecmc_core import OBSERVABLES, __version__
from ffecmc_core.observables import slow_order
from ffecmc_core.recorder import Recorder
from ffecmc_core.warmup import Warmup

from ..store import watch
from ..store.journal import Journal
from ..store.sealed import get_checked
from ..store.series import WATCH, Array
from ..store.storage import Storage
from .jobs import Job, Progress

_VERSIONS = (
    f"ffecmc {__version__}, Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}"
)
_MOST_CHECKED = 2**20  # samples that a check of the precision looks at, so that memory stays bounded


def next_check(samples: int) -> int:
    """The least sample count from `samples` on at which the precision is checked: 512, and 1/8 more each time."""
    count = 512
    while count < samples:
        count += count // 8
    return count


class Replica:
    def __init__(self, storage: Storage, job: Job) -> None:
        self.storage, self.job, self.point = storage, job, job.point
        self._cpu_at_commit = time.thread_time()
        self.journal = Journal(storage, job.point, job.epoch, job.damaged)
        record, p = self.journal.record, job.point.parameters
        self.samples, self.precision = record.samples, record.precision
        self.unsaved, self.commits = False, 0
        self._production_seconds = record.production_seconds
        self._frozen: dict[str, object] = {}
        self._watch = job.point.samples_per_watch and (record.samples_per_watch or job.point.samples_per_watch)
        state, self.journal.state = self.journal.state, None
        self.stage: Warmup | Recorder
        if state is None:
            seed = np.random.SeedSequence([int(job.point.start_identity, 16), 0])
            self.stage = Warmup(p, job.point.settings.warmup, seed, self._given_start(), job.point.start_as)
        elif record.phase == "warm-up":
            self.stage = Warmup.from_state(p, state)
        else:
            self.stage = Recorder.from_state(p, job.point.observables, state)
        self.progress = self._progress()

    def _given_start(self) -> Array | None:
        if self.job.start is None:
            return None
        positions: Array = np.load(io.BytesIO(get_checked(self.storage, *self.job.start)), allow_pickle=False)
        return positions

    def _progress(self) -> Progress:
        if isinstance(self.stage, Warmup):
            events = self.stage.recorder.sampler.events if self.stage.recorder else 0
            return Progress("warm-up", self.stage.sweeps, events, self.commits)
        return Progress("production", self.samples * self.point.sample_every, self.stage.sampler.events, self.commits)

    @property
    def done(self) -> bool:
        return self.samples >= self.journal.record.owed and self.point.is_enough(self.samples, self.precision)

    def step(self) -> None:
        """A few hundredths of a second of work. Where the steps fall never changes a result."""
        if isinstance(self.stage, Recorder):
            self._produce(self.stage)
        elif self.stage.done:
            self._begin_production(self.stage)
        else:
            self.stage.step()
        self.unsaved, self.progress = True, self._progress()

    def _begin_production(self, warmup: Warmup) -> None:
        sampler = warmup.production(np.random.SeedSequence([int(self.point.identity, 16), 1]))
        self.stage = Recorder(sampler, self.point.observables, self.point.sample_every, sampler.tuning_sweeps)
        values = {key: value if math.isfinite(value) else None for key, value in sampler.values._asdict().items()}
        self._frozen = {"values": values, "warmup_sweeps": warmup.sweeps, "warmup_settled": warmup.settled}

    def _produce(self, recorder: Recorder) -> None:
        point, owed, began = self.point, self.journal.record.owed, time.thread_time()
        stops = [owed if self.samples < owed else point.most_samples]
        if point.precision is not None:
            stops.append(next_check(self.samples + 1))
        stride = point.samples_per_frame
        stops += [(self.samples // every + 1) * every for every in (stride, self._watch) if every]
        sampling = recorder.lead == 0
        new = recorder.step(min(stops) - self.samples)
        self._production_seconds += time.thread_time() - began if sampling else 0
        for name, values in new.items():
            self.journal.series[name].append(values)
        self.samples += len(values)
        if len(values) and stride and self.samples % stride == 0:
            self.journal.series["positions"].append(recorder.sampler.positions[None])
        if len(values) and self._watch and self.samples % self._watch == 0:
            self.journal.series[WATCH].append(slow_order.measure(recorder.sampler)[None])
        if len(values) and point.precision is not None and self.samples == next_check(self.samples):
            self._check_precision()

    def _check_precision(self) -> None:
        from ffecmc_analysis.statistics.estimator import length_needed, times

        names = [name for name in self.point.observables if OBSERVABLES[name].stationary]
        errors, stride = [], math.ceil(self.samples / _MOST_CHECKED)
        for name in [name for name in names if OBSERVABLES[name].relaxes] or names:
            found = times([self.journal.series[name].read(stride)])
            errors.append(found.tau_int_err / found.tau_int if found.long_enough else math.inf)
        if max(errors) >= (self.precision or math.inf):
            return
        if self._watch:
            order = self.journal.series[WATCH].read(1)
            watched = len(order) * self._watch * self.point.sample_every
            if watched < length_needed(watch.slow_time(self.point, self._watch, [order]), 1):
                return
        self.precision = float(max(errors))

    def commit(self) -> None:
        record, now = self.journal.record, time.thread_time()
        self.journal.commit(
            self.stage.state(),
            phase="warm-up" if isinstance(self.stage, Warmup) else "production",
            samples=self.samples,
            events=0 if isinstance(self.stage, Warmup) else self.stage.events,
            samples_per_watch=self._watch,
            precision=self.precision,
            cpu_seconds=record.cpu_seconds + now - self._cpu_at_commit,
            production_seconds=self._production_seconds,
            hosts=sorted({*record.hosts, socket.gethostname()}),
            versions=sorted({*record.versions, _VERSIONS}),
            **self._frozen,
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
