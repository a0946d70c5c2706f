"""What targets save: z against a uniform `precision`, and `prune` against a whole scan. Run nothing else meanwhile."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import psutil
import xarray as xr

from ffecmc_sweeps.study.study_file import shipped

COMMAND = [sys.executable, "-m", "ffecmc_sweeps"]


def machine_seconds():
    """Of all processes, since Ray's are nobody's children by the time they end."""
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def run(folder, name, seed, **changes):
    """A shipped study with some keys of [run] changed. Gives its summary, and the wall and CPU seconds of it all."""
    study = tomllib.loads(shipped()[name].read_text(encoding="utf-8"))
    place = Path(tempfile.mkdtemp(dir=folder))
    lines = [f"seed = {seed}"]
    for section, keys in {"grid": study["grid"], "run": study["run"] | changes}.items():
        lines += [f"[{section}]", *(f"{k} = {json.dumps(v).replace(':', ' =')}" for k, v in keys.items() if v)]
    (place / "study.toml").write_text("\n".join(lines))
    began, cpu = time.perf_counter(), machine_seconds()
    subprocess.run([*COMMAND, "run", place / "study.toml", "--store", place / "store"], check=True, capture_output=True)
    wall, cpu = time.perf_counter() - began, machine_seconds() - cpu
    return xr.open_zarr(place / "store/summary.zarr").load(), wall, cpu


def exponent(folder, seeds):
    """The target is the mean error that the demo's own `precision` gives."""

    def each(**changes):
        for seed in seeds:
            summary, wall, cpu = run(folder, "demo", seed, **changes)
            z, errors = (summary[name].values.ravel() for name in ("z", "z_err"))
            print(f"{changes}, seed {seed}: z = {z.round(3)} ± {errors.round(4)}; {wall:.0f} s, {cpu:.0f} CPU s")
            yield errors.mean(), cpu

    error, cpu = map(statistics.fmean, zip(*each(), strict=True))
    reached, spent = map(statistics.fmean, zip(*each(precision={"z": round(error, 4)}), strict=True))
    print(f"z to ± {reached:.4f} takes {spent / cpu:.2f} of the CPU time of the uniform ± {error:.4f}")


def prune(folder, seeds):
    for changes in ({}, {"sweeps": None, "precision": {"tau": 0.05}}):
        walls = {False: [], True: []}
        for seed in seeds:
            for pruning, seconds in walls.items():
                summary, wall, cpu = run(folder, "plane", seed, prune=pruning, **changes)
                times = summary["tau_int"].where(summary["reliable"]).squeeze().to_series()
                print(f"{changes}, seed {seed}, prune {pruning}: {times.idxmin()}; {wall:.0f} s, {cpu:.0f} CPU s")
                seconds.append(wall)
        print(f"{changes}: with prune, {sum(walls[True]) / sum(walls[False]):.2f} of the time")


def main():
    parts = {part.__name__: part for part in (exponent, prune)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts:
            parts[name](folder, range(1, 1 + arguments.seeds))


if __name__ == "__main__":
    main()
