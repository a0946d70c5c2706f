"""Leaving out the parts of a private Ray that nothing uses. `ray.init` has no options for them.

Its two agents would take two seconds to start, and the raylet waits for their ports. Stand-ins for them need Ray's
internals, so a release of Ray that has not been tried gets the real ones.
"""

import importlib
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

import ray
from ray._private import services
from ray._private.node import Node

_NEEDLESS = ("start_monitor", "start_api_server", "start_log_monitor")
"""The autoscaler, the dashboard's head, and what forwards logs."""
_TRIED = "2.61."
_STAND_IN = "import os, time\nraylet = os.getppid()\nwhile os.getppid() == raylet: time.sleep(1)"
_START_SECONDS = 20


def _without_agents(announce: Callable[[str], None]) -> None:
    from ray._private.ray_constants import PROCESS_TYPE_DASHBOARD_AGENT, PROCESS_TYPE_RUNTIME_ENV_AGENT

    python, start = services._build_python_executable_command_memory_profileable, Node.start_ray_processes
    raylet: Any = importlib.import_module("ray._raylet")
    refusing = socket.socket()  # it holds a port, so that no call to that agent could reach anyone else
    refusing.bind(("127.0.0.1", 0))

    def command(part: str, *rest: Any, **options: Any) -> Any:
        is_agent = part in (PROCESS_TYPE_DASHBOARD_AGENT, PROCESS_TYPE_RUNTIME_ENV_AGENT)
        return [sys.executable, "-I", "-S", "-c", _STAND_IN] if is_agent else python(part, *rest, **options)

    def start_and_announce(node: Any) -> None:
        ports = {"METRICS_AGENT": -1, "METRICS_EXPORT": -1, "DASHBOARD_AGENT_LISTEN": -1}
        for name, port in (ports | {"RUNTIME_ENV_AGENT": refusing.getsockname()[1]}).items():
            raylet.persist_port(node.get_session_dir_path(), node.node_id, getattr(raylet, f"{name}_PORT_NAME"), port)
        start(node)
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline:  # Ray itself looks only once a second
            if node.get_gcs_client().get_all_node_info():
                return announce(node.gcs_address)
            time.sleep(0.02)

    services._build_python_executable_command_memory_profileable = command
    ray._private.utils.get_dashboard_dependency_error = ImportError  # it would import the dashboard to find out
    Node.start_ray_processes = start_and_announce


def make_lean(announce: Callable[[str], None]) -> None:
    """Before `ray.init`. If it can, it will `announce` the address as soon as a driver may connect."""
    for name in _NEEDLESS:
        setattr(Node, name, lambda *_, **__: None)
    if ray.__version__.startswith(_TRIED):
        _without_agents(announce)
