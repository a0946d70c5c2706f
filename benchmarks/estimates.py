"""The time of an event for each model and sampler: how it grows with N, and how near `plan` comes to it."""

import argparse
import itertools
import time

import numpy as np

from ffecmc_core import Simulation
from ffecmc_core.samplers.costs import event_nanoseconds
from ffecmc_sweeps.study.machine import slowness

POWER = {"diameters": "power 2.219"}
MODELS = {
    "rods": {"dimension": 1, "eta": 0.5},
    "disks": {"eta": 0.67},
    "thin disks": {"eta": 0.15},
    "spheres": {"dimension": 3, "eta": 0.4},
    "thin spheres": {"dimension": 3, "eta": 0.1},
    "mixed disks": {"eta": 0.72, **POWER},
    "mixed spheres": {"dimension": 3, "eta": 0.54, "swaps": 0.2, **POWER},
    "soft disks": {"potential": "power 12", "rho": 0.9},
    "wca": {"dimension": 3, "potential": "wca", "rho": 0.8},
    "lj": {"dimension": 3, "potential": "lj", "rho": 0.75},
    "kob-andersen": {"dimension": 3, "potential": "lj", "mixture": "kob-andersen", "rho": 1.2},
    "ninarello": {"dimension": 3, "potential": "smooth 12", "rho": 1, "temperature": 0.25, "nonadditivity": 0.2}
    | {"swaps": 0.2, **POWER},
    "hertz": {"potential": "hertz", "rho": 1, "temperature": 0.01},
    "hot harmonic": {"dimension": 3, "potential": "harmonic", "rho": 2},
    "square well": {"dimension": 3, "potential": "well 1.5", "rho": 0.5, "temperature": 2},
    "non-additive": {"eta": 0.72, "nonadditivity": 0.2, **POWER},
}
SAMPLERS = {
    "field": {},
    "no field": {"h_ff": 0},
    **{name: {"sampler": name} for name in ("metropolis", "md", "newtonian", "forward")},
}


def nanoseconds(sim):
    """Chains are timed over whole rounds of their directions, and soft dynamics over a round of swaps."""
    p = sim._sampler.parameters
    sweeps = 4 * p.dimension if p.sampler == "ecmc" else 16 if p.model.is_soft and p.sampler == "md" else 1
    sweeps *= max(1, 5e7 // (sweeps * sim.N * event_nanoseconds(p)))
    sim.run(min(sweeps, 4.01))
    times = []
    while len(times) < 3 and sum(times) * sweeps * sim.N < 1e9:
        began = time.thread_time()
        sim.run(sweeps)
        times.append(1e9 * (time.thread_time() - began) / (sweeps * sim.N))
    return np.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[2_000, 20_000, 200_000])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--samplers", nargs="+", choices=SAMPLERS, default=SAMPLERS)
    options = parser.parse_args()
    print(f"N = {options.sizes}. This machine takes {slowness():.2f} of the time that the formulas assume.")
    for model in options.models:
        starts = [Simulation(N, **MODELS[model], warmup=12) for N in options.sizes]
        for sampler in options.samplers:
            found, planned = [], []
            for start in starts:
                given = {"positions": start.positions, "particle_diameters": start.diameters}
                try:
                    sim = Simulation(start.N, **MODELS[model], **SAMPLERS[sampler], **given)
                except ValueError:  # the model has no such sampler
                    break
                p = sim._sampler.parameters
                found.append(nanoseconds(sim))
                planned.append(event_nanoseconds(p) * slowness())
            if found:
                growth = [b / a for a, b in itertools.pairwise(np.multiply(found, options.sizes))]
                rows = (found, "6.0f"), (growth, "4.1f"), (np.divide(found, planned), "4.2f")
                text = (" ".join(f"{x:{style}}" for x in row) for row, style in rows)
                print(f"{model:<14}{sampler:<11}", "{} ns;  a sweep × {};  {} of the plan".format(*text), flush=True)


if __name__ == "__main__":
    main()
