"""A Ray for one run: it listens on loopback only, contacts nothing, and ends when its owner does.

It runs under a keeper process in a session of its own. So a signal to the command's process group reaches
the driver alone, which has the workers save; and the user's own environment is left as it was.
"""

import contextlib
import ipaddress
import json
import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import psutil

from ...errors import SweepError
from ...terminal import say
from ...waits import waiting
from .. import import_path

ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name, this is what keeps Ray on loopback
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),  # one for this process: Ray reads it only once
}
"""For Ray's processes, and for the driver before it imports Ray."""
_QUIET = {
    "RAY_enable_metrics_collection": "0",
    "RAY_event_stats": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_gcs_pull_resource_loads_period_milliseconds": "10000",
    "RAY_report_worker_backlog_interval_ms": "10000",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
    "RAY_raylet_check_gc_period_milliseconds": "5000",
}
"""Each timer interrupts a simulation. These serve a dashboard, an autoscaler or other nodes, and there are none."""


def _listening() -> set[Any]:
    """The sockets on which this process listens. Its connections may be to S3, and so say nothing about Ray."""
    with contextlib.suppress(psutil.AccessDenied):
        return {one for one in psutil.Process().net_connections() if one.status == psutil.CONN_LISTEN}
    return set()


class PrivateRay:
    def __init__(self, most_workers: int, most_threads: int = 1) -> None:
        """Begin to start it; `address` waits for it.

        If each worker has one thread, it starts a worker's process for each of its CPUs, before the driver asks.
        """
        self._most_cpus, self._prestart = most_workers * most_threads, most_threads == 1
        self._listening_before = _listening()
        self._start(lean=True)

    def _start(self, lean: bool) -> None:
        base = tempfile.gettempdir()
        # The path of a socket may have 107 bytes, of which Ray takes about 70.
        self._folder = tempfile.mkdtemp(prefix="ffecmc-", dir=base if len(base) < 16 else "/tmp")
        # Without this file in its home, Ray asks cloud metadata addresses where it runs.
        Path(self._folder, "ray_bootstrap_config.yaml").write_text("{}\n")
        inherited = {
            key: value for key, value in os.environ.items() if key not in ("RAY_ADDRESS", "RAY_AUTH_TOKEN_PATH")
        }
        own = {"HOME": self._folder, "PYTHONUSERBASE": site.getuserbase(), "PYTHONPATH": import_path.for_child()}
        own |= {"RAY_TMPDIR": self._folder} | _QUIET
        own |= {"RAY_enable_worker_prestart": str(int(self._prestart)), "RAY_prestart_worker_first_driver": "0"}
        code = f"from {__package__}.keeper import keep; keep({self._folder!r}, {self._most_cpus}, {lean})"
        self._keeper = subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            env=inherited | ENVIRONMENT | own,
            cwd=self._folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )

    def _answer(self) -> Any:
        assert self._keeper.stdout is not None
        lines = (line for line in self._keeper.stdout if line.startswith("{"))  # Ray may print too
        return json.loads(next(lines, '{"error": "its process ended"}'))

    def address(self) -> str:
        self._about = self._answer()
        if "error" in self._about:  # perhaps this Ray cannot do without what was left out
            self.close()
            self._start(lean=False)
            self._about = self._answer()
        if "error" in self._about:
            raise SweepError(f"Ray did not start: {self._about['error']}")
        return str(self._about["address"])

    def _beyond_loopback(self) -> list[str]:
        """The other addresses that Ray uses, in its own processes and in this one."""
        sockets = list(_listening() - self._listening_before)
        keeper = psutil.Process(self._keeper.pid)
        for process in (keeper, *keeper.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                sockets += process.net_connections()
        written = (ipaddress.ip_address(end.ip) for one in sockets for end in (one.laddr, one.raddr) if end)
        addresses = (getattr(address, "ipv4_mapped", None) or address for address in written)
        return sorted({str(address) for address in addresses if not address.is_loopback})

    def require_private(self) -> None:
        """Once this process is connected to it. What cannot be checked is said."""
        from .ray_internals import TRIED

        ray, advice = f"Ray {self._about['version']}", f"install ray[default]=={TRIED}*"
        try:
            exposed = self._beyond_loopback()
        except psutil.AccessDenied:
            say(f"this system hides the sockets of {ray}, so that it listens on loopback only has not been checked")
            return
        if exposed:
            raise SweepError(
                f"{ray} was told to stay on loopback, but used {', '.join(exposed)}, "
                f"so it was ended before any work began: {advice}"
            )
        if not self._about["is_known"]:
            say(
                f"{ray} is not as ffecmc knows it. It listens on loopback only, but that it contacts nothing has not "
                f"been checked. To be sure of that, {advice}"
            )

    def close(self) -> None:
        with waiting("Ray to end"):
            self._keeper.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)
