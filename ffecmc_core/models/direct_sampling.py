"""Exact samples of a small, dilute box: throw all particles at random, and begin again at the first overlap."""

import numpy as np

from ..numerics import Array, random_streams
from ..numerics.compiler import inline, kernel

_THROWS = 2_000_000  # in one call, which takes a fraction of a second
_LEAST_FOUND = 10


@inline
def _fits(positions: Array, diameters: Array, i: int, L: float) -> bool:
    for j in range(i):
        squared = 0.0
        for axis in range(positions.shape[1]):
            d = abs(positions[i, axis] - positions[j, axis])
            squared += min(d, L - d) ** 2
        if 4 * squared < (diameters[i] + diameters[j]) ** 2:
            return False
    return True


@kernel
def _throw(out: Array, diameters: Array, L: float, streams: Array, throws: int) -> int:
    """Fill the first rows of `out`, and count them."""
    found, N = 0, out.shape[1]
    for _ in range(throws):
        positions, placed = out[found], 0
        while placed < N:
            for axis in range(out.shape[2]):
                positions[placed, axis] = L * random_streams.uniform(streams)
            if not _fits(positions, diameters, placed, L):
                break
            placed += 1
        found += placed == N
        if found == len(out):
            break
    return found


def thrown(count: int, diameters: Array, dimension: int, L: float, seed: np.random.SeedSequence) -> Array:
    N, diameters = len(diameters), np.array(diameters)
    out, streams, found = np.empty((count, N, dimension)), random_streams.seeded(seed), 0
    while found < count:
        more = _throw(out[found:], diameters, L, streams, _THROWS)
        if not found and more < min(count, _LEAST_FOUND):
            raise ValueError(f"only {more} in {_THROWS:,} throws of {N} particles have no overlap: lower N or eta")
        found += more
    return out
