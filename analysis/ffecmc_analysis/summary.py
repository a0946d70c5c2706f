"""All that the table of results holds: means, correlation times and warnings, from one reading of each series."""

import math
from typing import Any

import xarray as xr

from . import estimator
from .correlation import SERIES, labelled_times
from .estimator import Array
from .means import ALARM, drift_p_value, mean_and_error, replicas_p_value
from .points import describe, map_points, replicas


def observables(ds: xr.Dataset, attribute: str = "stationary") -> list[str]:
    """The series of a sweep for which an attribute, such as `relaxes`, is not 0."""
    return [str(name) for name, v in ds.data_vars.items() if "sample" in v.dims and v.attrs.get(attribute, 1)]


def _summarize(series: xr.DataArray) -> xr.Dataset:
    def one(values: Array) -> dict[str, Any]:
        times = estimator.times(rows := replicas(values))
        shared = series.attrs.get("replicas_share_mean", 1)
        doubts = {
            "too short": bool(rows) and not times.reliable,
            "sampled too rarely": series.attrs.get("relaxes", 0) and not estimator.resolved(times) and times.reliable,
            "drifts": drift_p_value(rows) < ALARM,
            "replicas disagree": (replicas_p_value(rows, times) if shared else math.nan) < ALARM,
        }
        warning = ", ".join(doubt for doubt, raised in doubts.items() if raised)
        return (
            times._asdict() | mean_and_error(rows, times) | {"resolved": estimator.resolved(times), "warning": warning}
        )

    return labelled_times(map_points(series, SERIES, one))


def summarize(ds: xr.Dataset) -> xr.Dataset:
    """`correlation_time`, `mean` and a `warning` for every stationary series, along a dimension `observable`."""
    names = observables(ds)
    if not names:
        return xr.Dataset(coords={"observable": names})
    parts = [_summarize(ds[name]) for name in names]
    result = xr.concat(parts, xr.Variable("observable", names), coords="minimal", compat="override", join="exact")
    warning = result["warning"].astype(object)
    if "warmup_settled" in ds.coords:
        settled = ds["warmup_settled"].all("replica").variable
        warning = warning.where(settled, (warning + ", warm-up still drifting").str.lstrip(", "))
    result["warning"] = warning.astype(object)
    result.attrs = dict(ds.attrs)
    return describe(result, mean=("mean", "as the observable"), warning=("doubts about the series", "1"))
