"""Real Ray clusters of several nodes, all on loopback."""

import contextlib
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from stores import actors, assert_same, ffecmc, fill, running, save, saved_samples, study, wait_for

from ffecmc_sweeps.private_ray import ENVIRONMENT

BIN = Path(sys.executable).parent
JOIN = """
import signal, ray._private.node, ray._private.parameter
node = ray._private.node.Node(ray._private.parameter.RayParams(**{}), head=False)
print("joined", flush=True)
signal.pause()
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

    def start(self, *command):
        self.nodes.append(psutil.Popen(command, env=self.env, cwd=self.home, stdout=subprocess.PIPE, text=True))
        return self.nodes[-1]

    def head(self, cpus=0):
        options = {"port": self.port, "dashboard-port": self.dashboard, "ray-client-server-port": free_port()}
        options |= {"dashboard-agent-listen-port": free_port(), "min-worker-port": 0, "max-worker-port": 0}
        options |= {"num-cpus": cpus, "temp-dir": self.home, "object-store-memory": 80_000_000}
        self.env["PYTHONUNBUFFERED"] = "1"
        node = self.start(BIN / "ray", "start", "--head", "--block", *(f"--{k}={v}" for k, v in options.items()))
        assert any("will now block" in line for line in node.stdout)

    def add(self, memory=None, prefix=()):
        """As `ray.cluster_utils` does it, but in a process of its own: `ray start` joins no cluster on loopback."""
        options = {"gcs_address": self.address, "node_ip_address": "127.0.0.1", "num_cpus": 1, "memory": memory}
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


@pytest.fixture
def cluster():
    made = Cluster()
    yield made
    for node in made.nodes[::-1]:
        made.kill(node)
    shutil.rmtree(made.home, ignore_errors=True)


def hidden(folder):
    """A prefix for a command that sees an empty disk of its own at `folder`."""
    return ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder]


def test_a_relative_store_and_an_unreachable_address_are_refused(tmp_path):
    with socket.socket() as closed:  # bound, so that the port is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for command, where in (("run", address), ("submit", f"http://{address}")):
            assert "is relative" in ffecmc(command, "demo", "--store", "here", "--address", where, status=2).stderr
            refused = ffecmc(command, "demo", "--store", tmp_path / "store", "--address", where, status=2)
            assert "cannot reach Ray" in refused.stderr
    assert not (tmp_path / "store").exists()


def test_submit_ships_the_study_follows_the_log_and_passes_on_the_status(cluster, tmp_path):
    cluster.head(cpus=1)
    file, store = save(study(), tmp_path / "study.toml"), tmp_path / "store"
    submit = "submit", file, "--store", store, "--address", cluster.url
    assert "refused the token" in ffecmc(*submit, status=2, env=cluster.env | {"RAY_AUTH_TOKEN": "wrong"}).stderr
    done = ffecmc(*submit, env=cluster.env)
    assert done.stdout.startswith("raysubmit_")
    assert "tau_int" in done.stdout
    assert_same(store, fill(study(), tmp_path / "local"))
    save(study(seed=2), file)
    assert "seed is 1 in the store but 2" in ffecmc(*submit, status=2, env=cluster.env).stdout


@pytest.mark.verify
def test_a_job_loses_a_node_gains_one_is_stopped_and_resumes_to_the_same_bits(cluster, tmp_path):
    cluster.head()
    doomed, _ = cluster.add(), cluster.add()
    content = study(grid={"N": 2500, "replicas": 2}, sweeps=1e9, sample_every=10, checkpoint_every=0.5)
    file, store = save(content, tmp_path / "study.toml"), tmp_path / "store"
    submit = "submit", file, "--store", store, "--address", cluster.url

    def both_advance():
        def saved():
            return [row["samples"] for row in json.loads(ffecmc("status", store, "--json").stdout)["replicas"]]

        before = saved()
        wait_for(lambda: all(now > then for now, then in zip(saved(), before, strict=True)))

    with running(*submit, env=cluster.env) as following:
        job = following.stdout.readline().strip()
        wait_for(lambda: saved_samples(store))
        both_advance()
        cluster.kill(doomed)
        fresh = cluster.add()
        wait_for(lambda: actors(fresh))
        both_advance()
        subprocess.run([BIN / "ray", "job", "stop", "--address", cluster.url, job], env=cluster.env, check=True)
        assert "lost the worker" in following.communicate()[0]
        assert following.returncode == 143
    content["run"]["sweeps"] = (
        10 * max(row["samples"] for row in json.loads(ffecmc("status", store, "--json").stdout)["replicas"]) + 5000
    )
    save(content, file)
    ffecmc(*submit, env=cluster.env)
    assert_same(store, fill(content, tmp_path / "local"))


@pytest.mark.verify
def test_a_wrong_token_and_another_ray_are_refused(cluster, tmp_path):
    cluster.head(cpus=1)
    run = "run", "fig1", "--store", tmp_path / "store", "--address", cluster.address
    began = time.monotonic()
    assert "refused the token" in ffecmc(*run, status=2, env=cluster.env | {"RAY_AUTH_TOKEN": "wrong"}).stderr
    print(f"refused in {time.monotonic() - began:.1f} s")
    (tmp_path / "sitecustomize.py").write_text("import ray; ray.__version__ = '2.0.0'")
    assert "Version mismatch" in ffecmc(*run, status=2, env=cluster.env | {"PYTHONPATH": str(tmp_path)}).stderr
    assert not (tmp_path / "store").exists()


@pytest.mark.verify
def test_a_node_that_does_not_see_the_store_is_refused_or_left_out(cluster, tmp_path):
    cluster.head(cpus=1)
    (tmp_path / "disk").mkdir()
    content = study(grid={"replicas": 2}, sweeps=1e9, sample_every=100, checkpoint_every=0.5)
    run = "run", save(content, tmp_path / "study.toml"), "--address", cluster.address, "--store"
    with running(*run, tmp_path / "disk/first", env=cluster.env) as first:
        wait_for(lambda: saved_samples(tmp_path / "disk/first"))
        cluster.add(prefix=hidden(tmp_path / "disk"))
        assert any("does not see the driver's store" in line and "left out" in line for line in first.stderr)
        first.terminate()
        assert first.wait() == 143
    assert "does not see the driver's store" in ffecmc(*run, tmp_path / "disk/second", status=2, env=cluster.env).stderr
    assert not (tmp_path / "disk/second").exists()


@pytest.mark.verify
def test_waiting_work_is_bounded_demand_and_a_point_that_fits_no_node_is_reported(cluster, tmp_path):
    cluster.head()
    cluster.add(memory=500_000_000)
    many = save(study(grid={"replicas": 300}, sweeps=1e9, sample_every=100, checkpoint_every=0.5), tmp_path / "a.toml")
    with running("run", many, "--store", tmp_path / "a", "--address", cluster.address, env=cluster.env):
        wait_for(lambda: saved_samples(tmp_path / "a"))
        states = cluster.python("print(*(actor['State'] for actor in ray._private.state.actors().values()))").split()
    assert sorted(states) == ["ALIVE", "PENDING_CREATION", "PENDING_CREATION"]
    large = save(study(grid={"N": [64, "2048^2"]}), tmp_path / "b.toml")
    done = ffecmc("run", large, "--store", tmp_path / "b", "--address", cluster.address, status=1, env=cluster.env)
    assert "fits no node" in done.stderr
    assert "tau_int" in done.stdout
