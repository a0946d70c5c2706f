"""The CPU time and memory of each function of a frame, for a million disks. Each runs in its own process."""

import argparse
import multiprocessing
import resource
import time
import warnings

import numpy as np
import xarray as xr

import ffecmc_analysis as analysis
from ffecmc_core import Simulation

FUNCTIONS = {
    "static_structure_factor": analysis.static_structure_factor,
    "… over the plane": lambda frame: analysis.static_structure_factor(frame, plane=True),
    "voronoi": analysis.voronoi,
    "local_psi6 from its neighbours": lambda frame: analysis.local_psi6(frame, neighbours="voronoi"),
    "local_density, radius 20": lambda frame: analysis.local_density(frame, 20),
    "its histogram, radius 50": lambda frame: analysis.local_density_histogram(frame, 50),
    "positional_correlation": analysis.positional_correlation,
}


def measure(name, positions, sides):
    frame = xr.DataArray(positions, {"L": np.prod(sides) ** 0.5, "sides": ("axis", list(sides))}, ["disk", "axis"])
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # one frame gives no error bar
        FUNCTIONS[name](frame)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # in KiB on Linux
    print(f"{name:32} {time.process_time() - began:5.1f} s {peak / 1e9:5.2f} GB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--N", type=int, default=1024**2)
    sim = Simulation(parser.parse_args().N, 0.69, box="triangular", warmup=20)
    for name in FUNCTIONS:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=(name, sim.positions, sim.sides))
        process.start()
        process.join()


if __name__ == "__main__":
    main()
