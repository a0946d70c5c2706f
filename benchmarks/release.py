"""This checkout's kernels beside another's: python benchmarks/release.py PATH

Two processes take short turns on one core. Each ratio is the median of the ratios within a round. At the end both must
have the same positions, bit for bit.
"""

import argparse
import hashlib
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

CASES = [
    *({"N": N, "h_ff": h_ff, "directions": d} for N in (64**2, 256**2) for h_ff in (0, "optimal") for d in ("xy", "x")),
    {"N": 64**2, "w_lane": 3},
    *({"N": 64**2, "h_ff": h_ff, "dimension": 1} for h_ff in (0, "optimal")),
    *({"N": N, "sampler": "metropolis"} for N in (64**2, 256**2)),
    *({"N": N, "measure": "psi6_sq"} for N in (16**2, 64**2, 256**2)),
]


def seconds(function, *args):
    began = time.thread_time()
    function(*args)
    return time.thread_time() - began


def serve(root, case):
    sys.path.insert(0, root)
    import ffecmc_core

    assert Path(ffecmc_core.__file__).is_relative_to(root)
    keys = dict(CASES[case])
    name = keys.pop("measure", None)
    sim = ffecmc_core.Simulation(eta=0.67, seed=1, warmup=100, **keys)
    twin, count = ffecmc_core.Simulation.from_state(sim.state()), 8 * max(2, 2**17 // sim.N)  # whole pairs of legs
    for _ in sys.stdin:
        # An observable's time is less the same sweeps alone. Its samples must differ, or the CPU learns their branches.
        taken = seconds(sim.measure, name, count, 2) - seconds(twin.run, 2 * count) if name else seconds(sim.run, count)
        print(taken, hashlib.sha256(sim.positions).hexdigest(), flush=True)


def turn(process):
    print(file=process.stdin, flush=True)
    taken, bits = process.stdout.readline().split()
    return float(taken), bits


def ratios(roots, case, rounds):
    """Our speed over theirs. Processes differ by where their memory happens to lie, so there are several pairs."""
    found = []
    for _ in range(5):
        commands = [[sys.executable, __file__, str(root), "--serve", str(case)] for root in roots]
        pair = [subprocess.Popen(c, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for c in commands]
        for k in range(1 + rounds // 5):
            answers = {process: turn(process) for process in pair[:: (-1) ** k]}
            (ours, our_bits), (theirs, their_bits) = map(answers.get, pair)
            assert our_bits == their_bits, "the trajectories differ"
            found += [theirs / ours] if k else []
        for process in pair:
            process.communicate()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="another checkout")
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--only", default="", help="the cases that hold this text, such as psi6")
    parser.add_argument("--serve", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve is not None:
        serve(str(options.other), options.serve)
        return
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    for case, settings in enumerate(CASES):
        if options.only not in str(settings):
            continue
        roots = [Path(__file__).resolve().parents[1], options.other.resolve()]
        low, median, high = statistics.quantiles(ratios(roots, case, options.rounds))
        print(f"{median:.3f} of its speed (quartiles {low:.3f}, {high:.3f}), same bits: {settings}", flush=True)


if __name__ == "__main__":
    main()
