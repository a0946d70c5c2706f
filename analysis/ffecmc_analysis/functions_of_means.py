"""Functions of several means, such as a variance or a cumulant, with errors that allow for every correlation."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .points import describe, map_points, read, require
from .statistics.estimator import Array
from .statistics.findings import EVIDENCE, examiner, share_a_mean, with_units
from .statistics.series import Clock, coordinates_reader, time_dimension
from .statistics.verdict import judged, warn

Terms = Callable[..., Sequence[Array]]
"""From the values of the given series, the series whose means the function takes."""
_STRETCHES = 32
_STEP = 1e-2  # of a mean's error, for the derivatives


def _evaluated(function: Callable[..., Any], means: Sequence[Any]) -> Any:
    with np.errstate(all="ignore"):
        value = np.asarray(function(*means))
    if value.ndim or value.dtype.kind not in "iufc":
        raise ValueError(f"the function must give one number from the means, not {value!r:.60}")
    return value.item()


def _linearised(function: Callable[..., Any], terms: Sequence[list[Array]]) -> tuple[list[Array], float]:
    """The runs of one series whose mean is the function's value, and whose error is that value's to first order.

    Each term is a list of replicas. The second number is the error that the curvature adds, which counts only where
    the derivatives nearly vanish or the means are rough. There are no runs where the function is not finite.
    """
    joined = [np.concatenate(rows) for rows in terms]
    means, count = [x.mean() for x in joined], min(_STRETCHES, len(joined[0]))
    # The deviations of the stretches, scaled down to those that whole runs would show.
    wobbles = [
        np.array([part.mean() - mean for part in np.array_split(x, count)]) / math.sqrt(max(1, count - 1))
        for x, mean in zip(joined, means, strict=True)
    ]

    def moved(shifts: Sequence[Any]) -> Array:
        """The function's change, for the means shifted forward and backward."""
        ends = ([mean + sign * shift for mean, shift in zip(means, shifts, strict=True)] for sign in (1, -1))
        return np.array([_evaluated(function, end) - value for end in ends])

    value = _evaluated(function, means)
    linear = np.full(len(joined[0]), value + 0.0)
    with np.errstate(invalid="ignore"):
        for k, (x, mean) in enumerate(zip(joined, means, strict=True)):
            step = max(_STEP * wobbles[k].std(), 1e-12 * abs(mean))
            for unit in (1, 1j)[: 1 + np.iscomplexobj(x)] if step else ():
                forward, backward = moved([unit * step if other == k else 0 for other in range(len(means))])
                linear = linear + (forward - backward) / (2 * step) * ((x - mean) / unit).real
        curvature = float(np.std([moved(shifts).mean() for shifts in zip(*wobbles, strict=True)]))
    if not np.isfinite(linear).all():
        return [], math.nan
    return np.split(linear, np.cumsum([len(x) for x in terms[0][:-1]])), curvature


def _combined(series: Sequence[xr.DataArray]) -> xr.DataArray:
    """No values, but the dimensions and coordinates that arithmetic between the series would give."""
    sizes = {dim: size for one in series for dim, size in one.sizes.items()}
    coords: xr.Coordinates = series[0].coords
    for other in series[1:]:
        coords = coords.merge(other.coords).coords
    attrs = {"replicas_share_mean": int(all(map(share_a_mean, series)))}
    return xr.DataArray(np.broadcast_to(0.0, tuple(sizes.values())), coords, tuple(sizes), attrs=attrs)


def of_means(function: Callable[..., Any], series: Sequence[xr.DataArray], terms: Terms | None = None) -> xr.Dataset:
    """`derived` with its `warning`, and of some `terms`, which are made one point at a time."""
    if not callable(function) or not series:
        raise TypeError("expected a function and its series, as in derived(lambda a, b: b - a**2, x, x**2)")
    for one in series:
        require(one, time_dimension(series[0]))
    series = xr.align(*series, join="inner", copy=False)
    clock = Clock(like := _combined(series), timed=False)
    examine, coordinates_at = examiner(like, clock), coordinates_reader(like, clock, EVIDENCE)

    def at_point(where: dict[Hashable, int]) -> dict[str, list[Any]]:
        values = np.broadcast_arrays(*(read(one.variable, where, clock.core) for one in series))
        known, coords = np.isfinite(values).all(axis=0), coordinates_at(where)
        given = [clock.runs(np.where(known, x, np.nan), coords) for x in values]
        rows = [runs.rows for runs in given]
        if terms and rows[0]:
            rows = [list(term) for term in zip(*(terms(*replica) for replica in zip(*rows, strict=True)), strict=True)]
        linear, curvature = _linearised(function, rows) if rows[0] else ([], math.nan)
        whole = examine(given[0]._replace(rows=linear, places=given[0].places[: len(linear)]), coords)
        whole["mean_err"] = math.hypot(whole["mean_err"], curvature)
        parts = [examine(runs, coords) for runs in given]
        parts = [part | {"constant": False, "needed": 0.0} if part["constant"] else part for part in parts]
        return {name: [found[name] for found in (whole, *parts)] for name in whole}

    found = judged(with_units(map_points(like, clock.core, at_point, "_part"), like, clock))
    # The warning is that of the series which lacks the most, among those that are doubted.
    lacking = found["more_sweeps"].fillna(math.inf).where(~found["reliable"], -1).variable
    result = found.isel(_part=0)[["mean", "mean_err"]].rename(mean="value", mean_err="value_err")
    result["replicas"] = found["replicas"].variable.max("_part")
    worst = {name: found[name].variable.isel(_part=lacking.argmax("_part")) for name in ("more_sweeps", "warning")}
    result = result.assign(worst).assign(reliable=found["reliable"].variable.all("_part", keep_attrs=True))
    if not result["value"].imag.any():
        result["value"] = result["value"].real
    is_undefined = (result["replicas"] > 0) & ~np.isfinite(result["value_err"]) & (result["warning"] == "")
    return result.assign(
        warning=result["warning"].where(~is_undefined, "the function is not finite at the means, or near them"),
        reliable=result["reliable"].where(~is_undefined, False),
    )


def presented(found: xr.Dataset, name: str, long_name: str) -> xr.Dataset:
    """The result of `of_means` for a user, under a name. It warns the caller's caller."""
    warn(found, stacklevel=4)
    result = found[["value", "value_err", "reliable", "more_sweeps"]]
    result = result.rename({"value": name, "value_err": f"{name}_err"})
    return describe(result.drop_attrs(deep=False), **{name: (long_name, "1")})


def derived(function: Callable[..., Any], *series: xr.DataArray) -> xr.Dataset:
    """The `value` of a function of the series' means, with `value_err`, `reliable` and `more_sweeps` as in `mean`.

    The function gets one number for each series, and must be smooth. The series are from the same runs. The error is
    that of the mean of one series: the function, linearised about the means. So it allows for the correlations between
    the series as well as in time. The result is reliable if that series is, and each of the given ones.

    >>> variance = derived(lambda a, b: b - a**2, ds.energy, ds.energy**2)  # doctest: +SKIP
    """
    return presented(of_means(function, series), "value", "derived quantity")
