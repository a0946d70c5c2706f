"""Bringing a store up to a study."""

import contextlib
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from . import cluster, damage, records, results, starts
from .catalog import Catalog
from .errors import InputError, SupersededError, SweepError
from .jobs import Job
from .lease import Lease, wait_until_free
from .points import Point
from .progress import Tracker
from .stopping import Stop
from .storage import Disk, Storage, open_storage
from .storage.base import MARKER
from .study import Study
from .survey import Survey
from .terminal import say
from .worker import Expectation, code_version

if TYPE_CHECKING:
    import xarray as xr


class Result(NamedTuple):
    tables: results.Tables
    failures: dict[str, str]
    """The cause for each replica that failed."""

    def raise_failures(self) -> None:
        if self.failures:
            first = next(iter(self.failures.values()))
            raise SweepError(f"{len(self.failures)} replica(s) failed; `ffecmc status` lists them. The first: {first}")


def _jobs(study: Study, catalog: Catalog, health: Mapping[str, damage.Health]) -> list[Job]:
    """The study's points that are not done, and any point that is damaged."""
    asked, jobs = {point.name for point in study.points}, []
    for point in catalog.points:
        record, problem = health[point.name]
        if problem:
            say(f"damaged: {point}: {problem}; recomputing it")
        if problem or (point.name in asked and not (record and record.satisfies(point))):
            start = (key, catalog.starts[key]) if (key := starts.start_key(point)) else None
            jobs.append(Job(point, study.checkpoint_every, damaged=bool(problem), start=start))
    return jobs


def _last_epoch(storage: Storage, jobs: list[Job]) -> int:
    """The highest run that wrote to these replicas; higher than any in runs/ only if that was not copied along."""
    begun = set(storage.names("checkpoints"))
    points = [job.point for job in jobs if job.point.name in begun]
    listings = records.for_each(storage, lambda point: storage.names(records.folder(point)), points)
    runs = [name.removeprefix(MARKER).partition("-")[0] for names in listings for name in names]
    return max((int(run) for run in runs if run.isdigit()), default=0)


def _take_lease(storage: Storage, number: int, survey: Survey, private: bool) -> Lease:
    """If the cluster's nodes fail their check, a place that held no store is left as it was."""
    existed = not isinstance(storage, Disk) or os.path.exists(storage.url)
    lease = Lease(storage, number)
    try:
        if not private:
            cluster.check_nodes(Expectation(storage.url, lease.token, code_version()))
    except BaseException:
        if survey.before:
            lease.release()
        else:
            lease.withdraw()
        if not existed:
            with contextlib.suppress(OSError):
                os.rmdir(storage.url)
        raise
    return lease


def _work(jobs: list[Job], tracker: Tracker, private: bool, max_workers: int | None, stop: Stop) -> None:
    from .scheduler import Scheduler

    lease, url = tracker.lease, tracker.lease.claim.storage.url
    stop.deferred = True
    with tracker:
        scheduler = Scheduler(jobs, Expectation(url, lease.token, code_version()), tracker, private, max_workers)
        scheduler.work(lambda: stop() or lease.lost)
    if lease.lost:
        raise SupersededError(f"another run has taken over {url}")
    if stop.signal or tracker.finished + len(tracker.failures) < len(jobs):
        stop.throw()


def bring_up(
    study: Study, store: str | os.PathLike[str], address: str | None, max_workers: int | None, stop: Stop
) -> Result:
    if max_workers is not None and max_workers < 1:
        raise InputError(f"max_workers: must be at least 1, not {max_workers}")
    if address is not None:
        cluster.require_shared(store)
    storage = open_storage(store)
    Catalog.find(storage)  # refuse a foreign folder before looking for a lease in it
    last = wait_until_free(storage)
    survey = Survey.of(study, storage)
    catalog = survey.catalog
    examined = records.for_each(storage, lambda point: damage.examine(storage, point), catalog.points)
    health = {point.name: one for point, one in zip(catalog.points, examined, strict=True)}
    jobs = _jobs(study, catalog, health)
    for problem in survey.root_damage:
        say(f"damaged: {problem}; writing it again")
    if not jobs and not survey.changes_root:
        saved = results.saved_tables(storage, results.fingerprint(catalog, [one.record for one in examined]))
        if saved is not None:
            say("nothing to do: the store holds all that the study asks")
            return Result(saved, {})

    with contextlib.ExitStack() as held:
        with cluster.connection(address) if jobs else contextlib.nullcontext(True) as private:
            stop.listen()
            lease = _take_lease(storage, 1 + max(last.number, _last_epoch(storage, jobs)), survey, private)
            held.callback(lease.release)
            survey.write(lease.claim)
            tracker = Tracker(jobs, {name: one.record for name, one in health.items()}, lease)
            if jobs:
                say(f"running {len(jobs)} of the study's {len(study.points)} replicas into {storage.url}")
                _work(jobs, tracker, private, max_workers, stop)
        stop.listen()
        stop.deferred = False
        if stop.signal:
            stop.throw()

        def final(point: Point) -> records.Record | None:  # one that failed may still be damaged
            return None if point.name in tracker.failures else records.latest_record(storage, point)

        tables = results.write_summary(lease.claim, catalog, records.for_each(storage, final, catalog.points))
        return Result(tables, tracker.failures)


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    address: str | None = None,
    *,
    max_workers: int | None = None,
    walltime: float | str | None = None,
) -> "xr.Dataset":
    """Do what `ffecmc run` does, and return the sweep as `open_sweep` would.

    `study` is a file, the name of a shipped study, or a mapping with a study file's structure. Without an
    `address`, it uses the Ray that this process is connected to, or else a private one. It raises
    `InputError` for bad input, `WalltimeReached`, or `SweepError` if a replica failed. After Ctrl-C or
    SIGTERM it saves, then raises `KeyboardInterrupt` or `SystemExit`.
    """
    with Stop(walltime) as stop:
        loaded = Study.load(study)
        if isinstance(study, Mapping) and (catalog := Catalog.find(open_storage(store))):
            loaded = Study.load(study, catalog.grids)
        bring_up(loaded, store, address, max_workers, stop).raise_failures()
    from .dataset import open_sweep

    return open_sweep(store)
