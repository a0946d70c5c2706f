"""The number of threads, the room in the arrays and the CPU never change a bit; and all threads' time is counted."""

import json
import os
import platform
import subprocess
import sys
import threading
import time
from pathlib import Path

import digests
import numpy as np
import pytest
from measuring import AARCH64, PLAIN_SSE2

from ffecmc_core import Simulation
from ffecmc_core.compiled import compiler, threads
from ffecmc_core.neighbours import pair_search
from ffecmc_core.observables import OBSERVABLES, psi6
from ffecmc_core.samplers.domains import cut_box, driver, newtonian

PINNED = json.loads(Path(__file__).with_name("digests.json").read_text())


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("run", digests.RUNS)
def test_one_two_and_five_threads_give_the_pinned_bits(run, count, monkeypatch):
    monkeypatch.setenv("FFECMC_THREADS", str(count))
    used, together = set(), threads.together
    monkeypatch.setattr(threads, "together", lambda task, most: used.add(threads.count(most)) or together(task, most))
    assert digests.digest(run) == PINNED[run]
    assert max(used) == count


@pytest.mark.parametrize("run", digests.RUNS)
def test_arrays_that_keep_running_out_of_room_leave_no_trace(run, monkeypatch):
    """The rows have no slack, and the lists fall back to their least room at each epoch."""
    grown, grow, begin = [], cut_box.CutBox.grow_lists, driver.InDomains._begin_epoch

    def tight(self):
        self.box._list_room = 8
        self.box._list()
        begin(self)

    monkeypatch.setattr(cut_box, "_with_slack", lambda count: int(np.ceil(count)))
    monkeypatch.setattr(cut_box.CutBox, "grow_lists", lambda self: grown.append(grow(self)))
    monkeypatch.setattr(driver.InDomains, "_begin_epoch", tight)
    monkeypatch.setattr(newtonian, "_LANES", {2: 3, 3: 1})
    assert digests.digest(run) == PINNED[run]
    assert grown


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"eta": 0.65}, ["structure_factor", "psi6"]),
        ({"eta": 0.6, **digests.MIXED}, ["volume_structure_factor", "composition_structure_factor", "psi6_sq"]),
        ({"eta": 0.4, "dimension": 3}, ["q6"]),
    ],
)
def test_threads_share_a_measurement_and_give_the_same_bits(keys, names, monkeypatch):
    for module, name in ((threads, "_LEAST_SHARE"), (pair_search, "_LEAST_SHARE"), (psi6, "_SHARED")):
        monkeypatch.setattr(module, name, 1000)
    sampler = Simulation(9000, **keys, sampler="newtonian", domains=8, warmup=8)._sampler
    p, each, sizes = sampler.parameters, threads.each, []
    sampler.snapshot((frames := np.empty((1, p.dimension + p.model.is_mixed, p.N)))[0])
    monkeypatch.setattr(threads, "each", lambda f, items, most: sizes.append(len(items)) or each(f, items, most))
    for name in names:
        found = np.empty((3, 1), complex)
        for count, out in zip((1, 2, 5), found, strict=True):
            monkeypatch.setenv("FFECMC_THREADS", str(count))
            OBSERVABLES[name].prepare(p, None)(frames, out)
        assert found[0] == found[1] == found[2] != 0
        assert sizes[-1] == 5


def test_the_cpu_time_of_all_threads_is_charged_to_the_caller(monkeypatch):
    monkeypatch.setenv("FFECMC_THREADS", "3")
    all_there = threading.Barrier(3)

    def spin():
        all_there.wait()
        began = time.thread_time()
        while time.thread_time() < began + 0.02:
            pass

    before = compiler.thread_seconds(), compiler.working_seconds()
    assert len(threads.together(spin, 8)) == 3
    assert min(compiler.thread_seconds() - before[0], compiler.working_seconds() - before[1]) >= 3 * 0.02


def test_an_error_in_any_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("FFECMC_THREADS", "3")
    assert threads.each(lambda k: k * k, range(50), 3) == [k * k for k in range(50)]
    with pytest.raises(ZeroDivisionError):
        threads.each(lambda k: 1 / (k - 40), range(50), 3)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_a_simulation_keeps_to_the_cores_of_its_process(monkeypatch):
    monkeypatch.delenv("FFECMC_THREADS", raising=False)
    cores = os.sched_getaffinity(0)
    assert threads.count(10**6) == min(len(cores), threads._quota())
    try:
        os.sched_setaffinity(0, [min(cores)])
        assert threads.count(10**6) == 1
    finally:
        os.sched_setaffinity(0, cores)
    monkeypatch.setenv("FFECMC_THREADS", "all")
    with pytest.raises(ValueError, match="FFECMC_THREADS: must be a whole number"):
        Simulation(4096, 0.5, sampler="newtonian", domains=4)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("python", "environment"),
    [
        pytest.param(
            sys.executable, PLAIN_SSE2, marks=pytest.mark.skipif(platform.machine() != "x86_64", reason="x86")
        ),
        pytest.param(AARCH64, {}, marks=pytest.mark.skipif(not AARCH64.exists(), reason="needs qemu-user-static")),
    ],
    ids=["sse2", "aarch64"],
)
def test_other_cpus_give_the_same_bits(python, environment):
    assert json.loads(subprocess.check_output([python, digests.__file__], env=os.environ | environment)) == PINNED
