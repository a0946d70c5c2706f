"""Events a second on one core at η = 0.67, alone or beside the C++ codes.

The runs take turns, and each ratio is the median of the ratios within a round.
"""

import argparse
import os
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import peers

from ffecmc_core import Simulation
from ffecmc_core.samplers.chains import tandem

ETA = 0.67


def equilibrated(side):
    """An equilibrated configuration; above 256², tiles of one, run on until their long waves have relaxed."""
    sim = Simulation(min(side, 256) ** 2, ETA, seed=1)
    if side > 256:
        corners = np.indices((side // 256,) * 2).reshape(2, -1).T * sim.L
        positions = np.concatenate([sim.positions + corner for corner in corners])
        sim = Simulation(side**2, ETA, seed=1, positions=positions, warmup=100)
    return sim.positions, sim.L


def ours(positions, **settings):
    sim = Simulation(len(positions), ETA, seed=1, positions=positions, **settings)
    sweeps = 8 * max(3, 4e6 // sim.N)  # whole pairs of legs
    sim.run(4.5)

    def rate():
        events, start = sim.events, time.perf_counter()
        sim.run(sweeps)
        return (sim.events - events) / (time.perf_counter() - start)

    return rate


def in_tandem(positions, **settings):
    """Two replicas on one core, as a worker runs them."""
    sims = [Simulation(len(positions), ETA, seed=seed, positions=positions, **settings) for seed in (1, 2)]
    sweeps, both_joined = 8 * max(3, 4e6 // len(positions)), threading.Barrier(2)

    def run(sim):
        with tandem.joined():
            both_joined.wait()
            sim.run(sweeps)

    def rate():
        events, start = sum(sim.events for sim in sims), time.perf_counter()
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(run, sims))
        return (sum(sim.events for sim in sims) - events) / (time.perf_counter() - start)

    rate()
    return rate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[16, 64, 256, 512, 1024], help="√N")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--historic-disks", metavar="BINARY")
    parser.add_argument("--para-spheres", metavar="BINARY")
    parser.add_argument("--prune", metavar="SCRIPT", help="ParaSpheres' script that prunes a graph")
    options = parser.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for side in options.sides:
            folder = Path(scratch, str(side))
            folder.mkdir()
            positions, L = equilibrated(side)
            runs[side, "xy, no field"] = ours(positions, h_ff=0)
            runs[side, "xy, optimal field"] = ours(positions)
            runs[side, "x, no field"] = ours(positions, h_ff=0, directions="x", tau_chain="inf")
            runs[side, "x, optimal field"] = ours(positions, directions="x")
            if side <= 256:
                runs[side, "xy, field, tandem"] = in_tandem(positions)
                runs[side, "x, field, tandem"] = in_tandem(positions, directions="x")
            if options.historic_disks and 64 <= side <= 512:
                runs[side, "HistoricDisks"] = peers.historic_disks(options.historic_disks, positions, L, ETA, folder)
            if options.para_spheres and 64 <= side <= 256:
                runs[side, "ParaSpheres"] = peers.para_spheres(
                    options.para_spheres, options.prune, positions, L, ETA, folder
                )
        rates = dict(
            zip(runs, np.array([[run() for run in runs.values()] for _ in range(options.rounds)]).T, strict=True)
        )
    for (side, name), rate in rates.items():
        line = f"{side:>5}²  {name:<18} {np.median(rate) / 1e6:6.1f} million/s"
        peer = {"xy": "HistoricDisks", "x": "ParaSpheres"}.get(name.split(",")[0])
        if (side, peer) in rates:
            line += f"  {np.median(rate / rates[side, peer]):5.2f} × {peer}"
        if side != 64 and (64, name) in rates:
            line += f"  (time per event {np.median(rates[64, name] / rate):.2f} of that at 64²)"
        print(line)


if __name__ == "__main__":
    main()
