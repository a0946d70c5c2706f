"""What tables and species cost: an event against a formula's, a Kob–Andersen step against LAMMPS's, and memory.
And for which potentials the factor field pays.

The runs take turns, and each ratio is the median of the ratios within a round.
"""

import argparse
import gc
import itertools
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from ffecmc_analysis import correlation_time
from ffecmc_core import Simulation, pair_potential

KOB_ANDERSEN = {"mixture": "kob-andersen", "potential": "lj", "dimension": 3, "rho": 1.2}
STEP = 0.005
SCRIPT = """
units lj
atom_style atomic
read_data start.data
mass * 1
pair_style {style} 2.5
pair_coeff 1 1 1.0 1.0 2.5
pair_coeff 1 2 1.5 0.8 2.0
pair_coeff 2 2 0.5 0.88 2.2
neighbor {skin} bin
neigh_modify every 1 delay 0 check yes
velocity all create {temperature} 1 dist gaussian
timestep {step}
fix move all nve
run 50
run {steps}
"""


def lennard_jones(r):
    return 4 * (r**-12.0 - r**-6.0)


@pair_potential(cutoff=1.8)
def power_12(r):
    return r**-12.0


TABLES = {
    "power 12, disks": (power_12, {"potential": "power 12", "rho": 0.9}),
    "power 12, spheres": (power_12, {"potential": "power 12", "rho": 0.9, "dimension": 3}),
    "lj, disks": (lennard_jones, {"potential": "lj", "rho": 0.75}),
    "lj, spheres": (lennard_jones, {"potential": "lj", "rho": 0.75, "dimension": 3}),
    "Kob–Andersen": (lennard_jones, KOB_ANDERSEN),
}
LARGE = {
    "Kob–Andersen": KOB_ANDERSEN,
    "harmonic": {"potential": "harmonic", "rho": 1.2, "temperature": 0.01, "dimension": 3},
}


FLUIDS = {
    "hertz, T = 0.01": {"potential": "hertz", "rho": 1, "temperature": 0.01},
    "hertz, T = 0.2": {"potential": "hertz", "rho": 1, "temperature": 0.2},
    "Gaussian core": {"potential": pair_potential(cutoff=3)(lambda r: np.exp(-r * r)), "rho": 1, "temperature": 0.1},
    "yukawa 5": {"potential": "yukawa 5", "rho": 0.6},
    "shoulder 1.5": {"potential": "shoulder 1.5", "rho": 0.5},
    "well 1.5": {"potential": "well 1.5", "rho": 0.6, "temperature": 1},
    "Ninarello": {"potential": "smooth 12", "rho": 1, "temperature": 0.3, "diameters": "power 2.219"}
    | {"nonadditivity": 0.2, "swaps": 0.2},
    "Kob–Andersen": KOB_ANDERSEN | {"temperature": 2},
}


def nanoseconds(sim, sweeps):
    events, began = sim.events, time.thread_time()
    sim.run(sweeps)
    return 1e9 * (time.thread_time() - began) / (sim.events - events)


def continued(sim, **keys):
    return Simulation(sim.N, **keys, positions=sim.positions, particle_diameters=sim.diameters)


def tables(options):
    for (name, (function, keys)), sampler in itertools.product(TABLES.items(), options.samplers):
        start = Simulation(options.N, **keys, warmup=100)
        sims = [continued(start, **keys | {"potential": one}, sampler=sampler) for one in (function, keys["potential"])]
        times = np.array([[nanoseconds(sim, 48) for sim in sims] for _ in range(10)])[1:]
        table, formula = np.median(times, axis=0)
        ratio = np.median(times[:, 0] / times[:, 1])
        print(f"{name:<18}{sampler:<11}table {table:5.0f} ns, formula {formula:5.0f} ns: {ratio:.2f} times", flush=True)


