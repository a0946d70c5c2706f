"""Two replicas in one event loop."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from stores import actors, assert_same, ffecmc, fill, running, save, saved_samples, study, wait_for

from ffecmc_core import Simulation
from ffecmc_core.compiled.compiler import thread_seconds
from ffecmc_core.samplers.chains import tandem
from ffecmc_core.samplers.chains.disks import chains

ASKED = ["pressure", "drift", "structure_factor"]


@pytest.mark.parametrize(
    ("first", "second", "shares"),
    [
        ({}, {}, True),
        ({"directions": "x"}, {"h_ff": "2 optimal", "tau_chain": "random 1 L", "turn_every": 0.7}, True),
        ({}, {"N": 500}, False),
        ({}, {"h_ff": 0.5}, False),
    ],
    ids=str,
)
def test_each_keeps_its_bits_and_is_charged_its_own_time(first, second, shares):
    def made():
        return [
            Simulation(**{"N": 400, "eta": 0.6} | keys, seed=k, warmup=50) for k, keys in enumerate((first, second))
        ]

    def measure(sim, every):
        with tandem.joined():
            both_joined.wait()
            began = thread_seconds(), time.thread_time()
            samples = sim.measure(ASKED, 3000, every)
            return samples, thread_seconds() - began[0], time.thread_time() - began[1]

    together, alone, both_joined = made(), made(), threading.Barrier(2)
    with mock.patch.object(chains, "_sample_two", wraps=chains._sample_two) as loop, ThreadPoolExecutor(2) as pool:
        samples, charged, spent = zip(*pool.map(measure, together, (4, 2.5)), strict=True)
    assert loop.called == shares
    assert sum(charged) == pytest.approx(sum(spent), abs=1e-3)  # the two clocks are read one after the other
    for sim, other, found, every in zip(together, alone, samples, (4, 2.5), strict=True):
        np.testing.assert_equal(found, other.measure(ASKED, 3000, every))
        np.testing.assert_equal(sim.state(), other.state())


def test_one_worker_runs_two_replicas_and_both_survive_its_death(tmp_path):
    content = study(grid={"N": 1024, "eta": 0.6, "replicas": 2}, sweeps=100_000, sample_every=20, checkpoint_every=0.1)
    store = tmp_path / "store"
    with running("run", save(content, tmp_path / "a.toml"), "--store", store, "--max-workers", 1) as run:
        wait_for(lambda: saved_samples(store) > 1000)
        [worker] = actors(run)
        worker.kill()
        assert run.communicate()[1].count("lost the worker") == 2
        assert run.returncode == 0
    assert json.loads(ffecmc("status", store, "--json").stdout)["counts"]["done"] == 2
    assert_same(store, fill(content, tmp_path / "one by one"))
