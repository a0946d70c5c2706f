"""What is serial in a box of 1024² disks, and a projection to many cores: python benchmarks/domains/projection.py

One real thread does the work as many would share it, from one default sample to the next, with a look at ψ₆.
What it does outside the shared calls is serial. Each shared call's pieces are dealt to the first free core, as the
threads take them. Waking real threads is timed apart, and counted as serial. Memory bandwidth is not modelled.
"""

import argparse
import contextlib
import heapq
import statistics
import time
from unittest import mock

import numpy as np

from ffecmc_core import Simulation
from ffecmc_core.compiled import threads
from ffecmc_core.observables import OBSERVABLES
from ffecmc_core.samplers import costs
from ffecmc_core.samplers.domains import newtonian
from ffecmc_core.stages import slow_order
from ffecmc_core.stages.recorder import Recorder

NAMES = ("pressure", "structure_factor", "psi6_sq")


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def last_to_end(pieces, cores):
    free = [0.0] * cores
    for piece in pieces:
        heapq.heapreplace(free, free[0] + piece)
    return max(free)


def waking_seconds(sampler, cores):
    """For a call in which each of so many real threads enters the kernel and finds no work."""
    chains = newtonian.Chains(sampler.own, sampler.streams, 1.0, 1.0, False, 0.0, 0.0)

    def call():
        tickets = np.zeros(1, np.int64)
        newtonian._advance(sampler.box.lists(), sampler.box.tiles, tickets, sampler.box.rows, chains, 0)

    pool = threads._pool(cores - 1)
    list(pool.map(time.sleep, [0.05] * cores))  # so that it has all its threads
    return statistics.median(timed(lambda: list(pool.map(lambda _: call(), range(cores))))[1] for _ in range(200))


def project(sim, cores):
    sampler, calls, of_chains, spreads = sim._sampler, [], [], []
    p, in_threads = sampler.parameters, sampler.box.in_threads

    def each(function, items, _):
        results, seconds = zip(*(timed(function, item) for item in items), strict=True)
        calls.append(seconds)
        return list(results)

    def shared(kernel, *arguments):
        before = sampler.own["events"].copy()
        result, seconds = timed(in_threads, kernel, *arguments)
        work = sampler.box.rows.used
        if kernel is newtonian._advance:
            work, batches = sampler.own["events"] - before, arguments[-1]
            spreads.append((work.std() / work.mean(), work.max() / work.mean() - 1))
            work = np.add.reduceat(work, np.arange(batches) * p.domains // batches)
        calls.append(seconds * work / work.sum())
        of_chains.append(calls[-1])
        return result

    threads.allow(cores)
    recorder = Recorder(sampler, {name: OBSERVABLES[name] for name in NAMES}, costs.of(p).sample_every)

    def record():
        while not recorder.step(1):
            pass
        slow_order.measure(sampler)

    events = sim.events
    with (
        mock.patch.multiple(threads, together=lambda task, _: [task()], each=each),
        mock.patch.object(sampler.box, "in_threads", shared),
        mock.patch.object(sampler, "timed_call", contextlib.nullcontext),
    ):
        whole = timed(record)[1]
    parallel, waking = sum(map(sum, calls)), len(calls) * waking_seconds(sampler, cores)
    dealt, (scatter, excess) = sum(last_to_end(pieces, cores) for pieces in calls), np.mean(spreads, axis=0)
    even = sum(map(sum, of_chains)) / cores
    return {
        "serial, %": 100 * (1 - parallel / whole),
        "waking, %": 100 * waking / whole,
        "scatter of the domains' events, %": 100 * scatter,
        "the busiest over their mean, %": 100 * excess,
        "the last core after the mean, %": 100 * (dealt * cores / parallel - 1),
        "without the measurements, %": 100 * (sum(last_to_end(one, cores) for one in of_chains) / even - 1),
        "CPU ns an event": 1e9 * whole / (sim.events - events),
        "projected CPU time over wall time": whole / (whole - parallel + waking + dealt),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, nargs="+", default=[256, 1024])
    parser.add_argument("--cores", type=int, nargs="+", default=[16, 64])
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    start = Simulation(1024**2, 0.7, warmup=2000).positions
    for domains in options.domains:
        threads.allow(None)
        sim = Simulation(1024**2, 0.7, sampler="newtonian", domains=domains, positions=start)
        sim.measure(NAMES, 2, 64)  # it compiles, and its calls reach their length
        print(f"{domains} domains: copying the state for a checkpoint takes {timed(sim.state)[1]:.2f} s")
        rounds = [[project(sim, cores) for cores in options.cores] for _ in range(options.rounds)]
        for k, cores in enumerate(options.cores):
            medians = (f"{name}: {statistics.median(row[k][name] for row in rounds):.3g}" for name in rounds[0][k])
            print(f"  {cores} cores;", "; ".join(medians), flush=True)


if __name__ == "__main__":
    main()