def lammps(options):
    """At its best skin. Both take the same time step."""
    for temperature in (1, 0.5):
        keys, steps = KOB_ANDERSEN | {"temperature": temperature}, 1_600_000 // options.N
        sim = continued(Simulation(options.N, **keys, warmup=200), **keys, sampler="md", time_step=STEP)
        sim.run(1000)
        with tempfile.TemporaryDirectory() as folder:
            box = f"{sim.N} atoms\n2 atom types\n" + "".join(f"0 {sim.L} {a}lo {a}hi\n" for a in "xyz")
            rows = enumerate(zip(sim.species + 1, *sim.positions.T, strict=True), 1)
            atoms = "".join(f"{k} {' '.join(map(str, row))}\n" for k, row in rows)
            Path(folder, "start.data").write_text(f"\n{box}\nAtoms\n\n{atoms}")

            def theirs(style, skin, folder=folder, temperature=temperature, steps=steps):
                text = SCRIPT.format(style=style, skin=skin, temperature=temperature, step=STEP, steps=steps)
                words = [options.lammps, "-log", "none"]
                log = subprocess.run(words, input=text, cwd=folder, capture_output=True, text=True, check=True)
                return 1e9 * float(re.findall(r"Loop time of (\S+)", log.stdout)[-1]) / (steps * options.N)

            best = min(itertools.product(("lj/cut", "lj/cut/opt"), (0.3, 0.4, 0.5, 0.6)), key=lambda s: theirs(*s))
            times = np.array([(nanoseconds(sim, steps), theirs(*best)) for _ in range(7)])
        ours, other = np.median(times, axis=0)
        ratio = np.median(times[:, 1] / times[:, 0])
        print(f"T = {temperature}: ours {ours:.0f} ns, LAMMPS {other:.0f} ns with {best}: {ratio:.2f} times as fast")


def field(options):
    """The CPU time for an independent sample of the longest density wave, without the field and with it."""
    for name, keys in FLUIDS.items():
        found, sweeps = [], 160_000_000 // options.N // (4 if keys.get("dimension") else 1)
        for h_ff in (0, "optimal"):
            sim = Simulation(options.N, **keys, h_ff=h_ff, warmup=1000, seed=1)
            began = time.thread_time()
            series = sim.measure(["volume_structure_factor", "pressure"], sweeps // 4, 4)
            seconds = (time.thread_time() - began) / sweeps
            tau = correlation_time(xr.DataArray(series["volume_structure_factor"], {"sample_spacing": 4}, "sample"))
            found.append((tau.tau_int.item(), tau.tau_int_err.item(), seconds))
        (slow, slow_error, plain), (fast, fast_error, lifting) = found
        gain = slow * plain / (fast * lifting)
        print(
            f"{name:<18}βP/ρ = {series['pressure'].mean() / keys['rho']:.1f};",
            f"τ_int = {slow:.0f} ± {slow_error:.0f} and {fast:.0f} ± {fast_error:.0f} sweeps;",
            f"gain {gain:.2f} ± {gain * np.hypot(slow_error / slow, fast_error / fast):.2f}",
            flush=True,
        )


def peak(name, sampler, N):
    """In a process of its own: the most memory from a start to a saved state, once the kernels are loaded."""
    keys = LARGE[name] | {"sampler": sampler}
    small = Simulation(1000, **keys, warmup=200)
    small.measure("energy", 1)
    copies = round((N / 1000) ** (1 / 3))
    corners = np.indices((copies,) * 3).reshape(3, -1, 1).transpose(1, 2, 0) * small.L
    given = {"positions": (small.positions + corners).reshape(-1, 3)}
    given["particle_diameters"] = np.tile(small.diameters, copies**3)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = psutil.Process().memory_info().rss
    sim = Simulation(1000 * copies**3, **keys, **given)
    sim.measure("energy", 2, 2)
    sim.state()
    most = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    print(f"{name:<18}{sampler:<11}{(most - before) / sim.N:.0f} bytes a particle at N = {sim.N}")


def memory(options):
    for name, sampler in itertools.product(LARGE, options.samplers):
        code = f"import potentials; potentials.peak({name!r}, {sampler!r}, {options.N})"
        subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["tables", "lammps", "memory", "field"])
    parser.add_argument("--N", type=int, default=4000)
    parser.add_argument("--samplers", nargs="+", default=["ecmc", "metropolis", "md"])
    parser.add_argument("--lammps", default="lmp", help="its program")
    arguments = parser.parse_args()
    globals()[arguments.what](arguments)
