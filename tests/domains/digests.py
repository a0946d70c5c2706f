"""Digests of short runs in domains. It needs only the core's dependencies, so that it can run on an emulated CPU.

`digests.json` is what the release that brought domains printed. Never make it again: stores replay by these bits.
"""

import hashlib
import json
import warnings

import numpy as np

from ffecmc_core import Simulation

MIXED = {"diameters": "power 2.219", "swaps": 0.5}
MODELS = {
    "disks": {"N": 5200, "eta": 0.67, "domains": 20},
    "spheres": {"N": 5200, "eta": 0.4, "dimension": 3, "box": "2:1:1", "domains": 6, "redraw_every": 3},
    "mixed disks": {"N": 5200, "eta": 0.74, "domains": 7, "swap_move": "collective", **MIXED},
}
RUNS = [f"{sampler} {model}" for sampler in ("newtonian", "metropolis") for model in MODELS]


def bits(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def digest(run):
    """After a warm-up, and after a state that is saved in the middle of an epoch."""
    sampler, _, model = run.partition(" ")
    sim = Simulation(**MODELS[model], sampler=sampler, seed=1, warmup=8)
    sim.run(17.3)
    sim = Simulation.from_state(sim.state())
    wanted = ["volume_structure_factor", "q6" if model == "spheres" else "psi6"] + ["pressure"] * (
        sampler == "newtonian"
    )
    with warnings.catch_warnings(action="ignore"):
        series = sim.measure(wanted, samples=3, every=10.5)
    return f"{bits(sim.positions, sim.diameters)} {bits(*series.values())} {sim.events}"


if __name__ == "__main__":
    print(json.dumps({run: digest(run) for run in RUNS}, indent=1))
