"""Correlation times of disks at η = 0.69, with and without domains: python benchmarks/domains/times.py

Each setting runs on one core for the same time. Times are in sweeps of N events, as they were counted.
"""

import argparse
import os
import time

import numpy as np
import xarray as xr
from rates import STRAIGHT

from ffecmc_analysis import correlation_time
from ffecmc_core import Simulation

NAMES, EVERY = ["psi6_sq", "structure_factor"], 64


def measure(side, seconds, keys):
    sim = Simulation(side**2, 0.69, seed=1, warmup=50_000, **keys)
    events, began, parts = sim.events, time.process_time(), []
    while time.process_time() < began + seconds:
        parts.append(sim.measure(NAMES, 100, EVERY))
    sweeps, seconds = (sim.events - events) / sim.N, time.process_time() - began
    text = f"{side}² {keys}: {sweeps:.3g} sweeps, {1e9 * seconds / sweeps / sim.N:.1f} ns an event"
    for name in NAMES:
        series = np.concatenate([part[name] for part in parts])
        tau = correlation_time(xr.DataArray(series, {"sample_spacing": sweeps / len(series)}, "sample"))
        text += f"; {name} {tau.tau_int.item():.0f} ± {tau.tau_int_err.item():.0f}"
        text += "" if tau.reliable else " (too short)"
    print(text, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", default=[1, 4, 16, 64, *STRAIGHT], help="domains, or straight chains")
    parser.add_argument("--side", type=int, default=64)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--chain", default="auto", help="tau_chain of the Newtonian chains")
    options = parser.parse_args()
    os.environ["FFECMC_THREADS"] = "1"
    for setting in options.settings:
        newtonian = {"sampler": "newtonian", "domains": setting, "tau_chain": options.chain}
        measure(options.side, options.seconds, STRAIGHT.get(setting, newtonian))


if __name__ == "__main__":
    main()
