"""Runs and jobs on real Ray clusters."""

import json
import shutil
import socket
import subprocess
import sys
import time

import hops
import pytest
from clusters import BIN
from stores import (
    actors,
    assert_same,
    command,
    ffecmc,
    fill,
    needs_mounts,
    running,
    save,
    saved_samples,
    study,
    wait_for,
)

OTHER_WORK = """
import ray, signal
ray.init({!r})
[where] = [{{"ray.io/node-id": node["NodeID"]}} for node in ray.nodes() if "CPU" in node["Resources"]]
other = ray.remote(num_cpus=0, memory=520_000_000, label_selector=where)(type("Other", (), {{}})).remote()
ray.get(other.__ray_ready__.remote())
print("holding", flush=True)
signal.pause()
"""


def hidden(folder):
    """A prefix for a command that sees an empty disk of its own at `folder`."""
    return ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder]


def test_a_relative_store_and_an_unreachable_address_are_refused(tmp_path):
    with socket.socket() as closed:  # bound, so that the port is ours, but not listening
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for verb, where in (("run", address), ("submit", f"http://{address}")):
            assert "is relative" in command(verb, "demo", "--store", "here", "--address", where, status=2).stderr
            refused = command(verb, "demo", "--store", tmp_path / "store", "--address", where, status=2)
            assert "cannot reach Ray" in refused.stderr
    assert not (tmp_path / "store").exists()


def test_submit_ships_the_study_follows_the_log_and_passes_on_the_status(cluster, tmp_path):
    cluster.head(cpus=1)
    (tmp_path / "code").mkdir()
    (tmp_path / "code/mine.py").write_text("from beside import x\ndef mine(frame): return x(frame)")
    (tmp_path / "code/beside.py").write_text("def x(frame): return frame.positions[0, 0]")
    content = study(observables=["structure_factor", "code/mine.py:mine"])
    file, store = save(content, tmp_path / "study.toml"), tmp_path / "store"
    submit = "submit", file, "--store", store, "--address", cluster.url
    assert "refused the token" in command(*submit, status=2, env=cluster.env | {"RAY_AUTH_TOKEN": "wrong"}).stderr
    done = command(*submit, env=cluster.env)
    assert done.stdout.startswith("raysubmit_")
    assert "tau_int" in done.stdout
    assert_same(store, fill(file, tmp_path / "local"))
    save(study(seed=2), file)
    assert "seed is 1 in the store but 2" in command(*submit, status=2, env=cluster.env).stdout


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
    command(*submit, env=cluster.env)
    assert_same(store, fill(content, tmp_path / "local"))


@pytest.mark.verify
def test_a_job_that_lacks_a_dependency_points_to_install(cluster, tmp_path):
    usual = cluster.env
    (tmp_path / "typer.py").write_text("raise ModuleNotFoundError('No module named typer')")
    cluster.env = usual | {"PYTHONPATH": str(tmp_path)}
    cluster.head(cpus=1)
    done = command("submit", "demo", "--store", tmp_path / "store", "--address", cluster.url, status=1, env=usual)
    assert "submit with --install" in done.stderr


@pytest.mark.verify
def test_a_wrong_token_and_another_ray_are_refused(cluster, tmp_path):
    cluster.head(cpus=1)
    run = "run", "fig1", "--store", tmp_path / "store", "--address", cluster.address
    began = time.monotonic()
    assert "refused the token" in command(*run, status=2, env=cluster.env | {"RAY_AUTH_TOKEN": "wrong"}).stderr
    print(f"refused in {time.monotonic() - began:.1f} s")
    (tmp_path / "sitecustomize.py").write_text("import ray; ray.__version__ = '2.0.0'")
    assert "Version mismatch" in command(*run, status=2, env=cluster.env | {"PYTHONPATH": str(tmp_path)}).stderr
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
    assert (
        "does not see the driver's store" in command(*run, tmp_path / "disk/second", status=2, env=cluster.env).stderr
    )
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
    done = command("run", large, "--store", tmp_path / "b", "--address", cluster.address, status=1, env=cluster.env)
    assert "fits no node" in done.stderr
    assert "tau_int" in done.stdout


@pytest.mark.verify
def test_the_advice_for_a_cluster_without_tokens_works(cluster, tmp_path):
    del cluster.env["RAY_AUTH_TOKEN"]
    cluster.env["RAY_AUTH_MODE"] = "disabled"
    cluster.head(cpus=1)
    run = "run", save(study(), tmp_path / "study.toml"), "--store", tmp_path / "store", "--address", cluster.address
    refused = command(*run, status=2, env=cluster.env | {"RAY_AUTH_MODE": "token"})
    assert "set RAY_AUTH_MODE=disabled" in refused.stderr
    command(*run, env=cluster.env)
    assert_same(tmp_path / "store", fill(study(), tmp_path / "local"))


@pytest.mark.verify
@pytest.mark.parametrize("module", ["numba", "numpy"])  # without the second, no worker can even be made
def test_a_run_whose_only_node_is_unfit_says_why_and_ends(cluster, tmp_path, module):
    cluster.head()
    (tmp_path / "broken").mkdir()
    (tmp_path / f"broken/{module}.py").write_text(f"raise ImportError('No module named {module}')")
    run = "run", save(study(), tmp_path / "study.toml"), "--store", tmp_path / "store", "--address", cluster.address
    with running(*run, env=cluster.env) as waiting:
        assert any("waiting for a node with a CPU" in line for line in waiting.stderr)
        cluster.add(prefix=["env", f"PYTHONPATH={tmp_path}/broken"])
        last = waiting.stderr.readlines()[-1]
        assert waiting.wait() == 1
    assert "no node is fit" in last
    assert f"No module named {module}" in last


@pytest.mark.verify
def test_small_points_run_while_large_ones_wait_for_memory_and_say_so(cluster, tmp_path):
    cluster.head()
    cluster.add(memory=10**9)
    other = cluster.start(sys.executable, "-c", OTHER_WORK.format(cluster.address))
    assert "holding\n" in other.stdout
    content = study(grid={"N": [64, "1024^2"], "replicas": 3}, sweeps=4, warmup=0, sample_every=1)
    run = "run", save(content, tmp_path / "study.toml"), "--store", tmp_path / "store", "--address", cluster.address
    with running(*run, env=cluster.env) as waiting:
        wait_for(lambda: len(list(tmp_path.glob("store/points/N64-*/zarr.json"))) == 3)
        assert any("waiting for a worker to start with 1 CPU and" in line for line in waiting.stderr)
        assert not any(tmp_path.glob("store/checkpoints/N1048576-*"))
        cluster.kill(other)
        assert waiting.wait() == 0


@needs_mounts
@pytest.mark.verify
def test_own_code_runs_on_a_node_that_does_not_see_its_file(cluster, tmp_path):
    (work := tmp_path / "work").mkdir()
    cluster.head()
    cluster.add(prefix=hidden(work))
    (work / "mine.py").write_text("from beside import Hops\ndef x(frame): return frame.positions[0]")
    shutil.copy(hops.__file__, work / "beside.py")
    for observables in (["structure_factor"], ["structure_factor", "mine.py:x"]):
        file = save(study(grid={"sampler": "mine.py:Hops", "eta": 0.2}, observables=observables), work / "study.toml")
        command("run", file, "--store", tmp_path / "store", "--address", cluster.address, env=cluster.env)
    assert_same(tmp_path / "store", fill(file, tmp_path / "local"))
