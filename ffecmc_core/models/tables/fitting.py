"""Tabulating a function U(r): finding its core, and halving pieces until each follows it.

It uses only + − × / and roots, so a function that has the same bits everywhere gives the same table everywhere.
Stores keep no table of a named potential, so a change to its bits here would change their trajectories.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...compiled import Array
from .table import C1, C2, C3, LEFT, VALUE, rise

Function = Callable[[Array], Array]

CEILING = 1e12
"""No particle reaches this energy at any temperature. The table has a hard core where U is higher."""
_FLOOR = -1e5
_NEAREST = 1e-6  # pair diameters; a potential with no core is constant within this
_BESIDE = 1e-13  # how far from a jump, in parts of its distance, the function is taken to be on one side of it
_SCAN = 2**16  # evenly spaced distances, so that no narrow feature falls between the pieces' own tests
_NODES, _TESTS = np.array([0, 1 / 4, 3 / 4, 1]), np.array([3 / 32, 1 / 2, 29 / 32])
_MOST_PIECES = 40_000
_LOOSENINGS = (1, 10, 100, 1000, 10_000)  # of the tolerance, for a function whose values are noisy


class Fit(NamedTuple):
    cubics: Array
    """As `Table.of` takes them."""
    errors: Array
    """For each piece, the largest distance from the function that was found."""
    has_core: bool
    shift: float


def _tolerance(energy: Array) -> Array:
    """It is under 10⁻⁶ T wherever particles go, at any temperature that the key takes."""
    size = np.abs(energy)
    found: Array = 2e-10 + size * (5e-10 + 1e-15 * size)
    return found


def _finite(function: Function, r: Array) -> Array:
    """The function's values outside its core."""
    values = function(r.ravel())
    if (bad := ~((values > _FLOOR) & (values < 2 * CEILING))).any():
        place, value = r.ravel()[bad].max(), values[bad][r.ravel()[bad].argmax()]
        if value <= _FLOOR:
            raise ValueError(f"falls to {value:.3g} at r = {place:.6g}, so particles would collapse; give it a core")
        raise ValueError(f"is not finite at r = {place:.6g}, outside its core: it gives {value:.3g}")
    return values.reshape(r.shape)


def _core(function: Function, r: Array) -> float:
    """The least distance at which U is under the ceiling; 0 if it is so at all these rising distances."""
    values = function(r)
    if not (high := np.flatnonzero(values >= CEILING)).size:
        return 0.0
    if (edge := high[-1]) == len(r) - 1:
        raise ValueError(f"is not finite at its cutoff, {r[-1]:.6g}")
    if np.isinf(values[edge]) and np.isfinite(values[:edge]).any() and values[edge + 1] < 1e-6 * CEILING:
        raise ValueError(f"is not finite at r = {r[edge]:.6g}, outside its core: it gives inf")
    inside, outside = float(r[edge]), float(r[edge + 1])
    while inside < (middle := (inside + outside) / 2) < outside:
        inside, outside = (middle, outside) if function(np.array([middle]))[0] >= CEILING else (inside, middle)
    short = float(f"{outside:.10g}")
    return short if abs(short - outside) < _BESIDE / 2 * short else outside


def _through(left: Array, width: Array, values: Array) -> Array:
    """The cubics through values at the _NODES."""
    a, b, c = (values[:, k] - values[:, 0] for k in (1, 2, 3))
    cubics = np.zeros((len(left), 6))
    cubics[:, LEFT], cubics[:, VALUE] = left, values[:, 0]
    cubics[:, C1] = (8 * a - 8 / 3 * b + c) / width
    cubics[:, C2] = (-56 / 3 * a + 40 / 3 * b - 16 / 3 * c) / (width * width)
    cubics[:, C3] = (32 / 3 * (a - b) + 16 / 3 * c) / (width * width * width)
    return cubics


def _is_monotonic(cubics: Array, width: Array) -> Array:
    """The slope is a quadratic, which has its extremes at the ends and at its vertex."""
    c1, c2, c3 = cubics[:, C1], cubics[:, C2], cubics[:, C3]
    vertex = np.divide(-c2, 3 * c3, out=np.zeros(len(c1)), where=c3 != 0).clip(0, width)
    slopes = np.array([c1 + t * (2 * c2 + 3 * t * c3) for t in (0, vertex, width)])
    return np.asarray((slopes >= 0).all(axis=0) | (slopes <= 0).all(axis=0))


