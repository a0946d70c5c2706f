"""Where ffecmc's own processes import from: never from the user's scripts, which may be named like any module."""

import importlib.util
import os
import sys
from collections.abc import Collection
from importlib.machinery import PathFinder

_PACKAGES = ("ffecmc_core", "ffecmc_analysis", "ffecmc_sweeps")


def packages() -> list[str]:
    specs = [importlib.util.find_spec(name) for name in _PACKAGES]
    return [os.path.dirname(spec.origin) for spec in specs if spec and spec.origin]


def users_folders() -> list[str]:
    """The working folder, and that of the script if Python has put it on the path."""
    script = os.path.dirname(os.path.realpath(sys.argv[0])) if getattr(sys, "argv", None) else None
    return [os.path.realpath(path) for path in ("", *sys.path[:1]) if path in ("", script)]


def without(folders: Collection[str]) -> list[str]:
    """This process's import path less some folders. One that holds ffecmc goes last, or first to hide another copy."""
    kept = [os.path.abspath(path) for path in sys.path if os.path.realpath(path) not in folders]
    for package in packages():
        parent, name = os.path.split(package)
        found = PathFinder.find_spec(name, kept)
        if not found or not found.origin:
            kept.append(parent)
        elif os.path.dirname(found.origin) != package:
            kept.insert(0, parent)
    return list(dict.fromkeys(kept))


def for_child() -> str:
    """As PYTHONPATH, for a process started with -P."""
    return os.pathsep.join(without(users_folders()))
