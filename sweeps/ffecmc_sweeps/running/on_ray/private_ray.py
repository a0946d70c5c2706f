"""A Ray for one run: it listens on loopback only, contacts nothing, and ends when its owner does.

It runs under a keeper process in a session of its own. So a signal to the command's process group reaches
the driver alone, which has the workers save; and the user's own environment is left as it was.
"""

import contextlib
import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from ...errors import SweepError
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


def _end_children() -> None:
    children = psutil.Process().children(recursive=True)
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, timeout=0.3)


def keep(folder: str) -> None:
    """The keeper: start Ray, print its address, and end it all when standard input closes."""
    import ctypes
    import threading

    def end_with_owner() -> None:
        sys.stdin.read()
        for _ in range(2):  # the second time for what was being started during the first
            _end_children()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)  # PR_SET_CHILD_SUBREAPER: orphaned workers stay our children
    watcher = threading.Thread(target=end_with_owner)
    watcher.start()
    try:
        import ray
        from ray._private.utils import get_num_cpus

        from .lean_ray import make_lean

        make_lean(lambda address: print(address, flush=True))
        cpus = min(get_num_cpus(), len(os.sched_getaffinity(0))) if sys.platform == "linux" else get_num_cpus()
        context = ray.init(
            address="local",
            num_cpus=max(1, int(cpus)),  # a container may allow less than one
            include_dashboard=False,
            log_to_driver=False,
            object_store_memory=80 * 2**20,  # only small messages are passed
            _temp_dir=folder,
        )
        print(context.address_info["gcs_address"])
    except Exception as error:
        print("error", " ".join(str(error).split()))
    sys.stdout.flush()
    watcher.join()


class PrivateRay:
    def __init__(self) -> None:
        """Begin to start it; `address` waits for it."""
        base = tempfile.gettempdir()
        self._folder = tempfile.mkdtemp(
            prefix="ffecmc-", dir=base if len(base) < 20 else "/tmp"
        )  # sockets have short paths
        # Without this file in its home, Ray asks cloud metadata addresses where it runs.
        Path(self._folder, "ray_bootstrap_config.yaml").write_text("{}\n")
        inherited = {
            key: value for key, value in os.environ.items() if key not in ("RAY_ADDRESS", "RAY_AUTH_TOKEN_PATH")
        }
        own = {"HOME": self._folder, "PYTHONUSERBASE": site.getuserbase(), "PYTHONPATH": import_path.for_child()}
        own |= {"RAY_enable_metrics_collection": "0", "RAY_task_events_report_interval_ms": "0"}  # nobody reads them
        own |= {"RAY_enable_worker_prestart": "1", "RAY_prestart_worker_first_driver": "0"}  # before the driver asks
        self._keeper = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import keep; keep({self._folder!r})"],
            env=inherited | ENVIRONMENT | own,
            cwd=self._folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )

    def address(self) -> str:
        assert self._keeper.stdout is not None
        line = str(self._keeper.stdout.readline()).strip()
        if not line or line.startswith("error"):
            raise SweepError(f"Ray did not start: {line.removeprefix('error ') or 'its process ended'}")
        return line

    def close(self) -> None:
        with waiting("Ray to end"):
            self._keeper.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)
