"""The moments of the orientational order, and the density at which the cumulants of two sizes cross."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..functions_of_means import of_means, presented
from ..points import require
from ..statistics.estimator import Array

SUSCEPTIBILITY, BINDER = "susceptibility of |ψ₆|", "Binder cumulant of |ψ₆|"
_RESAMPLINGS = 2000
_CLEAR = 3  # errors by which two cumulants must differ, on each side of a crossing


def _of_order(function: Callable[..., Any], order: xr.DataArray, *powers: float) -> xr.Dataset:
    """A function of the means of some powers of |ψ|."""

    def terms(values: Array) -> list[Array]:
        if not np.iscomplexobj(values) and (values < 0).any():
            raise ValueError("expected the square of an order, such as ds.psi6_sq, but this series is negative")
        size = np.abs(values) if np.iscomplexobj(values) else np.sqrt(values)
        return [size**power for power in powers]

    return of_means(function, [order], terms)


def size_of(order: xr.DataArray) -> xr.Dataset:
    """⟨|ψ|⟩, as `of_means` gives it. So do the next two."""
    return _of_order(lambda size: size, order, 1)


def susceptibility_of(order: xr.DataArray) -> xr.Dataset:
    require(order)
    if "N" not in order.coords:
        raise ValueError("a susceptibility needs the number of particles as a coordinate 'N'")
    found = _of_order(lambda size, square: square - size**2, order, 1, 2)
    return found.assign({name: found[name] * found["N"] for name in ("value", "value_err")})


def binder_of(order: xr.DataArray) -> xr.Dataset:
    return _of_order(lambda square, fourth: 1 - fourth / (3 * square**2), order, 2, 4)


def susceptibility(psi6_sq: xr.DataArray) -> xr.Dataset:
    """`susceptibility` = N (⟨|ψ₆|²⟩ − ⟨|ψ₆|⟩²), with its error and verdict as in `derived`.

    A real series is taken for the square of the order, and a complex one for the order itself.

    >>> susceptibility(ds.psi6_sq).susceptibility.idxmax("eta")  # doctest: +SKIP
    """
    return presented(susceptibility_of(psi6_sq), "susceptibility", SUSCEPTIBILITY)


def binder_cumulant(psi6_sq: xr.DataArray) -> xr.Dataset:
    """`binder` = 1 − ⟨|ψ₆|⁴⟩/(3 ⟨|ψ₆|²⟩²), which is 1/3 in a fluid of disks and 2/3 when they are ordered.

    The series, the error and the verdict are as for `susceptibility`.
    """
    return presented(binder_of(psi6_sq), "binder", BINDER)


class Crossing(NamedTuple):
    """Where the cumulant of a larger box overtakes that of a smaller one."""

    place: float = math.nan
    error: float = math.nan
    reliable: bool = False
    lacking: str = ""
    """Without a place: what it would take to find one."""


def _first_overtaking(x: Array, lead: Array, start: int) -> Array:
    """For each row of leads, where it first turns positive after `start`, by linear interpolation; or the last x."""
    lead, x = lead[:, start:], x[start:]
    after = np.where((lead[:, 1:] > 0).any(axis=1), (lead[:, 1:] > 0).argmax(axis=1) + 1, len(x) - 1)
    below, above = np.take_along_axis(lead, np.stack([after - 1, after], axis=1), 1).T
    places: Array = x[after - 1] + (x[after] - x[after - 1]) * (below / (below - np.maximum(above, 0))).clip(0, 1)
    return places


def crossing(x: Array, lead: Array, error: Array, reliable: Array) -> Crossing:
    """From the `lead` of the larger box's cumulant over the smaller's, along a scan `x` from fluid to ordered.

    The error is from resampling the points. A straight line between two of them is a guess, so the shift that a
    parabola through the point before would bring is added.
    """
    score = lead / error
    behind = np.flatnonzero(score < -_CLEAR)
    if not len(behind):
        return Crossing(lacking="the scan must reach further into the fluid, where the larger box has the lower one")
    ahead = np.flatnonzero((score > _CLEAR) & (np.arange(len(x)) > behind[0]))
    if not len(ahead):
        if (best := score[behind[-1] :].max()) > 1:
            factor = math.ceil((1.5 * _CLEAR / best) ** 2)
            return Crossing(lacking=f"on the ordered side they agree within errors: run about {factor} times as long")
        return Crossing(lacking="the larger box never has the higher one: scan further into the ordered side")
    part = slice(max(0, (start := behind[behind < ahead[0]][-1]) - 1), ahead[0] + 1)
    x, lead, error, reliable, start = x[part], lead[part], error[part], reliable[part], min(start, 1)
    drawn = lead + error * np.random.default_rng(0).normal(size=(_RESAMPLINGS, len(x)))
    [place], scatter = _first_overtaking(x, lead[None], start), _first_overtaking(x, drawn, start).std()
    after = start + int(np.argmax(lead[start:] > 0))
    bend = abs(x[after] - x[after - 1]) / 2
    if after > 1:
        roots = np.polynomial.Polynomial.fit(x[after - 2 : after + 1], lead[after - 2 : after + 1], 2).roots()
        bend = min(bend, np.abs(roots - place).min())
    return Crossing(float(place), math.hypot(scatter, bend), bool(reliable[start:].all()))
