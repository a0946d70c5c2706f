"""Means and times of a `Simulation`, values of LAMMPS to compare them with, and other CPUs to run it on."""

from pathlib import Path

import numpy as np
import xarray as xr

from ffecmc_analysis import correlation_time, mean

AARCH64 = Path(__file__).parents[2] / ".venv-aarch64/python"
PLAIN_SSE2 = {
    "NUMBA_CPU_NAME": "x86-64",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", ())),
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX,-AVX2,-AVX512F,-FMA,-FMA4",
}
"""Numba compiles for the first x86-64, and NumPy and the C library leave out their AVX and FMA loops."""


def mean_of(values):
    """The mean of a series, and its standard error."""
    result = mean(xr.DataArray(values, dims="sample"))
    return result["mean"].item(), result["mean_err"].item()


def measure_until(sim, names, precision, every=8, first=1):
    """Means and errors, once the `first` so many observables have a relative error of `precision` or less."""
    parts, labels = [sim.measure(names, 4000, every)], [getattr(name, "__name__", name) for name in names]
    while True:
        found = {name: mean_of(np.concatenate([part[name] for part in parts])) for name in labels}
        if all(error <= precision * abs(value) for value, error in map(found.get, labels[:first])):
            return found
        parts += [sim.measure(names, 4000, every) for _ in range(1 + len(parts) // 3)]


def series_of(sims, name, samples, every, **attrs):
    rows = [sim.measure(name, samples, every)[name] for sim in sims]
    return xr.DataArray(rows, {"sample_spacing": every}, ["replica", "sample"], attrs=attrs)


def times_of(*args, **attrs):
    """The correlation times of some replicas together, in sweeps."""
    return correlation_time(series_of(*args, **attrs))


SPHERES, BINARY = {"dimension": 3}, {"diameters": "binary 1.4"}
# βP and the energy, each with its error, from LAMMPS (22 Jul 2025, update 4) in the same box: Nosé–Hoover chains,
# time steps of 0.001 to 0.003, shifted potentials, and βP = ρ + virial/T.
LAMMPS = {
    "power 12": ({"N": 1024, "rho": 0.9}, (9.7775, 0.0018), (1.64082, 0.00034)),
    "power 7.5": ({"N": 256, "rho": 0.7, "temperature": 2} | SPHERES | BINARY, (3.2380, 0.0009), (2.7978, 0.0010)),
    "wca": ({"N": 864, "rho": 0.8} | SPHERES, (6.5988, 0.0015), (0.82438, 0.00028)),
    "lj, disks": ({"N": 256, "rho": 0.75} | BINARY, (2.7871, 0.0014), (-1.93075, 0.00020)),
    "lj": ({"N": 500, "rho": 0.7, "temperature": 1.5} | SPHERES, (1.4031, 0.0009), (-3.83801, 0.00036)),
    "lj, stretched": ({"N": 108, "rho": 0.7, "temperature": 0.7} | SPHERES, (-0.7605, 0.0013), (-4.35864, 0.00026)),
}
