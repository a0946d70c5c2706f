"""Making, running and comparing stores in tests."""

import contextlib
import dataclasses
import io
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import psutil
import pytest
import xarray as xr

from ffecmc_sweeps import open_sweep
from ffecmc_sweeps.cli import main
from ffecmc_sweeps.running import worker
from ffecmc_sweeps.running.driver import bring_up
from ffecmc_sweeps.running.on_ray.cluster import RayPool
from ffecmc_sweeps.running.stopping import Stop
from ffecmc_sweeps.store import records, results
from ffecmc_sweeps.store.catalog import Catalog, open_store
from ffecmc_sweeps.store.decisions import Decisions
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.study.loading import Study

COMMAND = [sys.executable, "-m", "ffecmc_sweeps"]
needs_mounts = pytest.mark.skipif(
    subprocess.run("unshare -rm mount -t tmpfs none /mnt", shell=True, capture_output=True).returncode != 0,
    reason="needs a mount namespace",
)


def study(seed=1, grid=(), **run):
    """A tiny study, with some keys changed."""
    return {"seed": seed, "grid": {"N": 64, "eta": 0.5} | dict(grid), "run": {"sweeps": 200, "warmup": 20} | run}


def asking(seed=1, grid=(), **run):
    """A tiny study that has no length, and the automatic warm-up."""
    content = study(seed, grid)
    return content | {"run": run}


def save(content, path):
    def lines(table):
        return "".join(f"{key} = {json.dumps(value, separators=(', ', ' = '))}\n" for key, value in table.items())

    path.write_text(f"seed = {content['seed']}\n[grid]\n{lines(content['grid'])}[run]\n{lines(content['run'])}")
    return path


class OneByOne:
    """Does the jobs in this process, instead of on Ray."""

    connection = contextlib.nullcontext

    def check(self, expected):
        pass

    shuffler = None
    """A `random.Random`, to take the jobs in any order, and to run ahead now and then, as many workers might."""

    def work(self, agenda, expected, tracker, stopped):
        jobs, attempts = list(agenda.jobs), itertools.count(1)
        while jobs:
            if shuffler := getattr(self, "shuffler", None):
                tracker.add(ahead := agenda.ahead() if shuffler.random() < 0.5 else [])
                shuffler.shuffle(jobs := jobs + ahead)
            epoch = f"{tracker.lease.number:06d}-{next(attempts):09d}"
            job = dataclasses.replace(jobs.pop(0), epoch=epoch)
            outcome = worker.do(job, tracker.lease.claim.storage, stopped, {})
            tracker.end(job, outcome.kind == "finished")
            if outcome.kind == "finished":
                tracker.add(following := agenda.after(job, outcome))
                jobs += following


def no_summary():
    """It takes longer than a tiny run."""
    return mock.patch.object(results, "write_summary")


def fill(content, place, summary=False, shuffler=None):
    """What `ffecmc run` does to a store, without Ray."""
    (pool := OneByOne()).shuffler = shuffler
    with contextlib.nullcontext() if summary else no_summary():
        bring_up(Study.load(content), open_storage(place), pool, Stop(None))
    return place


def assert_same(first, second):
    """The same Dataset, bit for bit, from the same bytes in every chunk."""
    xr.testing.assert_identical(open_sweep(first).load(), open_sweep(second).load())
    if isinstance(first, Path) and isinstance(second, Path):
        assert contents(first, "points/*/*/c.*") == contents(second, "points/*/*/c.*") != {}


def scores(place):
    """How far each target of a store is."""
    return Decisions(*open_store(place)).scores


def rounds(place):
    """All that was seen and decided, apart from which run wrote it."""
    return {key: dataclasses.replace(one, run=0) for key, one in Decisions(*open_store(place)).ledgers.items()}


def contents(folder, pattern="**/*"):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


def checked(done, status):
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def command(*arguments, status=0, **options):
    """Run the command as a user does, with `run` on real Ray, and check its exit status. That takes seconds."""
    words = [*COMMAND, *map(str, arguments)]
    return checked(subprocess.run(words, capture_output=True, text=True, timeout=3600, **options), status)


def ffecmc(*arguments, status=0, cwd="."):
    """The same within this process, for tests that are about neither the process nor Ray: `run` works `OneByOne`."""
    words = ["ffecmc", *map(str, arguments)]
    assert "--address" not in words, "use `command`"
    with (
        mock.patch.object(sys, "argv", words),
        mock.patch.multiple(RayPool, connection=OneByOne.connection, check=OneByOne.check, work=OneByOne.work),
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as errors,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return checked(subprocess.CompletedProcess(words, ending.value.code, output.getvalue(), errors.getvalue()), status)


@contextlib.contextmanager
def running(*arguments, env=()):
    """The command in the background. It is killed at the end, if it is still there."""
    process = psutil.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | dict(env),
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            process.kill()
        process.wait()


def wait_for(condition, seconds=300):
    """The first true value of a condition. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


def saved_samples(place):
    """Over all replicas; 0 before the store exists."""
    catalog = Catalog.find(storage := open_storage(place))
    found = [records.latest_record(storage, point) for point in catalog.points] if catalog else []
    return sum(record.samples for record in found if record)


def actors(parent):
    """The processes below `parent` in which a worker lives."""
    found = []
    for child in parent.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if " ".join(child.cmdline()).startswith("ray::Worker"):
                found.append(child)
    return found


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def soft(grid=(), **run):
    """A tiny study of soft particles."""
    content = study(grid={"potential": "lj", "rho": 0.7} | dict(grid), **run)
    del content["grid"]["eta"]
    return content
