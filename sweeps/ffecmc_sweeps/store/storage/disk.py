"""A store in a folder.

A writer's marker is a folder of its own, in which it prepares each file before renaming it into place.
Its successor removes that folder, so the file system itself refuses whatever the old writer tries later.
"""

import contextlib
import errno
import fcntl
import os
import secrets
import shutil
import stat
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from ...errors import InputError, StorageError, SupersededError
from ...waits import waiting
from .base import REMOVED, Storage

T = TypeVar("T")

_MISSING = (FileNotFoundError, NotADirectoryError)
_NOT_OFFERED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)
_PAUSES = (0, 0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)  # seconds before each further try


def _is_folder(path: str) -> bool:
    """`os.path.isdir` would take any error for a no."""
    with contextlib.suppress(*_MISSING):
        return stat.S_ISDIR(os.stat(path).st_mode)
    return False


def _sync(descriptor: int) -> None:
    """On macOS, `fsync` leaves the data in the drive's own cache, from which they reach the disk in any order."""
    if (to_the_disk := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        try:
            fcntl.fcntl(descriptor, to_the_disk)
            return
        except OSError as error:
            if error.errno not in _NOT_OFFERED:
                raise
    os.fsync(descriptor)


def _sync_folder(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno not in _NOT_OFFERED:  # some network file systems sync by themselves
            raise
    finally:
        os.close(descriptor)


def _make_folder(path: str) -> None:
    if not _is_folder(path):
        _make_folder(os.path.dirname(path))
        with contextlib.suppress(FileExistsError):
            os.mkdir(path)
        _sync_folder(os.path.dirname(path))


class Disk(Storage):
    def __init__(self, path: str) -> None:
        super().__init__(os.path.realpath(os.path.expanduser(path)))

        def check() -> None:
            existing = self.url
            while not os.path.lexists(existing):
                existing = os.path.dirname(existing)
            if not _is_folder(existing):
                raise InputError(f"{existing} is a file, not a store's folder")

        self._do("read", check)

    def _do(self, action: str, operation: Callable[[], T]) -> T:
        """On NFS, ESTALE says that another client replaced a file, which must be opened again. ENOENT, where an
        operation lets it through, is a folder that another run has just cleared away, or a rename sent twice."""
        pauses = iter(_PAUSES)
        with waiting(f"the file system of {self.url}"):
            while True:
                try:
                    return operation()
                except OSError as error:
                    if error.errno not in (errno.ESTALE, errno.ENOENT) or (pause := next(pauses, None)) is None:
                        raise StorageError(f"cannot {action} {self.url}: {error.strerror}") from None
                    time.sleep(pause)

    def get(self, key: str) -> bytes | None:
        def read() -> bytes | None:
            with contextlib.suppress(*_MISSING), open(f"{self.url}/{key}", "rb") as file:
                return file.read()
            return None

        return self._do("read", read)

    def names(self, folder: str) -> list[str]:
        def read() -> list[str]:
            with contextlib.suppress(*_MISSING):
                # NFS keeps a deleted file under such a name for as long as someone has it open.
                return sorted(name for name in os.listdir(f"{self.url}/{folder}") if not name.startswith(".nfs"))
            return []

        return self._do("read", read)

    def mark(self, marker: str, token: str) -> bool:
        def make() -> bool:
            _make_folder(os.path.dirname(path := f"{self.url}/{marker}"))
            with contextlib.suppress(FileExistsError):
                os.mkdir(path)
                return True
            return False

        def sign() -> bool:
            with contextlib.suppress(FileNotFoundError, FileExistsError):
                os.mkdir(desk := f"{self.url}/{marker}/{token}")
            return _is_folder(desk)

        return self._do("write to", make) and self._do("write to", sign)

    def put(self, key: str, data: bytes, marker: str) -> None:
        desk, target = f"{self.url}/{marker}/{self.tokens[marker]}", f"{self.url}/{key}"
        draft = f"{desk}/draft-{threading.get_ident()}"

        def write() -> None:
            try:
                with open(draft, "wb") as file:
                    file.write(data)
                    file.flush()
                    _sync(file.fileno())
                _make_folder(os.path.dirname(target))
                os.replace(draft, target)
                _sync_folder(os.path.dirname(target))
            except OSError:
                if not _is_folder(desk):
                    raise SupersededError(f"another writer has taken over {os.path.dirname(marker)}") from None
                with contextlib.suppress(OSError):
                    os.unlink(draft)  # on a full disk, give the room back
                raise

        self._do("write to", write)

    def delete(self, key: str) -> None:
        folder, name = os.path.split(path := f"{self.url}/{key}")

        def remove() -> None:
            with contextlib.suppress(FileNotFoundError):
                if not _is_folder(old := path):
                    os.unlink(path)
                    return
                if not name.startswith(REMOVED):
                    # Renaming disables the owner in one step; removal could race with its next draft.
                    os.rename(path, old := f"{folder}/{REMOVED}{name}-{secrets.token_hex(4)}")
                shutil.rmtree(old, ignore_errors=True)  # a draft that is open on NFS stays until the next time

        self._do("write to", remove)

    def prune(self, folder: str) -> None:
        with contextlib.suppress(OSError):
            os.rmdir(os.path.normpath(f"{self.url}/{folder}"))
