"""Keeping compiled kernels between processes.

Numba's own files have no checksum: a broken one ends every later run, or is run as it is.
"""

import contextlib
import fcntl
import gc
import hashlib
import os
import pickle
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

from .cache_folder import choice, make_private, require_private

_LOCK_SECONDS = 25
_compiling = threading.RLock()


class Locator:
    """Numba's own would want to write beside the source. `Files` decides where things go."""

    @classmethod
    def from_function(cls, function: object, file: str) -> "Locator":
        return cls()

    def get_cache_path(self) -> str:
        return ""

    get_source_stamp = get_disambiguator = ensure_cache_path = get_cache_path


class Files:
    """In place of Numba's `IndexDataCacheFile`: one sealed file for each signature of a kernel."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def _path(self, key: Any) -> Path:
        about = hashlib.sha256(repr((key, numba.__version__, sys.version)).encode()).hexdigest()[:24]
        return self.folder / f"{self.name}-{about}.nbc"

    def _seal(self, path: Path, data: bytes) -> bytes:
        return hashlib.sha256(f"{self.folder.name}/{path.name}".encode() + data).digest()

    def load(self, key: Any) -> Any:
        """None for a file that is missing, broken or not to be trusted."""
        with contextlib.suppress(OSError):
            make_private(self.folder)
            with (path := self._path(key)).open("rb") as file:
                require_private(os.fstat(file.fileno()))
                seal, data = file.read(32), file.read()
            if seal == self._seal(path, data):
                saved_key, kernel = pickle.loads(data)
                return kernel if saved_key == key else None
        return None

    def save(self, key: Any, kernel: Any) -> None:
        path, data = self._path(key), dumps((key, kernel))
        with contextlib.suppress(OSError):  # on a full disk, the next process compiles again
            make_private(self.folder)
            with tempfile.NamedTemporaryFile(dir=self.folder) as draft:
                draft.write(self._seal(path, data) + data)
                draft.flush()
                os.replace(draft.name, path)


@contextlib.contextmanager
def _one_at_a_time(path: Path) -> Iterator[None]:
    """Let one process compile while the others wait for its result, but not for long."""
    with _compiling, contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            make_private(path.parent)
            lock, deadline = stack.enter_context(path.open("a")), time.monotonic() + _LOCK_SECONDS
            while time.monotonic() < deadline:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        if gc.isenabled():  # it would take a fifth of the time
            gc.disable()
            stack.callback(gc.enable)
        yield


def keep_compiled(dispatcher: Any, name: str) -> None:
    if (folder := choice().folder) is None:
        return
    usual, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    dispatcher._cache._cache_file = Files(folder, name)
    dispatcher.compile = _one_at_a_time(folder / f"{name}.lock")(dispatcher.compile)
