"""Events a second of dense disks, spheres or soft disks on one core, alone or beside postlhc; and the bytes a particle.

The runs take turns, and each ratio is the median of the ratios within a round.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import peers

from ffecmc_core import Simulation

MODELS = {
    "hexatic": ({"eta": 0.7}, [32**2, 256**2]),
    "spheres": ({"dimension": 3, "eta": 0.4}, [16**3, 32**3, 64**3]),
    "soft": ({"potential": "power 12", "rho": 0.9}, [64**2, 256**2]),
}
MEMORY = """
import psutil
from ffecmc_core import Simulation
def used(N):
    sim = Simulation(N, **{keys}, warmup=24)
    sim.measure("structure_factor", 4, 4)
    sim.state()
    return sim, psutil.Process().memory_info().rss
_, base = used(1000)
sim, running = used({N})
peak = int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) * 1024
print(*(round((size - base) / sim.N) for size in (running, peak)))
"""


def ours(sim):
    def rate():
        events, start = sim.events, time.perf_counter()
        sim.run(12 * max(2, 1e6 // sim.N))  # whole rounds of x, y and z
        return (sim.events - events) / (time.perf_counter() - start)

    return rate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("--sizes", type=int, nargs="+", metavar="N")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--samplers", nargs="+", default=[], metavar="NAME", help="besides straight chains")
    parser.add_argument("--postlhc", metavar="BINARY")
    options = parser.parse_args()
    keys, sizes = MODELS[options.model][0], options.sizes or MODELS[options.model][1]
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for N in sizes:
            sim = Simulation(N, **keys, seed=1, warmup=120)
            runs[N, "no field"] = ours(Simulation(N, **keys, h_ff=0, positions=sim.positions))
            runs[N, "optimal field"] = ours(sim)
            for name in options.samplers:
                runs[N, name] = ours(Simulation(N, **keys, sampler=name, positions=sim.positions))
            if options.postlhc:
                (folder := Path(scratch, str(N))).mkdir()
                runs[N, "postlhc"] = peers.postlhc(options.postlhc, sim.positions, sim.L, folder)
        rates = np.array([[run() for run in runs.values()] for _ in range(options.rounds)]).T
    for (N, name), rate in (rates := dict(zip(runs, rates, strict=True))).items():
        ratio = f"  {np.median(rate / rates[N, 'postlhc']):5.2f} × postlhc" if options.postlhc else ""
        print(f"{N:>7}  {name:<14} {np.median(rate) / 1e6:6.2f} million/s{ratio}")
    running, peak = subprocess.check_output([sys.executable, "-c", MEMORY.format(keys=keys, N=N)], text=True).split()
    print(f"bytes a particle at N = {N}: {running} running, {peak} at the peak, with the start and a checkpoint")


if __name__ == "__main__":
    main()
