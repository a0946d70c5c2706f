"""A replica's course from its start: warm-up, production and the checks of its precision. It commits nothing."""

import io
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from ffecmc_core.numerics import Array
from ffecmc_core.observables import slow_order
from ffecmc_core.recorder import Recorder
from ffecmc_core.warmup import Warmup

from ..store import watch
from ..store.journal import Journal
from ..store.records import Record, Replay
from ..store.sealed import get_checked
from ..store.series import WATCH
from .jobs import Job
from .remaining import PRODUCING, WARMING

# Samples, and values, that a check of the precision looks at, so that memory stays bounded.
_MOST_CHECKED, _MOST_VALUES = 2**20, 2**24


def next_check(samples: int) -> int:
    """The least sample count from `samples` on at which the precision is checked: 512, and 1/8 more each time."""
    count = 512
    while count < samples:
        count += count // 8
    return count


class Trajectory:
    """What it measures is compared with the rows that the journal's series have, and appended beyond them."""

    def __init__(self, job: Job, journal: Journal, saved: Record | Replay, state: Mapping[str, Array] | None) -> None:
        self.point, self.series, record = job.point, journal.series, journal.record
        self.samples, self.precision = saved.samples, saved.precision
        self.seconds = 0.0
        """Spent on production."""
        self.frozen: dict[str, Any] = {}
        """For the record, once the warm-up has ended here."""
        self.watch = job.point.samples_per_watch and (record.samples_per_watch or job.point.samples_per_watch)
        # A replica of format 1 is watched only from where it went on.
        self._unwatched = self.watch and record.samples // self.watch - self.series[WATCH].rows
        self.stage: Warmup | Recorder
        p = job.point.parameters
        if state is None:
            seed = np.random.SeedSequence([int(job.point.start_identity, 16), 0])
            start = job.start and np.load(io.BytesIO(get_checked(journal.storage, *job.start)), allow_pickle=False)
            self.stage = Warmup(p, job.point.settings.warmup, seed, start, job.point.start_as)
        elif saved.phase == WARMING:
            self.stage = Warmup.from_state(p, state)
        else:
            self.stage = Recorder.from_state(p, job.point.measured, state)
            if self.samples and self.stage.due == self.stage.interval:  # a data file or a library may have changed
                for name, value in self.stage.own_values().items():
                    self.series[name].put(self.samples - 1, value[None])

    @property
    def phase(self) -> str:
        return WARMING if isinstance(self.stage, Warmup) else PRODUCING

    @property
    def position(self) -> tuple[float, int]:
        """The sweeps and the events of this phase."""
        if isinstance(self.stage, Warmup):
            return self.stage.sweeps, self.stage.recorder.sampler.events if self.stage.recorder else 0
        return self.samples * self.point.sample_every, self.stage.sampler.events

    def step(self, most: int) -> None:
        """A few hundredths of a second of work, up to sample `most`. Where the steps fall never changes a result."""
        if isinstance(self.stage, Recorder):
            self._produce(self.stage, most)
        elif self.stage.done:
            self._begin_production(self.stage)
        else:
            self.stage.step()

    def _begin_production(self, warmup: Warmup) -> None:
        sampler = warmup.production(np.random.SeedSequence([int(self.point.identity, 16), 1]))
        self.stage = Recorder(sampler, self.point.measured, self.point.sample_every, sampler.tuning_sweeps)
        values = {key: value if math.isfinite(value) else None for key, value in sampler.values._asdict().items()}
        self.frozen = {"values": values, "warmup_sweeps": warmup.sweeps, "warmup_settled": warmup.settled}

    def _produce(self, recorder: Recorder, most: int) -> None:
        point, began, stride = self.point, time.thread_time(), self.point.samples_per_frame
        stops = [most, *((self.samples // every + 1) * every for every in (stride, self.watch) if every)]
        if point.precision is not None:
            stops.append(next_check(self.samples + 1))
        sampling = recorder.lead == 0
        new = recorder.step(min(stops) - self.samples)
        self.seconds += time.thread_time() - began if sampling else 0
        if not new:
            return
        for name, values in new.items():
            self.series[name].put(self.samples, values)
        self.samples += len(values)
        if stride and self.samples % stride == 0:
            self.series["positions"].put(self.samples // stride - 1, recorder.sampler.positions[None])
        if self.watch and self.samples % self.watch == 0 and self._looks:
            self.series[WATCH].put(self._looks - 1, slow_order.measure(recorder.sampler)[None])
        if point.precision is not None and self.samples == next_check(self.samples):
            self._check_precision()

    @property
    def _looks(self) -> int:
        return max(0, self.samples // self.watch - self._unwatched)

    def _relative_error(self, name: str) -> float:
        """Of τ_int; for an array, the largest among the components that vary."""
        from ffecmc_analysis.statistics.estimator import times, varies

        observable = self.point.settings.observable(name)
        most = min(_MOST_CHECKED, max(512, _MOST_VALUES // math.prod(observable.shape)))
        rows = self.series[name].read(math.ceil(self.samples / most), self.samples)
        found = [times([x], observable.about_zero) for x in rows.reshape(len(rows), -1).T if varies(x)]
        return max((t.tau_int_err / t.tau_int if t.long_enough else math.inf for t in found), default=math.inf)

    def _check_precision(self) -> None:
        from ffecmc_analysis.statistics.estimator import length_needed

        stationary = {name: o for name, o in self.point.measured.items() if o.stationary}
        error = max(map(self._relative_error, [name for name, o in stationary.items() if o.relaxes] or stationary))
        if error >= (self.precision or math.inf):
            return
        if self.watch:
            order = self.series[WATCH].read(1, self._looks)
            watched = len(order) * self.watch * self.point.sample_every
            if watched < length_needed(watch.slow_time(self.point, self.watch, [order]), 1):
                return
        self.precision = float(error)
