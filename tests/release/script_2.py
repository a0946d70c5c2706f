"""A user's program, written against the manual of the release of format 2. Never adapt it to later code.

Run in an empty folder, it prints what it found. `found_2.json` is what it printed with that release, which also wrote
the store that it extends. It looks at no error bar, since a later release may correct those.
"""

import contextlib
import csv
import hashlib
import io
import json
import subprocess
import sys
import tarfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import ffecmc_analysis as analysis
from ffecmc_analysis import plots
from ffecmc_core import Sampler, Simulation, check_sampler, observable
from ffecmc_sweeps import open_sweep, run_study

warnings.simplefilter("ignore")
exact, close = {}, {}


def bits(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def ffecmc(*arguments):
    return subprocess.check_output([sys.executable, "-m", "ffecmc_sweeps", *arguments], text=True)


def numbers(array):
    return array.fillna(0).values.ravel().tolist()


@observable(units="diameter", long_name="first coordinates", relaxes=False)
def corner(frame):
    return frame.positions[:2, 0] * frame.diameters[:2] / frame.L


class Hops(Sampler):
    models, settings, tallies, tuning_sweeps = ("disks", "mixed disks"), (), (), 1

    def start(self, positions, seed):
        self.arrays = {"xy": positions}

    def advance(self, ticks):
        xy, L = self.arrays["xy"], self.parameters.L
        for _ in range(ticks):
            i, place = self.rng.integers(len(xy)), L * self.rng.random(2)
            squares = (((xy - place + L / 2) % L - L / 2) ** 2).sum(axis=1)
            squares[i] = np.inf
            if (squares >= ((self.diameters + self.diameters[i]) / 2) ** 2).all():
                xy[i] = place

    @property
    def positions(self):
        return self.arrays["xy"]


# One simulation, with a sampler and an observable of the user's.
warm = Simulation(N=40, eta=0.3, diameters="binary 1.4 0.35", swaps=1, start_as="disordered", warmup=20, seed=4)
start = {"positions": warm.positions, "particle_diameters": warm.diameters}
sim = Simulation(N=40, eta=0.3, diameters="binary 1.4 0.35", sampler=Hops, **start)
series = sim.measure([corner, "structure_factor"], samples=5, every=2)
twin = Simulation.from_state(sim.state(), Hops)
twin.run(3)
exact["own"] = [bits(twin.positions, twin.diameters, series["corner"], series["structure_factor"]), twin.events]
with contextlib.redirect_stdout(io.StringIO()):
    exact["checked"] = "neighbours within" in check_sampler(Hops, samples=1000, every=1, seed=0, N=20, eta=0.1)
soft = Simulation(N=64, rho=0.8, potential="lj", cutoff=2.2, temperature=2, sampler="md", time_step=0.002, warmup=20)
exact["soft"] = bits(*soft.measure(["energy", "pressure", "psi6"], samples=20).values())

# A store of that release, taken further and given an observable from a file.
with tarfile.open(Path(__file__).parents[1] / "store/formats/2-spheres.tar.xz") as archive:
    archive.extractall(filter="data")
Path("mine.py").write_text("def height(frame):\n    return frame.positions[0, 2] / frame.L\n")
study = Path("study.toml")
study.write_text(study.read_text().replace('"pressure"', '"pressure", "mine.py:height"').replace("= 64 ", "= 128 "))
ffecmc("run", "study.toml", "--store", "store", "--max-workers", "1")
old = open_sweep("store", costs=True)
exact["extended"] = {name: [old[name].dims, bits(old[name].fillna(0).values)] for name in sorted(old.data_vars)}
for name in ("L", "known_pressure", "h_ff_value", "sample_every", "run_length", "warmup_length", "frame_time"):
    close[name] = numbers(old[name])

glass = old.sel(diameters="binary 1.4", sampler="md", h_ff="0", replica=0).squeeze()
paths = glass.unwrapped_positions
large = paths.particle_diameters.isel(frame=0) > 1
scattering = analysis.self_scattering(paths, q=6.5, particles=large)
close["f_s"] = numbers(scattering.f_s)
close["msd"] = numbers(analysis.mean_square_displacement(paths).msd)
partial = analysis.partial_pair_distribution(glass.positions, r_max=2, bins=5, classes=2)
close["partial"] = numbers(partial.g.sel(pair="1-2"))
exact["seconds"] = analysis.in_cpu_seconds(scattering).tau_alpha.units
plots.plot_self_scattering(scattering, ax=None)
plots.plot_pair_distribution(partial)
plots.plot_configuration(glass.positions.isel(frame=0), color="diameter")

# A study from Python, with ranges, and the two stores side by side.
grid = {"N": 36, "eta": np.array([0.2, 0.3]), "sampler": ["ecmc", Hops], "h_side": [0, "optimal"], "turn_every": 2}
run = {"sweeps": 100, "warmup": 20, "record_every": 20, "observables": ["structure_factor", corner]}
new = run_study({"seed": 2, "grid": grid, "run": run}, "new", max_workers=1)
exact["new"] = {name: [new[name].dims, bits(new[name].fillna(0).values)] for name in sorted(new.data_vars)}
chains = new.sel(sampler="ecmc", h_side="0", h_ff="optimal")
close["tau"] = numbers(analysis.correlation_time(chains.structure_factor).tau_1e)
close["g6"] = numbers(analysis.orientational_correlation(chains.positions, r_max=4, bins=4).g6)
both = open_sweep({"old": "store", "new": "new"})
exact["both"] = [both.study.values.tolist(), both.dimension.values.tolist(), int(both.structure_factor.count())]
pressure = analysis.mean(old.pressure.sel(sampler="ecmc"))
close["pressure"] = numbers(pressure["mean"])
plots.plot_equation_of_state(pressure)

ffecmc("export", "new", "new.nc", "--select", "eta=0.3")
with xr.open_dataset("new.nc", auto_complex=True) as file:
    exact["netcdf"] = bits(file.corner.fillna(0).values)
ffecmc("export", "new", "new.csv")
with open("new.csv", encoding="utf-8-sig") as file:
    rows = list(csv.DictReader(file))
exact["rows"] = [[row[key] for key in ("sampler", "eta", "h_side", "observable")] for row in rows]
close["csv"] = [float(row["mean"]) for row in rows]
print(json.dumps({"exact": exact, "close": close}))
