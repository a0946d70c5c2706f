"""The share of a replica's time that watching the slow order takes: python benchmarks/watch.py

One replica takes short turns with and without the watch, so that both meet the same noise and the same memory.
"""

import statistics
import tempfile
import time

from ffecmc_sweeps.running.jobs import Job
from ffecmc_sweeps.running.replica import Replica
from ffecmc_sweeps.store.storage import open_storage
from ffecmc_sweeps.study.loading import Study

CASES = [
    *(({"N": N}, {}) for N in (72, 870, 64**2, 256**2)),
    ({"N": 870, "h_ff": 0}, {}),
    ({"N": 64**2, "h_ff": 0}, {"turn_every": 64}),
    ({"N": 64**2, "h_ff": 0}, {"directions": "x"}),
    ({"N": 870, "sampler": "metropolis"}, {}),
    ({"N": 870, "sampler": "md"}, {}),
]


def seconds(replica, samples, watch):
    """For one sample, over some."""
    replica.trajectory.watch, first, began = watch, replica.trajectory.samples, time.thread_time()
    while replica.trajectory.samples < first + samples:
        replica.step()
    return (time.thread_time() - began) / (replica.trajectory.samples - first)


def share(grid, run, folder):
    run = {"sweeps": 1e8, "warmup": 100, "observables": ["structure_factor"]} | run
    [point] = Study.load({"grid": {"eta": 0.708} | grid, "run": run}).points
    replica, watch = Replica(open_storage(folder), Job(point)), point.samples_per_watch
    seconds(replica, watch, watch)
    turn = watch * max(1, round(0.03 / (watch * seconds(replica, watch, watch))))
    ratios, end = [], time.monotonic() + 15
    while time.monotonic() < end or len(ratios) < 40:
        times = {on: seconds(replica, turn, on) for on in (watch, 0)[:: (-1) ** len(ratios)]}
        ratios.append(1 - times[0] / times[watch])
    low, median, high = statistics.quantiles(ratios)
    return watch * point.sample_every, median, 0.93 * (high - low) / len(ratios) ** 0.5


for grid, run in CASES:
    with tempfile.TemporaryDirectory() as folder:
        every, cost, error = share(grid, run, folder)
    print(f"{grid | run}: every {every:g} sweeps, {100 * cost:.1f} ± {100 * error:.1f} % of the time", flush=True)
