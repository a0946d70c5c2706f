"""A store in a folder.

A writer's marker is a folder of its own, in which it prepares each file before renaming it into place.
Its successor removes that folder, so the file system itself refuses whatever the old writer tries later.
"""

import contextlib
import errno
import os
import shutil
import threading
from collections.abc import Iterator

from ..errors import InputError, StorageError, SupersededError
from .base import Storage


def _sync_folder(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems sync by themselves
            raise
    finally:
        os.close(descriptor)


def _make_folder(path: str) -> None:
    if not os.path.isdir(path):
        _make_folder(os.path.dirname(path))
        with contextlib.suppress(FileExistsError):
            os.mkdir(path)
        _sync_folder(os.path.dirname(path))


class Disk(Storage):
    def __init__(self, path: str) -> None:
        self.url = existing = os.path.realpath(os.path.expanduser(path))
        while not os.path.lexists(existing):
            existing = os.path.dirname(existing)
        if not os.path.isdir(existing):
            raise InputError(f"{existing} is a file, not a store's folder")

    @contextlib.contextmanager
    def _trying(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(f"cannot {action} {self.url}: {error.strerror}") from None

    def get(self, key: str) -> bytes | None:
        with self._trying("read"):
            try:
                with open(f"{self.url}/{key}", "rb") as file:
                    return file.read()
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ESTALE):
                    raise
        return None

    def names(self, folder: str) -> list[str]:
        with self._trying("read"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return sorted(os.listdir(f"{self.url}/{folder}"))
        return []

    def mark(self, marker: str) -> bool:
        with self._trying("write to"):
            _make_folder(os.path.dirname(path := f"{self.url}/{marker}"))
            with contextlib.suppress(FileExistsError):
                os.mkdir(path)
                return True
        return False

    def put(self, key: str, data: bytes, marker: str) -> None:
        draft, target = f"{self.url}/{marker}/draft-{threading.get_ident()}", f"{self.url}/{key}"
        with self._trying("write to"):
            try:
                with open(draft, "wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                _make_folder(os.path.dirname(target))
                os.replace(draft, target)
                _sync_folder(os.path.dirname(target))
            except OSError:
                if not os.path.isdir(os.path.dirname(draft)):
                    raise SupersededError(f"another writer has taken over {os.path.dirname(marker)}") from None
                with contextlib.suppress(OSError):
                    os.unlink(draft)  # on a full disk, give the room back
                raise

    def delete(self, key: str) -> None:
        path = f"{self.url}/{key}"
        with self._trying("write to"), contextlib.suppress(FileNotFoundError):
            if os.path.isdir(path):
                # Renaming disables the owner in one step; removal could race with its next draft.
                os.rename(path, old := f"{os.path.dirname(path)}/old-{os.path.basename(path)}")
                shutil.rmtree(old, ignore_errors=True)
            else:
                os.unlink(path)
