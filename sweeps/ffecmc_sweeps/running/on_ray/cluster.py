"""Connecting to Ray: a private one, a cluster, or the one that the user's process already has."""

import contextlib
import logging
import os
import socket
import sys
import sysconfig
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from ...errors import InputError, SweepError
from ...store.storage import local_path
from ...terminal import say
from ...waits import waiting
from .. import import_path
from ..progress import Tracker
from ..rounds.agenda import Agenda
from ..worker import Expectation
from .private_ray import ENVIRONMENT, PrivateRay

_QUIET = {"log_to_driver": False, "logging_level": logging.ERROR}


def require_shared(store: str | os.PathLike[str], what: str = "--store") -> None:
    if (path := local_path(store)) is not None and not os.path.isabs(path):
        raise InputError(
            f"{what} {store} is relative, and would mean another place on each node; "
            "give an absolute path on a shared file system, or an s3:// address"
        )


def require_reachable(address: str) -> None:
    """Ray would retry for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        port = parts.port or {"http": 80, "https": 443}.get(parts.scheme)
        if not parts.hostname or not port:
            raise ValueError("expected host:port")
        with waiting(f"a connection to {address}"):
            socket.create_connection((parts.hostname, port), timeout=5).close()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach Ray at {address}: {getattr(error, 'strerror', None) or error}") from None


def refusal(address: str, error: Exception) -> InputError:
    text = " ".join(str(error).split())
    if "authentic" in f"{type(error).__name__} {text}".lower():
        return InputError(
            f"Ray at {address} refused the token, or none was found: set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or "
            "RAY_AUTH_TOKEN_PATH to the cluster's; or, if the cluster has no tokens, set RAY_AUTH_MODE=disabled"
        )
    return InputError(f"cannot use Ray at {address}: {text[:500]}")


def is_connected() -> bool:
    """Whether this process has a Ray of the user's."""
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())


@dataclass
class RayPool:
    """Unless the process `is_connected`, it must be ffecmc's own: Ray changes a process for good."""

    address: str | None
    max_workers: int | None
    private: bool = False

    @classmethod
    def for_store(cls, store: str | os.PathLike[str], address: str | None, max_workers: int | None) -> "RayPool":
        if max_workers is not None and max_workers < 1:
            raise InputError(f"max_workers: must be at least 1, not {max_workers}")
        if address is not None:
            require_shared(store)
        return cls(address, max_workers)

    @contextlib.contextmanager
    def connection(self, demand: tuple[int, int]) -> Iterator[None]:
        address = self.address
        if is_connected():
            if address not in (None, "auto"):
                raise InputError(
                    "this process is already connected to a Ray; leave out the address, or call ray.shutdown()"
                )
            yield
            return
        with contextlib.ExitStack() as stack:
            options: dict[str, Any] = {}
            if address is None:
                self.private, private = True, PrivateRay(*demand)
                stack.callback(private.close)
                os.environ.update(ENVIRONMENT)
            elif "://" in address:
                scheme = address.partition(":")[0]
                raise InputError(
                    f"--address takes host:port of Ray's head, or auto; for {scheme}:// use `ffecmc submit`"
                )
            else:
                if address != "auto":
                    require_reachable(address)
                if "RAY_JOB_CONFIG_JSON_ENV_VAR" not in os.environ:  # a Ray job brings its code itself
                    options["runtime_env"] = {"py_modules": import_path.packages(), "excludes": ["__pycache__"]}
            os.environ.update(RAY_ENABLE_UV_RUN_RUNTIME_ENV="0", RAY_ENABLE_AUTO_CONNECT="0")
            with waiting(f"Ray at {address} to answer" if address else "Ray to start"):
                import ray

                stack.callback(waiting("Ray to let go")(ray.shutdown))
                target = address or private.address()
                try:
                    # Ray puts the working folder first on the workers' import path. This one is there anyway.
                    with contextlib.chdir(sysconfig.get_path("stdlib")):
                        ray.init(address=target, **_QUIET, **options)
                except Exception as error:
                    raise (refusal(address, error) if address else SweepError(f"Ray did not start: {error}")) from None
                if self.private:
                    private.require_private()
            yield

    def check(self, expected: Expectation) -> None:
        from ffecmc_core.compiled.cache.folder import choice

        from .nodes import check_nodes

        if not self.private:
            check_nodes(expected)
        elif complaint := choice().complaint:
            say(complaint)

    def work(self, agenda: Agenda, expected: Expectation, tracker: Tracker, stopped: Callable[[], bool]) -> None:
        from .scheduler import Scheduler

        Scheduler(agenda, expected, tracker, self.private, self.max_workers).work(stopped)
