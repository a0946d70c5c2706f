"""Events a second in domains, beside another checkout's uncut box: python benchmarks/domains/rates.py PATH

All take short turns from one configuration, and each ratio is the median of the ratios within a round. Times are by
the wall clock, and hold the cuts. Reflections are no events.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

MODELS = {
    "disks": {"N": 512**2, "eta": 0.7},
    "spheres": {"N": 64**3, "eta": 0.49, "dimension": 3},
    "small": {"N": 64**2, "eta": 0.69},
}
STRAIGHT = {"straight": {"h_ff": 0, "tau_chain": "inf"}, "field": {}}


def serve(root, start):
    """Each line of the input has the keys of a simulation and the cores for one turn of it."""
    sys.path.insert(0, root)
    from ffecmc_core import Simulation

    sims = {}
    for line in sys.stdin:
        keys, cores = json.loads(line)
        for thread in os.listdir("/proc/self/task"):
            os.sched_setaffinity(int(thread), cores)
        if (name := str(keys)) not in sims:
            sims[name] = Simulation(**keys, positions=np.load(start))
            sims[name].run(192)  # a step is tuned, and the lists grow
        sim = sims[name]
        events, began = sim.events, time.perf_counter()
        sim.run(64 * max(1, 2**17 // sim.N))  # whole periods
        print(1e9 * (time.perf_counter() - began) / (sim.events - events), flush=True)


def turn(server, keys, cores):
    print(json.dumps([keys, cores]), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="another checkout")
    parser.add_argument("--model", choices=MODELS, default="disks")
    parser.add_argument("--sampler", default="newtonian")
    parser.add_argument("--domains", type=int, nargs="+", default=[1, 4, 16, 64, 256, 1024])
    parser.add_argument("--straight", action="store_true", help="also straight chains, which have no domains")
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(str(options.other), options.serve)
        return
    from ffecmc_core import Simulation

    keys, cores = MODELS[options.model] | {"sampler": options.sampler}, sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        np.save(start := f"{folder}/start.npy", Simulation(**MODELS[options.model], warmup=4000).positions)
        theirs, ours = (
            subprocess.Popen([sys.executable, __file__, root, "--serve", start], stdin=-1, stdout=-1, text=True)
            for root in (options.other.resolve(), Path(__file__).resolve().parents[2])
        )
        cases = [({"domains": n}, used) for n in options.domains for used in sorted({1, min(2, n), min(len(cores), n)})]
        cases += [({"sampler": "ecmc"} | chains, 1) for chains in STRAIGHT.values() if options.straight]
        rounds = [
            [turn(theirs, keys, cores[-1:]), *(turn(ours, keys | case, cores[-used:]) for case, used in cases)]
            for _ in range(options.rounds)
        ]
        for server in (theirs, ours):
            server.communicate()
    print(f"the other checkout: {statistics.median(times[0] for times in rounds):.1f} ns an event")
    for k, (case, used) in enumerate(cases, 1):
        low, ratio, high = statistics.quantiles(times[0] / times[k] for times in rounds)
        each = statistics.median(times[k] for times in rounds)
        print(f"{case} on {used}: {each:.1f} ns, {ratio:.2f} times as fast (quartiles {low:.2f}, {high:.2f})")


if __name__ == "__main__":
    main()
