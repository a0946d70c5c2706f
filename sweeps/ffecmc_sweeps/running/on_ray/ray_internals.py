"""The private parts of Ray that the keeper of a private Ray uses. Each is left out if this Ray lacks it.

They keep Ray from starting processes that nothing needs, for which `ray.init` has no options. Its two agents alone
would take two seconds, and the raylet waits for their ports.
"""

import contextlib
import math
import pkgutil
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

import ray

TRIED = "2.61."
"""The releases whose processes have been traced, and seen to contact nothing."""
_NEEDLESS = ("start_monitor", "start_api_server", "start_log_monitor")
"""The autoscaler, the dashboard's head, and what forwards logs."""
_COMMAND = "_build_python_executable_command_memory_profileable"
_PORTS = ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT")
_STAND_IN = "import os, time\nraylet = os.getppid()\nwhile os.getppid() == raylet: time.sleep(1)"
_START_SECONDS = 20


def _found(name: str) -> Any:
    with contextlib.suppress(ImportError, AttributeError):
        return pkgutil.resolve_name(f"ray.{name}")
    return None


def cpu_quota() -> float:
    """The CPUs that a container allows. It may be less than one."""
    return float(count()) if (count := _found("_private.utils:get_num_cpus")) else math.inf


def _replace_agents(node_class: Any, announce: Callable[[str], None]) -> None:
    """With stand-ins that only wait. All that this needs is looked up before anything is changed."""
    from ray._private import ray_constants, services, utils

    agents = ray_constants.PROCESS_TYPE_DASHBOARD_AGENT, ray_constants.PROCESS_TYPE_RUNTIME_ENV_AGENT
    python, start = getattr(services, _COMMAND), node_class.start_ray_processes
    persist_port = ray._raylet.persist_port
    names = [getattr(ray._raylet, f"{name}_PORT_NAME") for name in _PORTS]
    refusing = socket.socket()  # it holds a port, so that no call to the last agent could reach anyone else
    refusing.bind(("127.0.0.1", 0))

    def command(part: str, *rest: Any, **options: Any) -> Any:
        return [sys.executable, "-I", "-S", "-c", _STAND_IN] if part in agents else python(part, *rest, **options)

    def start_and_announce(node: Any) -> None:
        for name, port in zip(names, (-1, -1, -1, refusing.getsockname()[1]), strict=True):
            persist_port(node.get_session_dir_path(), node.node_id, name, port)
        start(node)
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline:  # Ray itself looks only once a second
            if node.get_gcs_client().get_all_node_info():
                return announce(node.gcs_address)
            time.sleep(0.02)

    setattr(services, _COMMAND, command)
    utils.get_dashboard_dependency_error = ImportError  # it would import the dashboard to find out
    node_class.start_ray_processes = start_and_announce


def make_lean(announce: Callable[[str], None]) -> bool:
    """Before `ray.init`. If it can, it will `announce` the address as soon as a driver may connect.

    It gives whether this is a Ray that was tried, with all that is needless turned off.
    """
    node_class = _found("_private.node:Node")
    present = [name for name in _NEEDLESS if hasattr(node_class, name)]
    for name in present:
        setattr(node_class, name, lambda *_, **__: None)
    if ray.__version__.startswith(TRIED):
        with contextlib.suppress(ImportError, AttributeError):
            _replace_agents(node_class, announce)
            return len(present) == len(_NEEDLESS)
    return False
