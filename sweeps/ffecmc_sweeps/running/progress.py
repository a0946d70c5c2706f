"""How far a run is: kept up to date, shown on standard error, and published for `ffecmc status`."""

import collections
import math
import statistics
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from ..store.lease import Lease
from ..terminal import duration, in_notebook, say, waiting_text
from .jobs import Job, Progress
from .remaining import seconds_left
from .rounds import words
from .rounds.agenda import Agenda

_PLAIN_EVERY = 10  # seconds between lines, at first, where there is no terminal
_COMPILING = "compiling kernels; ffecmc keeps its own for later runs"


class Tracker:
    def __init__(self, agenda: Agenda, lease: Lease) -> None:
        self.lease, self._agenda, jobs, records = lease, agenda, agenda.jobs, agenda.records
        self._alone = {job.point.name for job in jobs if not agenda.is_in_a_round(job.point)}
        self.replicas, self._finished_alone = len(self._alone) + agenda.replicas, 0
        self.unfinished = 0
        """The jobs that have neither finished nor failed."""
        self.failures: dict[str, str] = {}
        self.running: dict[str, tuple[Job, Progress | None]] = {}
        self.compiling: set[str] = set()
        """Those of them whose workers compile."""
        self.unsaved = 0
        """The replicas whose workers did not save when the run stopped."""
        self.cores = 0
        """That the run may use now."""
        self.lent = 0
        """How many of them are lent to replicas in domains, beyond the one that each has."""
        self.waiting: Mapping[str, int] = {}
        """How many replicas wait, by what they wait for."""
        self._is_guess = agenda.is_open or any(job.point.precision for job in jobs)
        self._left: dict[str, float] = {}
        self._most_threads: dict[str, int] = {}
        self._targets: tuple[int, list[str]] = -1, []
        replicas = (job.point for job in jobs if not job.look)
        self.replays = [lacks for point in replicas if (r := records[point.name]) and (lacks := r.lacks(point))]
        """The observables that each replay adds."""
        self._total = self.all_left = 0.0
        """The CPU seconds of all jobs so far, and of what is left of them. Further rounds are in neither."""
        self.add(jobs)
        self._events, self._has_finished_one, self._said = 0, False, set[str]()
        self._history: collections.deque[tuple[float, int, float, int]] = collections.deque(maxlen=60)
        self._pace = 1.0
        """The seconds by `plan`'s formulas that a busy core gets through in one second."""
        self._began, self._printed, self._shown = time.monotonic(), -math.inf, -math.inf
        drawn = (console := Console(stderr=True)).is_interactive and sys.stderr.isatty() and not in_notebook()
        self._live = Live(console=console, auto_refresh=False, transient=True) if drawn else None

    def __enter__(self) -> "Tracker":
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        say(self._stamped(time.monotonic(), self._counts()))
        self.lease.news = {"failures": dict(self.failures), "running": {}}

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text)

    def add(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            seconds = 0 if job.look else sum(seconds_left(job.point, self._agenda.records[job.point.name]))
            self._left[job.point.name], self._most_threads[job.point.name] = seconds, job.most_threads
            self._total, self.all_left = self._total + seconds, self.all_left + seconds
        self.unfinished += len(jobs)

    def seconds_left(self, job: Job) -> float:
        return self._left[job.point.name]

    def _set_left(self, job: Job, seconds: float) -> None:
        self.all_left += seconds - self._left[job.point.name]
        self._left[job.point.name] = seconds

    def begin(self, job: Job) -> None:
        self.running[job.point.name] = job, None

    def update(self, job: Job, now: Progress) -> None:
        name = job.point.name
        if (before := self.running.get(name, (job, None))[1]) is not None:
            self._events += max(0, now.events - before.events * (before.phase == now.phase))
        self.running[name] = job, now
        self._set_left(job, sum(seconds_left(job.point, self._agenda.records[name], (now.phase, now.sweeps))))

    def note_compiling(self, job: Job, is_compiling: bool) -> None:
        if is_compiling and job.point.name in self.running:
            self.compiling.add(job.point.name)
            if not self._live and not in_notebook():
                self.say_once(_COMPILING)
        else:
            self.compiling.discard(job.point.name)

    def end(self, job: Job, finished: bool) -> None:
        self.compiling.discard(job.point.name)
        self.running.pop(job.point.name, None)
        if finished:
            self.unfinished, self._has_finished_one = self.unfinished - 1, True
            self._finished_alone += job.point.name in self._alone
            self._set_left(job, 0)

    def fail(self, job: Job, cause: str) -> None:
        self.end(job, finished=False)
        self._set_left(job, 0)
        self.unfinished -= 1
        cause = f"the analysis of its point failed: {cause}" if job.look else cause
        self.failures[job.point.name] = cause[:500]
        say(f"failed: {job.point}: {cause}")

    def _speeds(self, now: float) -> tuple[float | None, float | None]:
        """Events a second, and seconds to go: at the pace of the last half minute, or at first by `plan`'s formulas.

        A worker that compiles says nothing about the pace. While half of them do, the last one is kept.
        """
        done, all_left = self._total - self.all_left, self.all_left + self._agenda.later_seconds
        sampling, speed = len(self.running) - len(self.compiling), None
        if self.compiling and len(self.compiling) >= sampling:
            self._history.clear()
        elif self._events or self._has_finished_one:
            self._history.append((now, self._events, done, min(self.cores, sampling + self.lent)))
        if len(self._history) >= 3:
            then, events, before, _ = self._history[0]
            speed, busy = (self._events - events) / (now - then), statistics.fmean(row[3] for row in self._history)
            self._pace = (done - before) / (now - then) / busy if done > before and busy else 1.0
        longest = max(map(self._wall_seconds, self.running or self._left), default=0)  # those begin first
        return speed, max(all_left / self.cores, longest) / self._pace if self.cores else None

    def _wall_seconds(self, name: str) -> float:
        """As the others end, a replica in domains takes over their cores."""
        return self._left[name] / max(1, min(self.cores, self._most_threads[name]))

    def _counts(self) -> str:
        failed = f", {len(self.failures)} failed" * bool(self.failures)
        return f"{self._finished_alone + self._agenda.replicas_done}/{self.replicas} replicas done{failed}"

    def _about_targets(self) -> list[str]:
        if self._targets[0] != (agenda := self._agenda).version:
            pruned, points = agenda.pruned
            texts = words.in_short(agenda.scores) + [f"{pruned} of {points} points pruned"] * bool(pruned)
            self._targets = agenda.version, texts
        return self._targets[1]

    def _doing(self, job: Job, at: Progress | None) -> str:
        if job.point.name in self.compiling:
            return _COMPILING
        return f"{at.phase}, {at.sweeps:,.0f} sweeps" if at else "analysis" if job.look else "starting"

    def _stamped(self, now: float, line: str) -> str:
        return f"[{duration(now - self._began)}] {line}"

    def show(self) -> None:
        if (now := time.monotonic()) - self._shown < 0.5:
            return
        self._shown, (speed, left) = now, self._speeds(now)
        running: dict[str, Any] = {
            name: ["analysis", 0] if job.look else at and [at.phase, at.sweeps]
            for name, (job, at) in self.running.items()
        } | {name: ["compiling", 0] for name in self.compiling}
        self.lease.news = {
            "failures": dict(self.failures),
            "running": running,
            "waiting": dict(self.waiting),
            "events_per_second": speed,
            "seconds_left": left,
        }
        line = f"{self._counts()}, {len(self.running)} running"
        line += f" on {len(self.running) + self.lent} cores" * bool(self.lent)
        line += f" ({len(self.compiling)} compiling)" * bool(self.compiling)
        line += f", {speed / 1e6:.3g} million events/s" if speed else ""
        line += (
            "" if left is None else f", {'roughly' if self._is_guess or not speed else 'about'} {duration(left)} left"
        )
        waiting = [*self._about_targets(), *waiting_text(self.waiting)]
        if self._live:
            rows = [f"  {job.point}: {self._doing(job, at)}" for job, at in list(self.running.values())[:8]]
            bar = ProgressBar(self._total + self._agenda.later_seconds, self._total - self.all_left, width=60)
            self._live.update(Group(bar, Text("\n" + "\n".join([line, *rows, *waiting]))), refresh=True)
            return
        # Ever more rarely, since a log keeps every line, and a saved notebook may.
        least, share = (1, 0.01) if in_notebook() else (_PLAIN_EVERY, 0.1)
        if now - self._printed > min(600, max(least, share * (now - self._began))):
            self._printed = now
            say(self._stamped(now, "; ".join([line, *waiting])), passing=in_notebook())
