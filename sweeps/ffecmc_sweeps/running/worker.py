"""What runs on the nodes: the proof that a node is fit, and the actor that owns a replica, or two in tandem."""

import functools
import os
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ffecmc_core import __version__
from ffecmc_core.compiled import threads
from ffecmc_core.version import source_digest

from ..errors import StorageError, SupersededError, SweepError
from ..store.lease import last_run
from ..store.storage import Storage, open_storage
from ..waits import present_wait
from . import import_path
from .jobs import Job, Outcome, Report

if TYPE_CHECKING:
    from .replica import Replica


@functools.cache
def code_version() -> str:
    return f"{__version__} ({source_digest()[:6]}{source_digest(Path(__file__).parents[1])[:6]})"


class Expectation(NamedTuple):
    """What a node must see to be trusted with this run."""

    store: str
    token: str
    """The token of the driver's lease: a folder of the same name on another disk does not have it."""
    version: str
    users_folders: list[str]
    """A Ray that the user has connected puts them first on its workers' import path."""


def objection(expected: Expectation, patient: bool = False) -> str | None:
    """Why this node cannot take part, if it cannot."""
    sys.path[:] = import_path.without(expected.users_folders)
    node = f"the node {socket.gethostname()}"
    if (version := code_version()) != expected.version:
        return f"{node} runs ffecmc {version}, but the driver runs {expected.version}"
    try:
        from . import replica  # noqa: F401

        run = last_run(open_storage(expected.store, patient)).record
    except ImportError as error:
        return f"{node} lacks a dependency: {error}"
    except SweepError as error:
        return f"{node} cannot use the store: {error}"
    if run is None or run["token"] != expected.token:
        return f"{node} does not see the driver's store at {expected.store}; use a shared file system or s3://"
    return None


def do(job: Job, storage: Storage, stopped: Callable[[], bool], loaded: dict[str, "Replica"]) -> Outcome:
    """The job's replica is put in `loaded`, by its epoch."""
    if subject := job.look:
        from .rounds import looking

        return Outcome("finished", look=looking.at_point(storage, subject.replicas, subject.running, subject.keys))
    from ffecmc_core.samplers.chains import tandem

    from .replica import Replica

    loaded[job.epoch] = replica = Replica(storage, job)
    with tandem.joined():
        if not replica.run(stopped):
            return Outcome("stopped")
    return Outcome("finished", record=replica.journal.record if job.point.order else None)


class Worker:
    """Runs in three threads: `work` in one or two, and the short calls in another."""

    def __init__(self, expected: Expectation, home: str | None) -> None:
        if home is not None:
            os.environ["HOME"] = home  # a private Ray has a home of its own
        self._expected, self._stop = expected, threading.Event()
        self._replicas: dict[str, Replica] = {}
        self._last_message, self._lock = 0, threading.Lock()
        threads.allow(1)

    def introduce(self) -> tuple[str, str | None]:
        """The node's id, and why it cannot take part, if it cannot."""
        import ray

        return ray.get_runtime_context().get_node_id(), objection(self._expected, patient=True)

    def work(self, jobs: list[Job]) -> list[Outcome]:
        """One after the other."""
        return [Outcome("stopped") if self._stop.is_set() else self._try(job) for job in jobs]

    def _try(self, job: Job) -> Outcome:
        try:
            return do(job, open_storage(self._expected.store, patient=True), self._stop.is_set, self._replicas)
        except StorageError as error:
            return Outcome("storage", str(error))
        except (SupersededError, MemoryError) as error:
            return Outcome("lost", str(error) or "out of memory")
        except ValueError as error:  # it says its cause
            return Outcome("failed", str(error))
        except Exception as error:
            return Outcome("failed", f"{type(error).__name__}: {error}")
        finally:
            self._replicas.pop(job.epoch, None)

    def use_threads(self, count: int, message: int) -> None:
        """As many as Ray now holds CPUs for this worker. Messages are numbered, since one may overtake another."""
        with self._lock:
            if message > self._last_message:
                self._last_message = message
                threads.allow(count)

    def report(self) -> Report:
        progress = {epoch: one.progress for epoch, one in self._replicas.copy().items()}
        turns = sys.modules.get("ffecmc_core.compiled.cache.turns")  # an answer must not wait for Numba's import
        return Report(progress, present_wait(), getattr(turns, "is_compiling", bool)())

    def stop(self) -> bool:
        """Ask `work` to save and return. False if it has nothing to save, so that nobody need wait."""
        self._stop.set()
        return any(replica.unsaved or replica.done for replica in self._replicas.copy().values())
