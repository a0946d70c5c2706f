"""Events a second of dense or mixed disks, spheres or soft disks on one core, alone or beside postlhc and EDMD.

The runs take turns, and each ratio is the median of the ratios within a round.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import peers

from ffecmc_core import Simulation
from ffecmc_core.samplers.costs import event_nanoseconds

MODELS = {
    "hexatic": ({"eta": 0.7}, [32**2, 256**2]),
    "mixed": ({"eta": 0.67, "diameters": "power 2.219"}, [64**2, 256**2]),
    "spheres": ({"dimension": 3, "eta": 0.4}, [16**3, 32**3, 64**3]),
    "soft": ({"potential": "power 12", "rho": 0.9}, [64**2, 2**15]),
}


def ours(sim):
    p = sim._sampler.parameters
    sweeps = 12 * max(1, 3e7 // (sim.N * event_nanoseconds(p)))  # whole rounds of x, y and z
    sim.run(4.5)

    def rate():
        events, start = sim.events, time.perf_counter()
        sim.run(sweeps)
        return (sim.events - events) / (time.perf_counter() - start)

    return rate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("--sizes", type=int, nargs="+", metavar="N")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--samplers", nargs="+", default=[], metavar="NAME", help="besides straight chains")
    parser.add_argument("--postlhc", metavar="BINARY")
    parser.add_argument("--edmd", metavar="BINARY")
    options = parser.parse_args()
    keys, sizes = MODELS[options.model][0], options.sizes or MODELS[options.model][1]
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for N in sizes:
            sim = Simulation(N, **keys, seed=1, warmup=120)
            start = {"positions": sim.positions, "particle_diameters": sim.diameters}
            runs[N, "no field"], runs[N, "optimal field"] = ours(Simulation(N, **keys, h_ff=0, **start)), ours(sim)
            for name in options.samplers:
                runs[N, name] = ours(Simulation(N, **keys, sampler=name, **start))
            if options.model == "mixed":
                runs[N, "equal disks"] = ours(Simulation(N, keys["eta"], seed=1, warmup=120))
            for name, binary in (("postlhc", options.postlhc), ("edmd", options.edmd)):
                if binary:
                    (folder := Path(scratch, f"{name}{N}")).mkdir()
                    runs[N, name] = getattr(peers, name)(binary, sim.positions, sim.L, folder)
        rates = np.array([[run() for run in runs.values()] for _ in range(options.rounds)]).T
    for (N, name), rate in (rates := dict(zip(runs, rates, strict=True))).items():
        others = [other for other in ("postlhc", "edmd", "equal disks") if (N, other) in rates and other != name]
        ratios = "".join(f"  {np.median(rate / rates[N, other]):5.2f} × {other}" for other in others)
        print(f"{N:>7}  {name:<14} {np.median(rate) / 1e6:6.2f} million/s{ratios}")


if __name__ == "__main__":
    main()
