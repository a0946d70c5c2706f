"""The Mayer–Wood loop in the pressure of a finite box, and Maxwell's construction on it."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import interpolate, optimize, special

from ..points import density_key, describe, flag, map_points, read
from ..statistics.estimator import Array
from ..statistics.verdict import warn

LOOP, NO_LOOP, NOT_COVERED = "loop", "no loop", "not covered"
_NUMBERS = ("pressure", "density_low", "density_high", "area")
_METASTABLE = "spheres keep the phase that they began in, so this may be hysteresis and no equilibrium loop"
_CHANCE = 0.003  # that noise alone makes a rising pressure seem to fall
_FEWEST = 4  # points, for a cubic spline
_FEWEST_INSIDE = 3  # points between the two densities
_RESAMPLINGS = 1000
_STEPS = 100  # between two points, at which the spline is taken
_MOST_UNCOVERED = 0.05  # of the resamplings


class _Construction(NamedTuple):
    pressure: float
    density_low: float
    density_high: float
    area: float
    """Of either half of the loop."""


def curve(density: Array, pressure: Array, spline: Callable[..., Any] = interpolate.CubicSpline) -> tuple[Array, Array]:
    """Densities in fine steps, and the pressure at each. `pressure` may have a column for each of several curves."""
    fine = np.interp(np.arange(_STEPS * (len(density) - 1) + 1) / _STEPS, np.arange(len(density)), density)
    return fine, spline(density, pressure)(fine)


def _equal_areas(density: Array, pressure: Array, inside: float) -> _Construction:
    """On a fine curve, around the density `inside` the loop. A density is NaN if the curve ends before it.

    Equal areas replace the free energy by its convex hull. The slope of that hull is the rising function that is
    nearest to the pressure, with each step weighted by its volume: an isotonic regression.
    """
    volumes, middles = -np.diff(1 / density), (pressure[1:] + pressure[:-1]) / 2
    rising = optimize.isotonic_regression(middles, weights=volumes)
    block = np.searchsorted(rising.blocks, np.searchsorted(density, inside), "right") - 1
    first, last = rising.blocks[block : block + 2]
    level = rising.x[first]
    low, high = density[first] if first else math.nan, density[last] if last < len(middles) else math.nan
    return _Construction(level, low, high, np.cumsum(((middles - level) * volumes)[first:last]).max())


def _clearest_fall(density: Array, pressure: Array, error: Array) -> float | None:
    """A density in the stretch where the pressure falls most clearly, or None if noise explains every fall."""
    rising = optimize.isotonic_regression(pressure, weights=error**-2.0)
    misfits = np.add.reduceat(((pressure - rising.x) / error) ** 2, rising.blocks[:-1])
    if not (tied := len(pressure) - len(misfits)) or special.chdtrc(tied, misfits.sum()) > _CHANCE:
        return None
    first, last = rising.blocks[misfits.argmax() :][:2]
    above = first + np.cumsum(((pressure - rising.x) / error**2)[first : last - 1]).argmax()  # the next lies below
    return float(density[above] + density[above + 1]) / 2


def _without(finding: str, reliable: bool, warning: str) -> dict[str, Any]:
    blank = {name + ending: math.nan for name in _NUMBERS for ending in ("", "_err")}
    return blank | {"finding": finding, "reliable": reliable, "warning": warning}


def _unreliable(key: str, density: Array, good: Array) -> str:
    values = ", ".join(f"{value:g}" for value in density[~good])
    return f"the pressure is not reliable at {key} = {values}" if values else ""


def _of_scan(key: str, density: Array, pressure: Array, error: Array, good: Array) -> dict[str, Any]:
    """The points are in rising order of density."""
    if len(density) < _FEWEST:
        few = f"the scan does not cover a loop: that takes {_FEWEST} densities, and it has {len(density)}"
        return _without(NOT_COVERED, False, few) if len(density) else _without("", False, "")
    if (inside := _clearest_fall(density, pressure, error)) is None:
        return _without(NO_LOOP, bool(good.all()), _unreliable(key, density, good))
    best = _equal_areas(*curve(density, pressure), inside)
    noise = np.random.default_rng(0).normal(size=(len(density), _RESAMPLINGS))
    fine, drawn = curve(density, pressure[:, None] + error[:, None] * noise)
    others = np.array([_equal_areas(fine, one, inside) for one in drawn.T])
    ends = {"lower": 1, "higher": 2}
    short = [way for way, k in ends.items() if math.isnan(best[k]) or np.isnan(others[:, k]).mean() > _MOST_UNCOVERED]
    if np.isnan(best).any():
        return _without(NOT_COVERED, False, f"the scan does not cover the loop: add {' and '.join(short)} {key}")
    # Between the points the curve is a guess. A spline that goes by the nearest points alone shows how much of one.
    local = _equal_areas(*curve(density, pressure, interpolate.Akima1DInterpolator), inside)
    errors = np.hypot(np.nanstd(others, axis=0), np.nan_to_num(np.subtract(local, best)))
    first, last = np.searchsorted(density, [best.density_low, best.density_high])
    doubts = [_unreliable(key, density[first - 1 : last + 1], good[first - 1 : last + 1])]
    if short:
        doubts.append(f"the scan barely covers the loop: add {' and '.join(short)} {key}")
    if last - first < _FEWEST_INSIDE:
        doubts.append(f"only {last - first} point(s) lie within the loop: scan {key} in finer steps")
    found = best._asdict() | {f"{name}_err": one for name, one in zip(_NUMBERS, errors, strict=True)}
    return found | {"finding": LOOP, "reliable": not any(doubts), "warning": "; ".join(filter(None, doubts))}


def constructed(pressure: xr.Dataset) -> xr.Dataset:
    """`coexistence`, without a Python warning."""
    if not isinstance(pressure, xr.Dataset) or "mean_err" not in pressure:
        raise TypeError("expected the result of mean(ds.pressure)")
    if (key := density_key(pressure)) not in pressure["mean"].dims or key not in pressure.coords:
        raise ValueError("a loop needs a scan of the density: the pressure has no dimension 'eta' or 'rho'")
    if not pressure.indexes[key].is_unique or not (pressure[key] > 0).all():
        raise ValueError(f"each {key} must be above 0, and stand only once")
    pressure = pressure.sortby(key).compute()
    if (pressure["mean_err"] <= 0).any():
        raise ValueError("each pressure needs an error above 0, since a loop counts only beyond the errors")
    good = flag(pressure["reliable"]) if "reliable" in pressure else xr.DataArray(True)
    units, of_density = (pressure[name].attrs.get("units", "1") for name in ("mean", key))
    columns = xr.broadcast(pressure["mean"], pressure["mean_err"], good)

    def one(where: dict[Hashable, int]) -> dict[str, Any]:
        scan = [pressure[key].values, *(read(column.variable, where, [key]) for column in columns)]
        known = np.isfinite(scan[1] + scan[2])
        found = _of_scan(key, *(column[known] for column in scan))
        if found["finding"] == LOOP and units == "diameter^-3":
            found |= {"reliable": False, "warning": "; ".join(filter(None, [_METASTABLE, found["warning"]]))}
        return found

    result = map_points(columns[0], [key], one)
    result = result.assign({name: result[name].astype(object) for name in ("finding", "warning")})
    return describe(
        result,
        pressure=("coexistence pressure βP", units),
        density_low=(f"{key} of the thinner phase", of_density),
        density_high=(f"{key} of the denser phase", of_density),
        area=(f"area of half the loop, in βP against 1/{key}", units if key == "eta" else "1"),
        finding=("what the scan shows", "1"),
        reliable=("whether the result and its error can be trusted", "1"),
        warning=("doubts about the scan", "1"),
    )


def coexistence(pressure: xr.Dataset) -> xr.Dataset:
    """Maxwell's construction on each scan of `mean(ds.pressure)`: equal areas of βP against the volume 1/ρ.

    It gives the `pressure`, `density_low` and `density_high` in the units of `eta` or `rho`, and the `area` of half
    the loop, each with an `_err` from resampling the points. They are NaN unless the `finding` is "loop". It is
    "no loop" if the pressure nowhere falls by more than its errors explain, and "not covered" if the scan ends within
    the loop. Where `reliable` is false, `warning` says why.

    >>> coexistence(mean(ds.pressure)).sel(N=870).pressure  # doctest: +SKIP
    """
    result = constructed(pressure)
    warn(result.assign(replicas=result["finding"] != ""), what="scans")
    return result
