"""A replica's course from its start: warm-up, production and the checks of its precision. It commits nothing."""

import bisect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.compiled.compiler import working_seconds
from ffecmc_core.settings.parameters import Values
from ffecmc_core.stages import slow_order
from ffecmc_core.stages.recorder import Recorder
from ffecmc_core.stages.solids import Solid
from ffecmc_core.stages.warmup import Warmup

from ..store.journal import Journal
from ..store.records import Record, Replay
from ..store.sealed import get_checked
from ..store.series import WATCH, kept
from . import precision
from .jobs import Job
from .remaining import PRODUCING, WARMING
from .starts import unpacked


class Trajectory:
    """What it measures is compared with the rows that the journal's series have, and appended beyond them."""

    def __init__(self, job: Job, journal: Journal, saved: Record | Replay, state: Mapping[str, Array] | None) -> None:
        self.point, self.series, record = job.point, journal.series, journal.record
        self.samples, self.precision = saved.samples, saved.precision
        self._keeps = record.keeps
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
            start = unpacked(get_checked(journal.storage, *job.start), p.model) if job.start else None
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
        if "images" in self.point.recorded:
            sampler.follow()
        self.stage = Recorder(sampler, self.point.measured, self.point.sample_every, sampler.tuning_sweeps)
        values = {key: value if math.isfinite(value) else None for key, value in sampler.values._asdict().items()}
        self.frozen = {"values": values, "warmup_sweeps": warmup.sweeps, "warmup_settled": warmup.settled}

    def _produce(self, recorder: Recorder, most: int) -> None:
        point, began, frames = self.point, working_seconds(), self.point.frames
        frame = frames.frames_in(self.samples) if frames else 0
        frame_due = frames.samples_at(frame) if frames else math.inf
        stops = [most, frame_due, (self.samples // self.watch + 1) * self.watch if self.watch else math.inf]
        keeping = bisect.bisect_right(self._keeps, self.samples)
        stops += (keep_due := self._keeps[keeping : keeping + 1])
        if point.precision is not None:
            stops.append(precision.next_check(self.samples + 1))
        sampling = recorder.lead == 0
        new = recorder.step(int(min(stops)) - self.samples)
        self.seconds += working_seconds() - began if sampling else 0
        if not new:
            return
        for name, values in new.items():
            self.series[name].put(self.samples, values)
        self.samples += len(values)
        if self.samples == frame_due:
            for name in point.recorded:
                self.series[name].put(frame, getattr(recorder.sampler, name.removeprefix("particle_"))[None])
        if self.samples in keep_due:
            for name, part in zip(kept(point), recorder.sampler.configuration, strict=False):
                self.series[name].put(keeping, part[None])
        if self.watch and self.samples % self.watch == 0 and self._looks:
            self.series[WATCH].put(self._looks - 1, slow_order.measure(recorder.sampler)[None])
        if point.precision is not None and self.samples == precision.next_check(self.samples):
            self._check_precision(recorder.sampler.values)

    @property
    def _looks(self) -> int:
        return max(0, self.samples // self.watch - self._unwatched) if self.watch else 0

    def _check_precision(self, values: Values) -> None:
        point, series, best = self.point, self.series, self.precision or math.inf
        solid = precision.solid_state(point, series, self._looks)
        is_crystal = solid == Solid.CRYSTAL
        if solid > Solid.CRYSTAL or precision.has_separated(point, series, self.samples):  # no length would help
            self.precision = 0.0
            return
        if not precision.has_enough_refreshes(point, values, self.samples):
            return
        if (error := precision.of_observables(point, series, self.samples, is_crystal)) >= best:
            return
        if not precision.slow_order_has_relaxed(point, series, self.samples, self.watch, self._looks, is_crystal):
            return
        if (error := error if is_crystal else max(error, precision.of_tau_alpha(point, series, self.samples))) < best:
            self.precision = float(error)
