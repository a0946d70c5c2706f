"""Means and times of a `Simulation`, for the tests of the physics."""

import numpy as np
import xarray as xr

from ffecmc_analysis import correlation_time, mean


def mean_of(values):
    """The mean of a series, and its standard error."""
    result = mean(xr.DataArray(values, dims="sample"))
    return result["mean"].item(), result["mean_err"].item()


def measure_until(sim, names, precision, every=8):
    """Means and errors, once the first observable has a relative error of `precision` or less."""
    parts = [sim.measure(names, 4000, every)]
    while True:
        found = {name: mean_of(np.concatenate([part[name] for part in parts])) for name in names}
        value, error = found[names[0]]
        if error <= precision * abs(value):
            return found
        parts += [sim.measure(names, 4000, every) for _ in range(1 + len(parts) // 3)]


def series_of(sims, name, samples, every, **attrs):
    rows = [sim.measure(name, samples, every)[name] for sim in sims]
    return xr.DataArray(rows, {"sample_spacing": every}, ["replica", "sample"], attrs=attrs)


def times_of(*args, **attrs):
    """The correlation times of some replicas together, in sweeps."""
    return correlation_time(series_of(*args, **attrs))
