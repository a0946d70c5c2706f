"""Events a second of hard spheres at η = 0.4 on one core, alone or beside postlhc; and the bytes a sphere.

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

MEMORY = """
import psutil
from ffecmc_core import Simulation
def used(side):
    sim = Simulation(side**3, 0.4, dimension=3, warmup=24)
    sim.measure("structure_factor", 4, 4)
    sim.state()
    return sim, psutil.Process().memory_info().rss
_, base = used(10)
sim, running = used(64)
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
    parser.add_argument("--sides", type=int, nargs="+", default=[16, 32, 64], help="∛N")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--postlhc", metavar="BINARY")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for side in options.sides:
            sim = Simulation(side**3, 0.4, dimension=3, seed=1, warmup=120)
            runs[side, "no field"] = ours(Simulation(sim.N, 0.4, 0, dimension=3, positions=sim.positions))
            runs[side, "optimal field"] = ours(sim)
            if options.postlhc:
                (folder := Path(scratch, str(side))).mkdir()
                runs[side, "postlhc"] = peers.postlhc(options.postlhc, sim.positions, sim.L, folder)
        rates = np.array([[run() for run in runs.values()] for _ in range(options.rounds)]).T
    for (side, name), rate in (rates := dict(zip(runs, rates, strict=True))).items():
        ratio = f"  {np.median(rate / rates[side, 'postlhc']):5.2f} × postlhc" if options.postlhc else ""
        print(f"{side:>4}³  {name:<14} {np.median(rate) / 1e6:6.2f} million/s{ratio}")
    sizes = subprocess.check_output([sys.executable, "-c", MEMORY], text=True).split()
    print("bytes a sphere at 64³: {} running, {} at the peak, with the start and a checkpoint".format(*sizes))


if __name__ == "__main__":
    main()
