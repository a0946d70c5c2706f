"""Bringing a store up to a study."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from ..errors import InputError, SupersededError, SweepError
from ..store import damage, records, results
from ..store.catalog import Catalog
from ..store.decisions import Decisions, Score
from ..store.lease import Lease, Run, successor_stays, wait_until_free
from ..store.storage import Disk, Storage
from ..store.storage.base import MARKER
from ..study.loading import Study
from ..study.points import Point
from ..study.targets import Order
from ..terminal import say
from ..waits import waiting
from . import import_path, starts
from .jobs import Job
from .progress import Tracker
from .rounds.agenda import Agenda
from .stopping import Stop
from .survey import Survey
from .worker import Expectation, code_version

_MOST_ATTEMPTS = 5


class Pool(Protocol):
    """Where the jobs are done."""

    def connection(self, demand: tuple[int, int]) -> contextlib.AbstractContextManager[object]:
        """For at most so many workers at once, and so many threads in each."""

    def check(self, expected: Expectation) -> None:
        """Refuse the run if a node is unfit."""

    def work(self, agenda: Agenda, expected: Expectation, tracker: Tracker, stopped: Callable[[], bool]) -> None:
        """Until all jobs have ended, or until `stopped()` and all have saved."""


class Result(NamedTuple):
    tables: results.Tables
    failures: dict[str, str]
    """The cause for each replica that failed."""
    scores: list[Score]
    """Of the study's targets."""

    def raise_failures(self) -> None:
        if self.failures:
            first = next(iter(self.failures.values()))
            raise SweepError(f"{len(self.failures)} replica(s) failed; `ffecmc status` lists them. The first: {first}")


def _with_named_code(point: Point) -> Point | None:
    """An earlier study's point, without the user's observables that this one does not name; None if nothing is left."""
    named = [name for name in point.asked if not (code := point.settings.observable(name).code) or code.loader]
    point, sampler = dataclasses.replace(point, asked=tuple(named)), point.parameters.own_code
    return point if point.observables and (not sampler or sampler.loader) else None


def _agenda(
    study: Study, catalog: Catalog, found: Decisions, health: Mapping[str, damage.Health]
) -> tuple[Agenda, dict[str, str]]:
    """The study's points that are not done, and any point that is damaged; and why some of those cannot be run."""

    def job(point: Point, damaged: bool) -> Job:
        start = (key, catalog.starts[key]) if (key := starts.start_key(point)) else None
        return Job(point, study.checkpoint_every, damaged=damaged, start=start)

    agenda = Agenda(catalog, found, {name: one.record for name, one in health.items()}, job)
    asked, others, failures = {point.name for point in catalog.asked}, [], {}
    for point in catalog.points:
        record, problem = health[point.name]
        if not problem and (point.name not in asked or found.is_done(point, record)):
            continue
        if not (runnable := _with_named_code(point)):
            failures[point.name] = f"{point} is damaged, and only a study that names its code can recompute it"
        elif not point.targets:
            others.append(job(runnable, bool(problem)))
        elif point.name not in asked:  # it is only brought back to the length that it had
            others.append(job(runnable.ordered(Order(1, 1)), True))
        if record and record.sampler_version < point.parameters.entry.version and record.samples and not problem:
            say(f"{point} goes on along another trajectory after sample {record.samples}: its sampler is now faster")
        if problem:
            say(f"damaged: {point}: {problem}{'; recomputing it' * bool(runnable)}")
    agenda.open(others, {name for name, one in health.items() if one.damage})
    return agenda, failures


def _last_epoch(storage: Storage, catalog: Catalog) -> int:
    """The highest run that wrote to a replica; higher than any in runs/ only if that was not copied along."""
    begun = set(storage.names("checkpoints"))
    points = [point for point in catalog.points if point.name in begun]
    listings = records.for_each(storage, lambda point: storage.names(records.folder(point)), points)
    runs = [name.removeprefix(MARKER).partition("-")[0] for names in listings for name in names]
    return max((int(run) for run in runs if run.isdigit()), default=0)


