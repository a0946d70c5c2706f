"""Digests of short runs of every sampler on every model that the release of format 2 had.

`trajectories.json` and `states.npz` are what that release made of them. Never make them again: a later sampler or
model gets files of its own. It needs only the core's dependencies, so that it can run on an emulated CPU:

    python trajectories.py [MODEL ...]      prints the digests, of all models by default
    python trajectories.py --states FILE    saves the state of each small box, half way through its run
"""

import hashlib
import itertools
import json
import sys
import warnings

import numpy as np

from ffecmc_core import Simulation

SOFT = ("ecmc", "metropolis", "md")
HARD = (*SOFT, "reflective", "forward", "newtonian")
MODELS = {
    "rods": (["ecmc"], {"dimension": 1, "eta": 0.8}),
    "disks": (HARD, {"eta": 0.67}),
    "spheres": (HARD, {"dimension": 3, "eta": 0.4}),
    "mixed disks": (HARD, {"eta": 0.65, "diameters": "binary 1.4"}),
    "mixed spheres": (HARD, {"dimension": 3, "eta": 0.42, "diameters": "power 2.219"}),
    "soft disks": (SOFT, {"rho": 0.9, "potential": "power 12"}),
    "soft spheres": (SOFT, {"dimension": 3, "rho": 0.7, "potential": "lj", "cutoff": 2, "temperature": 2}),
    "mixed soft disks": (SOFT, {"rho": 0.7, "potential": "wca", "diameters": "binary 1.4"}),
    "mixed soft spheres": (
        SOFT,
        {"dimension": 3, "rho": 0.7, "potential": "power 9.5", "cutoff": 1.5, "diameters": "binary 1.2"},
    ),
}

SMALL, LARGE, HUGE = 70, 16_500, 270_000
"""From 2¹³ particles the kernels prefetch, and from 2¹⁴ a start is tiled. From 2¹⁸ disks, ψ₆ is taken in slabs."""
SWEEPS = {SMALL: 60, LARGE: 4.25, HUGE: 1.25}
"""A quarter of a run. In the first two boxes, that lets chains turn to each axis, and soft dynamics make swaps."""

CHAINS = {
    "restarts": {"tau_chain": "random 0.5 L"},
    "wide lanes": {"w_lane": 3, "h_ff": "0.9 optimal"},
    "narrow lanes": {"w_lane": 0.4},
    "one direction": {"directions": "x"},
}
"""Further branches of the straight chains."""


def bits(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def settings(model, N):
    """The name and the keys of each run in one box."""
    samplers, keys = MODELS[model]
    if N == HUGE:
        yield "ecmc", {"sampler": "ecmc"}
        return
    for sampler, field, swaps in itertools.product(samplers, (False, True), (False, True)):
        if (sampler == "ecmc" or not field) and ("diameters" in keys or not swaps):
            chosen = {"sampler": sampler, "h_ff": "optimal" if field else 0, "swaps": 0.5 if swaps else 0}
            if N == LARGE:  # or the run would end before the first new velocities
                chosen["redraw_every"] = 5
            yield sampler + ", field" * field + ", swaps" * swaps, chosen
    dimension = keys.get("dimension", 2)
    for name, chosen in CHAINS.items():
        if dimension > 1 or name == "restarts":
            yield f"ecmc, {name}", {"sampler": "ecmc"} | chosen
    if dimension == 2:
        yield "ecmc, field across", {"sampler": "ecmc", "h_side": "0.5 optimal"}


def starts(model, sizes=(SMALL, LARGE, HUGE)):
    """The name of each run, and its simulation before the first sweep. All in one box begin where a warm-up ended."""
    keys = MODELS[model][1]
    for N in sizes:
        if N == HUGE and model != "disks":
            continue
        start_as = "disordered" if model == "soft disks" else "auto"
        warm = Simulation(N, **keys, seed=1, warmup=0 if N == HUGE else 2 * SWEEPS[N], start_as=start_as)
        start = {"positions": warm.positions} | ({"particle_diameters": warm.diameters} if "diameters" in keys else {})
        if N != HUGE:
            yield f"{model}: {N}, warm-up", warm
        for name, chosen in settings(model, N):
            yield f"{model}: {N}, {name}", Simulation(N, **keys, **chosen, **start, seed=2)


def first_half(sim):
    sim.run(2 * SWEEPS[sim.N])
    return sim.state()


def second_half(name, state):
    """The digests of the last configuration and of the samples, and the number of events."""
    model, sim = name.partition(":")[0], Simulation.from_state(state)
    wanted = ["structure_factor"]
    wanted += ["pressure"] if "soft" in model or "metropolis" not in name else []
    wanted += ["energy"] if "soft" in model else []
    wanted += ["shear"] if "one direction" in name else []
    if "warm-up" in name or sim.N == HUGE:
        wanted += {1: [], 2: ["psi6_sq"], 3: ["q6"]}[sim.positions.shape[1]]
    with warnings.catch_warnings(action="ignore"):  # the runs are too short for any physics
        series = sim.measure(wanted, samples=2, every=SWEEPS[sim.N])
    return f"{bits(sim.positions, sim.diameters)} {bits(*series.values())} {sim.events}"


def digests(model, sizes=(SMALL, LARGE, HUGE)):
    return {name: second_half(name, first_half(sim)) for name, sim in starts(model, sizes)}


if __name__ == "__main__":
    if sys.argv[1:2] == ["--states"]:
        states = {name: first_half(sim) for model in MODELS for name, sim in starts(model, [SMALL])}
        arrays = {f"{name}/{key}": array for name, state in states.items() for key, array in state.items()}
        np.savez_compressed(sys.argv[2], **arrays)
    else:
        print(json.dumps({k: v for model in sys.argv[1:] or MODELS for k, v in digests(model).items()}, indent=1))
