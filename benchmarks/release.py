"""This checkout's kernels beside another's: python benchmarks/release.py PATH
Or in a box of 2:1 beside a square:        python benchmarks/release.py --rectangle

Two processes take short turns on one core. Each ratio is the median of the ratios within a round. Two checkouts must
have the same positions after each, bit for bit.
"""

import argparse
import hashlib
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

DISKS = {"N": 64**2, "eta": 0.67}
MIXTURE = {"N": 64**2, "eta": 0.72, "diameters": "power 2.219", "swaps": 0.2}
SPHERES = {"N": 16**3, "eta": 0.4, "dimension": 3}
SOFT = {"N": 64**2, "rho": 0.9, "potential": "power 12"}
LIQUID = {"N": 16**3, "rho": 0.75, "potential": "lj", "dimension": 3}
CASES = [
    *(DISKS | {"N": N, "h_ff": h_ff} for N in (64**2, 256**2) for h_ff in (0, "optimal")),
    *(DISKS | {"directions": "x", "h_ff": h_ff} for h_ff in (0, "optimal")),
    *(DISKS | keys for keys in ({"w_lane": 3}, {"h_side": "optimal"}, {"measure": "psi6_sq"})),
    *(DISKS | {"dimension": 1, "h_ff": h_ff} for h_ff in (0, "optimal")),
    *(model | {"h_ff": h_ff} for model in (MIXTURE, SPHERES, SOFT, LIQUID) for h_ff in (0, "optimal")),
    *(model | {"sampler": "metropolis"} for model in (DISKS, MIXTURE, SPHERES, SOFT, LIQUID)),
    *(model | {"sampler": "md"} for model in (DISKS, MIXTURE, SPHERES, SOFT, LIQUID)),
    *(model | {"sampler": name} for name in ("reflective", "forward", "newtonian") for model in (DISKS, SPHERES)),
]


def seconds(function, *args):
    began = time.thread_time()
    function(*args)
    return time.thread_time() - began


def serve(root, case, rectangle):
    sys.path.insert(0, root)
    import ffecmc_core

    assert Path(ffecmc_core.__file__).is_relative_to(root)
    keys = CASES[case] | ({"box": "2:1:1" if "dimension" in CASES[case] else "2:1"} if rectangle else {})
    name = keys.pop("measure", None)
    sim = ffecmc_core.Simulation(seed=1, warmup=300, **keys)
    slowness = 16 if "potential" in keys or keys.get("sampler") == "md" else 4 if "sampler" in keys else 1
    twin, count = ffecmc_core.Simulation.from_state(sim.state()), 24 * max(1, 2**16 // slowness // sim.N)  # whole legs
    for _ in sys.stdin:
        # An observable's time is less the same sweeps alone. Its samples must differ, or the CPU learns their branches.
        taken = seconds(sim.measure, name, count, 2) - seconds(twin.run, 2 * count) if name else seconds(sim.run, count)
        print(taken, hashlib.sha256(sim.positions).hexdigest(), flush=True)


def turn(process):
    print(file=process.stdin, flush=True)
    taken, bits = process.stdout.readline().split()
    return float(taken), bits


def ratios(sides, case, rounds):
    """The first one's speed over the second's. Processes differ by where their memory happens to lie, so there are several pairs."""
    found = []
    for _ in range(5):
        commands = [[sys.executable, __file__, *arguments, "--serve", str(case)] for arguments in sides]
        pair = [subprocess.Popen(c, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for c in commands]
        for k in range(1 + rounds // 5):
            answers = {process: turn(process) for process in pair[:: (-1) ** k]}
            (ours, our_bits), (theirs, their_bits) = map(answers.get, pair)
            assert our_bits == their_bits or "--rectangle" in sides[0], "the trajectories differ"
            found += [theirs / ours] if k else []
        for process in pair:
            process.communicate()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="another checkout")
    parser.add_argument("--rectangle", action="store_true")
    parser.add_argument("--rounds", type=int, default=60)
    parser.add_argument("--only", default="", help="the cases that hold this text, such as psi6")
    parser.add_argument("--serve", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve is not None:
        serve(str(options.other), options.serve, options.rectangle)
        return
    if options.rectangle == bool(options.other):
        parser.error("give another checkout, or --rectangle")
    here = Path(__file__).resolve().parents[1]
    sides = [[here, "--rectangle"], [here]] if options.rectangle else [[here], [options.other.resolve()]]
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    for case, settings in enumerate(CASES):
        if options.only not in str(settings) or (options.rectangle and settings.get("dimension") == 1):
            continue
        low, median, high = statistics.quantiles(ratios(sides, case, options.rounds))
        print(f"{median:.3f} of its speed (quartiles {low:.3f}, {high:.3f}): {settings}", flush=True)


if __name__ == "__main__":
    main()