class _Attempt:
    """All is found out before the lease is taken, so that a refusal writes nothing. Another run may come between:
    then `SupersededError` is raised, and what was found is void."""

    def __init__(self, study: Study, storage: Storage, pool: Pool, stop: Stop) -> None:
        self.study, self.storage, self.pool, self.stop = study, storage, pool, stop
        self.lease: Lease | None = None
        self.at_work = False

    def run(self) -> Result:
        storage = self.storage
        Catalog.find(storage)  # refuse a foreign folder before looking for a lease in it
        last = wait_until_free(storage)
        with waiting("the check of the starts and of all that the store holds"):
            survey = Survey.of(self.study, storage)
            catalog = survey.catalog
            examined = records.for_each(storage, lambda point: damage.examine(storage, point), catalog.points)
        health = {point.name: one for point, one in zip(catalog.points, examined, strict=True)}
        agenda, failures = _agenda(self.study, catalog, survey.decisions, health)
        jobs = agenda.jobs
        for problem in survey.root_damage:
            say(f"damaged: {problem}; writing it again")
        if not jobs and not survey.changes_root:
            expected = results.fingerprint(catalog, [one.record for one in examined], survey.decisions)
            if (saved := results.saved_tables(storage, expected)) is not None:
                say("nothing to do: the store holds all that the study asks")
                return Result(saved, failures, agenda.scores)

        demand = len(jobs) + agenda.replicas, agenda.most_threads
        with contextlib.ExitStack() as held:
            with self.pool.connection(demand) if jobs else contextlib.nullcontext():
                self.stop.listen()
                lease = self._take_lease(last, survey, bool(jobs))
                held.callback(lease.release)
                survey.write(lease.claim)
                self.at_work = True
                agenda.begin(lease.claim, lease.number)
                tracker = Tracker(agenda, lease)
                if jobs:
                    self._work(agenda, tracker)
            self.stop.listen()
            self.stop.raise_at_once()
            failures |= tracker.failures

            def final(point: Point) -> records.Record | None:  # one that failed may still be damaged
                return None if point.name in failures else records.latest_record(storage, point)

            with waiting("the analysis of the results"):
                tables = results.write_summary(lease.claim, catalog, records.for_each(storage, final, catalog.points))
            return Result(tables, failures, agenda.scores)

    def _expected(self, lease: Lease) -> Expectation:
        return Expectation(self.storage.url, lease.token, code_version(), import_path.users_folders())

    def _take_lease(self, last: Run, survey: Survey, has_jobs: bool) -> Lease:
        """If the cluster's nodes fail their check, a place that held no store is left as it was."""
        storage = self.storage
        existed = not isinstance(storage, Disk) or os.path.exists(storage.url)
        self.lease = lease = Lease(storage, last, 1 + max(last.number, _last_epoch(storage, survey.catalog)))
        try:
            if Catalog.find(storage) != survey.before:  # the last run woke, between our look at it and our claim
                raise SupersededError(f"another run has written to {storage.url}")
            lease.confirm()
            if has_jobs:
                with lease.blamed():
                    self.pool.check(self._expected(lease))
        except BaseException:
            if lease.number == 1 and not survey.before:
                lease.withdraw()
            else:
                lease.release()
            if not existed:
                storage.prune("")
            raise
        return lease

    def _work(self, agenda: Agenda, tracker: Tracker) -> None:
        lease, stop = tracker.lease, self.stop
        say(f"running {tracker.replicas} of the study's {len(self.study.points)} replicas into {self.storage.url}")
        if replays := tracker.replays:
            say(f"{len(replays)} of them are replayed first, to add {', '.join(sorted(set().union(*replays)))}")
        stop.deferred = True
        with tracker, lease.blamed():
            self.pool.work(agenda, self._expected(lease), tracker, lambda: stop() or lease.lost)
        stop.unsaved = tracker.unsaved
        if lease.lost:
            raise SupersededError(f"another run has taken over {self.storage.url}")
        if stop.signal or tracker.unfinished:
            stop.throw()
        if agenda.is_open:
            say("the targets that rest on a failed replica wait for it: run again, or take its point out of the study")


def bring_up(study: Study, storage: Storage, pool: Pool, stop: Stop) -> Result:
    for _ in range(_MOST_ATTEMPTS):
        attempt = _Attempt(study, storage, pool, stop)
        try:
            return attempt.run()
        except SupersededError:
            stop.raise_at_once()
            if attempt.lease and successor_stays(storage, attempt.lease.number) and attempt.at_work:
                raise
    raise InputError(f"{storage.url} is in use by other runs, which keep starting; wait for them to end")
