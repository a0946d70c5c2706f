"""This checkout's kernels beside another's: python benchmarks/release.py PATH
Or in a box of 2:1 beside a square:        python benchmarks/release.py --rectangle

Two processes take short turns on one core. Each ratio is the median of the ratios within a round. Two checkouts must
have the same positions after each, bit for bit.
"""

import argparse
import hashlib
import itertools
import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

DISKS = {"N": 64**2, "eta": 0.67}
MIXTURE = {"N": 64**2, "eta": 0.72, "diameters": "power 2.219", "swaps": 0.2}
SPHERES = {"N": 16**3, "eta": 0.4, "dimension": 3}
SOFT = {"N": 64**2, "rho": 0.9, "potential": "power 12"}
LIQUID = {"N": 4000, "rho": 0.75, "potential": "lj", "dimension": 3}
CASES = [
    *(DISKS | {"N": N, "h_ff": h_ff} for N in (64**2, 256**2) for h_ff in (0, "optimal")),
    *(DISKS | {"directions": "x", "h_ff": h_ff} for h_ff in (0, "optimal")),
    *(DISKS | keys for keys in ({"w_lane": 3}, {"h_side": "optimal"}, {"measure": "psi6_sq"})),
    *(DISKS | {"dimension": 1, "h_ff": h_ff} for h_ff in (0, "optimal")),
    *(model | {"h_ff": h_ff} for model in (MIXTURE, SPHERES, SOFT, LIQUID) for h_ff in (0, "optimal")),
    SPHERES | {"N": 64**3, "h_ff": "optimal"},
    *(model | {"sampler": "metropolis"} for model in (DISKS, MIXTURE, SPHERES, SOFT, LIQUID)),
    *(model | {"sampler": "md"} for model in (DISKS, MIXTURE, SPHERES, SOFT, LIQUID)),
    *(model | {"sampler": name} for name in ("reflective", "forward", "newtonian") for model in (DISKS, SPHERES)),
]


def seconds(function, *args):
    began = time.thread_time()
    function(*args)
    return time.thread_time() - began


def turns(case, rectangle):
    """The seconds of each turn, and a hash of the positions after it."""
    from ffecmc_core import Simulation

    keys = case | ({"box": "2:1:1" if "dimension" in case else "2:1"} if rectangle else {})
    name = keys.pop("measure", None)
    sim = Simulation(seed=1, warmup=200 if keys["N"] < 10**5 else 24, **keys)
    slowness = 16 if "potential" in keys or keys.get("sampler") == "md" else 4 if "sampler" in keys else 1
    slowness = 1 / 8 if keys.get("dimension") == 1 else slowness  # so that each turn is as long as a call in a study
    twin, count = Simulation.from_state(sim.state()), 24 * max(1, int(2**16 / slowness / sim.N))  # whole rounds of legs
    while True:
        # An observable's time is less the same sweeps alone. Its samples must differ, or the CPU learns their branches.
        taken = seconds(sim.measure, name, count, 2) - seconds(twin.run, 2 * count) if name else seconds(sim.run, count)
        yield taken, hashlib.sha256(sim.positions).hexdigest()


def serve(root, rectangle):
    """Each line of the input asks for a turn of a case."""
    sys.path.insert(0, root)
    import ffecmc_core

    assert Path(ffecmc_core.__file__).is_relative_to(root)
    for case, lines in itertools.groupby(sys.stdin, int):
        for _, answer in zip(lines, turns(CASES[case], rectangle), strict=False):
            print(*answer, flush=True)


def turn(process, case):
    print(case, file=process.stdin, flush=True)
    taken, bits = process.stdout.readline().split()
    return float(taken), bits


def ratios(sides, cases, rounds):
    """The first side's speed over the second's. Where a process's memory lies matters, so there are several pairs."""
    found = {case: [] for case in cases}
    for _ in range(5):
        commands = [[sys.executable, __file__, *arguments, "--serve"] for arguments in sides]
        pair = [subprocess.Popen(c, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for c in commands]
        for case, k in itertools.product(cases, range(1 + rounds // 5)):
            answers = {process: turn(process, case) for process in pair[:: (-1) ** k]}
            (ours, our_bits), (theirs, their_bits) = map(answers.get, pair)
            assert our_bits == their_bits or "--rectangle" in sides[0], f"the trajectories differ: {CASES[case]}"
            found[case] += [theirs / ours] if k else []
        for process in pair:
            process.communicate()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", help="another checkout")
    parser.add_argument("--rectangle", action="store_true")
    parser.add_argument("--rounds", type=int, default=60)
    parser.add_argument("--only", default="", help="the cases that match this pattern, such as psi6")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(str(options.other), options.rectangle)
        return
    if options.rectangle == bool(options.other):
        parser.error("give another checkout, or --rectangle")
    here = Path(__file__).resolve().parents[1]
    sides = [[here, "--rectangle"], [here]] if options.rectangle else [[here], [options.other.resolve()]]
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    cases = [k for k, case in enumerate(CASES) if re.search(options.only, str(case))]
    cases = [k for k in cases if not (options.rectangle and CASES[k].get("dimension") == 1)]
    for case, found in ratios(sides, cases, options.rounds).items():
        low, median, high = statistics.quantiles(found)
        print(f"{median:.3f} of its speed (quartiles {low:.3f}, {high:.3f}): {CASES[case]}")


if __name__ == "__main__":
    main()
