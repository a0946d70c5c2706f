"""How correlation times scale with the box, and how they compare."""

import math
import warnings

import numpy as np
import xarray as xr
from scipy import special

from .points import coordinates, describe, flag, was_pruned, with_dimensions
from .statistics.estimator import Array
from .statistics.findings import TIMES, WITH_UNITS


class LeftOutWarning(UserWarning):
    """A fit left out points that were not reliable."""


class CoarseWarning(UserWarning):
    """A fit used points whose correlation times are little more than their spacing."""


def weighted_line(x: Array, y: Array, error: Array) -> tuple[float, float, float, float, float]:
    """Weighted least squares: intercept, slope, its error, χ² and the p-value of χ²."""
    if len(set(x)) < 2:
        return (math.nan,) * 5
    weight = error**-2
    centre = np.average(x, weights=weight)
    spread = (weight * (x - centre) ** 2).sum()
    slope = (weight * (x - centre) * y).sum() / spread
    intercept = np.average(y, weights=weight) - slope * centre
    chi2, freedom = (weight * (y - intercept - slope * x) ** 2).sum(), len(x) - 2
    if freedom == 0:
        return intercept, slope, spread**-0.5, 0.0, math.nan
    return intercept, slope, math.sqrt(max(1, chi2 / freedom) / spread), chi2, special.chdtrc(freedom, chi2)


def _both_laws(L: Array, tau: Array, error: Array, used: Array) -> Array:
    L, tau, error = np.log(L[used]), tau[used], error[used]
    return np.array([*weighted_line(L, np.log(tau), error / tau), *weighted_line(L, tau, error)])


def _pair(tau: xr.Dataset, time: str) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    if time not in TIMES:
        raise ValueError(f"time must be one of {', '.join(TIMES)}, not {time!r}")
    if not isinstance(tau, xr.Dataset) or time not in tau or f"{time}_err" not in tau:
        raise TypeError(f"expected the Dataset from correlation_time, with {time} and {time}_err")
    value, error = tau[time].compute(), tau[f"{time}_err"].compute()
    good = (value > 0) & (error > 0) & (flag(tau["reliable"].compute()) if "reliable" in tau else True)
    return value, error, good & ~was_pruned(tau).compute()


def fit_exponent(tau: xr.Dataset, *, L_min: float = 0, time: str = "tau_int") -> xr.Dataset:
    """Fit τ = amplitude × L^z along `N`, for each combination of the other dimensions.

    `z_err` is widened by √(χ²/dof) where that exceeds 1, and `p_value` is that of χ². The same points are
    also fitted by τ = a + b ln L, which z = 0 allows (`log_a`, `log_b`, `log_p_value`): the law with the
    smaller χ² describes them better. Boxes under `L_min` are not used. Nor are unreliable or pruned points, which
    `left_out` marks and a warning counts. With fewer than two points left the results are NaN.
    """
    if isinstance(tau, xr.Dataset):
        tau = with_dimensions(tau, "N") if "L" not in tau.dims else tau.compute()
    value, error, good = _pair(tau, time)
    size = "N" if "N" in value.dims else "L"
    if size not in value.dims or "L" not in tau.coords:
        raise ValueError("a fit needs the dimension 'N' and the coordinate 'L'")
    used = good & (tau["L"] >= L_min)
    left_out = ~good & (tau["L"] >= L_min) & (tau["samples"] > 0 if "samples" in tau else value.notnull())
    if left_out.any():
        message = f"{int(left_out.sum())} unreliable point(s) left out of the fit; see `left_out`"
        warnings.warn(message, LeftOutWarning, stacklevel=2)
    coarse = used & (tau["resolved"] == 0 if "resolved" in tau else False)
    if coarse.any():
        message = f"{int(coarse.sum())} fitted point(s) were sampled too rarely, so their τ is too long; see `resolved`"
        warnings.warn(message, CoarseWarning, stacklevel=2)
    arrays = [a.transpose(..., size) for a in xr.broadcast(value, tau["L"], error, used)]
    value, L, error, used = arrays
    fits = np.vectorize(_both_laws, signature="(n),(n),(n),(n)->(k)")(L.values, value.values, error.values, used.values)
    names = ["amplitude", "z", "z_err", "chi2", "p_value", "log_a", "log_b", "log_b_err", "log_chi2", "log_p_value"]
    result = xr.Dataset({name: (value.dims[:-1], fits[..., k]) for k, name in enumerate(names)}, coordinates(value, ()))
    result["amplitude"] = np.exp(result["amplitude"])
    result = result.assign(used=used, left_out=left_out, n_points=used.sum(size), n_left_out=left_out.sum(size))
    result["n_unresolved"] = coarse.sum(size)
    result.attrs = tau.attrs | {"time": time}
    units = tau[time].attrs.get("units", "1")
    return describe(
        result,
        z=("dynamical exponent", "1"),
        amplitude=("amplitude of the power law", units),
        chi2=("χ² of the power law", "1"),
        p_value=("p-value of the power law", "1"),
        log_a=("a in a + b ln L", units),
        log_b=("b in a + b ln L", units),
        log_chi2=("χ² of the logarithm", "1"),
        log_p_value=("p-value of the logarithm", "1"),
        used=("whether the point was fitted", "1"),
        left_out=("whether the point was left out as unreliable", "1"),
        n_points=("points fitted", "1"),
        n_left_out=("points left out as unreliable", "1"),
        n_unresolved=("fitted points that were sampled too rarely", "1"),
    )


def speedup(slow: xr.Dataset, fast: xr.Dataset, *, time: str = "tau_int") -> xr.Dataset:
    """How many times faster `fast` decorrelates than `slow`: two independent results of `correlation_time`.

    >>> speedup(tau.sel(h_ff="0"), tau.sel(h_ff="optimal")).ratio  # doctest: +SKIP
    """
    (a, a_err, a_good), (b, b_err, b_good) = _pair(slow, time), _pair(fast, time)
    if a.attrs.get("units") != b.attrs.get("units"):
        raise ValueError(f"the times are in {a.attrs.get('units')} and in {b.attrs.get('units')}")
    error = abs(a / b) * ((a_err / a) ** 2 + (b_err / b) ** 2) ** 0.5
    return describe(
        xr.Dataset({"ratio": a / b, "ratio_err": error, "reliable": a_good & b_good}),
        ratio=("ratio of correlation times", "1"),
        reliable=("whether both times are reliable", "1"),
    )


def best_setting(tau: xr.Dataset, *, time: str = "tau_envelope") -> xr.Dataset:
    """`tau` at the reliable (h_ff, tau_chain) with the shortest time, which become coordinates.

    The envelope is the default because an oscillation makes τ_int short without making samples independent.
    Where no setting is reliable, the times are NaN.
    """
    value, _, good = _pair(tau, time)
    settings = [dim for dim in ("h_ff", "tau_chain") if dim in value.dims]
    if not settings and not {"h_ff", "tau_chain"} & set(tau.coords):
        raise ValueError(f"there is neither h_ff nor tau_chain to choose from; the dimensions are {value.dims}")
    best = value.where(good, np.inf).argmin(settings) if settings else {}
    assert isinstance(best, dict)
    result = tau.compute().isel(best)
    return result.assign({name: result[name].where(good.isel(best)) for name in WITH_UNITS if name in result})
