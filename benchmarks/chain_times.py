"""The cost of an independent sample against the oblique chains' time: python benchmarks/chain_times.py"""

import argparse
import time

import numpy as np

from ffecmc_analysis.statistics.estimator import times
from ffecmc_core import Simulation

CASES = [
    ({"N": 1024, "eta": 0.67}, "structure_factor", 2),
    ({"N": 1000, "eta": 0.45, "dimension": 3}, "structure_factor", 2),
    ({"N": 256, "eta": 0.7}, "psi6_sq", 32),
]
CHAINS = ["0.3 L", "1 L", "3 L", "inf"]


def cost(keys, name, every, seconds):
    """In milliseconds, with its error. The chains' own speed is taken without the measuring."""
    sim, parts, taken = Simulation(**keys, seed=1), [], []
    while sum(taken) < seconds / 10:
        began = time.thread_time()
        sim.run(100 * every)
        taken.append(time.thread_time() - began)
        parts += [sim.measure(name, 1000, every)[name]]
    tau, scale = times([np.concatenate(parts)]), 1000 * np.median(taken) / 100
    return f"{tau.tau_int * scale:.2f}({tau.tau_int_err * scale:.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="for each figure")
    seconds = parser.parse_args().seconds
    print("chain time:", *CHAINS, sep=" | ")
    for sampler in ("reflective", "forward", "newtonian"):
        Simulation(100, 0.3, sampler=sampler).run(1)  # compiles
        Simulation(100, 0.3, sampler=sampler, dimension=3).run(1)
        for keys, name, every in CASES:
            found = [cost(keys | {"sampler": sampler, "tau_chain": chain}, name, every, seconds) for chain in CHAINS]
            print(f"{sampler} {keys} {name}", *found, sep=" | ", flush=True)
    for keys, name, every in CASES[:2]:
        print(f"straight, with the field {keys} {name}", cost(keys, name, every, seconds), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
