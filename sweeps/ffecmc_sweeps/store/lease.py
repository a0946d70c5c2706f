"""One driver at a time.

A driver claims the next run number and rewrites `runs/<number>.json` every two seconds. Another driver
takes over only once that record says it has ended, its process is gone, or it has stopped changing. No two
clocks are compared, and there is never a lock to remove.

Drivers that start together all try the same number, which only one can have. A driver that was taken for dead may
wake just as it is replaced, so the new one looks at the store again and then *confirms*; or it ends unconfirmed,
and the old one starts over.
"""

import contextlib
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import psutil

from ..errors import DamagedError, InputError, StorageError, SupersededError, SweepError
from ..terminal import say
from .sealed import seal, unseal
from .storage import Storage
from .storage.base import MARKER, REMOVED

_BEAT, _SILENCE, _LAST_WORD = 2.0, 12.0, 15.0  # seconds


def _key(number: int) -> str:
    return f"runs/{number:06d}.json"


def _machine() -> str:
    """Tells apart the places in which a process id means the same process."""
    with contextlib.suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        return f"{boot.read().strip()} {os.readlink('/proc/self/ns/pid')}"
    return f"{socket.gethostname()} {psutil.boot_time()}"


def _age(process: psutil.Process) -> int:
    """When it started, in seconds since boot: a reused id has another."""
    return round(float(process.create_time() - psutil.boot_time()))


class Run(NamedTuple):
    number: int
    """0 if there has been no run."""
    record: dict[str, Any] | None
    damage: str | None = None


def last_run(storage: Storage) -> Run:
    stems = [name.removeprefix(MARKER).removesuffix(".json") for name in storage.names("runs")]
    number = max((int(stem) for stem in stems if stem.isdigit()), default=0)
    data = storage.get(_key(number))
    try:
        return Run(number, None if data is None else unseal(data, _key(number)))
    except DamagedError as error:
        return Run(number, None, str(error))


def is_alive(storage: Storage, run: dict[str, Any]) -> bool | None:
    """Whether the driver of a run is at work on this store; None if only waiting can tell."""
    if run["ended"]:
        return False
    if run["machine"] != _machine():
        return None
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(run["pid"])
        if process.status() != psutil.STATUS_ZOMBIE and abs(_age(process) - run["started"]) <= 1:
            return True if run["store"] == storage.url else None  # or this is a copy of its store
    return False


def _listen(storage: Storage, before: Run) -> Run:
    """The last run, as soon as it differs, or after a silence."""
    deadline = time.monotonic() + _SILENCE
    while (run := last_run(storage)) == before and time.monotonic() < deadline:
        time.sleep(0.25)
    return run


def wait_until_free(storage: Storage) -> Run:
    """The last run, once it is sure that its driver has gone."""
    run = last_run(storage)
    while (alive := bool(run.number) and (is_alive(storage, run.record) if run.record else None)) is None:
        say(f"the last run did not say that it ended; listening for it for {_SILENCE:.0f} s")
        before, run = run, _listen(storage, run)
        if run == before:
            return run
        if alive := run.record is not None and run.number == before.number and not run.record["ended"]:
            break
    if alive:
        who = f" (process {run.record['pid']} on {run.record['host']})" if run.record else ""
        raise InputError(f"{storage.url} is in use by another run{who}; wait for it to end, or stop it")
    return run


def successor_stays(storage: Storage, number: int) -> bool:
    """Whether the run that replaced this one has kept the store, once it has decided."""
    run = last_run(storage)
    while run.number > number and not (run.record and run.record.get("confirmed", True)):
        if run.record and run.record["ended"]:
            return False
        before, run = run, _listen(storage, run)
        if run == before:
            break
    return True


class Lease:
    """Held from construction until `release`. `news` is published with each beat, for `ffecmc status`."""

    def __init__(self, storage: Storage, last: Run, number: int) -> None:
        """Raises SupersededError unless `last` is still the last run, and as it was."""
        if last_run(storage) != last:
            raise SupersededError(f"another run has started on {storage.url}")
        self.claim = storage.claim("runs", f"{number:06d}")
        self.number, self.token, self.lost = number, secrets.token_hex(8), False
        self.news: dict[str, Any] = {"failures": {}, "running": {}}
        self._driver = {
            "token": self.token,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "started": _age(psutil.Process()),
            "store": storage.url,
            "confirmed": False,
        }
        self._over, self._said_so, self._writing = threading.Event(), threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._write()
        self._thread.start()

    def confirm(self) -> None:
        self._driver["confirmed"] = True
        self._write()
        storage = self.claim.storage
        for name in storage.names("runs"):
            if not name.startswith(MARKER) and (name.startswith(REMOVED) or f"runs/{name}" < _key(self.number)):
                storage.delete(f"runs/{name}")

    def _write(self) -> None:
        with self._writing:
            state = {"time": time.time(), "ended": self._over.is_set()}
            self.claim.put(_key(self.number), seal(self._driver | self.news | state))

    def _try_write(self) -> bool:
        """False if it should be tried again."""
        try:
            self._write()
        except SupersededError:
            self.lost = True
        except StorageError:
            return False  # the workers meet the same trouble, and report it
        return True

    def _beat(self) -> None:
        while not self._over.wait(_BEAT) and not self.lost:
            self._try_write()
        # A process that lives on must get its last word through some time, or the store would stay in use.
        while not self.lost and not self._try_write():
            self._said_so.set()
            time.sleep(_BEAT)
        self._said_so.set()

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Workers may notice a lost lease before the beat does, and can only say that they do not see it."""
        try:
            yield
        except StorageError:
            raise
        except SweepError:
            self._try_write()
            if self.lost:
                raise SupersededError(f"another run has taken over {self.claim.storage.url}") from None
            raise

    def release(self) -> None:
        self.news = self.news | {"running": {}}
        self._over.set()
        self._said_so.wait(_LAST_WORD)

    def withdraw(self) -> None:
        """Release, and leave no trace in a place where nothing else was written."""
        self.release()
        storage = self.claim.storage
        with contextlib.suppress(StorageError):
            for key in (_key(self.number), self.claim.marker):
                storage.delete(key)
        storage.prune("runs")
