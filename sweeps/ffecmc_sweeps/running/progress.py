"""How far a run is: kept up to date, shown on standard error, and published for `ffecmc status`."""

import collections
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from ..store.lease import Lease
from ..store.records import Record
from ..terminal import duration, say
from .jobs import Job, Progress
from .remaining import seconds_left

_PLAIN_EVERY = 10  # seconds between lines, at first, where there is no terminal


class Tracker:
    def __init__(self, jobs: Sequence[Job], records: Mapping[str, Record | None], lease: Lease) -> None:
        self.lease, self.jobs, self.finished = lease, len(jobs), 0
        self.failures: dict[str, str] = {}
        self.running: dict[str, tuple[Job, Progress | None]] = {}
        self._records = records
        self._left = {job.point.name: sum(seconds_left(job.point, records[job.point.name])) for job in jobs}
        self.replays = [lacks for job in jobs if (r := records[job.point.name]) and (lacks := r.lacks(job.point))]
        """The observables that each replay adds."""
        self._total = self.all_left = sum(self._left.values())
        self._events, self._said = 0, set[str]()
        self._history: collections.deque[tuple[float, int, float]] = collections.deque(maxlen=60)
        self._began = self._printed = self._shown = time.monotonic()
        self._live = (
            Live(console=Console(stderr=True), auto_refresh=False, transient=True) if sys.stderr.isatty() else None
        )

    def __enter__(self) -> "Tracker":
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        self.lease.news = {"failures": dict(self.failures), "running": {}}

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)

    def seconds_left(self, job: Job) -> float:
        return self._left[job.point.name]

    def _set_left(self, job: Job, seconds: float) -> None:
        self.all_left += seconds - self._left[job.point.name]
        self._left[job.point.name] = seconds

    def begin(self, job: Job) -> None:
        self.running[job.point.name] = job, None

    def update(self, job: Job, now: Progress) -> None:
        name = job.point.name
        if (before := self.running[name][1]) is not None:
            self._events += now.events - before.events * (before.phase == now.phase)
        self.running[name] = job, now
        self._set_left(job, sum(seconds_left(job.point, self._records[name], (now.phase, now.sweeps))))

    def end(self, job: Job, finished: bool) -> None:
        self.running.pop(job.point.name, None)
        if finished:
            self.finished += 1
            self._set_left(job, 0)

    def fail(self, job: Job, cause: str) -> None:
        self.end(job, finished=False)
        self._set_left(job, 0)
        self.failures[job.point.name] = cause[:500]
        say(f"failed: {job.point}: {cause}")

    def _speeds(self, now: float) -> tuple[float | None, float | None]:
        """Events a second, and seconds to go, over the last half minute."""
        if self._events or self.finished:
            self._history.append((now, self._events, self.all_left))
        if len(self._history) < 3:
            return None, None
        then, events, left = self._history[0]
        pace = (left - self.all_left) / (now - then)
        return (self._events - events) / (now - then), max(0, self.all_left) / pace if pace > 0 else None

    def show(self) -> None:
        if (now := time.monotonic()) - self._shown < 0.5:
            return
        self._shown, (speed, left) = now, self._speeds(now)
        running: dict[str, Any] = {name: at and [at.phase, at.sweeps] for name, (_, at) in self.running.items()}
        self.lease.news = {
            "failures": dict(self.failures),
            "running": running,
            "events_per_second": speed,
            "seconds_left": left,
        }
        line = f"{self.finished}/{self.jobs} replicas done, {len(self.running)} running"
        line += f", {len(self.failures)} failed" * bool(self.failures)
        line += f", {speed / 1e6:.3g} million events/s" if speed else ""
        line += f", about {duration(left)} left" if left is not None else ""
        if self._live:
            rows = [
                f"  {job.point}: " + (f"{at.phase}, {at.sweeps:,.0f} sweeps" if at else "starting")
                for job, at in list(self.running.values())[:8]
            ]
            bar = ProgressBar(self._total, self._total - self.all_left, width=60)
            self._live.update(Group(bar, Text("\n" + "\n".join([line, *rows]))), refresh=True)
        elif now - self._printed > min(600, max(_PLAIN_EVERY, (now - self._began) / 10)):
            self._printed = now
            say(f"[{duration(now - self._began)}] {line}")
