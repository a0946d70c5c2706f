"""CPU time for an independent structure factor of "power 12" disks at ρ = 0.9: ours, and that of LAMMPS.

Scan its settings in a small box, whose times grow as L, and then run the best in a large one.
"""

import argparse
import itertools
import math
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from ffecmc_analysis import correlation_time
from ffecmc_core import Simulation

MODEL = {"potential": "power 12", "rho": 0.9}
SOUND_SPEED = 6
# Its fastest pair style is Lennard-Jones. With σ = 10, that is r⁻¹² less 10⁻⁶ r⁻⁶.
SCRIPT = """
units lj
dimension 2
atom_style atomic
read_data start.data
mass 1 1
pair_style lj/cut/opt 1.8
pair_coeff 1 1 2.5e-13 10
neighbor {skin} bin
neigh_modify every 1 delay 0 check yes
velocity all create 1 1 dist gaussian
timestep {step}
{thermostat}
fix flat all enforce2d
run {settle} {between}
{output}
run {steps} {between}
"""
THERMOSTATS = {
    "langevin": "fix move all nve\nfix heat all langevin 1 1 {damping} 1",
    "nose-hoover": "fix move all nvt temp 1 1 {damping}",
    "redraw": "fix move all nve",
}
REDRAW = 'every {} "velocity all create 1 $(step+1) dist gaussian"'
WAVES = "".join(f"variable {f}{a} atom {f}(2*PI*{a}/lx)\n" for a in "xy" for f in ("cos", "sin"))
OUTPUT = """compute waves all reduce sum v_cosx v_sinx v_cosy v_siny
fix out all ave/time {every} 1 {every} c_waves[*] c_thermo_press file waves.txt"""


def tau_of(series, spacing):
    """From rows that are independent series."""
    data = xr.DataArray(np.atleast_2d(series), {"sample_spacing": spacing}, ("replica", "sample"))
    tau = correlation_time(data)
    return tau.tau_int.item(), tau.tau_int_err.item()


def run(binary, folder, **settings):
    """Gives the seconds of a step."""
    (folder / "in").write_text(SCRIPT.format(**settings))
    log = subprocess.run([binary, "-in", "in", "-log", "none"], cwd=folder, capture_output=True, text=True, check=True)
    return float(re.findall(r"Loop time of (\S+)", log.stdout)[-1]) / settings["steps"]


def ours(sim, sweeps):
    began = time.process_time()
    series = sim.measure("structure_factor", sweeps // 4, 4)["structure_factor"]
    return series, (time.process_time() - began) / sweeps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--steps", type=float, nargs="+", default=[0.02], help="time steps")
    parser.add_argument("--thermostat", choices=THERMOSTATS, default="redraw")
    parser.add_argument(
        "--dampings", type=float, nargs="+", default=[1.5], help="its time, over 1/ω of the longest wave"
    )
    parser.add_argument("--skin", type=float, default=1)
    parser.add_argument("--periods", type=float, default=150, help="of that wave, in a run")
    parser.add_argument("--sweeps", type=int, default=40_000, help="of ours")
    options = parser.parse_args()
    sim = Simulation(options.side**2, **MODEL, seed=1, warmup=200)
    period, folder = sim.L / SOUND_SPEED, Path((scratch := tempfile.TemporaryDirectory()).name)
    box = f"{sim.N} atoms\n1 atom types\n0 {sim.L} xlo xhi\n0 {sim.L} ylo yhi\n-0.5 0.5 zlo zhi"
    atoms = "".join(f"{k} 1 {x} {y} 0\n" for k, (x, y) in enumerate(sim.positions, 1))
    (folder / "start.data").write_text(f"\n{box}\n\nAtoms\n\n{atoms}")
    our_tau, our_error = tau_of(ours(sim, options.sweeps)[0], 4)
    print(f"ours: τ_int = {our_tau:.1f} ± {our_error:.1f} sweeps", flush=True)
    for step, damping in itertools.product(options.steps, options.dampings):
        thermostat = THERMOSTATS[options.thermostat].format(damping=damping * period / (2 * math.pi))
        settings, every = {"step": step, "skin": options.skin, "thermostat": thermostat}, round(period / step / 32)
        lengths = {"settle": 64 * every, "steps": round(32 * options.periods) * every}
        lengths["between"] = REDRAW.format(round(damping * period / (2 * math.pi * step))) * (
            options.thermostat == "redraw"
        )
        try:
            run(options.binary, folder, **settings, **lengths, output=WAVES + OUTPUT.format(every=every))
        except subprocess.CalledProcessError:
            print(f"step {step}, damping {damping}: unstable", flush=True)
            continue
        _, *waves, pressure = np.loadtxt(folder / "waves.txt").T
        tau, error = tau_of(np.square(waves).reshape(2, 2, -1).sum(axis=1), every)
        bare = {
            "settle": 10,
            "steps": 5_000_000 // sim.N,
            "output": "",
            "between": "",
        }  # in turns with ours, and without output
        pairs = [
            (run(options.binary, folder, **settings, **bare), ours(sim, 8 * (400_000 // sim.N))[1]) for _ in range(5)
        ]
        (theirs, mine), ratio = np.median(pairs, axis=0), np.median([a / b for a, b in pairs]) * tau / our_tau
        print(
            f"step {step}, damping {damping}: P = {pressure.mean():.3f}, τ_int = {tau:.0f} ± {error:.0f} steps",
            f"of {1e9 * theirs / sim.N:.0f} ns a disk; {tau * theirs:.3g} s against {our_tau * mine:.3g} s:",
            f"{ratio:.1f} ± {ratio * math.hypot(error / tau, our_error / our_tau):.1f} times",
            flush=True,
        )
    scratch.cleanup()


if __name__ == "__main__":
    main()
