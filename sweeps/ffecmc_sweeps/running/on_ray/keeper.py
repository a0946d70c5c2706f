"""The process under which a private Ray runs. It starts Ray, and ends it with its owner."""

import contextlib
import ctypes
import json
import os
import shutil
import sys
import threading

import psutil


def _end_children() -> None:
    children = psutil.Process().children(recursive=True)
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, timeout=0.3)


def _tell(**answer: object) -> None:
    print(json.dumps(answer), flush=True)


def _start(most_cpus: int, lean: bool) -> None:
    import ray

    from ffecmc_core.compiled.threads import usable_cores

    from .ray_internals import cpu_quota, make_lean

    def announce(address: str) -> None:
        _tell(address=address, version=ray.__version__, is_known=is_known)

    is_known = lean and make_lean(announce)
    context = ray.init(
        address="local",
        num_cpus=max(1, int(min(usable_cores(), cpu_quota(), most_cpus))),
        include_dashboard=False,
        log_to_driver=False,
        object_store_memory=80 * 2**20,  # only small messages are passed
    )
    announce(context.address_info["gcs_address"])


def keep(folder: str, most_cpus: int, lean: bool) -> None:
    """The first line that it prints is its answer, as JSON. When standard input closes, it removes Ray's `folder`."""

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
        _start(most_cpus, lean)
    except Exception as error:
        _tell(error=" ".join(str(error).split()) or type(error).__name__)
    watcher.join()
