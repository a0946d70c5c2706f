"""A Ray for one run: it listens on loopback only, contacts nothing, and ends when its owner does.

It runs under a keeper process in a session of its own. So a signal to the command's process group reaches
the driver alone, which has the workers save; and the user's own environment is left as it was.
"""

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


class PrivateRay:
    def __init__(self, most_cpus: int) -> None:
        """Begin to start it; `address` waits for it. It starts a worker's process for each of its CPUs."""
        self._most_cpus = most_cpus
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
        own |= {"RAY_TMPDIR": self._folder}
        own |= {"RAY_enable_metrics_collection": "0", "RAY_task_events_report_interval_ms": "0"}  # nobody reads them
        own |= {"RAY_enable_worker_prestart": "1", "RAY_prestart_worker_first_driver": "0"}  # before the driver asks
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
        from .ray_internals import TRIED

        if "error" in (answer := self._answer()):  # perhaps this Ray cannot do without what was left out
            self.close()
            self._start(lean=False)
            answer = self._answer()
        if "error" in answer:
            raise SweepError(f"Ray did not start: {answer['error']}")
        ray, advice = f"Ray {answer['version']}", f"install ray[default]=={TRIED}*"
        if answer["exposed"]:
            raise SweepError(
                f"{ray} was told to stay on loopback, but used {', '.join(answer['exposed'])}, "
                f"so it was ended before any work began: {advice}"
            )
        if not answer["is_known"]:
            say(
                f"{ray} is not as ffecmc knows it. It listens on loopback only, but that it contacts nothing has not "
                f"been checked. To be sure of that, {advice}"
            )
        return str(answer["address"])

    def close(self) -> None:
        with waiting("Ray to end"):
            self._keeper.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)
