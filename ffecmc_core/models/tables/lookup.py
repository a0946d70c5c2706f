"""A `Table` in kernels. A *piece* is given as the place where its row begins."""

from typing import Any

import numpy as np
from numpy import int64, uint64

from ...compiled import Array
from ...compiled.compiler import inline
from ...compiled.doubles import records_at
from ...compiled.intrinsics import pick, rarely
from ...compiled.lookups import as_words
from ...compiled.vectors import WIDTH, greater, lesser, put
from .table import BIN_BITS, C1, C2, C3, INWARD, LEFT, OUTWARD, RIGHT, VALUE, Table

_HALF_ROW = (0, 0, 0, 0)
_BIASES = (1023 - 127) << BIN_BITS  # of the exponents of a double and a single float


@inline
def _read(t: Table, piece: Any, column: int) -> Any:
    return t.pieces[uint64(piece + column)]


@inline
def piece_at(t: Table, s: float) -> Any:
    bits = np.float64(max(min(s, t.most), t.least)).view(int64)
    piece = 8 * int64(t.firsts[uint64((bits >> (52 - BIN_BITS)) - t.first_bin)])
    while rarely(s >= _read(t, piece, RIGHT)):
        piece += 8
    return piece


@inline
def bounds_at(t: Table, s: Any) -> Any:
    """For a vector of single floats, the places where their bins begin in `bounds`."""
    bits = as_words(lesser(greater(s, t.least), t.most))
    return ((bits >> (23 - BIN_BITS)) - (t.first_bin - _BIASES)) * 4


@inline
def _rise(t: Table, piece: Any, x: float) -> Any:
    return x * (_read(t, piece, C1) + x * (_read(t, piece, C2) + x * _read(t, piece, C3)))


@inline
def _slope(t: Table, piece: Any, x: float) -> Any:
    return _read(t, piece, C1) + x * (2 * _read(t, piece, C2) + 3 * x * _read(t, piece, C3))


@inline
def energy_at(t: Table, s: float) -> Any:
    piece = piece_at(t, s)
    return _read(t, piece, VALUE) + _rise(t, piece, s - _read(t, piece, LEFT))


@inline
def virial_at(t: Table, s: float) -> Any:
    piece = piece_at(t, s)
    return -2 * s * _slope(t, piece, s - _read(t, piece, LEFT))


@inline
def virials_at(t: Table, s: Any, values: Array, places: Array) -> Any:
    """The same for a vector. The two arrays are working space, of doubles and of words."""
    put(values, 0, s)
    for k in range(WIDTH):
        places[k] = piece_at(t, values[k]) >> 2
    left, c1, c2, c3 = records_at(t.pieces, _HALF_ROW, places, 0)
    return -2 * s * (c1 + (s - left) * (2 * c2 + 3 * (s - left) * c3))


@inline
def inward(t: Table, piece: Any, s: float) -> Any:
    return _read(t, piece, INWARD) + min(_rise(t, piece, s - _read(t, piece, LEFT)), 0.0)


@inline
def outward(t: Table, piece: Any, s: float) -> Any:
    return _read(t, piece, OUTWARD) + max(_rise(t, piece, s - _read(t, piece, LEFT)), 0.0)


@inline
def _where_it_has_changed(t: Table, piece: Any, change: float, sign: float) -> Any:
    """The s at which a piece has risen (sign 1) or fallen (sign −1) by so much; its right end if it never does.

    Newton's method begins on the chord, and mostly needs two steps. Bisection steps in near a flat end.
    """
    left, right = _read(t, piece, LEFT), _read(t, piece, RIGHT)
    width = right - left
    whole = sign * _rise(t, piece, width)
    if not change < whole:
        return right
    low, high, x = 0.0, width, width * change / whole
    for _ in range(60):
        excess = sign * _rise(t, piece, x) - change
        step = excess / (sign * _slope(t, piece, x))
        if abs(step) < 1e-5 * width:
            return left + min(max(x - step, 0.0), width)
        low, high = (low, x) if excess > 0 else (x, high)
        x = x - step if low < x - step < high else (low + high) / 2
    return left + x


@inline
def reached(t: Table, first: Any, last: Any, height: float, is_outward: bool) -> Any:
    """The s at which one of the two sums has a height. That is in or just after one of these pieces."""
    column, sign = (OUTWARD, 1.0) if is_outward else (INWARD, -1.0)
    count = (last - first >> 3) + 1
    while count > 1:
        half = count >> 1
        is_before = sign * (height - _read(t, first + 8 * half, column)) >= 0
        first, count = pick(is_before, first + 8 * half, first), count - half
    return _where_it_has_changed(t, first, sign * (height - _read(t, first, column)), sign)
