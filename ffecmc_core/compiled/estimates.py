"""Quick estimates of a smooth function of a positive number, with a bound on their error.

The leading bits of the argument choose a *bin*, whose row has a polynomial in the distance from its left edge.
The estimates differ from machine to machine. So a trajectory may use one only where its error cannot matter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numpy import int64, uint64

from . import Array
from .compiler import inline
from .intrinsics import address, fused, typed

_SHIFT = 52 - 4  # each doubling has 2⁴ bins
_FIRST, _END = (int(np.float64(x).view(int64)) >> _SHIFT for x in (2.0**-24, 2.0**16))
_ERROR, _SLOPE = 6, 7  # in a row, after the coefficients
_NOISE = 1e-12  # of the functions themselves, as a share of their values or of 1
SIZE = 8 * (_END - _FIRST + 1)
"""Of one function's rows. The last is for all arguments beyond the bins."""


def rows_for(function: Callable[[Array], Array]) -> Array:
    """Where the function is NaN, the error is too."""
    edges = (np.arange(_FIRST, _END + 1) << _SHIFT).view(np.float64)[:, None]
    lefts, widths, degrees = edges[:-1], np.diff(edges, axis=0), np.arange(_ERROR)
    shares = (1 - np.cos(np.linspace(0, np.pi, 2 * _ERROR + 1))) / 2  # Chebyshev's nodes, and the errors' peaks between
    with np.errstate(all="ignore"):
        values, powers = function(lefts + widths * shares), shares[:, None] ** degrees
        rises = values - values[:, :1]
        coefficients = rises[:, 1::2] @ np.linalg.inv(powers[1::2]).T
        errors = 2 * abs(coefficients @ powers.T - rises).max(axis=1) + _NOISE * (1 + abs(values).max(axis=1))
        slopes = 2 * abs(np.diff(values) / (widths * np.diff(shares))).max(axis=1)
    coefficients[:, 0] += values[:, 0]
    return np.append(np.column_stack([coefficients / widths**degrees, errors, slopes]), np.full(8, np.nan))


@typed
def _row(_: Any, rows: Any, start: Any) -> Any:
    """`tuple(rows[start : start + 8])`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = address(context, builder, rows, *args)
        items = [builder.load(builder.gep(first, [args[1].type(k)])) for k in range(8)]
        return context.make_tuple(builder, signature.return_type, items)

    return types.UniTuple(types.float64, 8)(rows, types.uint64), generate


@inline
def estimate(rows: Array, first: Any, x: float, doubt: float) -> tuple[float, float]:
    """The function whose rows begin at `first`, at an x that may be wrong by `doubt`; and how wrong that may be."""
    bits = np.float64(x).view(int64) >> _SHIFT
    c = _row(rows, uint64(first) + uint64(8) * min(uint64(bits - _FIRST), uint64(_END - _FIRST)))
    t = x - int64(bits << _SHIFT).view(np.float64)
    low, high = fused(fused(c[3], t, c[2]), t * t, fused(c[1], t, c[0])), fused(c[5], t, c[4])
    return fused(high, (t * t) * (t * t), low), fused(c[_SLOPE], doubt, c[_ERROR])
