"""Means with errors that allow for correlation, and a check that a run was in equilibrium."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from . import estimator
from .correlation import SERIES
from .estimator import Array, Times
from .points import describe, map_points, replicas, require

ALARM = 1e-3
"""The p-value below which equilibration is doubted."""


def _noise(rows: Sequence[Array], times: Times) -> tuple[float, float]:
    """n × the variance of a mean of n samples, and the degrees of freedom of that estimate."""
    if not times.tau_int_err > 0:
        return (0.0 if times.samples >= 8 and not any(np.ptp(x) for x in rows) else math.nan), 1.0
    variance = sum(float((x * x).sum()) for x in estimator.centred(rows)) / times.samples
    tau = max(times.tau_int, times.tau_int_err)
    return variance * tau, 2 * (tau / times.tau_int_err) ** 2


def _scatter(rows: Sequence[Array]) -> float:
    """The same quantity as `_noise`, from the differences between replicas."""
    centre = sum(x.sum() for x in rows) / sum(map(len, rows))
    return float(sum(len(x) * (x.mean() - centre) ** 2 for x in rows) / (len(rows) - 1))


def replicas_p_value(rows: Sequence[Array], times: Times) -> float:
    noise, freedom = _noise(rows, times)
    if len(rows) < 2 or not noise > 0:
        return math.nan
    return float(special.fdtrc(len(rows) - 1, freedom, _scatter(rows) / noise))


def mean_and_error(rows: Sequence[Array], times: Times) -> dict[str, float]:
    n = sum(map(len, rows))
    if n == 0:
        return {"mean": math.nan, "mean_err": math.nan}
    noise = _scatter(rows) if replicas_p_value(rows, times) < 0.01 else _noise(rows, times)[0]
    return {"mean": sum(x.sum() for x in rows) / n, "mean_err": math.sqrt(noise / n)}


def drift_p_value(rows: Sequence[Array]) -> float:
    """Compare the beginning of each replica with its second half, which alone sets the error (Geweke, 1992)."""
    rows = [x for x in rows if len(x) >= 20]
    late = [x[len(x) // 2 :] for x in rows]
    times = estimator.times(late)
    noise, freedom = _noise(late, times)
    if not noise > 0:
        return math.nan
    scores: list[float] = []
    for part in (2, 10):
        if part == 2 or min(map(len, rows)) // part > 20 * times.tau_int:  # or its mean is not yet normal
            z = [
                (x[: len(x) // part].mean() - y.mean()) / math.sqrt(noise * (1 / (len(x) // part) + 1 / len(y)))
                for x, y in zip(rows, late, strict=True)
            ]
            scores += [*z, sum(z) / math.sqrt(len(z))] if len(z) > 1 else z
    return min(1.0, 2 * len(scores) * float(special.stdtr(freedom, -np.abs(scores).max())))


def mean(series: xr.DataArray) -> xr.Dataset:
    """`mean` over samples and replicas, and `mean_err` = √(variance × τ_int/length).

    Where replicas differ by more than that allows, as those with one direction do, the error is their scatter.
    """
    require(series, "sample")

    def one(values: Array) -> dict[str, float]:
        times = estimator.times(rows := replicas(values))
        return mean_and_error(rows, times) | {"reliable": times.reliable}

    name = f"mean {series.attrs.get('long_name', series.name or '')}".strip()
    return describe(
        map_points(series, SERIES, one),
        mean=(name, series.attrs.get("units", "1")),
        reliable=("whether the series is long enough", "1"),
    )


def equilibration(series: xr.DataArray) -> xr.Dataset:
    """p-values for a drift within the runs and for a difference between replicas; `equilibrated` if both are ≥ 0.001.

    Replicas are not compared where the attribute `replicas_share_mean` is 0, as it is with one direction.
    """
    require(series, "sample")
    shared = series.attrs.get("replicas_share_mean", 1)

    def one(values: Array) -> dict[str, float]:
        rows = replicas(values)
        between = replicas_p_value(rows, estimator.times(rows)) if shared else math.nan
        drift = drift_p_value(rows)
        return {
            "drift_p_value": drift,
            "replicas_p_value": between,
            "equilibrated": not (drift < ALARM or between < ALARM),
        }

    return describe(
        map_points(series, SERIES, one),
        drift_p_value=("p-value of the drift within runs", "1"),
        replicas_p_value=("p-value of the differences between replicas", "1"),
        equilibrated=("whether neither test raises a doubt", "1"),
    )
