"""Connecting to Ray: a private one, or a cluster whose nodes must first prove themselves."""

import contextlib
import importlib.util
import logging
import os
import socket
import sys
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from .errors import InputError, SweepError
from .private_ray import ENVIRONMENT, PrivateRay
from .storage import local_path
from .worker import Expectation, objection

PACKAGES = ("ffecmc_core", "ffecmc_analysis", "ffecmc_sweeps")
_QUIET = {"log_to_driver": False, "logging_level": logging.ERROR}


def package_folders() -> list[str]:
    specs = [importlib.util.find_spec(name) for name in PACKAGES]
    return [os.path.dirname(spec.origin) for spec in specs if spec and spec.origin]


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
        socket.create_connection((parts.hostname, port), timeout=5).close()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach Ray at {address}: {getattr(error, 'strerror', None) or error}") from None


def refusal(address: str, error: Exception) -> InputError:
    text = " ".join(str(error).split())
    if "authentic" in f"{type(error).__name__} {text}".lower():
        return InputError(
            f"Ray at {address} refused the token: set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's"
        )
    return InputError(f"cannot use Ray at {address}: {text[:500]}")


@contextlib.contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                del os.environ[key]
            else:
                os.environ[key] = value


@contextlib.contextmanager
def connection(address: str | None) -> Iterator[bool]:
    """Be connected for a while. Gives True for a private Ray. A session that the caller has opened is used as it is."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if address not in (None, "auto"):
            raise InputError(
                "this process is already connected to a Ray; leave out the address, or call ray.shutdown()"
            )
        yield False
        return
    with contextlib.ExitStack() as stack:
        options: dict[str, Any] = {}
        if address is None:
            private = stack.enter_context(contextlib.closing(PrivateRay()))
            stack.enter_context(_environment(ENVIRONMENT))
            options["_node_ip_address"] = "127.0.0.1"
        elif "://" in address:
            raise InputError(
                f"--address takes host:port of Ray's head, or auto; for {address.split(':')[0]}:// use `ffecmc submit`"
            )
        else:
            if address != "auto":
                require_reachable(address)
            stack.enter_context(_environment({"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}))
            if "RAY_JOB_CONFIG_JSON_ENV_VAR" not in os.environ:  # a Ray job brings its code itself
                options["runtime_env"] = {"py_modules": package_folders(), "excludes": ["__pycache__"]}
        import ray

        stack.callback(ray.shutdown)
        target = address or private.address()
        try:
            ray.init(address=target, **_QUIET, **options)
        except Exception as error:
            raise (refusal(address, error) if address else SweepError(f"Ray did not start: {error}")) from None
        yield address is None


def working_nodes() -> list[dict[str, Any]]:
    import ray

    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]


def check_nodes(expected: Expectation) -> None:
    """Have every node prove itself at once. One that is slow to answer does so before its first job instead."""
    import ray

    prove = ray.remote(num_cpus=0, max_retries=0)(objection)
    nodes = {
        prove.options(label_selector={"ray.io/node-id": node["NodeID"]}).remote(expected): node
        for node in working_nodes()
    }
    for answer in ray.wait(list(nodes), num_returns=len(nodes), timeout=20)[0] if nodes else ():
        try:
            problem = ray.get(answer)
        except (ray.exceptions.RayTaskError, ray.exceptions.RuntimeEnvSetupError) as error:
            problem = f"the node {nodes[answer]['NodeName']} cannot run ffecmc: {last_line(error)}"
        except ray.exceptions.RayError:
            continue  # the node has just been lost
        if problem:
            raise InputError(problem)


def last_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[-1].strip()[:300]
