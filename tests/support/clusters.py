"""A real Ray cluster of several nodes, all on loopback."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from ffecmc_core.compiled.cache.folder import choice
from ffecmc_sweeps.running.on_ray.private_ray import ENVIRONMENT

BIN = Path(sys.executable).parent
# `ray start`, with only the Jobs API in its dashboard. Each other part would be a process that imports Ray.
START = """
from ray._private import services
from ray.scripts.scripts import main
start = services.start_ray_process
def lean(command, kind, *rest, **options):
    return start(command + ["--modules-to-load=JobHead,NodeHead"] * (kind == "dashboard"), kind, *rest, **options)
services.start_ray_process = lean
main()
"""
JOIN = """
import signal, ray._private.node, ray._private.parameter
node = ray._private.node.Node(ray._private.parameter.RayParams(**{}), head=False)
print("joined", flush=True)
signal.pause()
"""
# Even when it is told its address, Ray looks up the route to a public one. This sitecustomize answers for it.
NO_LOOKUP = """
import sys

class Finder:
    def find_spec(name, path, target=None):
        if name == "ray._common.network_utils":
            from ray import _raylet
            _raylet.node_ip_address_from_perspective = lambda address=None: {!r}

sys.meta_path.insert(0, Finder)
"""


def free_port():
    """Below the range from which the system hands out ports, so that none of Ray's own sockets takes it first."""
    while True:
        with (
            contextlib.suppress(OSError),
            socket.create_server(("127.0.0.1", 20000 + secrets.randbelow(12000))) as server,
        ):
            return server.getsockname()[1]


class Cluster:
    def __init__(self):
        self.home, self.nodes = tempfile.mkdtemp(prefix="ray-", dir="/tmp"), []
        Path(self.home, "ray_bootstrap_config.yaml").write_text("{}")
        self.port, self.dashboard = free_port(), free_port()
        self.address, self.url = f"127.0.0.1:{self.port}", f"http://127.0.0.1:{self.dashboard}"
        self.env = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")} | ENVIRONMENT
        self.env |= {"HOME": self.home, "PATH": f"{BIN}:{os.environ['PATH']}", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        self.env |= {"RAY_USAGE_STATS_REPORT_URL": self.url}
        if kernels := choice().folder:  # with another home, its workers would compile them again
            self.env["FFECMC_CACHE"] = str(kernels.parent)

    def start(self, *command):
        self.nodes.append(psutil.Popen(command, env=self.env, cwd=self.home, stdout=subprocess.PIPE, text=True))
        return self.nodes[-1]

    def head(self, cpus=0):
        options = {"port": self.port, "dashboard-port": self.dashboard, "ray-client-server-port": free_port()}
        options |= {"dashboard-agent-listen-port": free_port(), "min-worker-port": 0, "max-worker-port": 0}
        options |= {
            "node-ip-address": "127.0.0.1",
            "num-cpus": cpus,
            "temp-dir": self.home,
            "object-store-memory": 80_000_000,
        }
        self.env["PYTHONUNBUFFERED"] = "1"
        flags = (f"--{key}={value}" for key, value in options.items())
        node = self.start(sys.executable, "-c", START, "start", "--head", "--block", *flags)
        assert any("will now block" in line for line in node.stdout)

    def add(self, memory=None, prefix=(), cpus=1):
        """As `ray.cluster_utils` does it, but in a process of its own: `ray start` joins no cluster on loopback."""
        options = {"gcs_address": self.address, "node_ip_address": "127.0.0.1", "num_cpus": cpus, "memory": memory}
        options |= {"object_store_memory": 80_000_000, "dashboard_agent_listen_port": free_port()}
        options["temp_dir"] = tempfile.mkdtemp(prefix="", dir=self.home)  # or nodes delete each other's code
        node = self.start(
            *prefix, sys.executable, "-c", JOIN.format(options | {"min_worker_port": 0, "max_worker_port": 0})
        )
        assert "joined\n" in node.stdout
        return node

    def python(self, code):
        script = f"import ray; ray.init({self.address!r}); {code}"
        return subprocess.run(
            [sys.executable, "-c", script], env=self.env, capture_output=True, text=True
        ).stdout.strip()

    def kill(self, node):
        for process in [*node.children(recursive=True), node]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        node.wait()
        self.nodes.remove(node)

    def close(self):
        for node in self.nodes[::-1]:
            self.kill(node)
        shutil.rmtree(self.home, ignore_errors=True)
