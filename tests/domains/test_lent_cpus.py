"""A replica in domains uses the idle CPUs of its node, once a real Ray holds them for it."""

import sys
import time

import pytest
from stores import actors, asking, assert_same, command, fill, is_gone, running, save, saved_samples, study, wait_for

from ffecmc_core.compiled.threads import usable_cores
from ffecmc_sweeps.running.on_ray.loans import shares

GRID = {"N": 4096, "sampler": "newtonian", "domains": 16}
ENDLESS = {"sweeps": 1e9, "sample_every": 10, "checkpoint_every": 0.3}
HELD = "print(ray.cluster_resources()['CPU'] - ray.available_resources().get('CPU', 0))"
OTHER_WORK = """
import ray, signal
ray.init({!r})
where = {{"ray.io/node-id": {!r}}}
other = ray.remote(num_cpus=2, label_selector=where)(type("Other", (), {{}})).remote()
ray.get(other.__ray_ready__.remote())
print("holding", flush=True)
signal.pause()
"""


@pytest.mark.parametrize(
    ("wanted", "free", "spare", "expected"),
    [
        ({"a": ("x", 63), "b": ("x", 63)}, {"x": 62}, 62, [31, 31]),
        ({"a": ("x", 3), "b": ("x", 63)}, {"x": 62}, 62, [3, 59]),
        ({"a": ("x", 63), "b": ("y", 63)}, {"x": 7, "y": 63, "z": 64}, 134, [7, 63]),
        ({"a": ("x", 63), "b": ("y", 63)}, {"x": 63, "y": 63}, 5, [3, 2]),
        ({"a": ("x", 63)}, {"x": 63}, -2, [0]),
    ],
)
def test_idle_cpus_are_shared_evenly_within_each_node_and_the_limit(wanted, free, spare, expected):
    assert list(shares(wanted, free, spare).values()) == expected


def busy_threads(actor):
    """Those that take a good part of its CPU time, over the next second."""
    before = {thread.id: thread.user_time for thread in actor.threads()}
    time.sleep(1)
    spent = [thread.user_time - before.get(thread.id, 0) for thread in actor.threads()]
    return sum(seconds > max(0.03, sum(spent) / 12) for seconds in spent)


def test_a_replica_gets_the_cpus_that_ray_holds_for_it_and_kills_change_no_bit(cluster, tmp_path):
    cluster.head(cpus=4)
    content, store = study(grid=GRID, **ENDLESS), tmp_path / "store"
    words = "run", save(content, tmp_path / "study.toml"), "--store", store, "--address", cluster.address
    with running(*words, "--max-workers", 2, env=cluster.env) as run:
        wait_for(lambda: saved_samples(store))
        [actor] = actors(cluster.nodes[0])
        wait_for(lambda: busy_threads(actor) == 2)
        actor.kill()
        wait_for(lambda: is_gone(actor))
        before = saved_samples(store)
        wait_for(lambda: saved_samples(store) > before and cluster.python(HELD) == "2.0")
        run.kill()
    content["run"]["sweeps"] = 10 * saved_samples(store) + 100
    assert_same(fill(content, store), fill(content, tmp_path / "undisturbed"))
    wait_for(lambda: cluster.python(HELD) == "0.0")


@pytest.mark.verify
@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_a_private_ray_lends_the_core_of_a_replica_that_has_ended_and_stops_at_once(tmp_path):
    content, store = study(grid=GRID | {"N": [1024, 65536]}, **ENDLESS | {"sweeps": 5e4}), tmp_path / "store"
    with running("run", save(content, tmp_path / "study.toml"), "--store", store, "--max-workers", 2) as run:
        assert any("1/2 replicas done, 1 running on 2 cores" in line for line in run.stderr)
        wait_for(lambda: [busy_threads(actor) for actor in actors(run)] == [2])
        run.terminate()
        assert "is saved" in run.communicate()[1]


@pytest.mark.verify
def test_replicas_spread_over_the_nodes_and_leave_others_their_cpus(cluster, tmp_path):
    cluster.head()
    nodes = cluster.add(cpus=3), cluster.add(cpus=3)
    node = cluster.python("print(next(n['NodeID'] for n in ray.nodes() if 'CPU' in n['Resources']))")
    other = cluster.start(sys.executable, "-c", OTHER_WORK.format(cluster.address, node))
    assert "holding\n" in other.stdout
    file, store = save(study(grid=GRID | {"replicas": 2}, **ENDLESS), tmp_path / "study.toml"), tmp_path / "store"

    def threads():
        return sorted([busy_threads(actor) for actor in actors(node)] for node in nodes)

    with running("run", file, "--store", store, "--address", cluster.address, env=cluster.env) as run:
        wait_for(lambda: threads() == [[1], [3]])
        cluster.kill(other)
        assert any("2 running on 6 cores" in line for line in run.stderr)
        run.terminate()
        assert run.wait() == 143
    wait_for(lambda: cluster.python(HELD) == "0.0")


@pytest.mark.verify
def test_rounds_take_lent_cpus_back_and_decide_as_on_one_core(cluster, tmp_path):
    cluster.head(cpus=3)
    grid = GRID | {"N": [2048, 8192], "replicas": 2}
    content = asking(grid=grid, precision={"pressure": 1e-4}, observables=["pressure"], warmup=200)
    command(
        "run",
        save(content, tmp_path / "study.toml"),
        "--store",
        tmp_path / "ray",
        "--address",
        cluster.address,
        env=cluster.env,
    )
    assert_same(tmp_path / "ray", fill(content, tmp_path / "alone"))
