"""One driver at a time.

A driver claims the next run number and rewrites `runs/<number>.json` every two seconds. Another driver
takes over only once that record says it has ended, its process is gone, or it has stopped changing. No two
clocks are compared, and there is never a lock to remove.
"""

import contextlib
import os
import secrets
import socket
import threading
import time
from typing import Any, NamedTuple

import psutil

from .errors import DamagedError, InputError, StorageError, SupersededError
from .sealed import seal, unseal
from .storage import Storage
from .storage.base import MARKER
from .terminal import say

_BEAT, _SILENCE = 2.0, 12.0  # seconds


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


def wait_until_free(storage: Storage) -> Run:
    """The last run, once it is sure that its driver has gone."""
    run = last_run(storage)
    alive = False if run.number == 0 else None if run.record is None else is_alive(storage, run.record)
    if alive is None:
        say(f"the last run did not say that it ended; listening for it for {_SILENCE:.0f} s")
        before, deadline = run, time.monotonic() + _SILENCE
        while time.monotonic() < deadline and (run := last_run(storage)) == before:
            time.sleep(0.25)
        alive = run != before and not (run.record and run.record["ended"])
    if alive:
        who = f" (process {run.record['pid']} on {run.record['host']})" if run.record else ""
        raise InputError(f"{storage.url} is in use by another run{who}; wait for it to end, or stop it")
    return run


class Lease:
    """Held from construction until `release`. `news` is published with each beat, for `ffecmc status`."""

    def __init__(self, storage: Storage, number: int) -> None:
        try:
            self.claim = storage.claim("runs", f"{number:06d}")
        except SupersededError:
            raise InputError(f"{storage.url} is in use by another run, which has just started") from None
        self.number, self.token, self.lost = number, secrets.token_hex(8), False
        self.news: dict[str, Any] = {"failures": {}, "running": {}}
        self._driver = {
            "token": self.token,
            "host": socket.gethostname(),
            "machine": _machine(),
            "pid": os.getpid(),
            "started": _age(psutil.Process()),
            "store": storage.url,
        }
        self._over = threading.Event()
        self._write()
        for name in storage.names("runs"):
            if not name.startswith(MARKER) and (name.startswith("old-") or f"runs/{name}" < _key(number)):
                storage.delete(f"runs/{name}")
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def _write(self) -> None:
        state = {"time": time.time(), "ended": self._over.is_set()}
        self.claim.put(_key(self.number), seal(self._driver | self.news | state))

    def _beat(self) -> None:
        while not self._over.wait(_BEAT) and not self.lost:
            try:
                self._write()
            except SupersededError:
                self.lost = True
            except StorageError:
                pass  # the workers meet the same trouble, and report it

    def release(self) -> None:
        self._over.set()
        self._thread.join(1)
        self.news = self.news | {"running": {}}
        with contextlib.suppress(StorageError, SupersededError):
            self._write()

    def withdraw(self) -> None:
        """Release, and leave no trace in a place where nothing else was written."""
        self._over.set()
        self._thread.join()
        for key in (_key(self.number), self.claim.marker):
            self.claim.storage.delete(key)
        self.claim.storage.prune("runs")
