"""A user's program, written against the manual of the first release. Never adapt it to later code.

Run in an empty folder, it prints what it found. `found.json` is what it printed with that release, and
`state.npz` is what it saved there.
"""

import hashlib
import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import ffecmc_analysis as analysis
import ffecmc_core
from ffecmc_analysis import plots
from ffecmc_core import Simulation
from ffecmc_sweeps import DamagedError, InputError, SweepError, WalltimeReached, open_sweep, run_study

warnings.simplefilter("ignore")
exact, close = {}, {}


def bits(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def ffecmc(*arguments):
    return subprocess.check_output([sys.executable, "-m", "ffecmc_sweeps", *arguments], text=True)


for name, sim in {
    "tiled": Simulation(N=4096, eta=0.5, h_ff="optimal", seed=1),
    "by position": Simulation(100, 0.67, 0, "0.54 L", "x", 2),
    "no field": Simulation("12^2", 0.6, h_ff=0, warmup=50, turn_every=2),
    "wide lanes": Simulation(100, 0.7, "0.9 optimal", "random 1 L", w_lane=3, warmup=200),
    "rods": Simulation(50, 0.8, dimension=1),
    "rods, no field": Simulation(50, 0.8, h_ff=0, dimension=1),
    "given": Simulation(100, 0.67, positions=Simulation(100, 0.67, warmup=10).positions),
}.items():
    sim.run(sweeps=100)
    series = sim.measure(["pressure", "structure_factor"], samples=100, every=2)
    twin = Simulation.from_state(sim.state())
    twin.run(10)
    exact[name] = [bits(twin.positions, series["pressure"], series["structure_factor"]), twin.events, twin.N]
    close[name] = [twin.L, twin.w_lane, twin.h_ff, min(twin.tau_chain, 1e99)]
np.savez("state.npz", **sim.state())
saved = Simulation.from_state(dict(np.load(Path(__file__).with_name("state.npz"))))
saved.run(10)
exact["saved"] = bits(saved.positions)
for sampler in ("metropolis", "md"):
    exact[sampler] = Simulation(64, 0.5, sampler=sampler, redraw_every=5, warmup=10).positions.shape
exact["registry"] = [ffecmc_core.OBSERVABLES["shear"].long_name, ffecmc_core.OBSERVABLES["shear"].units]
exact["errors"] = [issubclass(error, SweepError) for error in (InputError, DamagedError, WalltimeReached)]

Path("study.toml").write_text("""
seed = 3
[grid]
N = [64, "12^2"]
eta = 0.5
h_ff = [0, "optimal"]
tau_chain = "inf"
w_lane = 1
sampler = "ecmc"
dimension = 2
replicas = 2
[run]
directions = "x"
observables = ["shear", "compression", "pressure", "drift", "psi6_sq", "active_x", "active_y"]
warmup = 100
sweeps = 6000
precision = 0.01
sample_every = "auto"
record_every = 100
checkpoint_every = 30
turn_every = 4
redraw_every = "auto"
same_start = true
""")
exact["plan"] = "4 points × 2 = 8 replicas" in ffecmc("plan", "study.toml")
ds = run_study("study.toml", "store", None, max_workers=2, walltime="1h")
exact["dimensions"] = [ds.shear.dims, ds.positions.dims]
exact["series"] = {name: bits(ds[name].fillna(0).values) for name in ds.data_vars}
for name in ("L", "w_lane", "h_ff_value", "sample_spacing", "frame_spacing", "warmup_settled"):
    close[name] = ds[name].values.astype(float).ravel().tolist()

tau = analysis.correlation_time(open_sweep("store", costs=True).shear)
fit = analysis.fit_exponent(tau, L_min=0, time="tau_int")
close["times"] = np.ravel([tau.tau_int, tau.tau_int_err, tau.tau_1e, tau.tau_envelope]).tolist()
close["z"] = fit.z.sel(h_ff="optimal").item()
close["speedup"] = analysis.speedup(tau.sel(h_ff="0"), tau.sel(h_ff="optimal")).ratio.values.ravel().tolist()
close["mean"] = analysis.mean(ds.pressure)["mean"].values.ravel().tolist()
exact["best"] = analysis.best_setting(tau).h_ff.values.ravel().tolist()
exact["others"] = [analysis.in_cpu_seconds(tau).tau_int.units, "equilibrated" in analysis.equilibration(ds.shear)]
point = ds.sel(N=64, h_ff="optimal", replica=0).squeeze()
modes = analysis.eigenmodes(point.positions, count=2)
close["modes"] = modes.eigenvalue.values.tolist()
close["psi6"] = abs(analysis.local_psi6(point.positions.isel(frame=0), cutoff=1.5).mean().item())
plots.plot_scaling(tau, fit, ax=None)
plots.plot_autocorrelation(analysis.autocorrelation(analysis.mode_amplitudes(point.positions, modes), max_lag=20))
plots.plot_pair_distribution(analysis.pair_distribution(point.positions, r_max=2, bins=10))
plots.plot_configuration(point.positions.isel(frame=0), color="psi6")

exact["status"] = json.loads(ffecmc("status", "store", "--json"))["counts"]["done"]
answer = json.loads(ffecmc("fit", "store", "--observable", "shear", "--l-min", "1", "--json"))
close["fit"] = [row["z"] for row in answer["fits"]]
ffecmc("export", "store", "frames.xyz", "--select", "N=64", "--select", "h_ff=0", "--select", "replica=1")
exact["export"] = bits(np.frombuffer(Path("frames.xyz").read_bytes(), np.uint8))
exact["zarr"] = sorted(bits(xr.open_zarr(path).shear.values) for path in Path("store/points").iterdir())
exact["names"] = sorted(path.name for path in Path("store/points").iterdir())
print(json.dumps({"exact": exact, "close": close}, indent=1))
