"""Positions in the single precision of a GSD file, without the overlaps that rounding makes."""

import numpy as np

from ffecmc_core.compiled import Array
from ffecmc_core.models import Configuration, Pairs
from ffecmc_core.neighbours.pair_search import Cells, push_apart

_CLEAR = 1 + 1e-6  # pair diameters; the diameters are rounded too
_FARTHEST = 8e-7  # of the longest side; a start trusts the file's exact positions only if they are within 1e-6 of these
_ATTEMPTS = 100
_ADDITIVE = Pairs()


def centred(positions: Array, sides: Array) -> Array:
    """Positions as GSD wants them: in single precision, and from minus half a side to under plus half."""
    half = sides.astype(np.float32) / 2
    rounded: Array = (positions - sides / 2).astype(np.float32).clip(-half, np.nextafter(half, np.float32(0)))
    return rounded


def _rods_apart(exact: Array, side: float, digit: float) -> Array | None:
    """Rods of diameter 1 from their centred positions. They are counted in the coarsest last digit, which divides 1."""
    if digit > 1:
        return None
    order = np.argsort(exact[:, 0])
    rods_before = np.arange(len(order))
    free = np.floor(exact[order, 0] / digit + 0.5) * digit - rods_before  # it never falls unless two rods overlap
    free = np.maximum.accumulate(free.clip(min=-side / 2))
    free = free.clip(max=min(free[0] + side, side / 2 - digit + 1) - len(order))  # across the box's side, and within it
    rounded = np.empty(exact.shape, np.float32)
    rounded[order, 0] = free + rods_before
    return rounded


def centred_apart(
    configuration: Configuration, sides: Array, pairs: Pairs = _ADDITIVE, core: float = 1.0
) -> Array | None:
    """`centred`, with particles whose hard cores would overlap moved a few last digits apart.

    It gives None if the digits are too coarse for the gaps between the particles.
    """
    exact, diameters = configuration
    stored, digit = sides.astype(np.float32).tolist(), float(np.spacing(np.float32(sides.max() / 2)))
    if exact.shape[1] == 1:
        return _rods_apart(exact - sides / 2, stored[0], digit)
    rounded, sizes = centred(exact, sides), pairs.sizes(diameters).scaled(core)
    for _ in range(_ATTEMPTS):
        positions, shifts = rounded.astype(float), np.zeros(exact.shape)
        cells = Cells.of(positions.T, sizes, stored, _CLEAR)
        if push_apart(cells, _CLEAR + 2 * digit / (core * diameters.min()), shifts)[1] < 0:
            return rounded
        rounded = centred(positions + shifts + sides / 2, sides)
        if not np.abs(rounded - (exact - sides / 2)).max() <= _FARTHEST * sides.max():
            break
    return None