def _pieces(energy: Function, knots: Array, scan: Array, loosening: float) -> tuple[Array, Array] | float:
    """The cubics between the first and the last knot, and their errors; or else the s near which they take too many."""
    left, right, scanned = knots[:-1], knots[1:], energy(scan)
    done: list[Array] = []
    while len(left):
        if len(left) + sum(map(len, done)) > _MOST_PIECES:
            return float(left[len(left) // 2])
        width = right - left
        t = width[:, None] * np.concatenate([_NODES, _TESTS])
        values = energy(left[:, None] + t)
        cubics = _through(left, width, values)
        chords = cubics * [1, 0, 0, 0, 1, 0]
        chords[:, C1] = (values[:, 3] - values[:, 0]) / width
        owner = np.searchsorted(left, scan, "right") - 1
        within = (owner >= 0) & (scan < right[owner])
        scan, scanned, owner = scan[within], scanned[within], owner[within]
        errors = []
        for rows in (cubics, chords):
            errors.append(np.abs(values[:, :1] + rise(rows[:, None], t) - values).max(axis=1))
            misses = np.abs(values[owner, 0] + rise(rows[owner], scan - left[owner]) - scanned)
            np.maximum.at(errors[-1], owner, misses)
        allowed = _tolerance(np.abs(values).min(axis=1))
        is_cubic = _is_monotonic(cubics, width) & (errors[0] <= loosening * allowed)
        is_narrowest = width < _BESIDE * right
        for k in np.flatnonzero(is_narrowest & (errors[1] > _LOOSENINGS[-1] * allowed))[-1:]:
            raise _undeclared(math.sqrt(left[k]), values[k, 0], values[k, 3])
        fits = is_cubic | (errors[1] <= loosening * allowed) | is_narrowest
        best = np.column_stack([np.where(is_cubic[:, None], cubics, chords), np.where(is_cubic, *errors)])
        done.append(best[fits])
        ends = np.column_stack([left, left + width / 2, right])[~fits]
        left, right = ends[:, :2].ravel(), ends[:, 1:].ravel()
    rows = np.concatenate(done)
    rows = rows[np.argsort(rows[:, LEFT])]
    return rows[:, :-1], rows[:, -1]


def _undeclared(r: float, before: float, after: float) -> ValueError:
    return ValueError(f"jumps from {before:.4g} to {after:.4g} at r = {r:.12g}, which is not among its `jumps`")


def _require_no_cut(function: Function, cutoff: float, inside: float) -> None:
    """A function that drops to 0 by itself may be meant as cut and shifted, or as only cut."""
    try:
        [beyond] = function(np.array([cutoff * (1 + _BESIDE)]))
    except ValueError:  # it need not exist there
        return
    if math.isfinite(beyond) and abs(beyond - inside) > _LOOSENINGS[-1] * _tolerance(np.array(inside)):
        raise ValueError(
            f"{_undeclared(cutoff, inside, beyond)}. Declare it to keep that step; or let the function go on beyond "
            "its cutoff, to have it shifted"
        )


def fitted(function: Function, cutoff: float, jumps: Sequence[float] = ()) -> Fit:
    """The function, shifted to 0 at the cutoff unless that is among the jumps.

    A ValueError says what is wrong with it, as the rest of a sentence about the function.
    """
    inside = cutoff * (1 - _BESIDE)
    r = np.concatenate([np.ldexp(_NEAREST, np.arange(4)), inside * (np.arange(1, _SCAN + 1) / _SCAN)])
    core = _core(function, r)
    [at_cutoff] = _finite(function, np.array([inside]))
    if not (is_stepped := any(math.isclose(jump, cutoff, rel_tol=1e-12) for jump in jumps)):
        _require_no_cut(function, cutoff, at_cutoff)
    shift = 0.0 if is_stepped else float(at_cutoff)
    first = core or _NEAREST
    edges = np.array([first, *sorted({j for j in jumps if first * (1 + 1e-9) < j < cutoff * (1 - 1e-9)}), cutoff])
    squares = edges * edges
    octaves = np.ldexp(np.array([1, 1.25, 1.5, 1.75]), np.arange(-40, 8)[:, None]).ravel()
    for loosening in _LOOSENINGS:
        parts = []
        for low, high, start, end in zip(edges, edges[1:], squares, squares[1:], strict=False):

            def energy(s: Array, low: float = low, high: float = high) -> Array:
                return _finite(function, np.sqrt(s).clip(low * (1 + _BESIDE), high * (1 - _BESIDE))) - shift

            knots = np.array([start, *octaves[(octaves > start * 1.0001) & (octaves < end * 0.9999)], end])
            if isinstance(part := _pieces(energy, knots, np.square(r[(low < r) & (r < high)]), loosening), float):
                break
            parts.append(part)
        else:
            if abs(shift) > 1e-6 and not any(rows[:, C1:].any() for rows, _ in parts):
                raise ValueError(
                    f"is {shift:g} up to its cutoff, so the shift would leave nothing of it; declare a jump there"
                )
            return _joined(parts, squares[-1], bool(core), shift)
    assert isinstance(part, float)
    raise ValueError(f"cannot be tabulated: near r = {math.sqrt(part):.4g} it is noisy, or varies too fast")


def _joined(parts: Sequence[tuple[Array, Array]], cut: float, has_core: bool, shift: float) -> Fit:
    """With the jumps between the parts, and without attraction that is only rounding."""
    cubics, errors = (np.concatenate(column) for column in zip(*parts, strict=True))
    changes = rise(cubics, np.diff(cubics[:, LEFT], append=cut))
    lasts = np.cumsum([len(rows) for rows, _ in parts]) - 1
    after = np.append(cubics[1:, VALUE], 0)[lasts]
    steps = after - (cubics[:, VALUE] + changes)[lasts]
    cubics[lasts, 5] = np.where(np.abs(steps) > _LOOSENINGS[-1] * _tolerance(after), steps, 0)
    if math.fsum(changes[changes > 0]) < _tolerance(np.array(0.0)):
        cubics[changes > 0, C1:VALUE] = 0
    return Fit(cubics, errors, has_core, shift)
