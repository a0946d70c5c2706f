import contextlib
import gc
import os

import pytest
from clusters import Cluster

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests fill the cores, and idle threads spin
gc.set_threshold(100_000)  # each collection goes through all that the compiler has left


@pytest.fixture(autouse=True, scope="session")
def no_waiting_for_the_disk():
    """Within the tests' own process. Those of the order of the syncs put in their own `fsync`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        yield


@pytest.fixture
def cluster():
    with contextlib.closing(Cluster()) as made:
        yield made


@pytest.fixture
def s3(monkeypatch):
    from s3_server import Server  # moto is slow to import

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with contextlib.closing(Server(monkeypatch.setenv)) as server:
        yield server
