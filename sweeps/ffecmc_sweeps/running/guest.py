"""`run_study`, as a guest in the user's process.

Ray reads its settings once in a process, serves one cluster at a time, and changes the environment, the signal
handlers and the hooks. So the driver runs in a child process, unless it is to use a Ray that the user has connected.
"""

import codecs
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any

from ..errors import SweepError
from ..store.catalog import Catalog
from ..store.storage import open_storage
from ..study.loading import Study
from ..terminal import in_notebook, write, write_for_a_notebook
from . import import_path
from .driver import bring_up
from .on_ray.cluster import RayPool, is_connected
from .stopping import Stop

if TYPE_CHECKING:
    import xarray as xr


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.05)
    os._exit(1)  # as if killed with it: the next run can start at once


def serve() -> None:
    """The child: it reads what to do from standard input, and writes the exception, or None, to standard output."""
    parent, study, url, pool, deadline, notebook = pickle.load(sys.stdin.buffer)
    if notebook:
        write_for_a_notebook()
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    outcome: SweepError | None = None
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        with Stop(None) as stop:
            try:
                stop.deadline = deadline
                bring_up(study, open_storage(url), pool, stop).raise_failures()
            except SweepError as error:
                outcome = error
            except (KeyboardInterrupt, SystemExit):  # if the parent had the signal too, it raises its own
                outcome = SweepError(f"the run's process was told to stop; {stop.saving}, and the same call resumes")
            except Exception as error:
                outcome = SweepError(f"the run failed: {type(error).__name__}: {error}")
                outcome.add_note(traceback.format_exc())
            stop.deferred = True
            pickle.dump(outcome, answer)


def _relay(pipe: IO[bytes]) -> None:
    """Through `sys.stderr`, which a notebook shows."""
    with pipe:
        for text in codecs.iterdecode(iter(lambda: os.read(pipe.fileno(), 2**16), b""), "utf-8", "replace"):
            write(text)


def _in_child(study: Study, url: str, pool: RayPool, stop: Stop) -> None:
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        pickle.dump((os.getpid(), study, url, pool, stop.deadline, in_notebook()), question)
        question.seek(0)
        stop.deferred = True
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            env=os.environ | {"PYTHONPATH": import_path.for_child(), "PYTHONIOENCODING": "utf-8"},
            stdin=question,
            stdout=answer,
            stderr=None if sys.stderr is sys.__stderr__ and sys.stderr is not None else subprocess.PIPE,
            start_new_session=True,  # it hears of Ctrl-C from here
        )
        relay = threading.Thread(target=_relay, args=[child.stderr], daemon=True)
        try:
            if child.stderr:
                relay.start()
            while child.poll() is None and not stop.signal:
                time.sleep(0.02)
        finally:  # whatever ends the wait, the child saves
            child.terminate()
            child.wait()
            if relay.is_alive():
                relay.join(5)
        stop.raise_at_once()
        answer.seek(0)
        if not (data := answer.read()):
            raise SweepError(f"the run's process ended with status {child.returncode}; what it had saved stays")
    if (outcome := pickle.loads(data)) is not None:
        raise outcome


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    store: str | os.PathLike[str],
    address: str | None = None,
    *,
    max_workers: int | None = None,
    walltime: float | str | None = None,
) -> "xr.Dataset":
    """Do what `ffecmc run` does, and return the sweep as `open_sweep` would.

    `study` is a file, the name of a shipped study, or a mapping with a study file's structure. A mapping may
    hold your own observables and samplers as functions and classes. Without an `address`, it uses the Ray that this
    process is connected to, or else a private one. It raises `InputError` for bad input, `WalltimeReached`, or
    `SweepError` if a replica failed. After Ctrl-C or SIGTERM it saves, then raises `KeyboardInterrupt` or `SystemExit`.
    """
    with Stop(walltime) as stop:
        pool, storage = RayPool.for_store(store, address, max_workers), open_storage(store)
        catalog = Catalog.find(storage) if isinstance(study, Mapping) else None
        loaded = Study.load(study, catalog.grids if catalog else ())
        if is_connected():
            bring_up(loaded, storage, pool, stop).raise_failures()
        else:
            _in_child(loaded, storage.url, pool, stop)
    from ..store.opening import open_sweep

    return open_sweep(storage.url)
