"""Where compiled code is kept. It will be run, so only a place that nobody else can write to will do."""

import contextlib
import functools
import os
import stat
import tempfile
from pathlib import Path
from typing import NamedTuple

from ..version import source_digest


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
    """Make a folder and its parent, or raise OSError. Call it before each use: /tmp may have been cleaned since."""
    for path in (folder.parent, folder):
        with contextlib.suppress(FileExistsError):
            path.mkdir(mode=0o700, parents=True)
        require_private(path.stat())


@functools.cache
def choice() -> Choice:
    """Numba does not notice a change in a function of another file, so the name holds the source's hash."""
    default = os.path.join(tempfile.gettempdir(), f"ffecmc-cache-{os.getuid()}")
    complaint = None
    for base in filter(None, (os.environ.get("FFECMC_CACHE"), default)):
        try:
            make_private(folder := Path(os.path.abspath(base), source_digest()))
        except OSError as error:
            complaint = complaint or f"the kernel cache {base} is not used: {error.strerror or error}"
        else:
            return Choice(folder, complaint and f"{complaint}. Using {base}")
    return Choice(None, f"{complaint}. Each worker compiles for itself; set FFECMC_CACHE to a folder of your own")
