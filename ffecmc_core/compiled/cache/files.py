"""Sealed files of compiled kernels.

Numba's own files have no checksum: a broken one ends every later run, or is run as it is.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numba

from ..numba_internals import cache_in
from . import fingerprints
from .folder import choice, make_private, remove_unused, require_private
from .turns import one_at_a_time


class Files:
    """In place of Numba's `IndexDataCacheFile`: one sealed file for each signature of a kernel."""

    def __init__(self, folder: Path, name: str, dispatcher: Any) -> None:
        self.folder, self.name, self.dispatcher = folder, name, dispatcher

    def _path(self, key: Any) -> Path:
        return self.folder / f"{self.name}-{fingerprints.of_kernel(self.dispatcher, key)}.nbc"

    def _seal(self, path: Path, data: bytes) -> bytes:
        return hashlib.sha256(f"{self.folder.name}/{path.name}".encode() + data).digest()

    def load(self, key: Any) -> Any:
        """None for a file that is missing, broken or not to be trusted, or that names a class which has moved."""
        with contextlib.suppress(OSError, ImportError, AttributeError):
            make_private(self.folder)
            with (path := self._path(key)).open("rb") as file:
                require_private(os.fstat(file.fileno()))
                seal, data = file.read(32), file.read()
            if seal == self._seal(path, data):
                saved_key, kernel = pickle.loads(data)
                with contextlib.suppress(OSError):  # the disk may be read-only
                    os.utime(path)
                return kernel if saved_key == key else None
        return None

    def save(self, key: Any, kernel: Any) -> None:
        import cloudpickle

        remove_unused(self.folder.parent)
        path, data = self._path(key), cloudpickle.dumps((key, kernel))
        with contextlib.suppress(OSError):  # on a full disk, the next process compiles again
            make_private(self.folder)
            with tempfile.NamedTemporaryFile(dir=self.folder) as draft:
                draft.write(self._seal(path, data) + data)
                draft.flush()
                os.replace(draft.name, path)


@functools.cache
def _warn_of_no_cache() -> None:
    message = f"ffecmc cannot keep compiled kernels with Numba {numba.__version__}, so each process compiles them"
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def keep_compiled(dispatcher: Any, name: str) -> None:
    if (folder := choice().folder) is None or numba.config.DISABLE_JIT:
        return
    if cache_in(dispatcher, Files(folder, name, dispatcher)):
        dispatcher.compile = one_at_a_time(folder / f"{name}.lock")(dispatcher.compile)
    else:
        _warn_of_no_cache()
