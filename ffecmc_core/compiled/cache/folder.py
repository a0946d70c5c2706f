"""Where compiled code is kept. It will be run, so only a place that nobody else can write to will do."""

import contextlib
import functools
import os
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import fingerprints

_LOCAL = {"apfs", "bcachefs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "hfs", "overlay", "tmpfs", "xfs", "zfs"}
"""The file systems that are known to be the machine's own."""
_UNUSED_SECONDS = 90 * 86400


class Choice(NamedTuple):
    folder: Path | None
    complaint: str | None
    """Why it is not the folder that was meant, if it is not."""


def require_private(status: os.stat_result) -> None:
    if status.st_uid != os.geteuid():
        raise PermissionError("it belongs to someone else")
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError("others can write to it")


def make_private(folder: Path) -> None:
    """Make a folder and its parent, or raise OSError. Call it before each use: they may have been cleaned away."""
    for path in (folder.parent, folder):
        with contextlib.suppress(FileExistsError):
            path.mkdir(mode=0o700, parents=True)
        require_private(path.stat())


def _is_local(path: Path) -> bool:
    """A cluster's nodes share a home. There, all their workers would wait for one lock, and read from one server."""
    import psutil

    mounts = {Path(disk.mountpoint): disk.fstype for disk in psutil.disk_partitions(all=True)}
    return next((mounts[parent] for parent in (path, *path.parents) if parent in mounts), None) in _LOCAL


def _users_cache() -> Path | None:
    """The user's cache folder, which outlasts a reboot; None if it is not safe, or would last no longer."""
    if not os.path.isabs(given := os.environ.get("XDG_CACHE_HOME", "")):
        home = Path(os.path.expanduser("~"))
        # Ray's processes are given a home in the temporary folder, for one run.
        if not home.is_absolute() or not os.path.isdir(home) or str(home.parent) in (tempfile.gettempdir(), "/tmp"):
            return None
        given = str(home / ("Library/Caches" if sys.platform == "darwin" else ".cache"))
    path = Path(os.path.realpath(given))
    with contextlib.suppress(OSError):
        require_private(next(parent for parent in (path, *path.parents) if parent.exists()).stat())
        return path / "ffecmc" if _is_local(path) else None
    return None


def _places() -> Iterator[Path]:
    if given := os.environ.get("FFECMC_CACHE"):
        yield Path(os.path.abspath(given))
    if own := _users_cache():
        yield own
    yield Path(tempfile.gettempdir(), f"ffecmc-cache-{os.getuid()}")


@functools.cache
def choice() -> Choice:
    complaint = None
    for base in _places():
        try:
            make_private(folder := base / fingerprints.of_shared_files())
        except OSError as error:
            complaint = complaint or f"the kernel cache {base} is not used: {error.strerror or error}"
        else:
            return Choice(folder, complaint and f"{complaint}. Using {base}")
    return Choice(None, f"{complaint}. Each worker compiles for itself; set FFECMC_CACHE to a folder of your own")


@functools.cache
def remove_unused(base: Path) -> None:
    """What earlier versions have left. Loading a file renews its date."""
    for folder in base.glob("[0-9a-f]" * 16):
        with contextlib.suppress(OSError):  # another process may be at it too
            oldest = time.time() - _UNUSED_SECONDS
            if unused := [file for file in folder.glob("ffecmc_core.*") if file.stat().st_mtime < oldest]:
                for file in unused:
                    file.unlink()
                folder.rmdir()  # only if that has emptied it
