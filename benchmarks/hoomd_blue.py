"""Metropolis trials and the collisions of Newtonian chains, a second on one core: ours, and those of HOOMD-blue's hpmc.

Its settings are searched for its highest rate, except that its trials must be accepted as often as ours. It runs in its
own Python, which serves one short run for each line of its input. Then the two take turns.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

MODELS = {"disks": {"eta": 0.67}, "spheres": {"eta": 0.4, "dimension": 3}}
CHOICES = {
    "metropolis": {"nselect": [1, 2, 4, 8, 16, 32, 64], "sort_every": [10, 50, 200, 1000]},
    "newtonian": {
        "default_d": [0.03, 0.06, 0.1, 0.15, 0.25, 0.4, 0.7],
        "chain_time": [0.1, 0.3, 1, 3, 10, 30, 100],
        "work": [0.01, 0.03, 0.1, 0.3, 1, 3],  # its update_fraction times its chain_time
        "sort_every": [10, 50, 200, 1000],
    },
}


def their_run(start, sampler, seconds, sort_every, work=None, **settings):
    """Events a second; and the share of trials that it accepts, or the pressure of its chains."""
    import hoomd

    positions, L = start["positions"], float(start["L"])
    (N, D), snapshot = positions.shape, hoomd.Snapshot()
    snapshot.configuration.box = [L, L, L * (D == 3), 0, 0, 0]
    snapshot.particles.N, snapshot.particles.types = N, ["A"]
    snapshot.particles.position[:, :D] = positions - L / 2
    snapshot.particles.velocity[:, :D] = np.random.default_rng(0).normal(size=(N, D))
    sim = hoomd.Simulation(hoomd.device.CPU(notice_level=0), seed=1)
    sim.create_state_from_snapshot(snapshot)
    sim.operations.tuners[0].trigger = sort_every
    if sampler == "metropolis":
        mc = hoomd.hpmc.integrate.Sphere(**settings)
    else:
        mc = hoomd.hpmc.nec.integrate.Sphere(
            update_fraction=min(1, max(1 / N, work / settings["chain_time"])), **settings
        )
    mc.shape["A"], sim.operations.integrator = {"diameter": 1}, mc
    sim.run(2)
    steps, began = max(2, int(seconds * sim.tps)), time.thread_time()
    sim.run(steps)
    taken = time.thread_time() - began
    if sampler == "metropolis":
        return sum(mc.translate_moves) / taken, mc.translate_moves[0] / sum(mc.translate_moves)
    return mc.nec_counters.chain_at_collision_count / taken, mc.virial_pressure


def serve():
    for request in map(json.loads, sys.stdin):
        print(json.dumps(their_run(np.load(request.pop("path")), **request)), flush=True)


def acceptance_of(sim):
    """In stretches so short that hardly any particle moves twice."""
    events, moved = sim.events, 0
    for _ in range(200):
        before = sim.positions
        sim.run(0.02)
        moved += (sim.positions != before).any(axis=1).sum()
    return moved / (sim.events - events)


def our_run(sim, tally):
    """As `their_run`."""
    sweeps, events, began = max(4, 4_000_000 // sim.N), sim.events, time.thread_time()
    if tally == "pressure":
        [pressure] = sim.measure("pressure", 1, sweeps)["pressure"]
    else:
        sim.run(sweeps)
    rate = (sim.events - events) / (time.thread_time() - began)
    return rate, pressure if tally == "pressure" else acceptance_of(sim)


def best_settings(theirs, sampler, acceptance):
    """One setting at a time, twice over."""
    settings = {name: values[len(values) // 2] for name, values in CHOICES[sampler].items()}
    if sampler == "metropolis":
        low, high = 0.0, 1.0
        for _ in range(10):
            step = settings["default_d"] = (low + high) / 2
            low, high = (step, high) if theirs(0.1, settings)[1] > acceptance else (low, step)
    for name, values in [*CHOICES[sampler].items()] * 2:
        settings[name] = max(values, key=lambda value, name=name: theirs(0.25, settings | {name: value})[0])
    return settings


def compare(server, path, start, keys, sampler):
    from ffecmc_core import Simulation

    def theirs(seconds, settings):
        request = {"path": str(path), "sampler": sampler, "seconds": seconds} | settings
        print(json.dumps(request), file=server.stdin, flush=True)
        return json.loads(server.stdout.readline())

    tally = "acceptance" if sampler == "metropolis" else "pressure"
    sim = Simulation(start.N, **keys, sampler=sampler, positions=start.positions, warmup=100)
    settings = best_settings(theirs, sampler, our_run(sim, tally)[1])
    rounds = np.array([(*our_run(sim, tally), *theirs(0.5, settings)) for _ in range(7)])
    ours, our_tally, other, their_tally = np.median(rounds, axis=0)
    print(
        f"{sampler:<11}{ours / 1e6:5.1f} and {other / 1e6:.2f} million/s: {np.median(rounds[:, 0] / rounds[:, 2]):.1f}",
        f"times; {tally} {our_tally:.3g} and {their_tally:.3g}; {settings}",
        flush=True,
    )


def main():
    from ffecmc_core import Simulation

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="one that has HOOMD-blue")
    parser.add_argument("--sizes", type=int, nargs="+", default=[4096, 32768], metavar="N")
    options = parser.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([options.python, __file__, "--serve"], **pipes) as server,
    ):
        for name, keys in MODELS.items():
            for N in options.sizes:
                print(f"{N} {name}")
                start, path = Simulation(N, **keys, seed=1, warmup=300), Path(folder, "start.npz")
                np.savez(path, positions=start.positions, L=start.L)
                for sampler in CHOICES:
                    compare(server, path, start, keys, sampler)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
