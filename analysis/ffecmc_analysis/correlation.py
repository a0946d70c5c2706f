"""Autocorrelation functions and correlation times of labelled series."""

import numpy as np
import xarray as xr

from . import estimator
from .estimator import Array
from .points import describe, map_points, replicas, require

SERIES = ("replica", "sample")
TIMES = ("tau_int", "tau_1e", "tau_envelope")


def spacing(data: xr.Dataset | xr.DataArray) -> tuple[xr.Variable | int, str]:
    """The time between samples, and its unit."""
    if "sample_spacing" not in data.coords:
        return 1, "samples"
    return data["sample_spacing"].variable, data["sample_spacing"].attrs.get("units", "sweeps")


def correlation_time(series: xr.DataArray) -> xr.Dataset:
    """Correlation times along `sample`, pooling the autocovariances of the `replica`s if there are any.

    Gives `tau_int` = Δt (1 + 2 Σ ρ), as in emcee (Sokal's and pyerrors' is half of it); `tau_1e`, when ρ
    first falls to 1/e; and `tau_envelope`, the decay time of an oscillating ρ. Each has an `_err`.
    `reliable` is false for a series shorter than 50 times the slowest of them, and `resolved` is false
    where samples are too far apart to tell τ_int from Δt. Δt is the coordinate `sample_spacing`, or 1.

    >>> tau = correlation_time(ds.shear)  # doctest: +SKIP
    >>> tau.tau_int.sel(h_ff="optimal")  # doctest: +SKIP
    """
    require(series, "sample")

    def one(values: Array) -> dict[str, float]:
        times = estimator.times(replicas(values))
        return times._asdict() | {"resolved": estimator.resolved(times)}

    result = labelled_times(map_points(series, SERIES, one))
    return result.assign_attrs(observable=str(series.attrs.get("long_name", series.name or "")))


def labelled_times(result: xr.Dataset) -> xr.Dataset:
    """Turn the estimator's times from samples into sweeps, and describe them."""
    step, units = spacing(result)
    for name in (*TIMES, *(f"{time}_err" for time in TIMES), "window"):
        result[name] = result[name] * step
    return describe(
        result,
        tau_int=("integrated correlation time", units),
        tau_1e=("1/e time", units),
        tau_envelope=("decay time of the envelope", units),
        window=("longest lag summed", units),
        samples=("samples in all replicas", "1"),
        reliable=("whether the series is long enough", "1"),
        resolved=("whether the samples are close enough", "1"),
    )


def in_cpu_seconds(tau: xr.Dataset) -> xr.Dataset:
    """The result of `correlation_time` with its times in CPU seconds instead of sweeps."""
    if "sweep_seconds" not in tau.coords:
        raise ValueError("there is no coordinate 'sweep_seconds': open the sweep with costs=True")
    result = tau.copy()
    for name, variable in tau.data_vars.items():
        if variable.attrs.get("units") == "sweeps":
            result[name] = variable * tau["sweep_seconds"].variable
            result[name].attrs = variable.attrs | {"units": "CPU seconds"}
    return result


def with_time(result: xr.Dataset) -> xr.Dataset:
    """Add the coordinates `lag`, in samples, and `time`."""
    step, units = spacing(result)
    lag = xr.Variable("lag", np.arange(result.sizes["lag"]))
    time = lag * step
    return result.assign_coords(lag=lag, time=(time.dims, time.values, {"long_name": "time", "units": units}))


def autocorrelation(series: xr.DataArray, max_lag: int = 2000) -> xr.DataArray:
    """The normalised autocorrelation ρ along a dimension `lag`, with the coordinate `time`. Replicas are pooled."""
    require(series, "sample")
    lags = min(max_lag, series.sizes["sample"] // 2) + 1

    def one(values: Array) -> dict[str, Array]:
        rho, rows = np.full(lags, np.nan), estimator.centred(replicas(values))
        if rows and (covariance := estimator.autocovariance(rows)[:lags])[0] > 0:
            rho[: len(covariance)] = covariance / covariance[0]
        return {"autocorrelation": rho}

    result = with_time(map_points(series, SERIES, one, "lag"))
    name = f"autocorrelation of {series.name}" if series.name else "autocorrelation"
    return describe(result, autocorrelation=(name, "1"))["autocorrelation"]
